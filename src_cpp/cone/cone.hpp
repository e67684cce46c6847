#pragma once

#include "support/table.hpp"

namespace conftube {

// The cone {s: A s <= 0}, laid out for projection.
struct Cone {
  static constexpr int kMostForGram = 256;

  int dimension = 0;
  Table normals;  // the rows of A, with length one
  // Only for up to kMostForGram rows, and padded with zeros to whole registers:
  Table transposed, gram;
};

}  // namespace conftube
