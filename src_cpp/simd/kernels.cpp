// Gathers every lane kernel into one table.
//
// This file is compiled once for each instruction set, with CONFTUBE_ISA set to its name, and
// simd/dispatch.cpp chooses among the tables. To add a kernel, write it in a *.lanes.hpp file, give
// it a member in simd/kernels.hpp, and list it below in the same order.
#include "simd/kernels.hpp"

#include "critical/supremum.lanes.hpp"
#include "critical/wild.lanes.hpp"
#include "robust/passes.lanes.hpp"
#include "spectral/pencil.lanes.hpp"
#include "study/rejections.lanes.hpp"

// It takes two steps to quote a macro's value rather than its name.
#define QUOTE(name) #name
#define NAME_OF(macro) QUOTE(macro)

namespace conftube::CONFTUBE_ISA {

// `extern` lets dispatch.cpp see the table. `constinit` ensures that no code runs to fill it when
// the library is loaded, since that code could use instructions which the processor lacks.
extern const Kernels table;
constinit const Kernels table{
    .name = NAME_OF(CONFTUBE_ISA),
    .register_width = kWidth,
    .elementary = elementary,
    .variates = variates,
    .variate_floor = variate_floor,
    .wishart = wishart,
    .largest_roots = largest_roots,
    .pencils = pencils,
    .project = project,
    .suprema = suprema,
    .maximum = maximum,
    .log_ratios = log_ratios,
    .rejections = rejections,
    .levels = levels,
    .fits = fits,
    .moments = moments,
    .distances = distances,
    .wild_draws = wild_draws,
    .share_draws = share_draws,
};

}  // namespace conftube::CONFTUBE_ISA
