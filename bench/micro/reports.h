// The three tables that ftq-bench prints.
#pragma once

namespace ftq::bench {

// Every kernel on every ISA, through Google Benchmark, whose flags have been parsed.
void ReportKernels();

// Ratios between contestants that take turns.
void ReportRatios();

// Each kernel's time beside what memory and the vector units allow.
void ReportLimits();

}  // namespace ftq::bench
