// The error of a numerical method that cannot vouch for its answer.
#pragma once

#include "support/errors.hpp"

namespace conftube {

// An integral, a series or a search fell short of its accuracy. A caller that has another method
// may catch this. Otherwise it reaches the user as an InputError, since the cause is an input that
// is beyond the method's reach.
struct NotConverged : InputError {
  using InputError::InputError;
};

// Throws NotConverged unless the condition holds. It is used in the same way as `require`.
template <class... Parts>
void require_converged(bool holds, const Parts&... parts) {
  if (!holds) throw NotConverged(sentence(parts...));
}

}  // namespace conftube
