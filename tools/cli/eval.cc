#include <chrono>
#include <iostream>
#include <nlohmann/json.hpp>

#include "tools/cli/sample.h"
#include "tools/io/progress.h"
#include "tools/io/rows.h"
#include "tools/io/table.h"

namespace ftq::cli {
namespace {

template <class Work>
double Seconds(const Work& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

Json Measure(const Sample& sample, const Quantizer& quantizer, const Json& bits,
             const Results<float>& exact, int threads) {
  const ftq_vectors rows = vectors(sample.rows, sample.dim);
  const ftq_vectors queries = vectors(sample.queries, sample.dim);
  Index index(quantizer);
  Results<float> found(0, 1);
  const double adding = Seconds([&] { index.add(rows, {}, threads); });
  const double searching =
      Seconds([&] { found = index.search(queries, exact.k, {.threads = threads}); });
  return {{"bits", bits},
          {"center", !quantizer.options().center.empty()},
          {"fit", quantizer.fit_report().has_value()},
          {"codec", kCodecs.at(static_cast<size_t>(quantizer.options().codec))},
          {"code_size", quantizer.code_size()},
          {"recall", io::Recall(found.ids, exact.ids, exact.k)},
          {"rows_per_second", std::round(static_cast<double>(rows.rows) / adding)},
          {"queries_per_second", std::round(static_cast<double>(queries.rows) / searching)}};
}

// Searches one query at a time at each of these values of the option, and then at its default.
Json MeasureEfforts(const Index& index, const Sample& sample, const Results<float>& exact,
                    int threads, const char* name, int64_t SearchOptions::* option,
                    std::vector<int64_t> efforts, int64_t usual) {
  const int64_t queries = std::ssize(sample.queries) / sample.dim;
  Json searches = Json::array();
  efforts.push_back(0);
  for (const int64_t effort : efforts) {
    SearchOptions options = {.threads = threads};
    options.*option = effort;
    std::vector<int64_t> found;
    const double seconds = Seconds([&] {
      for (int64_t i = 0; i < queries; ++i) {
        const auto query = std::span(sample.queries).subspan(i * sample.dim, sample.dim);
        std::ranges::copy(index.search(vectors(query, sample.dim), exact.k, options).ids,
                          std::back_inserter(found));
      }
    });
    searches.push_back({{name, effort > 0 ? effort : usual},
                        {"default", effort == 0},
                        {"recall", io::Recall(found, exact.ids, exact.k)},
                        {"seconds_per_query", seconds / static_cast<double>(queries)}});
  }
  return searches;
}

Json MeasureLists(Index& index, const Sample& sample, const Results<float>& exact, int threads) {
  index.cluster({0, ProgressBar("clustering"), threads});
  const Clusters clusters = index.clusters();
  std::vector<int64_t> efforts;
  for (int64_t probes = 1; 4 * probes <= clusters.count; probes *= 2) efforts.push_back(probes);
  efforts.push_back(clusters.count);
  return {{"bits", index.quantizer().options().bits},
          {"clusters", clusters.count},
          {"searches", MeasureEfforts(index, sample, exact, threads, "probes",
                                      &SearchOptions::probes, efforts, clusters.probes)}};
}

Json MeasureGraph(Index& index, const Sample& sample, const Results<float>& exact,
                  const Arguments& arguments) {
  index.build_graph({arguments.degree, ProgressBar("linking"), arguments.threads});
  std::vector<int64_t> efforts;
  for (int64_t ef = exact.k; ef <= 32 * exact.k; ef *= 2) efforts.push_back(ef);
  if (arguments.ef > 0) efforts = {arguments.ef};
  return {{"bits", index.quantizer().options().bits},
          {"degree", index.graph().degree},
          {"searches", MeasureEfforts(index, sample, exact, arguments.threads, "ef",
                                      &SearchOptions::ef, efforts, index.graph().ef)}};
}

// The effort `all` reads every row.
void PrintEfforts(const Json& layout, const std::string& title, const char* name, const Json& k,
                  const Json& all) {
  std::cout << '\n' << layout["bits"] << " bits in " << title << ", one query at a time\n\n";
  std::vector<std::vector<std::string>> table = {{name, "recall@" + Dump(k), "ms/query"}};
  for (const Json& row : layout["searches"]) {
    const std::string note = row[name] == all ? " (all)" : "";
    table.push_back({Dump(row[name]) + (row["default"].get<bool>() ? " (default)" : note),
                     io::Fixed(row["recall"], 3),
                     io::Fixed(1000 * row["seconds_per_query"].get<double>(), 3)});
  }
  io::PrintTable(table);
}

void PrintReport(const Json& report) {
  std::cout << report["rows"] << " rows and " << report["queries"] << " queries of dimension "
            << report["dim"] << ", metric " << report["metric"].get<std::string>() << ", on "
            << isa() << "\n\n";
  std::vector<std::vector<std::string>> table = {{"bits", "center", "bytes", "vs float32",
                                                  "recall@" + Dump(report["k"]), "rows added/s",
                                                  "queries/s", "codec"}};
  Json rows = report["settings"];
  for (const Json& row : report.value("trellis", Json::array())) rows.push_back(row);
  for (const Json& row : rows) {
    table.push_back(
        {Dump(row["bits"]),
         row["fit"].get<bool>()      ? "fitted"
         : row["center"].get<bool>() ? "yes"
                                     : "no",
         Dump(row["code_size"]),
         "1/" + io::Fixed(4 * report["dim"].get<double>() / row["code_size"].get<double>(), 1),
         io::Fixed(row["recall"], 3), io::Fixed(row["rows_per_second"], 0),
         io::Fixed(row["queries_per_second"], 0), row["codec"].get<std::string>()});
  }
  io::PrintTable(table);
  if (report.contains("clustered")) {
    const Json& count = report["clustered"]["clusters"];
    PrintEfforts(report["clustered"], Dump(count) + " lists", "probes", report["k"], count);
  }
  if (report.contains("graph"))
    PrintEfforts(report["graph"], "a graph", "ef", report["k"], report["rows"]);
}

}  // namespace

void Eval(const Arguments& arguments) {
  const Sample sample = ReadSample(arguments, arguments.max_rows, 500);
  if (sample.rows.empty() || sample.queries.empty()) {
    throw std::runtime_error(
        "too few vectors: eval needs at least 10 rows, or a row and one in --queries");
  }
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
    const int most = options.codec == Codec::trellis ? 7 : 8;
    const int least = options.codec == Codec::uniform ? 8 : 1;
    for (options.bits = least; options.bits <= most; progress.Show(options.bits++)) {
      for (const std::span<const float> choice : {std::span<const float>(), std::span(mean)}) {
        options.center = choice;
        report["settings"].push_back(
            Measure(sample, Quantizer(options), options.bits, exact, arguments.threads));
      }
      if (options.codec == Codec::nearest && options.estimator == Estimator::scaled &&
          options.bits <= 4) {
        QuantizerOptions other = options;
        other.codec = Codec::trellis;
        report["trellis"].push_back(
            Measure(sample, Quantizer(other), other.bits, exact, arguments.threads));
      }
    }
  }
  for (const double bits : {0.25, 0.5, 1.0, 2.0, 4.0}) {
    if (!arguments.fit || bits * static_cast<double>(sample.dim) < 32) continue;
    const Quantizer fitted =
        Quantizer::fit(vectors(sample.rows, sample.dim), {bits,
                                                          arguments.quantizer.metric,
                                                          arguments.quantizer.seed,
                                                          {},
                                                          ProgressBar("fitting"),
                                                          arguments.threads,
                                                          arguments.quantizer.codec});
    report["settings"].push_back(Measure(sample, fitted, bits, exact, arguments.threads));
  }
  if (arguments.cluster || arguments.graph) {
    QuantizerOptions options = arguments.quantizer;
    options.dim = sample.dim;
    options.center = mean;
    Index index{Quantizer(options)};
    index.add(vectors(sample.rows, sample.dim), {}, arguments.threads);
    if (arguments.cluster)
      report["clustered"] = MeasureLists(index, sample, exact, arguments.threads);
    if (arguments.graph) report["graph"] = MeasureGraph(index, sample, exact, arguments);
  }
  arguments.json ? Print(report, true) : PrintReport(report);
}

}  // namespace ftq::cli
