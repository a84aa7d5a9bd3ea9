#include <benchmark/benchmark.h>

#include <map>
#include <sstream>
#include <thread>

#include "bench/micro/contest.h"
#include "bench/micro/reports.h"
#include "tools/io/progress.h"

namespace ftq::bench {
namespace {

using std::to_string;

struct Case {
  std::string name;
  std::function<Workload()> make;
  bool baseline = false;  // not ours: timed once, in the fastest ISA's column
};

constexpr int64_t kBatch = 5500;

void AddEncoding(std::vector<Case>& cases) {
  cases.push_back({"read a row of floats", [] { return Read(Signs(kDim, kBatch)); }, true});
  cases.push_back({"dense rotation, scalar loop", DenseScalar, true});
  cases.push_back({"dense rotation, OpenBLAS", [] { return DenseBlas(1000); }, true});
  for (const int64_t n : {64, 2048, 65536, 1 << 20})
    cases.push_back({"fwht " + to_string(n), [=] { return Fwht(n); }});
  cases.push_back({"rotate, paper", [] { return Rotate(Rotation::paper, kBatch); }});
  cases.push_back({"rotate, compact", [] { return Rotate(Rotation::compact, kBatch); }});
  for (const int64_t d : {128, 1536}) {
    cases.push_back(
        {"signs, paper, d " + to_string(d), [=] { return Signs(d, kBatch * kDim / d); }});
  }
  for (const int b : {1, 2, 3, 4, 8}) {
    cases.push_back({"encode " + to_string(b) + "-bit",
                     [=] { return Encode({.dim = kDim, .bits = b}, kBatch); }});
  }
  for (const int64_t d : {64, 100, 128, 384, 768, 3072}) {
    cases.push_back({"encode 4-bit, d " + to_string(d),
                     [=] { return Encode({.dim = d, .bits = 4}, kBatch * kDim / d); }});
  }
  cases.push_back({"encode 4-bit, unaligned",
                   [] { return Encode({.dim = kDim, .bits = 4}, kBatch, FTQ_F32, 4); }});
  cases.push_back(
      {"encode 4-bit, f16", [] { return Encode({.dim = kDim, .bits = 4}, kBatch, FTQ_F16); }});
  cases.push_back({"encode 4-bit, qjl", [] {
                     return Encode({.dim = kDim, .bits = 4, .estimator = Estimator::qjl}, kBatch);
                   }});
  cases.push_back({"decode 4-bit", [] { return Decode(4, kBatch); }});
}

void AddSearch(std::vector<Case>& cases) {
  const auto queries = [](int64_t n) {
    return ", " + to_string(n) + (n == 1 ? " query" : " queries");
  };
  cases.push_back({"read a row of signs", [] { return Read(HammingSearch({})); }, true});
  cases.push_back({"hamming matrix" + queries(32), [] { return HammingMatrix({.queries = 32}); }});
  for (const int64_t n : {1, 2, 3, 7, 32}) {
    cases.push_back({"hamming top 10" + queries(n), [=] { return HammingSearch({.queries = n}); }});
  }
  for (const int b : {1, 2, 3, 4, 8}) {
    for (const int64_t n : {1, 32}) {
      const std::string shape = to_string(b) + "-bit" + queries(n);
      cases.push_back(
          {"search codes " + shape, [=] { return CodeSearch({.bits = b, .queries = n}); }});
      cases.push_back({"index " + shape, [=] { return IndexSearch({.bits = b, .queries = n}); }});
    }
  }
  for (const int64_t n : {2, 3, 7}) {
    cases.push_back(
        {"index 4-bit" + queries(n), [=] { return IndexSearch({.bits = 4, .queries = n}); }});
  }
  for (const int64_t k : {100, 1000}) {
    cases.push_back(
        {"index 4-bit, k " + to_string(k), [=] { return IndexSearch({.bits = 4, .k = k}); }});
  }
  for (const int64_t d : {64, 128, 256, 768, 3072}) {
    cases.push_back(
        {"index 4-bit, d " + to_string(d), [=] { return IndexSearch({.bits = 4, .dim = d}); }});
  }
  cases.push_back({"index 4-bit, exhaustive", [] { return IndexSearch({.bits = 4}, true); }});
  cases.push_back(
      {"index 4-bit, Gaussian rows", [] { return IndexSearch({.bits = 4, .gaussian = true}); }});
  cases.push_back(
      {"index 2-bit, Gaussian rows", [] { return IndexSearch({.bits = 2, .gaussian = true}); }});
  cases.push_back({"index add 4-bit", [] { return IndexAdd({.bits = 4, .rows = kBatch}); }});
}

void AddAttention(std::vector<Case>& cases) {
  for (const int64_t tokens : {4096, 32768}) {
    const std::string length = ", " + to_string(tokens) + " tokens";
    cases.push_back(
        {"attention f32, OpenBLAS" + length, [=] { return AttentionBlas(tokens); }, true});
    cases.push_back({"attention f16" + length, [=] { return AttentionF16(tokens); }, true});
    for (const int b : {2, 3, 4, 8}) {
      cases.push_back(
          {"attention " + to_string(b) + "-bit" + length, [=] { return Attention(b, tokens); }});
    }
  }
  for (const int64_t d : {64, 80, 256}) {
    cases.push_back({"attention 4-bit, d " + to_string(d), [=] { return Attention(4, 4096, d); }});
  }
}

// Collects nanoseconds for each unit, by the benchmark's name.
class Collector final : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& /*context*/) override { return true; }
  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.run_type != Run::RT_Iteration) continue;
      times[run.run_name.function_name].push_back(run.GetAdjustedRealTime() /
                                                  run.counters.at("units"));
    }
  }

  std::map<std::string, std::vector<double>> times;
};

struct Column {
  std::string isa;
  int threads;

  [[nodiscard]] std::string Name() const {
    return threads == 1 ? isa : isa + ", " + to_string(threads) + " threads";
  }
};

// One case at a time, so that only its data is in memory; its columns' repetitions are interleaved.
std::vector<std::string> TimeRow(const Case& entry, const std::vector<Column>& columns) {
  std::optional<Workload> workload;
  const std::string best = supported_isas().back();
  benchmark::ClearRegisteredBenchmarks();
  for (const Column& column : columns) {
    if (entry.baseline && column.Name() != best) continue;
    const auto body = [&](benchmark::State& state) {
      set_isa(best);
      if (!workload) workload = entry.make();
      set_isa(column.isa);
      for (const auto& iteration : state) {
        std::ignore = iteration;
        workload->run(column.threads);
      }
      state.counters["units"] = workload->units;
    };
    // The scalar reference is hundreds of times slower, and steady enough.
    benchmark::RegisterBenchmark((entry.name + "/" + column.Name()).c_str(), body)
        ->UseRealTime()
        ->MinTime(0.02)
        ->Repetitions(column.isa == "scalar" ? 1 : 7);
  }
  Collector collector;
  std::ostringstream unmatched;
  collector.SetErrorStream(&unmatched);
  if (benchmark::RunSpecifiedBenchmarks(&collector) == 0) return {};

  std::vector<std::string> row = {entry.name};
  for (const Column& column : columns) {
    const std::vector<double>& times = collector.times[entry.name + "/" + column.Name()];
    row.push_back(times.empty() ? "" : Nanoseconds(Median(times)));
  }
  return row;
}

}  // namespace

void ReportKernels() {
  std::vector<Case> cases;
  AddEncoding(cases);
  AddSearch(cases);
  AddAttention(cases);

  std::vector<Column> columns;
  for (const std::string& name : supported_isas()) columns.push_back({name, 1});
  const auto processors = static_cast<int>(std::thread::hardware_concurrency());
  if (processors > 1) columns.push_back({columns.back().isa, processors});

  std::vector<std::vector<std::string>> table = {
      {"ns for each row (and query), or token and KV head"}};
  for (const Column& column : columns) table[0].push_back(column.Name());
  {
    io::Progress progress("timing", std::ssize(cases));
    for (const Case& entry : cases) {
      progress.Show(&entry - cases.data());
      if (auto row = TimeRow(entry, columns); !row.empty()) table.push_back(std::move(row));
    }
  }
  io::PrintTable(table);
}

}  // namespace ftq::bench
