#include <fstream>
#include <nlohmann/json.hpp>

#include "tools/cli/common.h"

namespace ftq::cli {
namespace {

bool IsIndex(const std::string& path) {
  std::string magic(8, '\0');
  std::error_code error;
  if (std::filesystem::is_regular_file(PathOf(path), error))
    std::ifstream(PathOf(path), std::ios::binary).read(magic.data(), 8);
  return magic == "FTQINDEX" || path.ends_with(".ftq");
}

Json Gather(const std::string& path) {
  if (path.empty())
    return {{"version", ftq_version()}, {"isa", isa()}, {"supported_isas", supported_isas()}};
  if (IsIndex(path)) return Describe(Index::load(PathOf(path), true), path);
  const io::VectorFile file(PathOf(path));
  return {{"file", path},
          {"format", file.Format()},
          {"rows", file.Rows()},
          {"dim", file.Dim()},
          {"dtype", file.TypeName()}};
}

}  // namespace

void Info(const Arguments& arguments) { Print(Gather(arguments.file), arguments.json); }

}  // namespace ftq::cli
