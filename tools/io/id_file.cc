#include "tools/io/id_file.h"

#include <algorithm>
#include <charconv>
#include <fstream>
#include <iterator>

#include "os/file.h"

namespace ftq::io {
namespace {

// Of UTF-16 it keeps the ASCII, which is all that an id can hold.
std::string Decoded(const std::string& bytes) {
  if (bytes.starts_with("\xEF\xBB\xBF")) return bytes.substr(3);
  const bool little = bytes.starts_with("\xFF\xFE");
  if (!little && !bytes.starts_with("\xFE\xFF")) return bytes;
  std::string text;
  for (size_t i = 2; i + 1 < bytes.size(); i += 2)
    text += bytes[little ? i + 1 : i] == 0 ? bytes[little ? i : i + 1] : '?';
  return text;
}

}  // namespace

std::vector<int64_t> ReadIds(const std::string& path) {
  const std::string failure = "cannot read '" + path + "'";
  std::ifstream file(os::PathOf(path), std::ios::binary);
  if (!file || is_directory(os::PathOf(path)))
    throw std::system_error(file ? EISDIR : errno, std::generic_category(), failure);
  const std::string text = Decoded({std::istreambuf_iterator<char>(file), {}});
  const char separator = text.find('\n') == std::string::npos ? '\r' : '\n';

  std::vector<int64_t> ids;
  std::string_view rest = text;
  for (size_t number = 1; !rest.empty(); ++number) {
    std::string_view line = rest.substr(0, rest.find(separator));
    rest.remove_prefix(std::min(line.size() + 1, rest.size()));
    constexpr std::string_view kPadding = " \t\r\",;\x1A";
    line.remove_prefix(std::min(line.find_first_not_of(kPadding), line.size()));
    line = line.substr(0, line.find_last_not_of(kPadding) + 1);
    if (line.empty()) continue;
    const auto [end, error] =
        std::from_chars(line.data(), line.data() + line.size(), ids.emplace_back());
    if (error == std::errc() && end == line.data() + line.size()) continue;
    std::string shown(line.substr(0, 30));
    std::ranges::replace_if(shown, [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
    throw std::runtime_error(failure + ": line " + std::to_string(number) + " is '" +
                             shown.append("', and should be one id, in digits alone"));
  }
  return ids;
}

}  // namespace ftq::io
