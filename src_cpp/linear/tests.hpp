// The four multivariate tests of a linear hypothesis. Each sets the hypothesis's cross-product H
// against the residuals' cross-product E, through the roots l of |H - l E| = 0. They always come in
// this order:
//
//   Pillai's trace             the sum of l / (1 + l)
//   Wilks' statistic           the product of 1 / (1 + l)
//   Hotelling-Lawley trace     the sum of l
//   Roy's largest root         the largest l
#pragma once

#include <array>

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

struct TestSizes {
  int responses;  // p, the order of H and of E
  int rank;       // q, the degrees of freedom of the hypothesis
  double df;      // the degrees of freedom of the errors
  // 0 for the usual tests. A positive value asks for Olive's large-sample tests, which do not
  // assume normal errors, and is their denominator degrees of freedom: N - k p for N rows and k
  // columns.
  double large_sample_df = 0;
};

// The outcome of one test.
struct TestRow {
  enum Source { kExact, kApproximate, kSimulated };

  double statistic;
  double f;         // the statistic of the F approximation; NaN if that has no positive df2
  double df1;       // its numerator degrees of freedom
  double df2;       // its denominator degrees of freedom
  double p_approx;  // its p-value
  double p;         // the best p-value that can be had
  double p_error;   // the standard error of p, which is 0 unless it is simulated
  Source source;    // where p comes from
};

struct Tests {
  Vector roots;  // the min(p, q) roots, in descending order
  std::array<TestRow, 4> rows;
};

struct TestSimulation {
  // Whether to simulate the p-values of the two traces although exact ones exist. A p-value that
  // nothing else can give is simulated in any case.
  bool wanted = false;
  Count draws = 200000;  // gives a p-value of 0.05 a standard error of 0.0005
  std::uint64_t seed = 0;
};

// Runs the tests for H = hypothesis' hypothesis and E = error_factor' error_factor. `hypothesis` is
// q by p, and under the null hypothesis its rows are independent, with the errors' covariance.
// `error_factor` is upper triangular. TestSizes explains `df` and `large_sample_df`.
Tests run_tests(const Matrix& hypothesis, const Matrix& error_factor, double df,
                double large_sample_df, const TestSimulation& simulation, Run& run);

// The value past which each test rejects at the level alpha, with Wilks' statistic as minus its
// logarithm. Without `exact_traces`, the two traces use their F approximations. A value is NaN
// where it needs an approximation that does not exist at these sizes.
std::array<double, 4> test_thresholds(const TestSizes& sizes, double alpha, bool exact_traces);

// Wilks' test alone, from given roots, which may be only some of a hypothesis's.
TestRow wilks_test(const Vector& roots, int responses, int rank, double df);

// Simulates the tests with H = (Z + mean)'(Z + mean), for a standard normal Z, and with E a
// standard Wishart matrix on df degrees of freedom. Each row of `thresholds` holds four values, in
// the form of test_thresholds. Returns how many of the draws from `first` up to `last` pass each of
// them.
Matrix count_rejections(const Matrix& mean, double df, const Matrix& thresholds, std::uint64_t seed,
                        Count first, Count last, Run& run);

}  // namespace conftube
