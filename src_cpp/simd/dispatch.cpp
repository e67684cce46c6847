#include <atomic>
#include <cstdlib>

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

std::vector<const Kernels*> runnable() {
  std::vector<const Kernels*> tables;
#ifdef CONFTUBE_X86
#ifndef CONFTUBE_EMULATE_AVX512
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
#endif
    tables.push_back(&avx512::table);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    tables.push_back(&avx2::table);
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

const Kernels& kernels() {
  if (!in_use) {
    const char* forced = std::getenv("CONFTUBE_SIMD");
    use_instruction_set(forced && *forced ? forced : runnable().front()->name);
  }
  return *in_use;
}

}  // namespace conftube
