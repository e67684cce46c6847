#pragma once

#include "critical/planning.hpp"

namespace conftube {

// The logarithm of the tail at one direction of unit length, on both sides.
double log_point_tail(double c, int responses, double df);

struct FarTail {
  double log_value;  // of P(T > c)
  double share;      // its standard error, as a share of it
};

// By importance sampling (Naiman and Priebe 2001; Owen, Maximov and Chertkov 2019): each draw is
// made given that one of many anchors in the domain errs by nearly c, and is weighted by how many
// do. It goes on until the error is `share`, or the flops are spent. Nothing if the domain has too
// many dimensions for anchors to cover it.
std::optional<FarTail> far_tail(const Directions& directions, const Plan& plan, int responses,
                                double df, double c, double share, double flops, std::uint64_t seed,
                                Run& run);

}  // namespace conftube
