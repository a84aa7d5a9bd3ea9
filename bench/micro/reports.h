// The three tables that ftq-bench prints.
#pragma once

#include <string>

namespace ftq::bench {

// Every kernel on every ISA, through Google Benchmark, whose flags have been parsed.
void ReportKernels();

// Ratios between contestants that take turns: the sections named in `only`, or all.
void ReportRatios(const std::string& only);

// Each kernel's time beside what memory and the vector units allow.
void ReportLimits();

}  // namespace ftq::bench
