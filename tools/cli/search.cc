#include <unistd.h>

#include <charconv>
#include <fstream>
#include <iostream>
#include <nlohmann/json.hpp>
#include <numeric>

#include "tools/cli/common.h"

namespace ftq::cli {
namespace {

// Scores each query's candidates against their rows in `originals`.
Results<float> RerankFromFile(std::span<const float> queries, const Results<float>& found,
                              io::VectorFile& originals, int64_t k, Metric metric) {
  const int64_t dim = originals.Dim();
  Results<float> all(0, k);
  for (int64_t query = 0; query < std::ssize(queries) / dim; ++query) {
    CheckSignal();
    std::vector<int64_t> ids(found.ids.begin() + query * found.k,
                             found.ids.begin() + (query + 1) * found.k);
    std::erase(ids, -1);
    std::ranges::sort(ids);
    std::vector<float> rows;
    for (const int64_t id : ids) {
      if (id >= originals.Rows())
        throw std::runtime_error("--rerank: the file has no row " + std::to_string(id));
      std::ranges::copy(originals.Read(id, 1), std::back_inserter(rows));
    }
    std::vector<int64_t> positions(ids.size());
    std::iota(positions.begin(), positions.end(), 0);
    const Results<float> best = rerank(vectors(queries.subspan(query * dim, dim), dim),
                                       vectors(rows, dim), positions, k, metric);
    std::ranges::copy(best.scores, std::back_inserter(all.scores));
    for (const int64_t position : best.ids) all.ids.push_back(position < 0 ? -1 : ids[position]);
  }
  return all;
}

// The shortest decimal that reads back as the same float.
std::string Decimal(float value) {
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
}

// Unfilled slots are left out.
void Write(const Results<float>& results, int64_t queries, bool json, std::ostream& out) {
  out << (json ? "{\"results\":[" : "query\trank\tid\tscore\n");
  for (int64_t query = 0; query < queries; ++query) {
    Json entry = {{"query", query}, {"ids", Json::array()}, {"scores", Json::array()}};
    for (int64_t rank = 0, at = query * results.k; rank < results.k && results.ids[at] >= 0;
         ++rank, ++at) {
      const std::string score = Decimal(results.scores[at]);
      if (json) {
        entry["ids"].push_back(results.ids[at]);
        entry["scores"].push_back(std::stod(score));
      } else {
        out << query << '\t' << rank + 1 << '\t' << results.ids[at] << '\t' << score << '\n';
      }
    }
    if (json) out << (query == 0 ? "\n" : ",\n") << Dump(entry);
  }
  if (json) out << "\n]}\n";
}

// Through a temporary file, unless `path` is a device or a pipe.
void WriteWhole(const std::string& path, const std::function<void(std::ostream&)>& write) {
  const bool special = std::filesystem::exists(path) && !std::filesystem::is_regular_file(path);
  const std::filesystem::path target =
      special ? std::filesystem::path(path) : std::filesystem::weakly_canonical(path);
  const std::filesystem::path written =
      special ? target : target.parent_path() / (".ftq-" + std::to_string(getpid()) + ".tmp");
  try {
    std::ofstream file(written, std::ios::binary);
    if (file) write(file);
    if (!file.flush())
      throw std::system_error(errno, std::generic_category(), "cannot write '" + path + "'");
    CheckSignal();
    if (!special) std::filesystem::rename(written, target);
  } catch (...) {
    if (!special) unlink(written.c_str());
    throw;
  }
}

}  // namespace

void Search(const Arguments& arguments) {
  const Index index = Index::load(arguments.index, true);
  const Quantizer quantizer = index.quantizer();
  io::VectorFile queries(arguments.queries);
  RequireDim(queries, arguments.queries, quantizer.dim(), arguments.index);
  for (const std::string& input : {arguments.index, arguments.queries, arguments.vectors}) {
    RequireDistinct(arguments.output, input);
  }
  std::optional<io::VectorFile> originals;
  if (!arguments.vectors.empty()) {
    RequireDim(originals.emplace(arguments.vectors), arguments.vectors, quantizer.dim(),
               arguments.index);
  }

  const int64_t most = std::clamp<int64_t>(index.size(), 1, FTQ_MAX_K);
  const int64_t k = std::min(arguments.k, most);
  const int64_t candidates =
      std::clamp(arguments.candidates > 0 ? arguments.candidates : 10 * k, k, most);
  Results<float> all(0, k);
  ForEachChunk(queries, "searching", [&](std::span<float> rows, int64_t /*first*/) {
    Results<float> found =
        index.search(vectors(rows, queries.Dim()), originals ? candidates : k,
                     {.exhaustive = arguments.exhaustive, .threads = arguments.threads});
    if (originals) found = RerankFromFile(rows, found, *originals, k, quantizer.options().metric);
    std::ranges::copy(found.scores, std::back_inserter(all.scores));
    std::ranges::copy(found.ids, std::back_inserter(all.ids));
  });

  const auto write = [&](std::ostream& out) { Write(all, queries.Rows(), arguments.json, out); };
  arguments.output.empty() ? write(std::cout) : WriteWhole(arguments.output, write);
}

}  // namespace ftq::cli
