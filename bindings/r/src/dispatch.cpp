#include "wide.h"
// After it.
#include "simd/dispatch.cpp"
