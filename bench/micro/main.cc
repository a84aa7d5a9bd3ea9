#include <benchmark/benchmark.h>

#include <CLI/CLI.hpp>
#include <iostream>

#include "bench/micro/reports.h"
#include "bench/micro/workloads.h"
#include "bench/support/dense.h"

namespace {

void PrintUsage() {
  std::cout
      << "usage: ftq-bench [--dim N] [--bits B] [FLAGS]   every kernel and main call, on every "
         "ISA\n"
         "       ftq-bench ratios [SECTION,...]           contestants that take turns\n"
         "       ftq-bench limits                         each kernel beside the hardware's limit\n"
         "The first prints a table, unless --benchmark_format asks for Google Benchmark's own "
         "output.\n\n";
  benchmark::PrintDefaultHelp();
}

int Run(int argc, char** argv) {
  const std::string blas = ftq::bench::SetUpBlas(argv);
  // These defaults come first, so that the user's own flags override them.
  std::string quick = "--benchmark_min_time=0.02";
  std::string repeated = "--benchmark_repetitions=3";
  std::vector<char*> arguments = {argv[0], quick.data()};
  const bool as_table = std::none_of(argv, argv + argc, [](std::string_view flag) {
    return flag.starts_with("--benchmark_format") || flag.starts_with("--benchmark_list") ||
           flag.find("aggregates_only") != std::string_view::npos;
  });
  if (as_table) arguments.push_back(repeated.data());
  arguments.insert(arguments.end(), argv + 1, argv + argc);
  auto count = static_cast<int>(arguments.size());
  benchmark::Initialize(&count, arguments.data(), PrintUsage);

  ftq::bench::Shape shape = {ftq::bench::kDim, {}};
  std::string report;
  std::string sections;
  CLI::App app;
  auto* named = app.add_option("report", report)->check(CLI::IsMember({"ratios", "limits"}));
  app.add_option("sections", sections);
  app.add_option("--dim", shape.dim)->check(CLI::Range(1, 8192))->excludes(named);
  app.add_option("--bits", shape.bits)->check(CLI::Range(1, 8))->excludes(named);
  try {
    app.parse(count, arguments.data());
  } catch (const CLI::ParseError& error) {
    std::cerr << "ftq-bench: " << error.what() << "; see --help\n";
    return 2;
  }

  if (as_table) {
    std::cout << "Synthetic data, d = " << shape.dim << " unless stated. ISA: " << ftq::isa()
              << ". OpenBLAS kernel: " << blas << ".\n\n"
              << std::flush;
  }
  if (report == "ratios") ftq::bench::ReportRatios(sections);
  if (report == "limits") ftq::bench::ReportLimits();
  if (!report.empty()) return 0;
  benchmark::AddCustomContext("ftq_dim", std::to_string(shape.dim));
  benchmark::AddCustomContext("ftq_bits",
                              shape.bits ? std::to_string(*shape.bits) : "4, or as named");
  ftq::bench::RegisterBenchmarks(shape);
  if (!as_table) return benchmark::RunSpecifiedBenchmarks() > 0 ? 0 : 1;
  ftq::bench::ReportKernels();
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
