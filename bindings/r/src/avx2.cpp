#include "wide.h"

#ifdef CONFTUBE_X86
// What other files share comes first, so that its code stays portable.
#include <immintrin.h>

#include <cmath>
#include <new>

#include "simd/kernels.hpp"

#pragma GCC target("avx2,fma")
#ifndef __AVX2__
#define __AVX2__ 1
#endif
#define CONFTUBE_ISA avx2
#include "simd/kernels.cpp"
#endif
