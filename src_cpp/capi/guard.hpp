// What the functions of the C interface share: they check the caller's pointers, options and
// matrices, and they turn every exception into a status, since none may pass into C.
#pragma once

#include <functional>

#include "capi/conftube.h"
#include "critical/critical.hpp"
#include "support/errors.hpp"
#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube::capi {

// Thrown when one of the caller's callbacks asks to stop.
struct Interrupted {};

// A struct that may grow in later versions starts with its size. A size above this cannot be that
// of any version, so the field was never set.
constexpr std::size_t kLargestStructSize = 4096;

// Turns the exception that is being handled into a status, and keeps its message for
// conftube_last_error. It may be called only from a catch block.
int status_of_exception() noexcept;

// Runs the body of a C function, and returns its status.
template <class Body>
int guarded(Body body) noexcept {
  try {
    body();
    return CONFTUBE_OK;
  } catch (...) {
    return status_of_exception();
  }
}

// Returns the pointer, after refusing a null one. Here and below, `name` is for the message.
template <class T>
T* non_null(T* pointer, const char* name) {
  require(pointer != nullptr, name, " is a null pointer.");
  return pointer;
}

// Checks the number of items in a caller's array.
void require_count(Count count);

// A checked copy of the caller's options, or the defaults for a null pointer.
conftube_options read_options(const conftube_options* options);

// The threads and the progress callback that the options ask for.
Run make_run(const conftube_options& options);

// The request for a critical value at the options' level.
Question make_question(int responses, double df, const conftube_options& options);

// Converts a critical value for the caller, and sets or clears the text of conftube_last_warning.
conftube_constant publish_constant(const Critical& critical, const conftube_options& options);

// A caller's matrix, in either layout. Assigning to it writes to the caller's memory.
using View = Eigen::Map<Matrix, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;

constexpr Index kAnySize = -1;

// A view of a caller's matrix, after checking its layout and its size.
View view(const conftube_matrix* matrix, const char* name, Index rows = kAnySize,
          Index columns = kAnySize);

// A copy of a caller's matrix, after checking as well that it holds no NaN or infinity.
Matrix finite_copy(const conftube_matrix* matrix, const char* name, Index rows = kAnySize,
                   Index columns = kAnySize);

// Whether a matrix's columns are independent, judged by its upper_factor.
bool has_full_rank(const Matrix& matrix, const Matrix& factor);

// The inverse of an upper triangular matrix. For the factor of X'X, it is a root of (X'X)^-1.
Matrix inverse_of_upper(const Matrix& upper);

}  // namespace conftube::capi
