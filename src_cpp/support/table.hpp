// The plain types that the vector kernels share with the rest of the core.
#pragma once

#include <cstdint>
#include <vector>

namespace conftube {

// A number of draws, rows or cells, which may pass 2^31.
using Count = std::int64_t;

// A row-major matrix that the lane kernels can read. They must not include Eigen: its templates
// would be compiled once for each instruction set under one name, and the linker could keep a copy
// with instructions that the processor lacks.
struct Table {
  int width = 0;              // the number of columns
  std::vector<double> cells;  // one row after another

  int rows() const { return width == 0 ? 0 : static_cast<int>(cells.size() / width); }

  // The start of a row, so that table[i][j] is a cell.
  const double* operator[](Count row) const { return cells.data() + row * width; }
};

}  // namespace conftube
