#include <atomic>
#include <cstdlib>

#ifdef CONFTUBE_X86
#include <cpuid.h>
#endif

#include "simd/kernels.hpp"
#include "support/errors.hpp"

namespace conftube {

namespace portable {
extern const Kernels table;
}
namespace avx2 {
extern const Kernels table;
}
namespace avx512 {
extern const Kernels table;
}

namespace {

std::atomic<const Kernels*> in_use{nullptr};

#ifdef CONFTUBE_X86
// From the processor itself: __builtin_cpu_supports needs a runtime that not every linker adds.
// `states` are the registers that the system must save.
bool supports(unsigned features, unsigned states) {
  unsigned a, b, c, d;
  constexpr unsigned kBasics = bit_OSXSAVE | bit_AVX | bit_FMA;
  if (!__get_cpuid(1, &a, &b, &c, &d) || (c & kBasics) != kBasics) return false;
  __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
  return (a & states) == states && __get_cpuid_count(7, 0, &a, &b, &c, &d) &&
         (b & features) == features;
}
#endif

std::vector<const Kernels*> runnable() {
  std::vector<const Kernels*> tables;
#ifdef CONFTUBE_X86
#if defined(CONFTUBE_EMULATE_AVX512)
  tables.push_back(&avx512::table);
#elif !defined(CONFTUBE_NO_AVX512)
  if (supports(bit_AVX512F | bit_AVX512DQ, 0xE6)) tables.push_back(&avx512::table);
#endif
  if (supports(bit_AVX2, 0x06)) tables.push_back(&avx2::table);
#endif
  tables.push_back(&portable::table);
  return tables;
}

}  // namespace

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Kernels* table : runnable()) names.emplace_back(table->name);
  return names;
}

void use_instruction_set(const std::string& name) {
  std::string known;
  for (const Kernels* table : runnable()) {
    if (name == table->name) return in_use.store(table);
    known += (known.empty() ? "" : ", ") + std::string(table->name);
  }
  throw InputError(
      sentence("CONFTUBE_SIMD is '", name, "', but this processor runs: ", known, "."));
}

const Kernels& narrow_kernels() {
#ifdef CONFTUBE_X86
  if (kernels().register_width > avx2::table.register_width) return avx2::table;
#endif
  return kernels();
}

const Kernels& kernels() {
  if (!in_use) {
    const char* forced = std::getenv("CONFTUBE_SIMD");
    use_instruction_set(forced && *forced ? forced : runnable().front()->name);
  }
  return *in_use;
}

}  // namespace conftube
