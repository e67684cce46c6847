// Bounds on the tail P(T > c) of the supremum (critical.hpp), which hold for any set of directions.
//
// The tail is at least that of one direction alone. It is at most the tail over everything that the
// directions span (Scheffe's F, or the largest root), and at most the sum of the tails over the
// pieces (Bonferroni's inequality). Far out, that sum is very nearly the truth, so the noise of a
// simulation would often carry an estimate past it.
#pragma once

#include <vector>

#include "critical/critical.hpp"
#include "critical/exact.hpp"

namespace conftube {

// Both bounds fall as c rises. Several threads may evaluate them at once.
class TailBounds {
 public:
  // The directions must span their space.
  TailBounds(const Directions& directions, int responses, double df);

  double lower(double c) const;
  double upper(double c) const;

 private:
  // Some pieces that are counted alike in Bonferroni's sum.
  struct Term {
    double count;
    double length;           // at constant width, that of their longest direction, and otherwise 1
    TailFunction tail;       // over a cone of unit directions that stands for each of them
    TailFunction span_tail;  // over all that the cone spans, in case `tail` does not converge
  };

  void add_points(const Directions& directions);
  void add_other_pieces(const Directions& directions);
  void add_term(const CircularCone& cone, double count, double length);
  TailFunction bound_over_cone(const CircularCone& cone) const;
  TailFunction tail_over_span(int dimension) const;

  int responses_;
  double df_;
  bool uses_tube_formula_;  // for arcs, in place of their exact tails
  double longest_ = 0;      // the largest of the terms' lengths
  TailFunction single_direction_;
  TailFunction whole_span_;
  std::vector<Term> terms_;
};

// The next three functions correct a simulated answer, and they are called in this order. Each
// leaves alone a number that needs no correction. The truth lies within the bounds, so moving an
// estimate to them only brings it closer, and its standard error is kept.

// Moves the level of a given critical value within its bounds. A simulated critical value is never
// moved, since the runs in a stored study were counted against it.
void bound_level(const TailBounds& bounds, Critical& answer);

// Makes a p-value less than 1 - level just where its statistic exceeds the critical value. They can
// disagree where they come from different draws, as they do under importance sampling.
void align_p_values(const Question& question, Critical& answer);

// Which of the bounds are imposed.
enum class Imposed { kLowerBound, kBothBounds };

// Moves each p-value within its bounds, and lowers it to that of any smaller statistic.
void bound_p_values(const TailBounds& bounds, Imposed imposed, const Question& question,
                    Critical& answer, Run& run);

}  // namespace conftube
