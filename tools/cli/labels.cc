#include "tools/cli/labels.h"

#include <fstream>
#include <nlohmann/json.hpp>

namespace ftq::cli {

Labels::Labels(const std::string& path, std::span<const int64_t> ids)
    : is_json_(path.ends_with(".jsonl")) {
  const std::string failure = "cannot read '" + path + "'";
  std::ifstream file(PathOf(path), std::ios::binary);
  if (!file) throw std::system_error(errno, std::generic_category(), failure);
  for (const int64_t id : ids) lines_[id];
  int64_t read = 0;
  for (auto& [id, line] : lines_) {
    for (; read <= id; ++read) {
      if (!std::getline(file, line)) {
        throw std::runtime_error(failure + ": it has " + std::to_string(read) +
                                 " lines, and so no label for id " + std::to_string(id));
      }
    }
    if (id == 0 && line.starts_with("\xEF\xBB\xBF")) line.erase(0, 3);
    if (line.ends_with('\r')) line.pop_back();
    if (line.find('\0') != std::string::npos)
      throw std::runtime_error(failure + ": it is not UTF-8");
    if (is_json_ && !Json::accept(line))
      throw std::runtime_error(failure + ": line " + std::to_string(id + 1) + " is not JSON");
  }
}

Json Labels::AsJson(int64_t id) const {
  return is_json_ ? Json::parse(lines_.at(id)) : Json(lines_.at(id));
}

std::string Labels::AsCell(int64_t id) const {
  const Json label = AsJson(id);
  std::string cell;
  for (const char c : label.is_string() ? label.get<std::string>() : Dump(label)) {
    const size_t special = std::string_view("\t\n\r\\").find(c);
    cell +=
        special == std::string_view::npos ? std::string{c} : std::string{'\\', "tnr\\"[special]};
  }
  return cell;
}

}  // namespace ftq::cli
