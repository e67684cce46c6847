#pragma once

#include <functional>
#include <vector>

#include "support/matrix.hpp"

namespace conftube {

struct Rule {
  std::vector<double> nodes, weights;
};

// A 20-point Gauss-Legendre rule on each panel between neighbouring breaks.
Rule panel_rule(const std::vector<double>& breaks);

// From each node's weight times a function there (a row for each node of a panel_rule), the
// function's integral up to each node.
Matrix running_integrals(const Matrix& parts);

// Globally adaptive Gauss-Kronrod integration, from the panels between the breaks. It stops when
// the error estimate is under relative * |integral| + absolute.
double integrate(const std::function<double(double)>& f, const std::vector<double>& breaks,
                 double relative, double absolute = 0);

// Breaks from `from` to `to` whose gaps double, starting at `first_gap`.
std::vector<double> doubling_breaks(double from, double to, double first_gap);

}  // namespace conftube
