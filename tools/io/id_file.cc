#include "tools/io/id_file.h"

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstring>
#include <fstream>
#include <iterator>
#include <numeric>
#include <optional>
#include <sstream>

#include "os/file.h"
#include "tools/io/npy_header.h"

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

std::string_view Trimmed(std::string_view text, std::string_view padding) {
  text.remove_prefix(std::min(text.find_first_not_of(padding), text.size()));
  return text.substr(0, text.find_last_not_of(padding) + 1);
}

std::vector<std::string_view> Split(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> parts;
  for (size_t start = 0, end = 0; end != std::string_view::npos; start = end + 1) {
    end = text.find_first_of(separators, start);
    parts.push_back(Trimmed(text.substr(start, end - start), " \r\"\x1A"));
  }
  return parts;
}

// A float is an id only while it is whole, and too small to have lost a digit.
std::optional<int64_t> WholeNumber(double value) {
  const bool exact = value == std::floor(value) && std::abs(value) < 0x1p53;
  return exact ? std::optional(static_cast<int64_t>(value)) : std::nullopt;
}

// Takes digits, pandas's 5.0, and np.savetxt's 5.000000000000000000e+00. It refuses 1.000, which
// may be a thousand, and a spreadsheet's 1.23E+11, which has lost its last digits.
std::optional<int64_t> ParseId(std::string_view cell) {
  if (cell.starts_with("np.int64(") && cell.ends_with(')')) cell = cell.substr(9, cell.size() - 10);
  int64_t id = 0;
  const auto [end, error] = std::from_chars(cell.data(), cell.data() + cell.size(), id);
  const std::string_view rest = cell.substr(end - cell.data());
  if (error != std::errc() || rest.empty())
    return error == std::errc() ? std::optional(id) : std::nullopt;
  std::istringstream digits{std::string(cell)};
  digits.imbue(std::locale::classic());
  double value = 0;
  if (rest[0] != '.' || !(digits >> value) || !digits.eof()) return std::nullopt;
  const size_t decimals = std::min(rest.find_first_of("eE"), rest.size()) - 1;
  const bool has_exponent = decimals + 1 < rest.size();
  const bool is_clear =
      has_exponent ? std::abs(value) < std::pow(10.0, decimals + 1) : decimals != 3;
  return is_clear ? WholeNumber(value) : std::nullopt;
}

bool IsIdHeading(std::string_view cell) {
  std::string name(cell);
  std::ranges::transform(name, name.begin(), [](unsigned char c) { return std::tolower(c); });
  return name == "id" || name == "ids" || name.ends_with("_id") || name.ends_with(" id");
}

// Returns the column of ids that a first line names, or nothing if it is no header.
std::optional<size_t> ColumnIn(const std::vector<std::string_view>& cells) {
  const auto is_word = [](std::string_view cell) {
    return !cell.empty() && std::isalpha(static_cast<unsigned char>(cell[0])) != 0;
  };
  if (std::ranges::count_if(cells, IsIdHeading) == 1)
    return std::ranges::find_if(cells, IsIdHeading) - cells.begin();
  if (cells.size() == 1 && is_word(cells[0])) return 0;
  // pandas writes its index first, under an empty heading, and calls a column with no name 0.
  if (cells.size() == 2 && cells[0].empty() && (is_word(cells[1]) || cells[1] == "0")) return 1;
  return std::nullopt;
}

std::vector<int64_t> ReadText(std::string_view text) {
  const bool is_list = Trimmed(text, " \t\r\n").starts_with('[');
  const char* line_end = text.find('\n') == std::string::npos ? "\r" : "\n";
  std::vector<int64_t> ids;
  std::optional<size_t> column;
  for (size_t number = 0; const std::string_view line : Split(text, line_end)) {
    ++number;
    if (line.starts_with('#') || Trimmed(line, " \t\",;").empty()) continue;
    std::vector<std::string_view> cells = Split(line, is_list ? " ,[]" : ",;\t");
    if (!is_list && !column && ids.empty()) {
      column = ColumnIn(cells);
      if (column) continue;
    }
    if (column) {
      cells = {*column < cells.size() ? cells[*column] : ""};
    } else {
      std::erase(cells, "");
    }
    for (const std::string_view cell : cells) {
      if (const auto id = ParseId(cell); id && (is_list || cells.size() == 1)) {
        ids.push_back(*id);
        continue;
      }
      std::string shown(line.substr(0, 30));
      std::ranges::replace_if(shown, [](unsigned char c) { return c < ' ' || c > '~'; }, '?');
      throw std::runtime_error("line " + std::to_string(number) + " is '" + shown +
                               "', and should be one id in digits, or lie under a heading 'id'");
    }
  }
  return ids;
}

std::vector<int64_t> ReadNpy(std::string_view bytes) {
  const size_t length_bytes = bytes.size() > 6 && bytes[6] == 1 ? 2 : 4;
  uint32_t length = 0;
  if (bytes.size() >= 12) std::memcpy(&length, &bytes[8], length_bytes);
  if (bytes.size() < 8 + length_bytes + uint64_t{length})
    throw std::runtime_error("it is truncated");
  const NpyHeader header = ParseNpyHeader(bytes.substr(8 + length_bytes, length));
  bytes.remove_prefix(std::min(bytes.size(), 8 + length_bytes + length));
  const std::string& type = header.descr;
  const bool is_integer = type.size() == 3 && (type[1] == 'i' || type[1] == 'u');
  if ((!is_integer || type[0] == '>' || type[2] < '1' || type[2] > '8') && type != "<f8")
    throw std::runtime_error("its type is '" + type + "'; save the ids as int64");
  const size_t size = type[2] - '0';
  const uint64_t count =
      std::accumulate(header.shape.begin(), header.shape.end(), uint64_t{1}, std::multiplies());
  if (bytes.size() % size != 0 || bytes.size() / size != count)
    throw std::runtime_error("its size does not match its header");
  std::vector<int64_t> ids(count);
  for (size_t i = 0; i < count; ++i) {
    const bool negative = type[1] == 'i' && (bytes[(i + 1) * size - 1] & 0x80) != 0;
    ids[i] = negative ? -1 : 0;
    std::memcpy(&ids[i], &bytes[i * size], size);
    if (is_integer) continue;
    const std::optional<int64_t> id = WholeNumber(std::bit_cast<double>(ids[i]));
    if (!id) throw std::runtime_error("entry " + std::to_string(i) + " is not a whole number");
    ids[i] = *id;
  }
  return ids;
}

}  // namespace

std::vector<int64_t> ReadIds(const std::string& path) {
  const std::string failure = "cannot read '" + path + "'";
  std::ifstream file(os::PathOf(path), std::ios::binary);
  if (!file || is_directory(os::PathOf(path)))
    throw std::system_error(file ? EISDIR : errno, std::generic_category(), failure);
  const std::string bytes(std::istreambuf_iterator<char>(file), {});
  try {
    return bytes.starts_with("\x93NUMPY") ? ReadNpy(bytes) : ReadText(Decoded(bytes));
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(failure + ": " + error.what());
  }
}

}  // namespace ftq::io
