#include <iostream>
#include <map>
#include <thread>

#include "bench/micro/contest.h"
#include "bench/micro/kernel_cases.h"
#include "bench/micro/reports.h"

namespace ftq::bench {
namespace {

using std::to_string;

struct Call {
  std::string name;
  std::function<Workload()> make;
  bool baseline = false;  // not ours: timed once, in the fastest ISA's column
};

std::string Queries(int64_t n) { return ", " + to_string(n) + (n == 1 ? " query" : " queries"); }

void AddWidthless(int64_t dim, int64_t batch, int64_t rows, std::vector<Call>& calls) {
  calls.push_back({"read a row of floats", [=] { return Read(Signs(dim, batch)); }, true});
  for (const int64_t n : {64, 2048, 65536, 1 << 20})
    calls.push_back({"fwht " + to_string(n), [=] { return Fwht(n); }});
  calls.push_back({"signs, paper", [=] { return Signs(dim, batch); }});
  for (const int64_t n : {1, 32}) {
    calls.push_back({"hamming top 10" + Queries(n),
                     [=] { return HammingSearch({.queries = n, .dim = dim, .rows = rows}); }});
  }
  calls.push_back({"attention f16", [] { return AttentionF16(4096); }, true});
}

void AddWidth(const std::string& width, const SearchShape& shape, int64_t batch,
              std::vector<Call>& calls) {
  const QuantizerOptions options = {.dim = shape.dim, .bits = shape.bits, .codec = shape.codec};
  calls.push_back({"encode " + width, [=] { return Encode(options, batch); }});
  calls.push_back({"decode " + width, [=] { return Decode(options, batch); }});
  calls.push_back(
      {"score 1,024 codes " + width, [=] { return Scoring(options, ScoringCall::kBatch); }});
  calls.push_back({"query score " + width, [=] { return Scoring(options, ScoringCall::kOne); }});
  calls.push_back(
      {"query score 16 " + width, [=] { return Scoring(options, ScoringCall::kList); }});
  calls.push_back({"score pair " + width, [=] { return Scoring(options, ScoringCall::kPair); }});
  for (const int64_t n : {1, 32}) {
    SearchShape each = shape;
    each.queries = n;
    calls.push_back({"search codes " + width + Queries(n), [=] { return CodeSearch(each); }});
    calls.push_back(
        {"search blocks " + width + Queries(n), [=] { return CodeSearch(each, true); }});
    calls.push_back({"index " + width + Queries(n), [=] { return IndexSearch(each); }});
  }
  calls.push_back(
      {"attention " + width, [=] { return Attention(shape.bits, 4096, 128, shape.codec); }});
}

// Only the workload of the latest call stays in memory.
const Workload& WorkloadOf(const Call& call) {
  static std::pair<std::string, Workload> latest;
  if (latest.first != call.name) {
    latest = {};
    set_isa(supported_isas().back());
    latest = {call.name, call.make()};
  }
  return latest.second;
}

void Register(const Call& call, const std::string& name, int threads) {
  const std::string column = threads == 1 ? name : name + ", " + to_string(threads) + " threads";
  const auto body = [=](benchmark::State& state) {
    const Workload& workload = WorkloadOf(call);
    set_isa(name);
    workload.run(threads);  // A workload may prepare itself when it first meets an ISA.
    while (state.KeepRunning()) workload.run(threads);
    state.counters["items"] = workload.units;
  };
  benchmark::RegisterBenchmark((call.name + "/" + column).c_str(), body)->UseRealTime();
}

// Prints each benchmark's median nanoseconds for an item, with a column for what follows its slash.
class SideBySide final : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& /*context*/) override { return true; }

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.run_type != Run::RT_Iteration) continue;
      const std::string& name = run.run_name.function_name;
      const size_t slash = name.rfind('/');
      const double seconds = run.real_accumulated_time / static_cast<double>(run.iterations);
      times_[{NumberIn(rows_, name.substr(0, slash)), NumberIn(columns_, name.substr(slash + 1))}]
          .push_back(1e9 * seconds / run.counters.at("items"));
    }
  }

  void Finalize() override {
    std::vector<std::vector<std::string>> table = {
        {"ns for each row (and query), or token and KV head"}};
    table[0].insert(table[0].end(), columns_.begin(), columns_.end());
    for (const std::string& row : rows_) table.emplace_back(table[0].size())[0] = row;
    for (const auto& [cell, times] : times_)
      table[1 + cell.first][1 + cell.second] = Nanoseconds(Median(times));
    io::PrintTable(table);
  }

 private:
  static size_t NumberIn(std::vector<std::string>& names, const std::string& name) {
    if (std::ranges::count(names, name) == 0) names.push_back(name);
    return std::ranges::find(names, name) - names.begin();
  }

  std::vector<std::string> rows_;
  std::vector<std::string> columns_;
  std::map<std::pair<size_t, size_t>, std::vector<double>> times_;
};

}  // namespace

void RegisterBenchmarks(const Shape& shape) {
  const std::vector<std::string> isas = supported_isas();
  for (const std::string& kernel : KernelNames()) {
    for (size_t i = 0; i < isas.size(); ++i) {
      benchmark::RegisterBenchmark((kernel + "/" + isas[i]).c_str(), [=](benchmark::State& state) {
        TimeKernel(state, kernel, i, shape.dim, shape.bits.value_or(4));
      });
    }
  }

  // A batch has 32 MiB of floats, whatever the dimension.
  const int64_t batch = (int64_t{8} << 20) / shape.dim;
  std::vector<Call> calls;
  AddWidthless(shape.dim, batch, kSearchRows, calls);
  for (const int bits : shape.bits ? std::vector{*shape.bits} : std::vector{1, 2, 3, 4, 8}) {
    AddWidth(to_string(bits) + "-bit", {.bits = bits, .dim = shape.dim}, batch, calls);
    if (bits == 8)
      AddWidth("8-bit uniform", {.bits = 8, .dim = shape.dim, .codec = Codec::uniform}, batch,
               calls);
  }
  const auto processors = static_cast<int>(std::thread::hardware_concurrency());
  for (const Call& call : calls) {
    for (const std::string& name : std::span(isas).last(call.baseline ? 1 : isas.size()))
      Register(call, name, 1);
    if (processors > 1 && !call.baseline && !call.name.starts_with("query") &&
        !call.name.starts_with("score"))
      Register(call, isas.back(), processors);
  }
}

void ReportKernels() {
  SideBySide table;
  if (benchmark::RunSpecifiedBenchmarks(&table) == 0)
    throw std::runtime_error("no benchmark was run; --benchmark_list_tests names them");
}

}  // namespace ftq::bench
