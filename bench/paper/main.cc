// ftq-paper: its options and its report.
#include <CLI/CLI.hpp>
#include <iostream>
#include <nlohmann/json.hpp>

#include "bench/paper/experiment.h"
#include "bench/support/dense.h"
#include "bench/support/synthetic.h"
#include "tools/io/rows.h"
#include "tools/io/table.h"
#include "tools/io/vector_file.h"

namespace ftq::bench {
namespace {

// The dense matrix and the exact scores are held in memory, and the scalar loop takes rows × dim².
constexpr int64_t kMaxDim = 8192;
constexpr int64_t kMaxRows = 200000;

Dataset Load(const std::string& path, int64_t most_rows) {
  if (path.empty())
    return {EmbeddingLikeRows(most_rows, 1536, 0), 1536, io::HeldOutQueries(most_rows)};
  io::VectorFile file(path);
  if (file.Rows() < 20 || file.Dim() > kMaxDim) {
    throw std::runtime_error("'" + path +
                             "' must have at least 20 rows, and a dimension of at most " +
                             std::to_string(kMaxDim));
  }
  const int64_t rows = std::min(file.Rows(), most_rows);
  if (rows < file.Rows())
    std::cerr << "Using the first " << rows << " of " << file.Rows() << " rows; see --rows.\n";
  Dataset data = {file.Read(0, rows), file.Dim(), io::HeldOutQueries(rows)};
  io::Normalize(data.rows, data.dim);
  return data;
}

void PrintJson(const std::string& source, const std::vector<Row>& rows, bool histogram) {
  nlohmann::ordered_json report = {{"data", source}};
  if (histogram) report["bin_width"] = kBinWidth;
  for (const Row& row : rows) {
    report["rows"].push_back({{"method", row.method},
                              {"isa", row.isa},
                              {"threads", row.threads},
                              {"time_ms", row.time_ms},
                              {"mse", row.quality.mse},
                              {"mean_error", row.quality.mean_error},
                              {"recall_at_10", row.quality.recall_at_10},
                              {"state_bytes", row.state_bytes}});
    if (histogram) report["rows"].back()["error_density"] = row.quality.error_density;
  }
  std::cout << report.dump(1, ' ', false, nlohmann::json::error_handler_t::replace) << '\n';
}

void PrintTable(const std::string& source, const Dataset& data, const std::vector<Row>& rows) {
  std::cout << "Data: " << source << "; " << std::ssize(data.rows) / data.dim - data.queries
            << " rows and " << data.queries << " queries of dimension " << data.dim << ".\n\n";
  std::vector<std::vector<std::string>> table = {{"method", "isa", "threads", "time, ms",
                                                  "speed-up", "MSE", "mean error", "Recall@10",
                                                  "state, bytes"}};
  for (const Row& row : rows) {
    table.push_back({row.method, row.isa, std::to_string(row.threads), io::Fixed(row.time_ms, 2),
                     io::Fixed(rows[0].time_ms / row.time_ms, 1), io::Scientific(row.quality.mse),
                     io::Fixed(row.quality.mean_error, 3), io::Fixed(row.quality.recall_at_10, 3),
                     std::to_string(row.state_bytes)});
  }
  table.push_back(
      {"published dense", "scalar", "1", "2899.54", "1.0", "1.025e-03", "0.017", "0.712", ""});
  table.push_back(
      {"published fast", "scalar", "1", "147.08", "19.7", "9.09e-04", "0.017", "0.739", ""});
  io::PrintTable(table);
  std::cout << "\nThe published rows are the paper's, on its own data (DBpedia) and machine.\n";
}

int Run(int argc, char** argv) {
  const std::string blas = SetUpBlas(argv);
  CLI::App app(
      "The Fast-TurboQuant paper's experiment: a dense rotation against signs and a Hadamard "
      "transform.",
      "ftq-paper");
  std::string path;
  uint64_t seed = 0;
  int64_t rows = 5500;
  bool json = false;
  bool histogram = false;
  app.add_option("--data", path, "A .npy file of embeddings; without it the data is synthetic");
  app.add_option("--seed", seed, "Picks both rotations")->capture_default_str();
  app.add_option("--rows", rows, "The most rows to use, queries included")
      ->check(CLI::Range(int64_t{20}, kMaxRows))
      ->capture_default_str();
  CLI::Option* json_flag = app.add_flag("--json", json, "Print JSON");
  app.add_flag("--histogram", histogram, "Add the errors' density, which `./run histogram` draws")
      ->needs(json_flag);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }

  const Dataset data = Load(path, rows);
  const std::string source = path.empty() ? "synthetic, embedding-like" : path;
  std::cerr << "Running on " << source << ". The dense scalar loop takes up to a minute.\n";
  const std::vector<Row> results = RunExperiment(data, seed, blas);
  json ? PrintJson(source, results, histogram) : PrintTable(source, data, results);
  return 0;
}

}  // namespace
}  // namespace ftq::bench

int main(int argc, char** argv) {
  try {
    return ftq::bench::Run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "ftq-paper: " << error.what() << '\n';
    return 1;
  }
}
