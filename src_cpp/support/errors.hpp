#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

namespace conftube {

// Something that the caller can mend. The message names the cause.
struct InputError : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

template <class... Parts>
std::string sentence(const Parts&... parts) {
  std::ostringstream text;
  text.precision(10);
  (text << ... << parts);
  return text.str();
}

template <class... Parts>
void require(bool holds, const Parts&... parts) {
  if (!holds) throw InputError(sentence(parts...));
}

inline void require_level(double level) {
  require(level > 0 && level < 1, "The level must lie strictly between 0 and 1, such as 0.95; got ",
          level, ".");
}

}  // namespace conftube
