// ftq add and ftq remove. Each makes one commit, so it takes effect whole or not at all.
#include <charconv>
#include <nlohmann/json.hpp>

#include "tools/cli/common.h"
#include "tools/io/id_file.h"

namespace ftq::cli {
namespace {

void CommitAndReport(Index& index, const Arguments& arguments, const Json& change) {
  index.maintain(arguments.threads);
  CheckSignal();
  index.commit();
  PassOnWarning();
  Json fields = Describe(index, arguments.index);
  fields.update(change);
  Print(fields, arguments.json);
}

Index OpenForChange(const std::string& path) {
  Index index = Index::open(PathOf(path), {.writable = true});
  index.set_auto_maintain(false);
  return index;
}

}  // namespace

void Add(const Arguments& arguments) {
  io::VectorFile file(PathOf(arguments.vectors));
  Index index = OpenForChange(arguments.index);
  RequireDim(file, arguments.vectors, index.quantizer().dim(), arguments.index);
  const std::vector<int64_t> ids =
      arguments.ids.empty() ? std::vector<int64_t>() : io::ReadIds(arguments.ids);
  if (!arguments.ids.empty() && std::ssize(ids) != file.Rows()) {
    throw std::runtime_error("'" + arguments.ids + "' has " + std::to_string(ids.size()) +
                             " ids, but '" + arguments.vectors + "' has " +
                             std::to_string(file.Rows()) + " rows");
  }
  if (IdSet(ids).ids().size() < ids.size())
    throw std::runtime_error("'" + arguments.ids + "' repeats an id");
  ForEachChunk(file, "encoding", [&](std::span<float> rows, int64_t first) {
    const ftq_vectors chunk = vectors(rows, file.Dim());
    const auto own = ids.empty() ? std::span(ids) : std::span(ids).subspan(first, chunk.rows);
    arguments.replace ? index.replace(chunk, own, arguments.threads)
                      : index.add(chunk, own, arguments.threads);
  });
  Json change = {{"added", file.Rows()}};
  if (ids.empty() && file.Rows() > 0) change["first_id"] = index.state().next_id - file.Rows();
  CommitAndReport(index, arguments, change);
}

void Remove(const Arguments& arguments) {
  std::vector<int64_t> ids;
  for (const std::string& given : arguments.ids_or_files) {
    int64_t id = 0;
    const auto [end, error] = std::from_chars(given.data(), given.data() + given.size(), id);
    const bool is_id = error == std::errc() && end == given.data() + given.size();
    std::ranges::copy(is_id ? std::vector{id} : io::ReadIds(given), std::back_inserter(ids));
  }
  Index index = OpenForChange(arguments.index);
  const int64_t removed = index.remove(ids);
  if (removed == 0) Warn("none of the ids is in '" + arguments.index + "'");
  CommitAndReport(index, arguments, {{"removed", removed}});
}

}  // namespace ftq::cli
