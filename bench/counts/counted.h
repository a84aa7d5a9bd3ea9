// What the programs share whose instructions are counted. ftq_bench/counts.py makes their inputs,
// and counts the lines of QEMU's trace between two marks.
#pragma once

#include <cstdint>
#include <cstdio>
#include <fstream>
#include <string>
#include <vector>

// NOLINTNEXTLINE(readability-identifier-naming,misc-definitions-in-headers): the trace shows it
extern "C" [[gnu::noinline]] void counted_mark() { asm volatile("" ::: "memory"); }

namespace ftq::bench {

inline constexpr int64_t kDim = 768;
inline constexpr int64_t kRows = 256;  // of "rows.f32"
inline constexpr int64_t kTransformBits = 10;

inline std::vector<float> ReadRows(const std::string& folder) {
  std::vector<float> x(kRows * kDim);
  std::ifstream in(folder + "/rows.f32", std::ios::binary);
  in.exceptions(std::ios::failbit);
  in.read(reinterpret_cast<char*>(x.data()), std::ssize(x) * 4);
  return x;
}

// The first call pays for whatever is set up once. The count is later divided by `items`.
template <class Call>
void Count(const char* name, int64_t items, const Call& call) {
  call();
  counted_mark();
  call();
  counted_mark();
  std::printf("%lld %s\n", static_cast<long long>(items), name);
}

}  // namespace ftq::bench
