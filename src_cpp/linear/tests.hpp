// The four multivariate tests, always in the order Pillai, Wilks, Hotelling-Lawley, Roy.
#pragma once

#include <array>

#include "support/matrix.hpp"
#include "support/parallel.hpp"

namespace conftube {

struct TestSizes {
  int responses, rank;
  double df;
  // Positive for the large-sample tests of Olive's chapter 8: N - k p, their denominator df.
  double large_sample_df = 0;
};

struct TestRow {
  double statistic, f, df1, df2, p_approx, p, p_error;
  enum Source { kExact, kApproximate, kSimulated } source;
};

struct Tests {
  Vector roots;  // descending
  std::array<TestRow, 4> rows;
};

struct TestSimulation {
  bool wanted = false;  // for the traces; otherwise only where nothing else serves
  Count draws = 200000;
  std::uint64_t seed = 0;
};

// H = hypothesis' hypothesis, with independent rows, against E = error_factor' error_factor.
Tests run_tests(const Matrix& hypothesis, const Matrix& error_factor, double df,
                double large_sample_df, const TestSimulation& simulation, Run& run);

// The values past which each test rejects, with Wilks' statistic as minus its logarithm. NaN where
// the test's approximation does not exist. Without `exact_traces`, those two go by their F.
std::array<double, 4> test_thresholds(const TestSizes& sizes, double alpha, bool exact_traces);

// That test alone, from some of the roots.
TestRow wilks_test(const Vector& roots, int responses, int rank, double df);

// Among draws first to last with H = (Z + mean)'(Z + mean) and E standard Wishart, how many pass
// each row of thresholds.
Matrix count_rejections(const Matrix& mean, double df, const Matrix& thresholds, std::uint64_t seed,
                        Count first, Count last, Run& run);

}  // namespace conftube
