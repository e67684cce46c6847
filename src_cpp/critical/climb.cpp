#include "critical/climb.hpp"

#include <algorithm>

#include "support/matrix.hpp"

namespace conftube {

struct Climber::State {
  const SurfacePlan* surface = nullptr;
  Index k = 0, m = 0;
  Matrix y;
  double sign = 1;

  struct Cell {  // Lagrange weights of three knots, for the value and two derivatives
    std::size_t first;
    double weights[3][3];
  };
  std::vector<Cell> cells;
  std::vector<double> jets;  // the value and two derivatives of each link
  Vector at, trial, x, error, pull, gradient, metric, step, along, turn;
  Matrix tangents, turns, hessian, system;
  double length = 0, size = 0;

  auto vector(std::size_t term) const {
    return Eigen::Map<const Vector>(surface->vectors[term], k);
  }

  void start(const SurfacePlan& plan, int node) {
    surface = &plan, k = plan.vectors.width, m = static_cast<Index>(plan.knots.size());
    at.resize(m), cells.resize(m);
    for (Index j = 0; j < m; ++j) {
      const int count = static_cast<int>(plan.starts[j].size());
      at(j) = plan.starts[j][node % count], node /= count;
    }
  }

  void locate(const Vector& point) {
    for (Index j = 0; j < m; ++j) {
      const std::vector<double>& knots = surface->knots[j];
      const double t = point(j);
      const auto above = std::upper_bound(knots.begin() + 1, knots.end() - 1, t) - knots.begin();
      Cell& cell = cells[j];
      cell.first = (above - 1) / 2 * 2;
      const double* u = &knots[cell.first];
      for (int i = 0; i < 3; ++i) {
        const double a = u[(i + 1) % 3], b = u[(i + 2) % 3], scale = 1 / ((u[i] - a) * (u[i] - b));
        cell.weights[0][i] = (t - a) * (t - b) * scale;
        cell.weights[1][i] = ((t - a) + (t - b)) * scale;
        cell.weights[2][i] = 2 * scale;
      }
    }
    x.setZero(k), jets.clear();
    for (std::size_t term = 0; term < surface->terms.size(); ++term) {
      double product = 1;
      for (const SurfacePlan::Link& link : surface->terms[term]) {
        const Cell& cell = cells[link.axis];
        const double* v = &link.values[cell.first];
        for (const auto& w : cell.weights) jets.push_back(w[0] * v[0] + w[1] * v[1] + w[2] * v[2]);
        product *= jets[jets.size() - 3];
      }
      x += product * vector(term);
    }
  }

  double height(const Vector& point) {
    locate(point);
    length = surface->constant_width ? 1 : x.norm();
    error.noalias() = y.transpose().lazyProduct(x);
    size = y.cols() == 1 ? sign * error(0) : error.norm();
    return length > 0 ? size / length : 0;
  }

  // The gradient and Hessian at the point last passed to height, and the angle per unit step.
  void differentiate() {
    const double value = size / length,
                 bending = surface->constant_width ? 0 : 1 / (length * length);
    if (y.cols() == 1)
      error(0) = sign;
    else
      error /= size;
    pull.noalias() = y.lazyProduct(error);
    pull = pull / length - value * bending * x;  // the gradient in x

    tangents.setZero(k, m), hessian.setZero(m, m);
    const double* jet = jets.data();
    for (std::size_t term = 0; term < surface->terms.size(); ++term) {
      const auto& links = surface->terms[term];
      const std::size_t count = links.size();
      const auto derivative = [&](std::size_t a, std::size_t b) {
        double product = 1;
        for (std::size_t i = 0; i < count; ++i) product *= jet[3 * i + (i == a) + (i == b)];
        return product;
      };
      const double weight = pull.dot(vector(term));
      for (std::size_t a = 0; a < count; ++a) {
        tangents.col(links[a].axis) += derivative(a, count) * vector(term);
        for (std::size_t b = 0; b <= a; ++b)
          hessian(links[a].axis, links[b].axis) += weight * derivative(a, b);
      }
      jet += 3 * count;
    }
    gradient.noalias() = tangents.transpose().lazyProduct(pull);
    along.noalias() = tangents.transpose().lazyProduct(x);
    turns.noalias() = y.transpose().lazyProduct(tangents);
    turn.noalias() = turns.transpose().lazyProduct(error);
    metric.resize(m);
    for (Index a = 0; a < m; ++a)
      for (Index b = 0; b <= a; ++b) {
        const double across = tangents.col(a).dot(tangents.col(b)) - along(a) * along(b) * bending;
        hessian(a, b) -=
            bending * (gradient(a) * along(b) + gradient(b) * along(a) + value * across);
        if (y.cols() > 1)
          hessian(a, b) += (turns.col(a).dot(turns.col(b)) - turn(a) * turn(b)) / (size * length);
        if (a == b)
          metric(a) = std::max(across, 1e-14 * tangents.col(a).squaredNorm()) / x.squaredNorm();
      }
  }

  // The damped Newton step in the axes that are not pressed against a bound; false if not concave.
  bool solve(double damping) {
    system = -hessian, step = gradient;
    system.diagonal() += damping * metric;
    for (Index j = 0; j < m; ++j) {
      const std::vector<double>& knots = surface->knots[j];
      if (metric(j) > 0 && (gradient(j) > 0 ? at(j) < knots.back() : at(j) > knots.front()))
        continue;
      system.row(j).setZero(), system.col(j).setZero();
      system(j, j) = 1, step(j) = 0;
    }
    for (Index j = 0; j < m; ++j) {
      if (!(system(j, j) > 0)) return false;
      for (Index i = j + 1; i < m; ++i) {
        const double share = system(i, j) / system(j, j);
        for (Index l = j + 1; l <= i; ++l) system(i, l) -= share * system(l, j);
        step(i) -= share * step(j);
      }
    }
    for (Index j = m - 1; j >= 0; --j) {
      for (Index i = j + 1; i < m; ++i) step(j) -= system(i, j) * step(i);
      step(j) /= system(j, j);
    }
    return true;
  }
};

Climber::Climber() : state_(nullptr) {}
Climber::~Climber() { delete state_; }

const double* Climber::direction(const SurfacePlan& surface, int node) {
  if (!state_) state_ = new State;
  state_->start(surface, node);
  state_->locate(state_->at);
  return state_->x.data();
}

double Climber::climb(const SurfacePlan& surface, int node, const double* y, int stride,
                      int columns, double sign) {
  if (!state_) state_ = new State;
  State& s = *state_;
  s.start(surface, node);
  s.sign = sign;
  s.y.resize(s.k, columns);
  for (Index i = 0; i < s.k; ++i)
    for (int c = 0; c < columns; ++c) s.y(i, c) = y[(i * columns + c) * stride];

  double value = s.height(s.at), damping = 0;
  if (!(s.x.norm() > 0) || (columns > 1 && s.size == 0)) return value;
  const double scale = s.y.norm() * s.x.norm() / s.length;
  s.differentiate();
  for (int attempt = 0; attempt < 200 && damping < 1e6; ++attempt) {
    if (s.solve(damping * scale)) {
      if (s.step.dot(s.gradient) < 1e-11 * scale) break;
      s.trial = s.at + s.step;
      for (Index j = 0; j < s.m; ++j)
        s.trial(j) = std::clamp(s.trial(j), surface.knots[j].front(), surface.knots[j].back());
      if (const double next = s.height(s.trial); next > value) {
        value = next, s.at = s.trial;
        damping = damping > 0.01 ? damping / 6 : 0;
        s.differentiate();
        continue;
      }
    }
    damping = std::max(4 * damping, 0.05);
  }
  return value;
}

}  // namespace conftube
