// Lets the AVX-512 kernels be tested on a processor that lacks those instructions. The compiler
// splits each wide vector into narrower ones, and the SIMDe library stands in for the intrinsics.
// The CMake option CONFTUBE_EMULATE_AVX512 includes this file before the kernels' source.
#pragma once

#include <simde/x86/avx512.h>

#define __AVX512F__ 1
#define _mm512_maskz_max_pd simde_mm512_maskz_max_pd
#define _mm512_maskz_min_pd simde_mm512_maskz_min_pd
#define _mm512_maskz_mul_epu32 simde_mm512_maskz_mul_epu32
#define _mm512_maskz_sqrt_pd(mask, a) simde_mm512_maskz_mov_pd(mask, simde_mm512_sqrt_pd(a))
#define _mm512_movepi64_mask simde_mm512_movepi64_mask
#define _mm512_test_epi64_mask(a, b) simde_mm512_mask_test_epi64_mask(0xFF, a, b)
