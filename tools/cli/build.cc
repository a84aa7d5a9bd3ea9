#include <nlohmann/json.hpp>

#include "os/replacement.h"
#include "tools/cli/sample.h"
#include "tools/io/rows.h"
#include "tools/io/table.h"

namespace ftq::cli {
namespace {

// Before the long work rather than after it.
void RequireWritable(const std::string& path) try {
  if (is_directory(PathOf(path))) throw std::system_error(EISDIR, std::generic_category());
  os::RequireWritableFolder(absolute(os::Destination(path).path).parent_path());
} catch (const std::system_error& error) {
  throw std::system_error(error.code(), "cannot write '" + path + "'");
}

Quantizer Plain(io::VectorFile& file, const Arguments& arguments) {
  QuantizerOptions options = arguments.quantizer;
  options.dim = file.Dim();
  std::vector<float> mean(file.Dim());
  if (arguments.center) {
    // On one thread, which reads the file in order.
    if (file.Rows() > 0)
      WithAllRows(file, "centring", [&](ftq_vectors rows) {
        mean = center(rows, options.metric, 1);
        PassOnWarning();
      });
    options.center = mean;
  }
  return Quantizer(options);
}

std::vector<float> ReadQueries(const Arguments& arguments, int64_t dim) {
  constexpr int64_t kMostQueries = 4000;
  if (arguments.queries.empty()) return {};
  if (!arguments.cluster && !arguments.graph && (!arguments.fit || arguments.recall))
    throw std::runtime_error("there is nothing to tune; add --cluster or --graph");
  if (const double recall = arguments.recall.value_or(1); !(recall > 0) || recall > 1)
    throw std::runtime_error("--recall must be above 0 and at most 1");
  io::VectorFile file(PathOf(arguments.queries));
  RequireDim(file, arguments.queries, dim, arguments.vectors);
  RequireDistinct(arguments.index, arguments.queries);
  return ReadSpread(file, file.Rows(), kMostQueries);
}

Quantizer Fitted(io::VectorFile& file, std::span<const float> queries, const Arguments& arguments) {
  std::optional<Quantizer> fitted;
  WithAllRows(file, "sampling", [&](ftq_vectors rows) {
    fitted = Quantizer::fit(
        rows, {arguments.budget, arguments.quantizer.metric, arguments.quantizer.seed,
               vectors(queries, file.Dim()), ProgressBar("fitting"), arguments.threads,
               arguments.quantizer.codec});
    PassOnWarning();
  });
  return std::move(fitted).value();  // NOLINT(bugprone-unchecked-optional-access)
}

// Measures Recall@10 on a sample. If that is low, it finds the fewest bits that do well with a
// centre, and names them.
std::optional<double> MeasureRecall(const Quantizer& quantizer, const Arguments& arguments) {
  constexpr int64_t kK = 10;
  constexpr double kLow = 0.9;
  constexpr double kGood = 0.95;
  // These limits keep the exact search under a second.
  const int64_t dim = quantizer.dim();
  const Sample sample = ReadSample(arguments, std::min<int64_t>(10000, (1 << 22) / dim), 100);
  if (std::ssize(sample.rows) < 2 * kK * dim || sample.queries.empty()) return std::nullopt;
  const ftq_vectors rows = vectors(sample.rows, dim);
  const Results<float> exact = ExactResults(sample, arguments, kK);
  const auto recall_of = [&](const Quantizer& tried) {
    Index index(tried);
    index.add(rows, {}, arguments.threads);
    const Results<float> found =
        index.search(vectors(sample.queries, dim), kK, {.threads = arguments.threads});
    return io::Recall(found.ids, exact.ids, kK);
  };
  const double recall = recall_of(quantizer);
  if (recall >= kLow) return recall;

  const std::vector<float> mean = center(rows, arguments.quantizer.metric, arguments.threads);
  QuantizerOptions advised = {.dim = dim, .metric = arguments.quantizer.metric, .center = mean};
  double better = recall_of(Quantizer(advised));
  while (better < kGood && advised.bits < 8) {
    ++advised.bits;
    better = recall_of(Quantizer(advised));
  }
  const std::string advice = better < recall + 0.02
                                 ? ""
                                 : "--bits " + std::to_string(advised.bits) + " --center gives " +
                                       io::Fixed(better, 2) + ". ";
  Warn("Recall@10 is only " + io::Fixed(recall, 2) + " on a sample of " +
       std::to_string(rows.rows) + " rows. " + advice +
       "Searching with --rerank also raises it, and ftq eval compares all the settings");
  return recall;
}

}  // namespace

void Build(const Arguments& arguments) {
  io::VectorFile file(PathOf(arguments.vectors));
  RequireDistinct(arguments.index, arguments.vectors);
  RequireWritable(arguments.index);
  const std::vector<float> queries = ReadQueries(arguments, file.Dim());

  Index index(arguments.fit ? Fitted(file, queries, arguments) : Plain(file, arguments));
  ForEachChunk(file, "encoding", [&](std::span<float> rows, int64_t /*first*/) {
    index.add(vectors(rows, file.Dim()), {}, arguments.threads);
  });
  if (arguments.cluster)
    index.cluster({arguments.clusters, ProgressBar("clustering"), arguments.threads});
  if (arguments.graph)
    index.build_graph({arguments.degree, ProgressBar("linking"), arguments.threads});
  std::optional<double> tuned;
  // With --fit, queries alone serve only the fit.
  if (!queries.empty() && (arguments.recall || !arguments.fit)) {
    tuned = index.tune(vectors(queries, file.Dim()), 10, arguments.recall.value_or(0.98),
                       arguments.threads);
    PassOnWarning();
  }
  const std::optional<double> recall = MeasureRecall(index.quantizer(), arguments);
  index.save(PathOf(arguments.index));
  Json fields = Describe(index, arguments.index);
  if (recall) fields["sample_recall"] = std::round(1000 * *recall) / 1000;
  if (tuned) fields["tuned_recall"] = std::round(1000 * *tuned) / 1000;
  Print(fields, arguments.json);
}

}  // namespace ftq::cli
