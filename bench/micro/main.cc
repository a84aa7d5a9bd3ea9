#include <benchmark/benchmark.h>

#include <ftq/ftq.hpp>
#include <iostream>

#include "bench/micro/reports.h"
#include "bench/support/dense.h"

namespace {

void PrintUsage() {
  std::cout
      << "usage: ftq-bench [--benchmark_filter=REGEX]   every kernel on every ISA\n"
         "       ftq-bench ratios [SECTION,...]         contestants that take turns\n"
         "       ftq-bench limits                       each kernel beside the hardware's limit\n";
}

int Run(int argc, char** argv) {
  const std::string blas = ftq::bench::SetUpBlas(argv);
  std::string interleave = "--benchmark_enable_random_interleaving=true";
  std::vector<char*> arguments(argv, argv + argc);
  arguments.insert(arguments.begin() + 1, interleave.data());
  auto count = static_cast<int>(arguments.size());
  benchmark::Initialize(&count, arguments.data(), PrintUsage);

  const std::string report = count > 1 ? arguments[1] : "";
  if (count > (report == "ratios" ? 3 : 2) ||
      (count == 2 && report != "ratios" && report != "limits")) {
    PrintUsage();
    return 2;
  }
  std::cout << "Synthetic data, d = 1536 unless stated. ISA: " << ftq::isa()
            << ". OpenBLAS kernel: " << blas << ".\n\n"
            << std::flush;
  if (report.empty()) ftq::bench::ReportKernels();
  if (report == "ratios") ftq::bench::ReportRatios(count > 2 ? arguments[2] : "");
  if (report == "limits") ftq::bench::ReportLimits();
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  try {
    return Run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "ftq-bench: " << error.what() << '\n';
    return 1;
  }
}
