#include "quadrature/integrate.hpp"

#include <boost/math/quadrature/gauss.hpp>
#include <boost/math/quadrature/gauss_kronrod.hpp>
#include <boost/math/special_functions/legendre.hpp>
#include <cmath>
#include <queue>

namespace conftube {
namespace {

struct Panel {
  double from, to, value, error;
  bool operator<(const Panel& other) const { return error < other.error; }
};

Panel measure(const std::function<double(double)>& f, double from, double to) {
  const double middle = (from + to) / 2, half = (to - from) / 2;
  double error = 0;
  const double value = boost::math::quadrature::gauss_kronrod<double, 21>::integrate(
      [&](double x) { return half * f(middle + half * x); }, -1.0, 1.0, 0, 0.0, &error);
  return {from, to, value, error};
}

}  // namespace

Rule panel_rule(const std::vector<double>& breaks) {
  using Gauss = boost::math::quadrature::gauss<double, 20>;
  Rule rule;
  for (std::size_t i = 1; i < breaks.size(); ++i) {
    const double middle = (breaks[i] + breaks[i - 1]) / 2, half = (breaks[i] - breaks[i - 1]) / 2;
    for (std::size_t j = 0; j < Gauss::abscissa().size(); ++j)
      for (const double sign : {-1.0, 1.0}) {
        rule.nodes.push_back(middle + sign * half * Gauss::abscissa()[j]);
        rule.weights.push_back(half * Gauss::weights()[j]);
      }
  }
  return rule;
}

Matrix running_integrals(const Matrix& parts) {
  // Within a panel, integrate the function's Legendre series term by term.
  static const Matrix within = [] {
    const std::vector<double> x = panel_rule({-1, 1}).nodes;
    const int size = static_cast<int>(x.size());
    Matrix legendre(size, size + 1), antiderivatives(size, size);
    for (int i = 0; i < size; ++i) {
      for (int n = 0; n <= size; ++n) legendre(i, n) = boost::math::legendre_p(n, x[i]);
      for (int n = 0; n < size; ++n)
        antiderivatives(i, n) = (legendre(i, n + 1) - (n > 0 ? legendre(i, n - 1) : -1)) / 2;
    }
    return Matrix(antiderivatives * legendre.leftCols(size).transpose());
  }();
  Matrix running(parts.rows(), parts.cols());
  Eigen::RowVectorXd before = Eigen::RowVectorXd::Zero(parts.cols());
  for (Index first = 0, size = within.rows(); first < parts.rows(); first += size) {
    running.middleRows(first, size) = (within * parts.middleRows(first, size)).rowwise() + before;
    before += parts.middleRows(first, size).colwise().sum();
  }
  return running;
}

// Boost's own driver splits the tolerance evenly over panels and has no absolute floor, so it digs
// without end into stretches that add nothing to a far tail.
double integrate(const std::function<double(double)>& f, const std::vector<double>& breaks,
                 double relative, double absolute) {
  std::priority_queue<Panel> panels;
  double value = 0, error = 0;
  const auto add = [&](double from, double to) {
    const Panel panel = measure(f, from, to);
    value += panel.value, error += panel.error;
    panels.push(panel);
  };
  for (std::size_t i = 1; i < breaks.size(); ++i)
    if (breaks[i] > breaks[i - 1]) add(breaks[i - 1], breaks[i]);
  for (int splits = 0; splits < 200 && error > relative * std::abs(value) + absolute; ++splits) {
    const Panel worst = panels.top();
    panels.pop();
    value -= worst.value, error -= worst.error;
    add(worst.from, (worst.from + worst.to) / 2);
    add((worst.from + worst.to) / 2, worst.to);
  }
  return value;
}

std::vector<double> doubling_breaks(double from, double to, double first_gap) {
  std::vector<double> breaks{from};
  for (double reach = first_gap; reach > 0 && from + 1.2 * reach < to; reach *= 2)
    breaks.push_back(from + reach);
  breaks.push_back(to);
  return breaks;
}

}  // namespace conftube
