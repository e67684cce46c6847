#pragma once

#include "critical/climb.hpp"
#include "spectral/dense.lanes.hpp"

namespace conftube::CONFTUBE_ISA {

// Scans a surface's mesh in lanes, then climbs from each peak of the mesh that could still win.
class SurfaceSearch {
 public:
  SurfaceSearch(int most_nodes, int columns) : columns_(columns), heights_(most_nodes) {}

  void raise(const SurfacePlan& surface, bool one_sided, const Real* y, int used, Real& best) {
    const int nodes = surface.mesh.rows(), k = surface.mesh.width;
    Real top = sqrt(max(best, 0.0));
    for (int node = 0; node < nodes; ++node) {
      Real height = dot(surface.mesh[node], y, k, columns_);
      if (columns_ > 1) {
        height *= height;
        for (int c = 1; c < columns_; ++c) {
          const Real error = dot(surface.mesh[node], y + c, k, columns_);
          height += error * error;
        }
        height = sqrt(height);
      }
      heights_[node] = height;
      top = max(top, one_sided ? height : abs(height));
    }
    climb_peaks(surface, 1, y, used, top);
    if (columns_ == 1 && !one_sided) climb_peaks(surface, -1, y, used, top);
    best = top * top;
  }

 private:
  void climb_peaks(const SurfacePlan& surface, double sign, const Real* y, int used, Real& top) {
    const Real slack = surface.slack * sqrt(dot(y, y, surface.mesh.width * columns_));
    for (int node = 0, nodes = surface.mesh.rows(); node < nodes; ++node) {
      const Real height = sign * heights_[node];
      Mask peak = height + slack >= top;
      int stride = 1;
      for (const auto& starts : surface.starts) {
        if (!any(peak)) break;
        const int count = static_cast<int>(starts.size()), place = node / stride % count;
        if (place > 0) peak &= height > sign * heights_[node - stride];
        if (place + 1 < count) peak &= height >= sign * heights_[node + stride];
        stride *= count;
      }
      if (!any(peak)) continue;
      for (int lane = 0; lane < used; ++lane) {
        if (!peak[lane]) continue;
        const double* own = reinterpret_cast<const double*>(y) + lane;
        const double summit = climber_.climb(surface, node, own, kLanes, columns_, sign);
        if (summit > top[lane]) top[lane] = summit;
      }
    }
  }

  int columns_;
  Buffer<Real> heights_;
  Climber climber_;
};

}  // namespace conftube::CONFTUBE_ISA
