#include "cone/careful.hpp"

#include <algorithm>

#include "support/matrix.hpp"

namespace conftube {

void project_carefully(const Cone& cone, const double* point, double* projection, double* work,
                       int* active) {
  const Index k = cone.dimension;
  const int count = cone.normals.rows();
  const auto normal = [&](int j) { return Eigen::Map<const Vector>(cone.normals[j], k); };
  Eigen::Map<Matrix> q(work, k, k), r(work + k * k, k, k);
  double* rest = work + 2 * k * k;
  Eigen::Map<Vector> z(rest, k), weights(rest + k, k), trial(rest + 2 * k, k), s(projection, k);

  z = Eigen::Map<const Vector>(point, k);
  const double scale = z.cwiseAbs().maxCoeff();
  if (scale > 0) z /= scale;
  s = z;

  // Makes column n of q and r from the nth active normal.
  const auto factor = [&](int n) {
    q.col(n) = normal(active[n]);
    r.col(n).setZero();
    for (int pass = 0; pass < 2; ++pass)
      for (int i = 0; i < n; ++i) {
        const double shared = q.col(i).dot(q.col(n));
        r(i, n) += shared;
        q.col(n) -= shared * q.col(i);
      }
    r(n, n) = q.col(n).norm();
    q.col(n) /= r(n, n);
  };

  int n = 0;
  // Rounding could still make a step of no length; the cap ends such a stall at the solution.
  for (Count step = 0; step < 30 * (count + k) && n < k; ++step) {
    int worst = -1;
    double violation = 4e-15 * std::sqrt(static_cast<double>(k));
    for (int j = 0; j < count; ++j)
      if (const double v = normal(j).dot(s); v > violation) violation = v, worst = j;
    if (worst < 0) break;
    active[n] = worst, weights(n) = 0;
    factor(n++);

    while (true) {
      s = z;
      for (int i = 0; i < n; ++i) trial(i) = q.col(i).dot(s), s -= trial(i) * q.col(i);
      for (int i = n - 1; i >= 0; --i) {
        trial(i) /= r(i, i);
        trial.head(i) -= trial(i) * r.col(i).head(i);
      }
      // Move the multipliers towards the trial until one reaches zero, and drop that constraint.
      int blocking = -1;
      double share = 1;
      for (int i = 0; i < n; ++i)
        if (trial(i) < 0 && weights(i) / (weights(i) - trial(i)) <= share)
          share = weights(i) / (weights(i) - trial(i)), blocking = i;
      weights.head(n) = ((1 - share) * weights.head(n) + share * trial.head(n)).cwiseMax(0);
      if (blocking < 0) break;
      --n;
      for (int i = blocking; i < n; ++i) {
        active[i] = active[i + 1], weights(i) = weights(i + 1);
        factor(i);
      }
    }
  }
  s *= n == k ? 0 : scale;
}

}  // namespace conftube
