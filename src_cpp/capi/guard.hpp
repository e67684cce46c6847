// What every function of the C interface does at the door.
#pragma once

#include <functional>

#include "capi/conftube.h"
#include "critical/critical.hpp"
#include "support/errors.hpp"
#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube::capi {

struct Interrupted {};

// Turns the exception in flight into a status, and keeps its message.
int status_of_exception() noexcept;

template <class Work>
int guarded(Work work) noexcept {
  try {
    work();
    return CONFTUBE_OK;
  } catch (...) {
    return status_of_exception();
  }
}

template <class T>
T& present(T* pointer, const char* name) {
  require(pointer != nullptr, name, " is a null pointer.");
  return *pointer;
}

// Also sets the warning.
conftube_constant as_constant(const Critical& found, const conftube_options& options);

void require_count(Count count);

conftube_options read_options(const conftube_options* options);
Run make_run(const conftube_options& options);

using View = Eigen::Map<Matrix, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;

// A size of -1 allows any.
View view(const conftube_matrix* matrix, const char* name, Index rows = -1, Index columns = -1);
Matrix finite(const conftube_matrix* matrix, const char* name, Index rows = -1, Index columns = -1);

}  // namespace conftube::capi
