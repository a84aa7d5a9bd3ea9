// The three tables that ftq-bench prints.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace ftq::bench {

// What --dim and --bits have asked for.
struct Shape {
  int64_t dim;
  std::optional<int> bits;
};

// Registers every kernel and the main public calls with Google Benchmark, for every ISA.
void RegisterBenchmarks(const Shape& shape);
// Runs the registered benchmarks that its flags choose, and prints the ISAs side by side.
void ReportKernels();

// Ratios between contestants that take turns: the sections named in `only`, or all.
void ReportRatios(const std::string& only);

// Each kernel's time beside what memory and the vector units allow.
void ReportLimits();

}  // namespace ftq::bench
