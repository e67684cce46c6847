// Critical values and p-values of the one statistic on which every band rests.
//
// That statistic is the supremum T of the standardised error over a domain's directions
// (directions.hpp). With Z a standard normal matrix that has a column for each response, and D
// Wishart on the error degrees of freedom df,
//
//     T^2 = df * (the supremum, over the unit directions u, of u' Z D^-1 Z' u).
//
// The critical value c of a band is the quantile of T at the band's level. The "tail" at c is
// P(T > c), and a "route" is a way of finding it.
#pragma once

#include <optional>
#include <string>

#include "critical/directions.hpp"
#include "support/parallel.hpp"

namespace conftube {

enum class Method {
  kAuto,      // an exact route if there is one, and simulation otherwise
  kExact,     // an exact route, or else an error
  kSimulate,  // simulation, even where there is an exact route
};

// What the caller wants to know about the distribution of T.
struct Question {
  int responses = 1;
  double df = HUGE_VAL;  // the error degrees of freedom; infinite if the variance is known
  double level = 0.95;
  std::optional<double> given;   // a critical value whose level is wanted, instead of the reverse
  std::vector<double> observed;  // statistics whose p-values are wanted as well
  Method method = Method::kAuto;
  double tolerance = 1e-3;  // the standard error to reach, in a simulated critical value
  std::uint64_t seed = 0;
};

// The answer to a Question. Its standard errors are those of the simulation, and otherwise zero.
struct Critical {
  // The estimate at one stage of a simulation.
  struct Step {
    Count draws;
    double value;
    double error;
  };
  // A tail probability, or p-value.
  struct Tail {
    double value;
    double error;  // its standard error, or NaN if the value is only an upper bound
  };

  double value = 0;           // the critical value
  double error = 0;           // its standard error
  double level = 0;           // the level that was asked for, or that of the given critical value
  double level_error = 0;     // the standard error of the level that `value` really has
  bool exact = true;          // nothing was simulated
  bool conservative = false;  // `value` is an upper bound, as a simulation could not be trusted
  std::string route;          // the name of the method, as the user is told it
  Count draws = 0;
  bool converged = true;    // false if the draws ran out before the tolerance was met
  std::vector<Step> trace;  // how the estimate settled as the draws grew
  std::vector<Tail> tails;  // one for each of the question's observed statistics
};

// The limit on the draws for one critical value. It bounds the wait where draws are so cheap that
// the budgets of flops would allow billions.
constexpr Count kMostDraws = Count{1} << 28;

// Answers the question exactly where a route is known and the question allows it, and otherwise by
// simulation. That also serves if the route does not converge. If the simulation cannot be trusted,
// the answer is a conservative bound.
Critical find_critical(const Directions& directions, const Question& question, Run& run);

// Writes the supremum for each of `count` given matrices of standardised errors. Each matrix is
// row-major, with a column for each response. It has a row for each dimension, and then one for
// each point's own noise.
void find_suprema(const Directions& directions, const double* errors, int responses, Count count,
                  double* out, Run& run);

// A supremum, and where it is attained.
struct Maximum {
  double value = -HUGE_VAL;
  Index surface = -1;  // the number of the surface that attains it, or -1 if another piece does
  Vector place;        // the value of each of that surface's axes there
};

// The supremum for one matrix of errors, searched thoroughly. With a slope, it is instead the
// largest value of (the size of the error at x) + slope * |x|, which is how far a band reaches.
Maximum find_maximum(const Directions& directions, const Matrix& errors,
                     std::optional<double> slope);

// Throws InputError unless the critical value that was found for this level is positive and finite.
void require_usable_critical_value(double critical_value, double level);

}  // namespace conftube
