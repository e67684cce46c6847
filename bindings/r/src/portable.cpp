#define CONFTUBE_ISA portable
#include "simd/kernels.cpp"
