#pragma once

#include <optional>
#include <string>

#include "critical/directions.hpp"
#include "support/parallel.hpp"

namespace conftube {

enum class Method { kAuto, kExact, kSimulate };

struct Question {
  int responses = 1;
  double df = HUGE_VAL;
  double level = 0.95;
  std::optional<double> given;   // a constant whose level is wanted, instead of the reverse
  std::vector<double> observed;  // statistics whose tail probabilities are wanted as well
  Method method = Method::kAuto;
  double tolerance = 1e-3;  // of the constant's standard error
  std::uint64_t seed = 0;
};

struct Critical {
  double value = 0, error = 0;
  double level = 0, level_error = 0;
  bool exact = true;
  bool conservative = false;  // it is an upper bound, as the search could not be vouched for
  std::string route;
  Count draws = 0;
  bool converged = true;  // false if the draws ran out before the tolerance was met
  struct Step {
    Count draws;
    double value, error;
  };
  std::vector<Step> trace;
  struct Tail {
    double value, error;  // the error is NaN where the value is only an upper bound
  };
  std::vector<Tail> tails;
};

constexpr Count kMostDraws = Count{1} << 28;

// The level quantile of the largest standardised error over the directions: exactly where a route
// is known and the question allows it, else by simulation.
Critical find_critical(const Directions& directions, const Question& question, Run& run);

// That largest error, for `count` given matrices of standardised errors, each row-major with a row
// for each dimension (and then for each point's own noise) and a column for each response.
void find_suprema(const Directions& directions, const double* errors, int responses, Count count,
                  double* out, Run& run);

struct Maximum {
  double value = -HUGE_VAL;
  Index surface = -1;  // that holds it, if one does
  Vector place;        // on that surface
};

// The same for one matrix, searched thoroughly. With a slope, it is instead the largest of the
// error's size plus that many lengths of the direction: how far a band reaches.
Maximum find_maximum(const Directions& directions, const Matrix& errors,
                     std::optional<double> slope);

void require_positive(double constant, double level);

}  // namespace conftube
