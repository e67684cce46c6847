// The upper tails of a family of distributions that are known by their densities alone, tabulated
// so that millions of draws can look them up. shares.cpp uses it for the logarithm of a radius.
//
// Each member of the family is integrated by Simpson's rule. A lookup interpolates by a parabola
// along the grid, and linearly between neighbouring members.
#pragma once

#include <algorithm>
#include <cmath>

#include "support/matrix.hpp"

namespace conftube {

class RadiusTable {
 public:
  // Where the logarithm of the radius lies. The grid is fine near the centre, and its steps grow
  // with the distance, to follow heavy tails: it is even in asinh((log radius - center) / width).
  struct Grid {
    double center;
    double width;  // of the order of the standard deviation
    double reach;  // the distance from the centre beyond which there is no mass to speak of
  };

  // log_density(member, log_radii) returns an array of that member's log density at the log radii,
  // up to a constant.
  template <class LogDensity>
  RadiusTable(int members, const Grid& grid, LogDensity log_density)
      : grid_(grid), end_(std::asinh(grid.reach / grid.width)), tails_(kCells + 1, members) {
    // The density is held above exp(this) of its peak, since subnormal numbers are slow.
    constexpr double kLeastLogDensity = -700;

    // Simpson's rule needs the ends and the middle of each cell.
    constexpr int kNodes = 2 * kCells + 1;
    Eigen::ArrayXd log_radii(kNodes);
    Eigen::ArrayXd jacobians(kNodes);  // the derivative of the log radius, up to a constant
    for (int i = 0; i < kNodes; ++i) {
      const double coordinate = end_ * (static_cast<double>(i) / kCells - 1);
      log_radii(i) = grid.center + grid.width * std::sinh(coordinate);
      jacobians(i) = std::cosh(coordinate);
    }

    for (int member = 0; member < members; ++member) {
      const Eigen::ArrayXd logs = log_density(member, log_radii);
      const Eigen::ArrayXd f = (logs - logs.maxCoeff()).max(kLeastLogDensity).exp() * jacobians;
      // Summing from the far end keeps the digits of small tails. The constant factors all cancel
      // in the division by the whole integral.
      tails_(kCells, member) = 0;
      for (int i = kCells - 1; i >= 0; --i) {
        tails_(i, member) = tails_(i + 1, member) + f(2 * i) + 4 * f(2 * i + 1) + f(2 * i + 2);
      }
      const double whole = tails_(0, member);
      tails_.col(member) /= whole;
    }
  }

  // The probability that the log radius exceeds this one. `member` need not be whole.
  double tail(double member, double log_radius) const {
    const double coordinate = std::asinh((log_radius - grid_.center) / grid_.width);
    const double position = std::clamp((coordinate / end_ + 1) / 2, 0.0, 1.0) * kCells;
    // The position is not negative, so this rounds it correctly, and without a call of lround.
    // NOLINTNEXTLINE(bugprone-incorrect-roundings)
    const int node = std::clamp(static_cast<int>(position + 0.5), 1, kCells - 1);
    const double offset = position - node;

    const int below = static_cast<int>(member);
    const double tail_below = parabola(below, node, offset);
    if (!(member > below)) return tail_below;
    return tail_below + (member - below) * (parabola(below + 1, node, offset) - tail_below);
  }

 private:
  // The error of the parabolas falls with the cube of this number, and the time to build the table
  // grows with it. So many put some dozens of cells within one width of the centre.
  static constexpr int kCells = 600;

  // The parabola through a node and its two neighbours, at `offset` cells from the node.
  double parabola(int member, int node, double offset) const {
    const double* column = tails_.col(member).data();
    const double left = column[node - 1];
    const double middle = column[node];
    const double right = column[node + 1];
    return middle + offset * (right - left + offset * (right - 2 * middle + left)) / 2;
  }

  Grid grid_;
  double end_;    // the grid's coordinate runs from minus this to this
  Matrix tails_;  // a row for each end of a cell, and a column for each member
};

}  // namespace conftube
