#ifndef CHECK_H
#define CHECK_H

#include <conftube.h>
#include <stdio.h>
#include <stdlib.h>

/* Ends the test, naming the line, unless the condition holds. */
#define CHECK(holds)                                                              \
  do {                                                                            \
    if (!(holds)) {                                                               \
      fprintf(stderr, "%s:%d: %s (last error: %s)\n", __FILE__, __LINE__, #holds, \
              conftube_last_error());                                             \
      exit(1);                                                                    \
    }                                                                             \
  } while (0)

#endif
