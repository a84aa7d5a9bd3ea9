#include "tools/io/foreign_files.h"

#include <algorithm>

namespace ftq::io {
namespace {

struct Signature {
  std::string_view magic;
  const char* kind;
};

constexpr Signature kSignatures[] = {
    {"PK\x03\x04", "a zip archive, such as .npz"},
    {"PAR1", "a parquet file"},
    {"ARROW1", "an Arrow file"},
    {"\xFF\xFF\xFF\xFF", "an Arrow stream"},
    {"BZh", "a bzip2 file"},
    {"\x89HDF", "an HDF5 file"},
    {"\x1F\x8B", "a gzip file"},
    {"\xFF\xFE", "UTF-16 text, such as CSV"},
    {"\xFE\xFF", "UTF-16 text, such as CSV"},
};

const char* KindOf(std::string_view head) {
  for (const Signature& signature : kSignatures) {
    if (head.starts_with(signature.magic)) return signature.kind;
  }
  if (head.size() > 10 && head.substr(8, 2) == "{\"" && head[7] == 0) return "a safetensors file";
  const bool text = std::ranges::all_of(
      head, [](unsigned char c) { return c >= ' ' || (c >= '\t' && c <= '\r'); });
  if (!text || head.empty()) return nullptr;
  return head.starts_with('[') || head.starts_with('{') ? "JSON text" : "text, such as CSV";
}

// As one word for a shell.
std::string Quoted(const std::string& name) {
  const auto plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || std::string_view("_-./").find(c) != std::string::npos;
  };
  if (std::ranges::all_of(name, plain)) return name;
#ifdef _WIN32
  return '"' + name + '"';
#else
  std::string word = "'";
  for (const char c : name) word += c == '\'' ? std::string(R"('\'')") : std::string(1, c);
  return word + "'";
#endif
}

}  // namespace

std::string HowToConvert(const std::string& name) {
  const std::string in = name.starts_with('-') ? "./" + name : name;
  return "Convert it with:\n  ftq-convert " + Quoted(in) + " " + Quoted(in + ".npy");
}

std::string DescribeForeignFile(std::string_view head, const std::string& name) {
  if (head.starts_with("FTQINDEX")) return "it is an ftq index, not a file of vectors";
  if (head.starts_with("version https://git-lfs"))
    return "it is a Git LFS pointer. Run git lfs pull";
  if (head.size() > 1 && head[0] == '\x80' && head[1] >= 2 && head[1] <= 5) {
    return "it looks like a Python pickle. If you trust it, convert it with "
           "np.save('vectors.npy', np.stack(pickle.load(open(FILE, 'rb'))))";
  }
  const char* kind = KindOf(head);
  return kind == nullptr ? "" : std::string("it looks like ") + kind + ". " + HowToConvert(name);
}

}  // namespace ftq::io
