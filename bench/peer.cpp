// The kernels as a careful C++ programmer would write them: fixed-size Eigen, xoshiro256++
// (Blackman and Vigna 2021), Boost's ziggurat normals, and Marsaglia and Tsang's (2000) gammas.
#include <Eigen/Dense>
#include <bit>
#include <boost/random/normal_distribution.hpp>
#include <cstdint>

namespace {

enum Kernel { kLargestRoots, kWishartMatrices, kPencils };

// The degrees of freedom of the benchmarks' Wishart matrices.
constexpr double kErrorDf = 50;

struct Random {
  using result_type = std::uint64_t;
  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return ~result_type{0}; }

  // One step of xoshiro256++.
  result_type operator()() {
    const result_type bits = std::rotl(s[0] + s[3], 23) + s[0];
    const result_type shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = std::rotl(s[3], 45);
    return bits;
  }

  double uniform() { return ((*this)() >> 11) * 0x1p-53; }
  double normal() { return ziggurat(*this); }

  // The square root of a chi-square variate. The symbols are Marsaglia and Tsang's.
  double chi(double df) {
    if (df == 1) return std::abs(normal());
    const double d = df / 2 - 1.0 / 3;
    const double c = 1 / std::sqrt(9 * d);
    for (;;) {
      const double x = normal();
      const double cube_root = 1 + c * x;
      const double v = cube_root * cube_root * cube_root;
      const double u = uniform();
      if (cube_root <= 0) continue;
      const bool surely_accepted = u < 1 - 0.0331 * x * x * x * x;
      if (surely_accepted || std::log(u) < x * x / 2 + d * (1 - v + std::log(v))) {
        return std::sqrt(2 * d * v);
      }
    }
  }

  result_type s[4] = {0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 1};
  boost::random::normal_distribution<double> ziggurat;
};

template <int P>
struct Peer {
  using Matrix = Eigen::Matrix<double, P, P>;

  // Bartlett's triangular factor of a standard Wishart matrix.
  static Matrix factor(Random& random, double df) {
    Matrix lower = Matrix::Zero();
    for (int j = 0; j < P; ++j) {
      lower(j, j) = random.chi(df - j);
      for (int i = j + 1; i < P; ++i) lower(i, j) = random.normal();
    }
    return lower;
  }

  static Eigen::Matrix<double, P, 1> eigenvalues(const Matrix& a) {
    Eigen::SelfAdjointEigenSolver<Matrix> solver;
    if constexpr (P <= 3) return solver.computeDirect(a, Eigen::EigenvaluesOnly).eigenvalues();
    return solver.compute(a, Eigen::EigenvaluesOnly).eigenvalues();
  }

  // Written out, since Eigen's triangular solve is made for large matrices.
  static Matrix solved(const Matrix& lower, Matrix right) {
    for (int i = 0; i < P; ++i) {
      for (int j = 0; j < i; ++j) right.col(i) -= lower(i, j) * right.col(j);
      right.col(i) *= 1 / lower(i, i);
    }
    return right;  // right times the inverse of lower'
  }

  static void run(int kernel, long count, const double* a, const double* b, double* out) {
    Random random;
    const Matrix root = kernel == kWishartMatrices
                            ? Matrix(Eigen::Map<const Matrix>(a).llt().matrixL())
                            : Matrix::Zero();
    for (long i = 0; i < count; ++i) {
      if (kernel == kLargestRoots) {
        const Matrix half = solved(factor(random, kErrorDf), factor(random, P).transpose());
        out[i] = eigenvalues(half.lazyProduct(half.transpose()))(P - 1);
      } else if (kernel == kWishartMatrices) {
        const Matrix half = root.lazyProduct(factor(random, kErrorDf));
        Eigen::Map<Matrix>(out + i * P * P) = half.lazyProduct(half.transpose());
      } else {
        const Matrix lower = Eigen::Map<const Matrix>(b + i * P * P).llt().matrixL();
        const Matrix half = solved(lower, Eigen::Map<const Matrix>(a + i * P * P));
        Eigen::Map<Eigen::Matrix<double, P, 1>>(out + i * P) =
            eigenvalues(solved(lower, half.transpose()));
      }
    }
  }
};

}  // namespace

// Runs a Kernel `count` times, on matrices of order p, which is 2, 5 or 10. For Wishart matrices,
// `a` is the scale. For pencils, `a` and `b` hold the two matrices of each.
extern "C" void peer(int kernel, int p, long count, const double* a, const double* b, double* out) {
  if (p == 2) {
    Peer<2>::run(kernel, count, a, b, out);
  } else if (p == 5) {
    Peer<5>::run(kernel, count, a, b, out);
  } else {
    Peer<10>::run(kernel, count, a, b, out);
  }
}
