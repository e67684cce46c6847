#pragma once

#include "critical/mixture.hpp"
#include "critical/planning.hpp"
#include "distributions/largest_root.hpp"

namespace conftube {

// The tail of the supremum, from draws at several efforts (Giles 2008): many at a low one, and for
// each further tier fewer, which measure what its higher effort adds. The last tier audits the
// search. With several responses the largest root, whose law is known, is a control variate.
class Estimator {
 public:
  // `sign` is that of the suprema that count. `rows` may exceed the plan's.
  Estimator(const Plan& plan, const RatioDraws& draws, bool controlled, Run& run);

  // Chooses the tiers from a few draws at every effort.
  void pilot(double chance, std::optional<double> given, double tolerance);
  // The same tiers and sizes, for the suprema that are negative.
  Estimator mirrored() const;

  // Draws until the tail at c has about this standard error, or `share` of the way there.
  void refine(double c, double error, double share);
  double flops_to_reach(double c, double error) const;
  double draws_to_reach(double c, double error) const;

  Mixture::Tail tail(double c) const;
  double quantile(double chance, double guess) const;

  // What the last step of effort added to the tail at c; zero if the search is proved.
  double gap(double c) const;
  double flops_of_audit() const;  // of one more step; infinite if there is none
  void audit_further();

  Count draws() const { return draws_; }
  double flops() const { return flops_; }
  int effort() const { return tiers_.empty() ? base_effort_ : tiers_.back().high; }

 private:
  struct Tier {
    int low, high;
    double shift = 0;                          // of the lower effort's log ratios
    std::vector<double> lows, befores, highs;  // `befores` are one step of effort below `highs`
  };
  struct Moments {
    double mean, variance;
  };

  Matrix draw(int effort, bool with_root, Count stream, Count first, Count count);
  void extend_base(Count size);
  void extend(std::size_t tier, Count size);
  Moments difference(const std::vector<double>& lows, double shift,
                     const std::vector<double>& highs, double c) const;
  Moments control() const;  // factors of the base's tail and variance
  std::vector<double> sizes(double c, double error) const;
  double cost(int effort) const { return flops_per_draw(plan_, setting_.responses, effort); }

  const Plan& plan_;
  RatioDraws setting_;
  Run& run_;
  Mixture base_;
  std::vector<Mixture> parts_;
  int base_effort_ = 0;
  double shift_ = 0;
  Count draws_ = 0;
  double flops_ = 0;
  std::vector<Tier> tiers_;

  // The base's tail at `anchor_`, and the root's at three shifts: sums and cross-products.
  bool controlled_;
  double anchor_ = 0;
  Eigen::Vector3d control_shifts_, control_means_;
  Eigen::Matrix<double, 5, 5> control_sums_;
};

}  // namespace conftube
