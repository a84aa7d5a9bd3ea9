#include "tools/cli/sample.h"

#include "tools/io/progress.h"
#include "tools/io/rows.h"

namespace ftq::cli {

Sample ReadSample(const Arguments& arguments, int64_t most_rows, int64_t most_queries) {
  io::VectorFile file(PathOf(arguments.vectors));
  Sample sample = {file.Dim(), {}, {}};
  int64_t rows = file.Rows();
  if (arguments.queries.empty()) {
    const int64_t held_out = std::min(io::HeldOutQueries(rows), most_queries);
    rows -= held_out;
    sample.queries = file.Read(rows, held_out);
  } else {
    io::VectorFile queries(PathOf(arguments.queries));
    RequireDim(queries, arguments.queries, file.Dim(), arguments.vectors);
    sample.queries = ReadSpread(queries, queries.Rows(), most_queries);
  }
  sample.rows = ReadSpread(file, rows, most_rows);
  return sample;
}

// It works on slices of rows that stay in cache while every query passes them.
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

}  // namespace ftq::cli
