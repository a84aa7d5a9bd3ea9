#include <chrono>
#include <iostream>
#include <nlohmann/json.hpp>

#include "tools/cli/common.h"
#include "tools/io/progress.h"
#include "tools/io/rows.h"
#include "tools/io/table.h"

namespace ftq::cli {
namespace {

constexpr int64_t kMaxQueries = 500;

struct Sample {
  int64_t dim;
  std::vector<float> rows;
  std::vector<float> queries;
};

// Up to `most` of the first `rows` rows, in short runs spread evenly, since files are often sorted.
std::vector<float> ReadSpread(io::VectorFile& file, int64_t rows, int64_t most) {
  constexpr int64_t kRun = 50;
  const int64_t taken = std::min(rows, most);
  std::vector<float> sample;
  for (int64_t done = 0; done < taken; done += kRun) {
    CheckSignal();
    const std::vector<float> run = file.Read(done * rows / taken, std::min(kRun, taken - done));
    sample.insert(sample.end(), run.begin(), run.end());
  }
  return sample;
}

Sample ReadSample(const Arguments& arguments) {
  io::VectorFile file(arguments.vectors);
  Sample sample = {file.Dim(), {}, {}};
  int64_t rows = file.Rows();
  if (arguments.queries.empty()) {
    const int64_t held_out = io::HeldOutQueries(rows);
    rows -= held_out;
    sample.queries = file.Read(rows, held_out);
  } else {
    io::VectorFile queries(arguments.queries);
    RequireDim(queries, arguments.queries, file.Dim(), arguments.vectors);
    sample.queries = ReadSpread(queries, queries.Rows(), kMaxQueries);
  }
  sample.rows = ReadSpread(file, rows, arguments.max_rows);
  if (sample.rows.empty() || sample.queries.empty()) {
    throw std::runtime_error(
        "too few vectors: eval needs at least 10 rows, or a row and one in --queries");
  }
  return sample;
}

// In slices of rows that stay in cache while every query passes them.
Results<float> ExactResults(const Sample& sample, const Arguments& arguments, int64_t k) {
  const ftq_vectors queries = vectors(sample.queries, sample.dim);
  const ftq_vectors rows = vectors(sample.rows, sample.dim);
  const int64_t slice = std::max<int64_t>(k, (1 << 17) / sample.dim);
  io::Progress progress("exact search", rows.rows);
  std::vector<Results<float>> best;
  for (int64_t first = 0; first < rows.rows; first += slice) {
    progress.Show(first);
    const int64_t count = std::min(slice, rows.rows - first);
    std::vector<int64_t> candidates(queries.rows * count);
    for (int64_t i = 0; i < std::ssize(candidates); ++i) candidates[i] = first + i % count;
    best.push_back(
        rerank(queries, rows, candidates, k, arguments.quantizer.metric, arguments.threads));
    best = {merge_results(best, k, arguments.quantizer.metric)};
  }
  return best.front();
}

template <class Work>
double Seconds(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

Json Measure(const Sample& sample, const QuantizerOptions& options, const Results<float>& exact,
             int threads) {
  const Quantizer quantizer(options);
  const ftq_vectors rows = vectors(sample.rows, sample.dim);
  const ftq_vectors queries = vectors(sample.queries, sample.dim);
  Index index(quantizer);
  Results<float> found(0, 1);
  const double adding = Seconds([&] { index.add(rows, {}, threads); });
  const double searching =
      Seconds([&] { found = index.search(queries, exact.k, {.threads = threads}); });
  return {{"bits", options.bits},
          {"center", !options.center.empty()},
          {"code_size", quantizer.code_size()},
          {"recall", io::Recall(found.ids, exact.ids, exact.k)},
          {"rows_per_second", std::round(static_cast<double>(rows.rows) / adding)},
          {"queries_per_second", std::round(static_cast<double>(queries.rows) / searching)}};
}

void PrintReport(const Json& report) {
  std::cout << report["rows"] << " rows and " << report["queries"] << " queries of dimension "
            << report["dim"] << ", metric " << report["metric"].get<std::string>() << ", on "
            << isa() << "\n\n";
  std::vector<std::vector<std::string>> table = {{"bits", "center", "bytes", "vs float32",
                                                  "recall@" + Dump(report["k"]), "rows added/s",
                                                  "queries/s"}};
  for (const Json& row : report["settings"]) {
    table.push_back(
        {Dump(row["bits"]), row["center"].get<bool>() ? "yes" : "no", Dump(row["code_size"]),
         "1/" + io::Fixed(4 * report["dim"].get<double>() / row["code_size"].get<double>(), 1),
         io::Fixed(row["recall"], 3), io::Fixed(row["rows_per_second"], 0),
         io::Fixed(row["queries_per_second"], 0)});
  }
  io::PrintTable(table);
}

}  // namespace

void Eval(const Arguments& arguments) {
  const Sample sample = ReadSample(arguments);
  const int64_t rows = std::ssize(sample.rows) / sample.dim;
  const Results<float> exact = ExactResults(sample, arguments, std::min(arguments.k, rows));
  const std::vector<float> mean =
      center(vectors(sample.rows, sample.dim), arguments.quantizer.metric, arguments.threads);

  Json report = {{"file", arguments.vectors},
                 {"rows", rows},
                 {"queries", std::ssize(sample.queries) / sample.dim},
                 {"dim", sample.dim},
                 {"metric", kMetrics.at(static_cast<size_t>(arguments.quantizer.metric))},
                 {"k", exact.k},
                 {"settings", Json::array()}};
  {
    io::Progress progress("trying settings", 8);
    QuantizerOptions options = arguments.quantizer;
    options.dim = sample.dim;
    for (options.bits = 1; options.bits <= 8; progress.Show(options.bits++)) {
      for (const std::span<const float> choice : {std::span<const float>(), std::span(mean)}) {
        options.center = choice;
        report["settings"].push_back(Measure(sample, options, exact, arguments.threads));
      }
    }
  }
  arguments.json ? Print(report, true) : PrintReport(report);
}

}  // namespace ftq::cli
