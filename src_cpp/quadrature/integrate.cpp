// Fixed and adaptive quadrature, on Boost's tables of nodes and weights.
//
// The adaptive method is that of QUADPACK's QAG (Piessens and others 1983). A Gauss-Kronrod pair of
// rules gives each panel an integral and an estimate of its error, and the panel with the largest
// error is halved until the total error is small. Boost's own adaptive routine is not used: it
// splits the tolerance evenly over the panels and has no absolute floor, so it goes on subdividing
// parts of the range that add nothing to a far tail probability.
#include "quadrature/integrate.hpp"

#include <algorithm>
#include <boost/math/quadrature/gauss.hpp>
#include <boost/math/quadrature/gauss_kronrod.hpp>
#include <boost/math/special_functions/legendre.hpp>
#include <cmath>
#include <limits>
#include <queue>

#include "support/not_converged.hpp"

namespace conftube {
namespace {

// The fixed rule is exact for polynomials of degree 39. Its callers choose their panels to suit it.
// The number of nodes must be even, as panel_rule takes them in pairs about the middle.
using Gauss = boost::math::quadrature::gauss<double, 20>;

// The adaptive rule has 21 nodes. Its distance from the Gauss rule on 10 of them is the error.
using GaussKronrod = boost::math::quadrature::gauss_kronrod<double, 21>;

// A smooth integrand needs few halvings. The limit bounds the work, at about 8,000 evaluations,
// where rounding noise in the integrand keeps the estimated error above the tolerance.
constexpr int kMostHalvings = 200;

// An integral that misses its goal is accepted up to this relative error, which is still below the
// seven digits that are printed. The noise in Wilks' integrand at m = 20,000 is nearly half of it.
constexpr double kWorstRelativeError = 1e-8;

// Numbers below this lose digits to underflow, so an error as small as this is always accepted.
constexpr double kUnderflowError = std::numeric_limits<double>::min();

// A doubling break is left out unless the range reaches this many times as far as the break does,
// so that the last panel is never a sliver.
constexpr double kLeastRoomPastBreak = 1.2;

struct Panel {
  double from;
  double to;
  double integral;
  double error;  // an estimate of the integral's absolute error

  // Puts the panel with the largest error on top of a priority queue.
  bool operator<(const Panel& other) const { return error < other.error; }
};

Panel integrate_panel(const std::function<double(double)>& f, double from, double to) {
  const double middle = (from + to) / 2;
  const double half_width = (to - from) / 2;
  const auto on_unit_interval = [&](double x) { return half_width * f(middle + half_width * x); };
  constexpr unsigned kNoSubdivision = 0;
  constexpr double kUnusedTolerance = 0;
  double error = 0;
  const double integral = GaussKronrod::integrate(on_unit_interval, -1.0, 1.0, kNoSubdivision,
                                                  kUnusedTolerance, &error);
  return {from, to, integral, error};
}

// The matrix that takes one panel's parts (weight times function, at each node) to the integrals
// from the start of the panel up to each node. It is the same for a panel of any width.
//
// On [-1, 1] the function's Legendre series has the coefficients (2n + 1) / 2 times the sum over
// the nodes of part * P_n(node). The integral of (2n + 1) P_n from -1 to x is
// P_(n+1)(x) - P_(n-1)(x), where P_(-1) is to be read as -1.
Matrix panel_integration_matrix() {
  const std::vector<double> nodes = panel_rule({-1, 1}).nodes;
  const int size = static_cast<int>(nodes.size());
  Matrix legendre(size, size + 1);
  Matrix antiderivatives(size, size);
  for (int i = 0; i < size; ++i) {
    for (int n = 0; n <= size; ++n) legendre(i, n) = boost::math::legendre_p(n, nodes[i]);
    for (int n = 0; n < size; ++n) {
      const double degree_below = n > 0 ? legendre(i, n - 1) : -1;
      antiderivatives(i, n) = (legendre(i, n + 1) - degree_below) / 2;
    }
  }
  return antiderivatives * legendre.leftCols(size).transpose();
}

}  // namespace

Rule panel_rule(const std::vector<double>& breaks) {
  Rule rule;
  for (std::size_t i = 1; i < breaks.size(); ++i) {
    const double middle = (breaks[i] + breaks[i - 1]) / 2;
    const double half_width = (breaks[i] - breaks[i - 1]) / 2;
    // Boost lists only the positive nodes of the symmetric rule.
    for (std::size_t j = 0; j < Gauss::abscissa().size(); ++j) {
      for (const double sign : {-1.0, 1.0}) {
        rule.nodes.push_back(middle + sign * half_width * Gauss::abscissa()[j]);
        rule.weights.push_back(half_width * Gauss::weights()[j]);
      }
    }
  }
  return rule;
}

Matrix running_integrals(const Matrix& parts) {
  static const Matrix within_panel = panel_integration_matrix();
  const Index panel_size = within_panel.rows();
  Matrix running(parts.rows(), parts.cols());
  Eigen::RowVectorXd earlier_panels = Eigen::RowVectorXd::Zero(parts.cols());
  for (Index first = 0; first < parts.rows(); first += panel_size) {
    running.middleRows(first, panel_size) =
        (within_panel * parts.middleRows(first, panel_size)).rowwise() + earlier_panels;
    earlier_panels += parts.middleRows(first, panel_size).colwise().sum();
  }
  return running;
}

double integrate(const std::function<double(double)>& f, const std::vector<double>& breaks,
                 const Accuracy& accuracy) {
  std::priority_queue<Panel> panels;
  double integral = 0;
  double error = 0;
  const auto add_panel = [&](double from, double to) {
    const Panel panel = integrate_panel(f, from, to);
    integral += panel.integral;
    error += panel.error;
    panels.push(panel);
  };
  const auto needs_refining = [&] {
    return error > accuracy.relative * std::abs(integral) + accuracy.absolute;
  };

  for (std::size_t i = 1; i < breaks.size(); ++i) {
    if (breaks[i] > breaks[i - 1]) add_panel(breaks[i - 1], breaks[i]);
  }
  for (int halvings = 0; halvings < kMostHalvings && needs_refining(); ++halvings) {
    const Panel worst = panels.top();
    panels.pop();
    integral -= worst.integral;
    error -= worst.error;
    const double middle = (worst.from + worst.to) / 2;
    add_panel(worst.from, middle);
    add_panel(middle, worst.to);
  }

  require_converged(std::isfinite(integral) && std::isfinite(error),
                    "A numerical integral did not converge, because its integrand is infinite or "
                    "undefined at these sizes.");
  const double size = std::max(std::abs(integral), accuracy.scale);
  const bool is_acceptable = error <= kWorstRelativeError * size + kUnderflowError;
  require_converged(!needs_refining() || is_acceptable,
                    "A numerical integral did not converge: after ", kMostHalvings,
                    " subdivisions its value is ", integral, ", with an estimated error of ", error,
                    ". The sizes or the level are too extreme for an exact answer.");
  return integral;
}

std::vector<double> doubling_breaks(double from, double to, double first_gap) {
  std::vector<double> breaks{from};
  double distance = first_gap;
  while (distance > 0 && from + kLeastRoomPastBreak * distance < to) {
    breaks.push_back(from + distance);
    distance *= 2;
  }
  breaks.push_back(to);
  return breaks;
}

}  // namespace conftube
