/* R allows no flags for one file, so AVX2 is asked for by a pragma, which only GCC has. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__)
#define CONFTUBE_X86
#define CONFTUBE_NO_AVX512
#endif
