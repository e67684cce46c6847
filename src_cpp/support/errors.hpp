// How the core refuses bad input: `require` throws an InputError, which each language's binding
// turns into an error of its own.
#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace conftube {

// An error that the caller can correct. The message names the cause.
struct InputError : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

// Joins text and numbers into one string.
template <class... Parts>
std::string sentence(const Parts&... parts) {
  // The stream's default of 6 digits would print a level of 0.9999999 as 1.
  constexpr int kSignificantDigits = 10;
  std::ostringstream text;
  text.precision(kSignificantDigits);
  (text << ... << parts);
  return text.str();
}

// Throws an InputError unless the condition holds. The parts are joined into a message only on
// failure. State the condition that good input meets, so that a NaN, which fails every comparison,
// is refused.
template <class... Parts>
void require(bool holds, const Parts&... parts) {
  if (!holds) throw InputError(sentence(parts...));
}

inline void require_level(double level) {
  require(level > 0 && level < 1, "The level must lie strictly between 0 and 1, such as 0.95; got ",
          level, ".");
}

}  // namespace conftube
