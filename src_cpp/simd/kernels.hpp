// The lane kernels of the instruction set in use. Each does the items first to last on one thread.
#pragma once

#include <string>
#include <vector>

#include "critical/plan.hpp"
#include "critical/wild_model.hpp"
#include "random/key.hpp"
#include "study/model.hpp"

namespace conftube {

struct Kernels {
  const char* name;
  int register_width;
  void (*elementary)(int function, const double* x, Count count, double* out);
  void (*variates)(Variate, double shape, Key, Count first, Count last, double* out);
  void (*variate_floor)(int normals, int gammas, double shape, Count first, Count last,
                        double* out);
  void (*wishart)(double df, const Table& root, bool lower, Key, Count first, Count last,
                  double* out);
  void (*largest_roots)(int p, int m, double n, Key, Count first, Count last, double* out);
  Count (*pencils)(const double* a, const double* b, int n, Count first, Count last, double* out);
  Count (*project)(const Cone&, const double* points, Count first, Count last, double* out);
  void (*suprema)(const Plan&, const double* errors, int columns, Count first, Count last,
                  double* out);
  double (*maximum)(const Plan&, const double* errors, int columns, double* state);
  void (*log_ratios)(const Plan&, const RatioDraws&, Count first, Count last, double* out,
                     Count stride);
  void (*rejections)(const Table& mean, double df, const Table& thresholds, Key, Count first,
                     Count last, Count* counts);
  void (*levels)(const LevelsModel&, Key, Count first, Count last, Count* counts);
  void (*fits)(const DataModel&, Key, Count first, Count last, const FitOutput&);
  void (*moments)(const double* z, Count n, int d, const double* center, const double* scores,
                  double limit, Count first, Count last, double* out);
  void (*distances)(const double* z, Count n, const double* center, const Table& whitener,
                    Count first, Count last, double* out);
  void (*wild_draws)(const WildModel&, const Table& points, bool one_sided, Key, Count first,
                     Count last, double* out, double* moments);
  void (*share_draws)(const Plan&, const ShareDraws&, Count first, Count last, double* heights,
                      double* sines);
};

// The widest that this processor runs, unless the environment variable CONFTUBE_SIMD names one.
const Kernels& kernels();
// The same, but AVX2 in place of AVX-512.
const Kernels& narrow_kernels();

std::vector<std::string> instruction_sets();  // that this processor runs, widest first
void use_instruction_set(const std::string& name);

}  // namespace conftube
