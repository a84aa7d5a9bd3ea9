#include "dispatch/isa.h"

#include <array>
#include <atomic>
#include <cstdlib>

#if defined(__x86_64__)
#include <cpuid.h>
#elif defined(__aarch64__) && defined(__linux__)
#include <sys/auxv.h>
#elif defined(__aarch64__) && defined(_WIN32)
extern "C" __declspec(dllimport) int __stdcall IsProcessorFeaturePresent(unsigned long feature);
#endif
#ifdef __APPLE__
#include <sys/sysctl.h>
#endif

namespace ftq::dispatch {

// clang-format off
namespace scalar { extern const KernelTable kTable; }
namespace sse4 { extern const KernelTable kTable; }
namespace avx2 { extern const KernelTable kTable; }
namespace avxvnni { extern const KernelTable kTable; }
namespace avx512 { extern const KernelTable kTable; }
namespace avx512icl { extern const KernelTable kTable; }
namespace neon { extern const KernelTable kTable; }
namespace neondot { extern const KernelTable kTable; }
namespace neoni8mm { extern const KernelTable kTable; }
namespace wasm { extern const KernelTable kTable; }
// clang-format on

namespace {

bool Always() { return true; }

#ifdef __APPLE__
bool IsSetOnMac(const char* name) {
  int value = 0;
  size_t size = sizeof value;
  return sysctlbyname(name, &value, &size, nullptr, 0) == 0 && value != 0;
}
#endif

// Each test mirrors the flags that cmake/Kernels.cmake compiles that ISA with.
#if defined(__x86_64__)
// By hand, since not every toolchain has the run-time part of __builtin_cpu_supports.
struct Features {
  unsigned basic = 0;   // leaf 1, ecx
  unsigned wide = 0;    // leaf 7, ebx
  unsigned recent = 0;  // leaf 7, ecx
  unsigned newest = 0;  // leaf 7, subleaf 1, eax
  unsigned saved = 0;   // the registers that the operating system saves

  Features() {
    unsigned unused = 0;
    __get_cpuid(1, &unused, &unused, &basic, &unused);
    unsigned last_subleaf = 0;
    __get_cpuid_count(7, 0, &last_subleaf, &wide, &recent, &unused);
    if (last_subleaf >= 1) __get_cpuid_count(7, 1, &newest, &unused, &unused, &unused);
    if ((basic & bit_OSXSAVE) != 0) asm volatile("xgetbv" : "=a"(saved), "=d"(unused) : "c"(0));
#ifdef __APPLE__
    // macOS starts to save a thread's AVX-512 registers only when it first uses one.
    if (IsSetOnMac("hw.optional.avx512f")) saved |= 0xE0;
#endif
  }
};

bool HasAll(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

[[maybe_unused]] bool HasSse4() {
  return HasAll(Features().basic, bit_SSE3 | bit_SSSE3 | bit_SSE4_1 | bit_SSE4_2 | bit_POPCNT);
}

[[maybe_unused]] bool HasAvx2() {
  const Features cpu;
  return HasAll(cpu.saved, 0x6) && HasAll(cpu.basic, bit_AVX | bit_FMA | bit_F16C) &&
         HasAll(cpu.wide, bit_AVX2 | bit_BMI | bit_BMI2);
}

[[maybe_unused]] bool HasAvxVnni() {
  constexpr unsigned kAvxVnni = 1 << 4;
  return HasAvx2() && HasAll(Features().newest, kAvxVnni);
}

[[maybe_unused]] bool HasAvx512() {
  const Features cpu;
  return HasAvx2() && HasAll(cpu.saved, 0xE0) &&
         HasAll(cpu.wide, bit_AVX512F | bit_AVX512VL | bit_AVX512DQ | bit_AVX512BW | bit_AVX512CD);
}

[[maybe_unused]] bool HasAvx512Icl() {
  return HasAvx512() && HasAll(Features().recent, bit_AVX512VPOPCNTDQ | bit_AVX512VNNI |
                                                      bit_AVX512VBMI | bit_AVX512BITALG);
}
#elif defined(FTQ_BUILT_NEONDOT)
bool HasNeonDot() {
#if defined(__linux__)
  return (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) != 0;
#elif defined(_WIN32)
  return IsProcessorFeaturePresent(43) != 0;  // PF_ARM_V82_DP_INSTRUCTIONS_AVAILABLE
#elif defined(__ARM_FEATURE_DOTPROD)
  return true;
#else
  return false;
#endif
}

[[maybe_unused]] bool HasNeonI8mm() {
#if defined(__linux__)
  constexpr unsigned long kI8mm = 1 << 13;  // HWCAP2_I8MM, which older headers lack
  return HasNeonDot() && (getauxval(AT_HWCAP2) & kI8mm) != 0;
#elif defined(_WIN32)
  return IsProcessorFeaturePresent(66) != 0;  // PF_ARM_V82_I8MM_INSTRUCTIONS_AVAILABLE
#elif defined(__APPLE__)
  return IsSetOnMac("hw.optional.arm.FEAT_I8MM");
#else
  return false;
#endif
}
#endif

constexpr Isa kBuilt[] = {
    {"scalar", &scalar::kTable, Always},
#ifdef FTQ_BUILT_SSE4
    {"sse4", &sse4::kTable, HasSse4},
#endif
#ifdef FTQ_BUILT_AVX2
    {"avx2", &avx2::kTable, HasAvx2},
#endif
#ifdef FTQ_BUILT_AVXVNNI
    {"avxvnni", &avxvnni::kTable, HasAvxVnni},
#endif
#ifdef FTQ_BUILT_AVX512
    {"avx512", &avx512::kTable, HasAvx512},
#endif
#ifdef FTQ_BUILT_AVX512ICL
    {"avx512icl", &avx512icl::kTable, HasAvx512Icl},
#endif
#ifdef FTQ_BUILT_NEON
    {"neon", &neon::kTable, Always},
#endif
#ifdef FTQ_BUILT_NEONDOT
    {"neondot", &neondot::kTable, HasNeonDot},
#endif
#ifdef FTQ_BUILT_NEONI8MM
    {"neoni8mm", &neoni8mm::kTable, HasNeonI8mm},
#endif
#ifdef FTQ_BUILT_WASM
    {"wasm", &wasm::kTable, Always},
#endif
};

struct IsaList {
  IsaList() {
    for (const Isa& isa : kBuilt) {
      if (isa.is_supported()) isas.at(count++) = isa;
    }
  }

  std::array<Isa, std::size(kBuilt)> isas{};
  size_t count = 0;
};

const Isa* Find(std::string_view name) {
  for (const Isa& isa : SupportedIsas()) {
    if (name == isa.name) return &isa;
  }
  return nullptr;
}

std::atomic<const Isa*>& Selected() {
  static std::atomic<const Isa*> selected =
      RequestedIsa().empty() ? &SupportedIsas().back() : Find(RequestedIsa());
  return selected;
}

}  // namespace

std::span<const Isa> BuiltIsas() { return kBuilt; }

std::span<const Isa> SupportedIsas() {
  static const IsaList list;
  return {list.isas.data(), list.count};
}

const Isa* CurrentIsa() { return Selected().load(std::memory_order_relaxed); }

const KernelTable& CurrentOrScalarKernels() {
  const Isa* isa = CurrentIsa();
  return isa != nullptr ? *isa->kernels : scalar::kTable;
}

const std::string& RequestedIsa() {
  static const std::string requested = [] {
    const char* name = std::getenv("FTQ_ISA");
    return std::string(name != nullptr ? name : "");
  }();
  return requested;
}

void SelectIsa(const Isa& isa) { Selected().store(&isa, std::memory_order_relaxed); }

bool SelectIsa(std::string_view name) {
  const Isa* isa = Find(name);
  if (isa != nullptr) SelectIsa(*isa);
  return isa != nullptr;
}

}  // namespace ftq::dispatch
