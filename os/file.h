// Files on POSIX and on Windows. Failures are std::system_error, with a code as errno has.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <system_error>

namespace ftq::os {

// A name is the system's own bytes, and on Windows UTF-8.
inline std::filesystem::path PathOf(const std::string& name) {
  return std::u8string(name.begin(), name.end());
}
inline std::string NameOf(const std::filesystem::path& path) {
  const std::u8string name = path.u8string();
  return {name.begin(), name.end()};
}

inline void Check(bool succeeded) {
  if (!succeeded) throw std::system_error(errno, std::generic_category());
}

// An open file, by its number.
class File {
 public:
  // It does not wait for the writer of a named pipe.
  static File ForReading(const std::filesystem::path& path);
  // A device or a pipe, which stays where it is.
  static File ForWriting(const std::filesystem::path& path);
  // Fails with EEXIST if there is one. `like`, if it exists, gives its permissions and its owner.
  static File Create(const std::filesystem::path& path, const std::filesystem::path& like);

  explicit File(int number) : number_(number) { Check(number >= 0); }
  File(File&& other) noexcept : number_(other.number_) { other.number_ = -1; }
  File& operator=(File&&) = delete;
  ~File() { Close(); }

  [[nodiscard]] int Number() const { return number_; }
  [[nodiscard]] std::filesystem::file_type Type() const;
  [[nodiscard]] uint64_t Size() const;
  // Read-only. The mapping outlives this object.
  [[nodiscard]] std::shared_ptr<uint8_t> Map(size_t size) const;
  void Sync() const;
  void Close() noexcept;

 private:
  int number_;
};

// Each returns how many bytes went through, which after a signal may be none.
size_t ReadSome(int file, uint64_t offset, std::span<uint8_t> out);
size_t WriteSome(int file, std::span<const uint8_t> bytes);

bool IsAppending(int file);
void RequireWritableFolder(const std::filesystem::path& folder);

// Atomically and durably, within one folder.
void Rename(const std::filesystem::path& from, const std::filesystem::path& to);

}  // namespace ftq::os
