#include "os/float_mode.h"

#ifdef __x86_64__
#include <xmmintrin.h>
#else
#include <cfenv>
#endif

namespace ftq::os {
namespace {

// Through the control registers, since <cfenv> has no word for flushing subnormal numbers.
#if defined(__x86_64__)
constexpr uint64_t kDefaultMode = 0x1F80;
constexpr uint64_t kStickyFlags = 0x3F;
uint64_t Mode() { return _mm_getcsr() & ~kStickyFlags; }
void SetMode(uint64_t mode) { _mm_setcsr(mode | (_mm_getcsr() & kStickyFlags)); }
#elif defined(__aarch64__)
constexpr uint64_t kDefaultMode = 0;
uint64_t Mode() {
  uint64_t mode = 0;
  asm volatile("mrs %0, fpcr" : "=r"(mode));
  return mode;
}
void SetMode(uint64_t mode) { asm volatile("msr fpcr, %0" : : "r"(mode)); }
#else
constexpr uint64_t kDefaultMode = FE_TONEAREST;
uint64_t Mode() { return std::fegetround(); }
void SetMode(uint64_t mode) { std::fesetround(static_cast<int>(mode)); }
#endif

}  // namespace

// Not inline, so that the compiler moves no arithmetic across them.
[[gnu::noinline]] DefaultFloatMode::DefaultFloatMode() : callers_(Mode()) {
  if (callers_ != kDefaultMode) SetMode(kDefaultMode);
}

[[gnu::noinline]] DefaultFloatMode::~DefaultFloatMode() {
  if (callers_ != kDefaultMode) SetMode(callers_);
}

}  // namespace ftq::os
