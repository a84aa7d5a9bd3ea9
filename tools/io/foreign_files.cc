#include "tools/io/foreign_files.h"

#include <algorithm>

namespace ftq::io {
namespace {

struct Signature {
  std::string_view magic;
  const char* kind;
  const char* array;  // a Python expression for its vectors
};

constexpr const char* kCsv =
    "np.loadtxt(FILE, delimiter=',', encoding='utf-8-sig'), with skiprows=1 for a header";

constexpr Signature kSignatures[] = {
    {"PK\x03\x04", "a zip archive, such as .npz", "np.load(FILE)['NAME']"},
    {"PAR1", "a parquet file", "np.stack(pandas.read_parquet(FILE)['COLUMN'])"},
    {"ARROW1", "an Arrow file", "np.stack(pandas.read_feather(FILE)['COLUMN'])"},
    {"\x89HDF", "an HDF5 file", "h5py.File(FILE)['train'][:]"},
    {"\x80\x02", "a Python pickle", "np.stack(pickle.load(open(FILE, 'rb'))), if you trust it"},
    {"\x80\x03", "a Python pickle", "np.stack(pickle.load(open(FILE, 'rb'))), if you trust it"},
    {"\x80\x04", "a Python pickle", "np.stack(pickle.load(open(FILE, 'rb'))), if you trust it"},
    {"\x80\x05", "a Python pickle", "np.stack(pickle.load(open(FILE, 'rb'))), if you trust it"},
    {"\xFF\xFE", "UTF-16 text, such as CSV", "np.loadtxt(FILE, delimiter=',', encoding='utf-16')"},
    {"\xFE\xFF", "UTF-16 text, such as CSV", "np.loadtxt(FILE, delimiter=',', encoding='utf-16')"},
};

std::string Advice(const char* kind, const char* array) {
  return std::string("it looks like ") + kind +
         ". Convert it with np.save('vectors.npy', x), where x is " + array;
}

}  // namespace

std::string DescribeForeignFile(std::string_view head) {
  if (head.starts_with("FTQINDEX")) return "it is an ftq index, not a file of vectors";
  if (head.starts_with("\x1F\x8B")) return "it looks like a gzip file. Unpack it with gunzip";
  if (head.starts_with("version https://git-lfs"))
    return "it is a Git LFS pointer. Run git lfs pull";
  for (const Signature& signature : kSignatures) {
    if (head.starts_with(signature.magic)) return Advice(signature.kind, signature.array);
  }
  if (head.size() > 10 && head.substr(8, 2) == "{\"" && head[7] == 0) {
    return Advice("a safetensors file", "safetensors.numpy.load_file(FILE)['NAME']");
  }
  const bool text = std::ranges::all_of(
      head, [](unsigned char c) { return c >= ' ' || (c >= '\t' && c <= '\r'); });
  if (!text || head.empty()) return "";
  if (head.starts_with('[') || head.starts_with('{'))
    return Advice("JSON text", "np.array(json.load(open(FILE)))");
  return Advice("text, such as CSV", kCsv);
}

}  // namespace ftq::io
