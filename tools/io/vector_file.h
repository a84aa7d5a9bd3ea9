#pragma once

#include <cstdint>
#include <filesystem>
#include <istream>
#include <memory>
#include <string>
#include <vector>

namespace ftq::io {

// A .npy, .fvecs, .bvecs or big-ann-benchmarks file, read a few rows at a time. Errors are
// std::runtime_error, and name the file.
class VectorFile {
 public:
  explicit VectorFile(const std::filesystem::path& path);
  // `name` gives the extension.
  VectorFile(std::unique_ptr<std::istream> stream, std::filesystem::path name);

  [[nodiscard]] int64_t Rows() const { return static_cast<int64_t>(rows_); }
  [[nodiscard]] int64_t Dim() const { return static_cast<int64_t>(dim_); }
  [[nodiscard]] const std::string& Format() const { return format_; }
  [[nodiscard]] const char* TypeName() const;

  // Rows that make a few megabytes.
  [[nodiscard]] int64_t ChunkRows() const { return (int64_t{1} << 21) / Dim(); }

  // Rows [first, first + count) as packed floats, which must all be finite.
  std::vector<float> Read(int64_t first, int64_t count);

 private:
  enum class Type : uint8_t { kF16, kF32, kF64, kU8, kI8 };

  void Open();
  void OpenNpy();
  void OpenVecs(Type type);
  void OpenBin(Type type);
  void SetNpyType(const std::string& descr);
  void CheckSize() const;

  [[nodiscard]] size_t ItemBytes() const;
  [[nodiscard]] uint64_t RowBytes() const { return row_prefix_ + dim_ * ItemBytes(); }
  std::string ReadBytes(uint64_t offset, uint64_t count);
  uint32_t ReadInteger(uint64_t offset, size_t bytes);
  void Convert(char* items, size_t count, float* out, size_t out_step) const;

  std::unique_ptr<std::istream> stream_;
  std::filesystem::path name_;
  uint64_t file_bytes_ = 0;

  std::string format_;
  Type type_ = Type::kF32;
  bool big_endian_ = false;
  bool column_major_ = false;
  uint64_t rows_ = 0;
  uint64_t dim_ = 0;
  uint64_t first_byte_ = 0;
  uint64_t row_prefix_ = 0;  // .fvecs and .bvecs repeat the dimension before each row
};

}  // namespace ftq::io
