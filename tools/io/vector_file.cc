#include "tools/io/vector_file.h"

#include <ftq/ftq.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <fstream>
#include <map>

#include "os/file.h"
#include "tools/io/foreign_files.h"
#include "tools/io/npy_header.h"

namespace ftq::io {
namespace {

using std::to_string;

constexpr size_t kLongestHeader = size_t{1} << 20;

[[noreturn]] void Refuse(const std::string& cause) { throw std::runtime_error(cause); }

// Runs `body`, and puts the file's name before the cause of its failure.
template <class Body>
auto Naming(const std::filesystem::path& name, const Body& body) {
  try {
    return body();
  } catch (const std::runtime_error& error) {
    throw std::runtime_error("cannot read '" + os::NameOf(name) + "': " + error.what());
  }
}

std::unique_ptr<std::istream> OpenStream(const std::filesystem::path& path) {
  std::error_code error;
  const auto status = std::filesystem::status(path, error);
  if (error) Refuse(error.message());
  if (is_directory(status)) Refuse("it is a directory");
  if (!is_regular_file(status))
    Refuse("it is a pipe or a device. Write the vectors to a file first");
  auto stream = std::make_unique<std::ifstream>(path, std::ios::binary);
  if (!*stream) Refuse(std::generic_category().message(errno));
  return stream;
}

template <class T>
T Item(const char* items, size_t index) {
  T value;
  std::memcpy(&value, items + index * sizeof(T), sizeof(T));
  return value;
}

float FromHalf(uint16_t half) {
  const float size =
      (half & 0x7C00) == 0x7C00 ? NAN : std::bit_cast<float>((half & 0x7FFF) << 13) * 0x1p112F;
  return (half & 0x8000) != 0 ? -size : size;
}

}  // namespace

VectorFile::VectorFile(const std::filesystem::path& path)
    : VectorFile(Naming(path, [&] { return OpenStream(path); }), path) {}

VectorFile::VectorFile(std::unique_ptr<std::istream> stream, std::filesystem::path name)
    : stream_(std::move(stream)), name_(std::move(name)) {
  Naming(name_, [&] { Open(); });
}

void VectorFile::Open() {
  file_bytes_ = stream_->seekg(0, std::ios::end).tellg();
  if (file_bytes_ == 0) Refuse("it is empty");
  const std::string head = ReadBytes(0, std::min<uint64_t>(file_bytes_, 256));
  // big-ann-benchmarks names the first rows of a set like base.1B.u8bin.crop_nb_1000000.
  const bool cropped = os::NameOf(name_.extension()).starts_with(".crop_nb_");
  format_ = head.starts_with("\x93NUMPY")
                ? ".npy"
                : os::NameOf((cropped ? name_.stem() : name_).extension());
  std::ranges::transform(format_, format_.begin(), [](unsigned char c) { return std::tolower(c); });
  const std::map<std::string, Type> bins = {
      {".fbin", Type::kF32}, {".f16bin", Type::kF16}, {".u8bin", Type::kU8}, {".i8bin", Type::kI8}};
  try {
    if (head.starts_with("\x93NUMPY")) {
      OpenNpy();
    } else if (format_ == ".fvecs" || format_ == ".bvecs") {
      OpenVecs(format_ == ".fvecs" ? Type::kF32 : Type::kU8);
    } else if (bins.contains(format_)) {
      OpenBin(bins.at(format_));
    } else {
      Refuse(
          "it is not a .npy file, and its name does not end in .fvecs, .bvecs, .fbin, .f16bin, "
          ".u8bin or .i8bin");
    }
    CheckSize();
  } catch (const std::runtime_error&) {
    // Only now, because the formats without a signature can start with anything.
    const std::string description = DescribeForeignFile(head, os::NameOf(name_));
    if (description.empty()) throw;
    Refuse(description);
  }
}

void VectorFile::OpenNpy() {
  const uint32_t version = ReadInteger(6, 1);
  if (version < 1 || version > 3)
    Refuse("it has .npy version " + to_string(version) + "; 1 to 3 are known");
  const size_t length_bytes = version == 1 ? 2 : 4;
  const uint32_t length = ReadInteger(8, length_bytes);
  if (length > kLongestHeader) Refuse("its .npy header is damaged: it is too long");
  const NpyHeader header = ParseNpyHeader(ReadBytes(8 + length_bytes, length));
  SetNpyType(header.descr);

  if (header.shape.empty() || header.shape.size() > 2) {
    std::string shape;
    for (const uint64_t size : header.shape) shape += (shape.empty() ? "" : ", ") + to_string(size);
    Refuse("its shape is (" + shape +
           "), and should be (rows, dim). Save x.reshape(-1, x.shape[-1]) instead");
  }
  rows_ = header.shape.size() == 2 ? header.shape.front() : 1;
  dim_ = header.shape.back();
  column_major_ = header.fortran_order;
  first_byte_ = 8 + length_bytes + length;
}

void VectorFile::SetNpyType(const std::string& descr) {
  if (descr == "[")
    Refuse("it holds a structured array. Save the field with the vectors, x['NAME'], instead");
  const std::string code = descr.substr(descr.find_first_of("<>|=") == 0 ? 1 : 0);
  if (code.starts_with('O')) {
    Refuse(
        "it holds a pickled object array. If you trust it, convert it with "
        "np.save('vectors.npy', np.stack(np.load(FILE, allow_pickle=True)).astype('float32'))");
  }
  const std::map<std::string, Type> types = {{"f2", Type::kF16},
                                             {"f4", Type::kF32},
                                             {"f8", Type::kF64},
                                             {"u1", Type::kU8},
                                             {"i1", Type::kI8}};
  const auto found = types.find(code);
  if (found == types.end()) {
    Refuse("its type is '" + descr + "', not a float of 16, 32 or 64 bits or an 8-bit integer. " +
           HowToConvert(os::NameOf(name_)));
  }
  type_ = found->second;
  big_endian_ = descr.starts_with('>');
}

void VectorFile::OpenVecs(Type type) {
  type_ = type;
  row_prefix_ = 4;
  dim_ = ReadInteger(0, 4);
  rows_ = (file_bytes_ + RowBytes() - 1) / RowBytes();
}

void VectorFile::OpenBin(Type type) {
  type_ = type;
  rows_ = ReadInteger(0, 4);
  dim_ = ReadInteger(4, 4);
  first_byte_ = 8;
}

void VectorFile::CheckSize() const {
  if (dim_ < 1 || dim_ > FTQ_MAX_DIM) {
    Refuse("its dimension is " + to_string(dim_) + ", and must be from 1 to " +
           to_string(FTQ_MAX_DIM));
  }
  const uint64_t bytes = file_bytes_ - first_byte_;
  const bool cut = rows_ > bytes / RowBytes();
  if (cut || rows_ * RowBytes() != bytes) {
    Refuse(std::string(cut ? "it is truncated: " : "it has more data than its header says: ") +
           to_string(rows_) + " rows of " + to_string(RowBytes()) +
           " bytes were expected, and there are " + to_string(bytes) + " bytes");
  }
}

const char* VectorFile::TypeName() const {
  constexpr const char* kNames[] = {"float16", "float32", "float64", "uint8", "int8"};
  return kNames[static_cast<size_t>(type_)];
}

size_t VectorFile::ItemBytes() const {
  constexpr size_t kBytes[] = {2, 4, 8, 1, 1};
  return kBytes[static_cast<size_t>(type_)];
}

std::string VectorFile::ReadBytes(uint64_t offset, uint64_t count) {
  if (offset + count > file_bytes_) Refuse("it is truncated");
  std::string bytes(count, '\0');
  stream_->seekg(static_cast<std::streamoff>(offset));
  if (!stream_->read(bytes.data(), std::ssize(bytes)))
    Refuse("reading failed, or the file has shrunk");
  return bytes;
}

uint32_t VectorFile::ReadInteger(uint64_t offset, size_t bytes) {
  return Item<uint32_t>(ReadBytes(offset, bytes).append(4, '\0').data(), 0);
}

void VectorFile::Convert(char* items, size_t count, float* out, size_t out_step) const {
  const size_t size = ItemBytes();
  for (size_t i = 0; big_endian_ && i < count; ++i)
    std::reverse(items + i * size, items + (i + 1) * size);
  const auto each = [&](const auto& value) {
    for (size_t i = 0; i < count; ++i) out[i * out_step] = static_cast<float>(value(i));
  };
  if (type_ == Type::kF16) each([&](size_t i) { return FromHalf(Item<uint16_t>(items, i)); });
  if (type_ == Type::kF32) each([&](size_t i) { return Item<float>(items, i); });
  if (type_ == Type::kF64) each([&](size_t i) { return Item<double>(items, i); });
  if (type_ == Type::kU8) each([&](size_t i) { return Item<uint8_t>(items, i); });
  if (type_ == Type::kI8) each([&](size_t i) { return Item<int8_t>(items, i); });
}

std::vector<float> VectorFile::Read(int64_t first, int64_t count) {
  return Naming(name_, [&] {
    std::vector<float> out(count * dim_);
    if (count == 0) return out;
    if (column_major_) {
      for (size_t column = 0; column < dim_; ++column) {
        std::string bytes =
            ReadBytes(first_byte_ + (column * rows_ + first) * ItemBytes(), count * ItemBytes());
        Convert(bytes.data(), count, &out[column], dim_);
      }
    } else {
      std::string bytes = ReadBytes(first_byte_ + first * RowBytes(), count * RowBytes());
      for (int64_t i = 0; i < count; ++i) {
        char* row = &bytes[i * RowBytes()];
        if (row_prefix_ != 0 && Item<uint32_t>(row, 0) != dim_) {
          Refuse("row " + to_string(first + i) + " has dimension " +
                 to_string(Item<uint32_t>(row, 0)) + ", and the first has " + to_string(dim_));
        }
        Convert(row + row_prefix_, dim_, &out[i * dim_], 1);
      }
    }
    const size_t bad =
        std::ranges::find_if_not(out, [](float x) { return std::isfinite(x); }) - out.begin();
    if (bad < out.size()) {
      Refuse("row " + to_string(first + bad / dim_) + ", column " + to_string(bad % dim_) +
             " is NaN, infinite or too large for a 32-bit float");
    }
    return out;
  });
}

}  // namespace ftq::io
