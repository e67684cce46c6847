// Numerical integration in one dimension. The caller cuts the range at some "breaks", and the
// interval between two neighbouring breaks is a "panel".
#pragma once

#include <functional>
#include <vector>

#include "support/matrix.hpp"

namespace conftube {

// A quadrature rule: the integral of f is the sum of weights[i] * f(nodes[i]).
struct Rule {
  std::vector<double> nodes;
  std::vector<double> weights;
};

// A 20-point Gauss-Legendre rule on each panel. The panels come in order, but the nodes within a
// panel do not.
Rule panel_rule(const std::vector<double>& breaks);

// Indefinite integrals of several functions. `parts` has a row for each node of a panel_rule and a
// column for each function, and holds the node's weight times the function there. The matrix that
// is returned has the same shape, and holds the integral from the first break up to the node.
Matrix running_integrals(const Matrix& parts);

// What is asked of an integral. The goal is an error of at most relative * |integral| + absolute.
struct Accuracy {
  double relative = 0;
  double absolute = 0;
  // The integral is part of some result. An error that is small beside this is harmless to that
  // result, even if it is large beside the integral.
  double scale = 0;
};

// The integral of f from the first break to the last, by adaptive Gauss-Kronrod quadrature.
//
// Rounding noise in f may put the goal out of reach. The integral is then still returned if its
// estimated error is at most 1e-8 of the larger of its size and the scale. If the error is larger,
// or the integral is not finite, this throws NotConverged.
double integrate(const std::function<double(double)>& f, const std::vector<double>& breaks,
                 const Accuracy& accuracy);

// The breaks from, from + g, from + 2g, from + 4g, ..., to, where g is `first_gap`. They suit an
// integrand that changes fastest near `from`.
std::vector<double> doubling_breaks(double from, double to, double first_gap);

}  // namespace conftube
