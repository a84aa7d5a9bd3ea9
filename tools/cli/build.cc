#include <nlohmann/json.hpp>

#include "os/replacement.h"
#include "tools/cli/common.h"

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
      WithAllRows(file, "centring",
                  [&](ftq_vectors rows) { mean = center(rows, options.metric, 1); });
    options.center = mean;
  }
  return Quantizer(options);
}

Quantizer Fitted(io::VectorFile& file, const Arguments& arguments) {
  std::vector<float> queries;
  if (!arguments.queries.empty()) {
    constexpr int64_t kMostQueries = 4000;
    io::VectorFile own(PathOf(arguments.queries));
    RequireDim(own, arguments.queries, file.Dim(), arguments.vectors);
    RequireDistinct(arguments.index, arguments.queries);
    queries = ReadSpread(own, own.Rows(), kMostQueries);
  }
  std::optional<Quantizer> fitted;
  WithAllRows(file, "sampling", [&](ftq_vectors rows) {
    fitted = Quantizer::fit(
        rows, {arguments.budget, arguments.quantizer.metric, arguments.quantizer.seed,
               vectors(queries, file.Dim()), ProgressBar("fitting"), arguments.threads});
  });
  return std::move(fitted).value();  // NOLINT(bugprone-unchecked-optional-access)
}

}  // namespace

void Build(const Arguments& arguments) {
  io::VectorFile file(PathOf(arguments.vectors));
  RequireDistinct(arguments.index, arguments.vectors);
  RequireWritable(arguments.index);

  Index index(arguments.fit ? Fitted(file, arguments) : Plain(file, arguments));
  ForEachChunk(file, "encoding", [&](std::span<float> rows, int64_t /*first*/) {
    index.add(vectors(rows, file.Dim()), {}, arguments.threads);
  });
  if (arguments.cluster)
    index.cluster({arguments.clusters, ProgressBar("clustering"), arguments.threads});
  index.save(PathOf(arguments.index));
  Print(Describe(index, arguments.index), arguments.json);
}

}  // namespace ftq::cli
