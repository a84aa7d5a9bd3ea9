#include <charconv>
#include <nlohmann/json.hpp>
#include <numeric>

#include "tools/cli/common.h"
#include "tools/cli/output.h"
#include "tools/io/id_file.h"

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

void Write(const Matches& results, bool json, std::ostream& out) {
  out << (json ? "{\"results\":[" : "query\trank\tid\tscore\n");
  for (int64_t query = 0; query + 1 < std::ssize(results.offsets); ++query) {
    Json entry = {{"query", query}, {"ids", Json::array()}, {"scores", Json::array()}};
    for (int64_t rank = 0, at = results.offsets[query]; at < results.offsets[query + 1];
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

// An index's ids are the row numbers of the file that it was built from.
void CheckOriginals(const Index& index, const io::VectorFile& originals,
                    const Arguments& arguments) {
  const std::vector<int64_t> ids = index.ids();
  const int64_t rows = ids.empty() ? 0 : std::ranges::max(ids) + 1;
  if (originals.Rows() == rows) return;
  const std::string message = "--rerank: '" + arguments.vectors + "' has " +
                              std::to_string(originals.Rows()) + " rows, but the ids of '" +
                              arguments.index + "' call for " + std::to_string(rows) +
                              "; give the file that the index was built from";
  if (originals.Rows() < rows) throw std::runtime_error(message);
  Warn(message);
}

std::optional<IdSet> ReadIdSet(const std::string& path) {
  return path.empty() ? std::nullopt : std::optional(IdSet(io::ReadIds(path)));
}

void Append(Matches& all, const Results<float>& found) {
  for (size_t i = 0; i < found.ids.size(); ++i) {
    if (found.ids[i] >= 0) {
      all.scores.push_back(found.scores[i]);
      all.ids.push_back(found.ids[i]);
    }
    if ((i + 1) % found.k == 0) all.offsets.push_back(std::ssize(all.ids));
  }
}

void Append(Matches& all, const Matches& found) {
  for (size_t i = 1; i < found.offsets.size(); ++i)
    all.offsets.push_back(std::ssize(all.ids) + found.offsets[i]);
  all.scores.insert(all.scores.end(), found.scores.begin(), found.scores.end());
  all.ids.insert(all.ids.end(), found.ids.begin(), found.ids.end());
}

}  // namespace

void Search(const Arguments& arguments) {
  const Index index = Index::load(PathOf(arguments.index), true);
  const Quantizer quantizer = index.quantizer();
  io::VectorFile queries(PathOf(arguments.queries));
  RequireDim(queries, arguments.queries, quantizer.dim(), arguments.index);
  for (const std::string& input :
       {arguments.index, arguments.queries, arguments.vectors, arguments.allow, arguments.deny}) {
    RequireDistinct(arguments.output, input);
  }
  if (arguments.probes > 0 && index.clusters().count == 0)
    Warn("--probes has no effect: '" + arguments.index + "' was built without --cluster");
  std::optional<io::VectorFile> originals;
  if (!arguments.vectors.empty()) {
    RequireDim(originals.emplace(PathOf(arguments.vectors)), arguments.vectors, quantizer.dim(),
               arguments.index);
    CheckOriginals(index, *originals, arguments);
  }
  const std::optional<IdSet> allow = ReadIdSet(arguments.allow);
  const std::optional<IdSet> deny = ReadIdSet(arguments.deny);
  const SearchOptions options = {.exhaustive = arguments.exhaustive,
                                 .threads = arguments.threads,
                                 .allow_set = allow ? &*allow : nullptr,
                                 .deny_set = deny ? &*deny : nullptr,
                                 .probes = arguments.probes};

  const int64_t most = std::clamp<int64_t>(index.size(), 1, FTQ_MAX_K);
  const int64_t k = std::min(arguments.k, most);
  const int64_t candidates =
      std::clamp(arguments.candidates > 0 ? arguments.candidates : 10 * k, k, most);
  Matches all = {{0}, {}, {}};
  ForEachChunk(queries, "searching", [&](std::span<float> rows, int64_t /*first*/) {
    const ftq_vectors chunk = vectors(rows, queries.Dim());
    if (arguments.threshold) {
      Append(all, index.search_range(chunk, *arguments.threshold, options, arguments.max_results));
      if (std::ssize(all.ids) <= arguments.max_results) return;
      throw std::runtime_error("more results reach the threshold than --max-results allows");
    }
    const Results<float> found = index.search(chunk, originals ? candidates : k, options);
    Append(all, originals ? RerankFromFile(rows, found, *originals, k, quantizer.options().metric)
                          : found);
  });
  WriteOutput(arguments.output, [&](std::ostream& out) { Write(all, arguments.json, out); });
}

}  // namespace ftq::cli
