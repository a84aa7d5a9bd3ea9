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
namespace avx2 { extern const KernelTable kTable; }
namespace avx512 { extern const KernelTable kTable; }
namespace avx512icl { extern const KernelTable kTable; }
namespace neon { extern const KernelTable kTable; }
namespace neondot { extern const KernelTable kTable; }
// clang-format on

namespace {

struct IsaList {
  std::array<Isa, 4> isas{};
  size_t count = 0;

  void Add(const char* name, const KernelTable& table) { isas.at(count++) = {name, &table}; }
};

// Each test mirrors the flags that cmake/Kernels.cmake compiles that ISA with.
#if defined(__x86_64__)
// By hand, since not every toolchain has the run-time part of __builtin_cpu_supports.
struct Features {
  unsigned basic = 0;   // leaf 1, ecx
  unsigned wide = 0;    // leaf 7, ebx
  unsigned recent = 0;  // leaf 7, ecx
  unsigned saved = 0;   // the registers that the operating system saves

  Features() {
    unsigned unused = 0;
    __get_cpuid(1, &unused, &unused, &basic, &unused);
    __get_cpuid_count(7, 0, &unused, &wide, &recent, &unused);
    if ((basic & bit_OSXSAVE) != 0) asm volatile("xgetbv" : "=a"(saved), "=d"(unused) : "c"(0));
#ifdef __APPLE__
    // macOS starts to save a thread's AVX-512 registers only when it first uses one.
    int has_avx512 = 0;
    size_t size = sizeof has_avx512;
    sysctlbyname("hw.optional.avx512f", &has_avx512, &size, nullptr, 0);
    if (has_avx512 != 0) saved |= 0xE0;
#endif
  }
};

bool HasAll(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

[[maybe_unused]] bool HasAvx2() {
  const Features cpu;
  return HasAll(cpu.saved, 0x6) && HasAll(cpu.basic, bit_AVX | bit_FMA | bit_F16C) &&
         HasAll(cpu.wide, bit_AVX2 | bit_BMI | bit_BMI2);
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
#endif

IsaList Detect() {
  IsaList list;
  list.Add("scalar", scalar::kTable);
#ifdef FTQ_BUILT_AVX2
  if (HasAvx2()) list.Add("avx2", avx2::kTable);
#endif
#ifdef FTQ_BUILT_AVX512
  if (HasAvx512()) list.Add("avx512", avx512::kTable);
#endif
#ifdef FTQ_BUILT_AVX512ICL
  if (HasAvx512Icl()) list.Add("avx512icl", avx512icl::kTable);
#endif
#ifdef FTQ_BUILT_NEON
  list.Add("neon", neon::kTable);
#endif
#ifdef FTQ_BUILT_NEONDOT
  if (HasNeonDot()) list.Add("neondot", neondot::kTable);
#endif
  return list;
}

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

std::span<const Isa> SupportedIsas() {
  static const IsaList list = Detect();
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

bool SelectIsa(std::string_view name) {
  const Isa* isa = Find(name);
  if (isa != nullptr) Selected().store(isa, std::memory_order_relaxed);
  return isa != nullptr;
}

}  // namespace ftq::dispatch
