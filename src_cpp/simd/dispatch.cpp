// Chooses, when the program runs, which build of the kernels to use.
//
// simd/kernels.cpp is compiled once for each instruction set, and each build exports one table of
// function pointers. This file is compiled for the oldest processor, so it is safe to run anywhere.
// It asks the processor what it supports, and hands out the widest table that it can run.
//
// The build defines CONFTUBE_X86 if it has the AVX2 and AVX-512 tables, and CONFTUBE_NO_AVX512 if
// it has only the first of them. CONFTUBE_EMULATE_AVX512 is for tests: the AVX-512 table is then
// made of AVX2 instructions.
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

// Null until the kernels are first needed.
std::atomic<const Kernels*> table_in_use{nullptr};

#ifdef CONFTUBE_X86
// Wide registers are usable only if the operating system saves them when it switches threads. These
// are the bits of the control register XCR0 by which it says so.
constexpr unsigned kAvxRegisters = 0x06;  // XMM and YMM
// Those two, the mask registers, the upper halves of ZMM0 to ZMM15, and ZMM16 to ZMM31.
[[maybe_unused]] constexpr unsigned kAvx512Registers = 0xE6;

// The four registers in which the CPUID instruction answers.
struct CpuidAnswer {
  unsigned eax = 0;
  unsigned ebx = 0;
  unsigned ecx = 0;
  unsigned edx = 0;
};

// All zeros, and so no features, if the processor is too old to know this leaf.
CpuidAnswer ask_cpuid(unsigned leaf) {
  CpuidAnswer answer;
  __get_cpuid_count(leaf, 0, &answer.eax, &answer.ebx, &answer.ecx, &answer.edx);
  return answer;
}

// The low half of XCR0. The instruction faults unless CPUID has reported OSXSAVE.
unsigned registers_saved_by_system() {
  unsigned low = 0;
  unsigned high = 0;
  __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return low;
}

bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

// Whether the processor has AVX, FMA and these extended features, and the system saves these
// registers. It asks the processor itself, because __builtin_cpu_supports needs a runtime library
// that not every linker adds.
bool supports(unsigned extended_features, unsigned registers) {
  constexpr unsigned kBasicFeaturesLeaf = 1;
  constexpr unsigned kExtendedFeaturesLeaf = 7;
  if (!has_all(ask_cpuid(kBasicFeaturesLeaf).ecx, bit_OSXSAVE | bit_AVX | bit_FMA)) return false;
  if (!has_all(registers_saved_by_system(), registers)) return false;
  return has_all(ask_cpuid(kExtendedFeaturesLeaf).ebx, extended_features);
}
#endif

// The tables that this processor can run, widest first.
std::vector<const Kernels*> runnable_tables() {
  std::vector<const Kernels*> tables;
#ifdef CONFTUBE_X86
#if defined(CONFTUBE_EMULATE_AVX512)
  tables.push_back(&avx512::table);
#elif !defined(CONFTUBE_NO_AVX512)
  if (supports(bit_AVX512F | bit_AVX512DQ, kAvx512Registers)) tables.push_back(&avx512::table);
#endif
  if (supports(bit_AVX2, kAvxRegisters)) tables.push_back(&avx2::table);
#endif
  tables.push_back(&portable::table);
  return tables;
}

std::string default_instruction_set() {
  const char* forced = std::getenv("CONFTUBE_SIMD");
  if (forced != nullptr && forced[0] != '\0') return forced;
  return runnable_tables().front()->name;
}

}  // namespace

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Kernels* table : runnable_tables()) names.emplace_back(table->name);
  return names;
}

void use_instruction_set(const std::string& name) {
  std::string known_names;
  for (const Kernels* table : runnable_tables()) {
    if (name == table->name) {
      table_in_use.store(table);
      return;
    }
    if (!known_names.empty()) known_names += ", ";
    known_names += table->name;
  }
  throw InputError(
      sentence("CONFTUBE_SIMD is '", name, "', but this processor runs: ", known_names, "."));
}

const Kernels& kernels() {
  // Two threads may both find it null. That is harmless, as they make the same choice.
  if (table_in_use == nullptr) use_instruction_set(default_instruction_set());
  return *table_in_use;
}

const Kernels& narrow_kernels() {
#ifdef CONFTUBE_X86
  if (kernels().register_width > avx2::table.register_width) return avx2::table;
#endif
  return kernels();
}

}  // namespace conftube
