// Compiled once for each instruction set, with CONFTUBE_ISA set to its name.
#include "simd/kernels.hpp"

#include "critical/supremum.lanes.hpp"
#include "critical/wild.lanes.hpp"
#include "robust/passes.lanes.hpp"
#include "spectral/pencil.lanes.hpp"
#include "study/rejections.lanes.hpp"

#define QUOTE(name) #name
#define NAME_OF(macro) QUOTE(macro)

namespace conftube::CONFTUBE_ISA {

extern const Kernels table;
constinit const Kernels table{NAME_OF(CONFTUBE_ISA),
                              kWidth,
                              elementary,
                              variates,
                              variate_floor,
                              wishart,
                              largest_roots,
                              pencils,
                              project,
                              suprema,
                              maximum,
                              log_ratios,
                              rejections,
                              levels,
                              fits,
                              moments,
                              distances,
                              wild_draws,
                              share_draws};

}  // namespace conftube::CONFTUBE_ISA
