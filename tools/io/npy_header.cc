#include "tools/io/npy_header.h"

#include <algorithm>
#include <charconv>
#include <set>
#include <stdexcept>

namespace ftq::io {
namespace {

class Cursor {
 public:
  explicit Cursor(std::string_view text) : rest_(text) {}

  bool Accept(std::string_view token) {
    SkipSpace();
    if (!rest_.starts_with(token)) return false;
    rest_.remove_prefix(token.size());
    return true;
  }

  void Expect(std::string_view token) {
    if (!Accept(token)) Fail("'" + std::string(token) + "'");
  }

  std::string String() {
    const char quote = Accept("\"") ? '"' : '\'';
    if (quote == '\'') Expect("'");
    const size_t end = rest_.find(quote);
    const std::string_view text = rest_.substr(0, end);
    if (end > 32 || !std::ranges::all_of(text, [](char c) { return c >= ' ' && c <= '~'; }))
      Fail("a short name");
    rest_.remove_prefix(end + 1);
    return std::string(text);
  }

  bool Boolean() {
    if (Accept("True")) return true;
    Expect("False");
    return false;
  }

  std::vector<uint64_t> Tuple() {
    std::vector<uint64_t> values;
    Expect("(");
    while (!Accept(")")) {
      const auto [end, error] =
          std::from_chars(rest_.data(), rest_.data() + rest_.size(), values.emplace_back());
      if (error != std::errc() || values.size() > 64) Fail("a size");
      rest_.remove_prefix(end - rest_.data());
      Accept("L");  // as Python 2 wrote them
      if (Accept(")")) break;
      Expect(",");
    }
    return values;
  }

  [[noreturn]] static void Fail(const std::string& expected) {
    throw std::runtime_error("its .npy header is damaged: expected " + expected);
  }

 private:
  void SkipSpace() {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
  }

  std::string_view rest_;
};

}  // namespace

NpyHeader ParseNpyHeader(std::string_view text) {
  Cursor cursor(text);
  NpyHeader header;
  std::set<std::string> seen;
  cursor.Expect("{");
  while (!cursor.Accept("}")) {
    const std::string key = cursor.String();
    seen.insert(key);
    cursor.Expect(":");
    if (key == "descr") {
      if (cursor.Accept("[")) return {"[", false, {}};
      header.descr = cursor.String();
    } else if (key == "fortran_order") {
      header.fortran_order = cursor.Boolean();
    } else if (key == "shape") {
      header.shape = cursor.Tuple();
    } else {
      Cursor::Fail("descr, fortran_order or shape");
    }
    if (cursor.Accept("}")) break;
    cursor.Expect(",");
  }
  if (seen.size() != 3) Cursor::Fail("descr, fortran_order and shape");
  return header;
}

}  // namespace ftq::io
