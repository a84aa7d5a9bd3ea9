#include <charconv>
#include <nlohmann/json.hpp>

#include "tools/cli/labels.h"
#include "tools/cli/output.h"
#include "tools/io/id_file.h"

namespace ftq::cli {
namespace {

// The shortest decimal that reads back as the same float.
std::string Decimal(float value) {
  std::array<char, 32> text{};
#ifdef __APPLE__  // whose std::to_chars takes floats only from macOS 13.3 on
  for (int digits = 6; digits <= 9; ++digits) {
    std::snprintf(text.data(), text.size(), "%.*g", digits, value);
    if (std::strtof(text.data(), nullptr) == value) break;
  }
  return text.data();
#else
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
#endif
}

void Write(const Matches& results, const std::optional<Labels>& labels, bool json,
           std::ostream& out) {
  out << (json     ? "{\"results\":["
          : labels ? "query\trank\tid\tscore\tlabel\n"
                   : "query\trank\tid\tscore\n");
  for (int64_t query = 0; query + 1 < std::ssize(results.offsets); ++query) {
    Json entry = {{"query", query}, {"ids", Json::array()}, {"scores", Json::array()}};
    if (labels) entry["labels"] = Json::array();
    for (int64_t rank = 0, at = results.offsets[query]; at < results.offsets[query + 1];
         ++rank, ++at) {
      const std::string score = Decimal(results.scores[at]);
      if (json) {
        entry["ids"].push_back(results.ids[at]);
        entry["scores"].push_back(std::stod(score));
        if (labels) entry["labels"].push_back(labels->AsJson(results.ids[at]));
      } else {
        out << query << '\t' << rank + 1 << '\t' << results.ids[at] << '\t' << score
            << (labels ? '\t' + labels->AsCell(results.ids[at]) : "") << '\n';
      }
    }
    if (json) out << (query == 0 ? "\n" : ",\n") << Dump(entry);
  }
  if (json) out << "\n]}\n";
}

// An index's ids are the row numbers of the file that it was built from. A search that reranks
// compares the row that it finds with its code, so this searches for rows from all over the index.
void CheckOriginals(const Index& index, io::VectorFile& originals, const Arguments& arguments) {
  const std::vector<int64_t> ids = index.ids();
  const int64_t rows = ids.empty() ? 0 : std::ranges::max(ids) + 1;
  const std::string file = "--rerank: '" + arguments.vectors + "' ";
  const std::string cure = "; give the file that the index was built from";
  if (originals.Rows() != rows) {
    const std::string message = file + "has " + std::to_string(originals.Rows()) +
                                " rows, but the ids of '" + arguments.index + "' call for " +
                                std::to_string(rows) + cure;
    if (originals.Rows() < rows) throw std::runtime_error(message);
    Warn(message);
  }
  const size_t checked = std::min<size_t>(ids.size(), 256);
  const std::vector<float> query(originals.Dim());
  WithAllRows(originals, nullptr, [&](ftq_vectors all) {
    std::optional<int64_t> wrong;
    for (size_t i = 0; !wrong && i < checked; ++i) {
      const auto id = std::span(ids).subspan(i * ids.size() / checked, 1);
      std::ignore = index.search(vectors(query, all.dim), 1, {.allow = id, .rerank = all});
      if (!last_warning().empty()) wrong = id[0];
    }
    if (!wrong) return;
    Warn(file + "has other rows than '" + arguments.index + "', or another order: row " +
         std::to_string(*wrong) + " does not match its code" + cure);
  });
}

std::optional<IdSet> ReadIdSet(const char* option, const std::string& path, const Index& index) {
  if (path.empty()) return std::nullopt;
  IdSet set(io::ReadIds(path));
  if (std::ranges::none_of(set.ids(), [&](int64_t id) { return index.contains(id); }))
    Warn(std::string(option) + ": none of the ids in '" + path + "' is in the index");
  return set;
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
  const Index index = Index::open(PathOf(arguments.index));
  const Quantizer quantizer = index.quantizer();
  io::VectorFile queries(PathOf(arguments.queries));
  RequireDim(queries, arguments.queries, quantizer.dim(), arguments.index);
  for (const std::string& input : {arguments.index, arguments.queries, arguments.vectors,
                                   arguments.allow, arguments.deny, arguments.labels}) {
    RequireDistinct(arguments.output, input);
  }
  if (arguments.probes > 0 && index.clusters().count == 0)
    Warn("--probes has no effect: '" + arguments.index + "' was built without --cluster");
  if ((arguments.ef > 0 || arguments.epsilon > 0) && index.graph().degree == 0) {
    Warn((arguments.ef > 0 ? "--ef has no effect: '" : "--epsilon has no effect: '") +
         arguments.index + "' was built without --graph");
  }
  std::optional<io::VectorFile> originals;
  if (!arguments.vectors.empty()) {
    RequireDim(originals.emplace(PathOf(arguments.vectors)), arguments.vectors, quantizer.dim(),
               arguments.index);
    CheckOriginals(index, *originals, arguments);
  }
  const std::optional<IdSet> allow = ReadIdSet("--allow", arguments.allow, index);
  const std::optional<IdSet> deny = ReadIdSet("--deny", arguments.deny, index);
  SearchOptions options = {.exhaustive = arguments.exhaustive,
                           .threads = arguments.threads,
                           .allow_set = allow ? &*allow : nullptr,
                           .deny_set = deny ? &*deny : nullptr,
                           .probes = arguments.probes,
                           .ef = arguments.ef,
                           .epsilon = arguments.epsilon};

  const int64_t k = std::min(arguments.k, std::clamp<int64_t>(index.size(), 1, FTQ_MAX_K));
  Matches all = {{0}, {}, {}};
  std::string warning;
  const auto search_chunk = [&](std::span<float> rows, int64_t /*first*/) {
    const ftq_vectors chunk = vectors(rows, queries.Dim());
    if (arguments.threshold) {
      Append(all, index.search_range(chunk, *arguments.threshold, options, arguments.max_results));
      if (std::ssize(all.ids) > arguments.max_results)
        throw std::runtime_error("more results reach the threshold than --max-results allows");
    } else {
      Append(all, index.search(chunk, k, options));
    }
    if (warning.empty()) warning = last_warning();
  };
  if (originals) {
    WithAllRows(*originals, nullptr, [&](ftq_vectors rows) {
      options.rerank = rows;
      options.candidates = arguments.candidates > 0 ? std::max(arguments.candidates, k) : 0;
      ForEachChunk(queries, "searching", search_chunk);
    });
  } else {
    ForEachChunk(queries, "searching", search_chunk);
  }
  if (!warning.empty()) Warn(warning);
  std::optional<Labels> labels;
  if (!arguments.labels.empty()) labels.emplace(arguments.labels, all.ids);
  WriteOutput(arguments.output,
              [&](std::ostream& out) { Write(all, labels, arguments.json, out); });
}

}  // namespace ftq::cli
