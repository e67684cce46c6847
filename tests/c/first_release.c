/* Includes no header of ours: these declarations are the first release's, and must go on working.
 */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

typedef struct {
  double* data;
  int64_t rows, columns;
  int layout;
} matrix;
typedef struct {
  size_t size;
  double level, tolerance;
  uint64_t seed;
  int threads, side, shape, method, future;
  int (*progress)(double, void*);
  void* context;
} options;
typedef struct {
  matrix coefficients, factor, error_factor;
  double df;
} fit;
typedef struct {
  int kind;
  matrix values;
} domain;
typedef struct {
  double value, standard_error, level, level_standard_error;
  int64_t draws;
} constant;
int conftube_options_init(options*, size_t);
int conftube_critical(const fit*, const domain*, int, const options*, constant*);

int main(void) {
  double identity[] = {1, 0, 0, 1}, zeros[] = {0, 0}, one = 1, ends[] = {1, -HUGE_VAL, 1, HUGE_VAL};
  const fit made = {{zeros, 2, 1, 1}, {identity, 2, 2, 1}, {&one, 1, 1, 1}, HUGE_VAL};
  const domain box = {1, {ends, 2, 2, 1}};
  options stated;
  constant found;
  if (conftube_options_init(&stated, sizeof stated)) return 1;
  stated.level = 0.9;
  if (conftube_critical(&made, &box, 1, &stated, &found) ||
      fabs(found.value - sqrt(-2 * log(0.1))) > 1e-9)
    return 1;
  return puts("passed") < 0;
}
