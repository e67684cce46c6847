#pragma once

#include <cstdint>
#include <vector>

namespace conftube {

using Count = std::int64_t;

// A row-major matrix that the lane kernels can read. They must not include Eigen: its templates
// would be compiled once for each instruction set under one name, and the linker would keep any.
struct Table {
  int width = 0;
  std::vector<double> cells;

  int rows() const { return width == 0 ? 0 : static_cast<int>(cells.size() / width); }
  const double* operator[](Count row) const { return cells.data() + row * width; }
};

}  // namespace conftube
