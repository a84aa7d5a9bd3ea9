// The labels that ftq-convert writes: line i has that of id i, as JSON if the name ends in .jsonl.
#pragma once

#include <map>

#include "tools/cli/common.h"

namespace ftq::cli {

class Labels {
 public:
  // Keeps only the labels of these ids. It is an error if one has no line.
  Labels(const std::string& path, std::span<const int64_t> ids);

  [[nodiscard]] Json AsJson(int64_t id) const;
  // A tab, a line break or a backslash is written as in C, so that the label stays in its cell.
  [[nodiscard]] std::string AsCell(int64_t id) const;

 private:
  bool is_json_;
  std::map<int64_t, std::string> lines_;
};

}  // namespace ftq::cli
