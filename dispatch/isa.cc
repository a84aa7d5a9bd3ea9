#include "dispatch/isa.h"

#include <array>
#include <atomic>
#include <cstdlib>

#if defined(__x86_64__)
#include <cpuid.h>
#elif defined(__aarch64__) && defined(__linux__)
#include <sys/auxv.h>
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
// The compiler's own check also asks whether the operating system saves the wide registers.
#define FTQ_HAS(feature) (__builtin_cpu_supports(feature) != 0)

[[maybe_unused]] bool HasAvx2() {
  __builtin_cpu_init();
  unsigned unused = 0;
  unsigned ecx = 0;
  const bool f16c = __get_cpuid(1, &unused, &unused, &ecx, &unused) != 0 && (ecx & bit_F16C) != 0;
  return f16c && FTQ_HAS("avx2") && FTQ_HAS("fma") && FTQ_HAS("bmi") && FTQ_HAS("bmi2");
}

[[maybe_unused]] bool HasAvx512() {
  return HasAvx2() && FTQ_HAS("avx512f") && FTQ_HAS("avx512vl") && FTQ_HAS("avx512dq") &&
         FTQ_HAS("avx512bw") && FTQ_HAS("avx512cd");
}

[[maybe_unused]] bool HasAvx512Icl() {
  return HasAvx512() && FTQ_HAS("avx512vpopcntdq") && FTQ_HAS("avx512vnni") &&
         FTQ_HAS("avx512vbmi") && FTQ_HAS("avx512bitalg");
}
#elif defined(FTQ_BUILT_NEONDOT)
bool HasNeonDot() {
#if defined(__linux__)
  return (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) != 0;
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
