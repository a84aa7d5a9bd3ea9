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

enum class Lock : uint8_t { kShared, kExclusive };

// An open file, by its number.
class File {
 public:
  // It does not wait for the writer of a named pipe.
  static File ForReading(const std::filesystem::path& path);
  // A device or a pipe, which stays where it is.
  static File ForWriting(const std::filesystem::path& path);
  // For reading and writing at offsets. With `create`, a missing file is made empty.
  static File ForUpdating(const std::filesystem::path& path, bool create);
  // Fails with EEXIST if there is one. `like`, if it exists, gives its permissions, its access list
  // and its owner.
  static File Create(const std::filesystem::path& path, const std::filesystem::path& like);

  explicit File(int number) : number_(number) { Check(number >= 0); }
  File(File&& other) noexcept : number_(other.number_) { other.number_ = -1; }
  File& operator=(File&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~File() { Close(); }

  [[nodiscard]] int Number() const { return number_; }
  [[nodiscard]] File Duplicate() const;
  [[nodiscard]] std::filesystem::file_type Type() const;
  [[nodiscard]] uint64_t Size() const;
  // Whether the path still leads to this file.
  [[nodiscard]] bool IsAt(const std::filesystem::path& path) const;
  // Maps some bytes read-only. The mapping outlives this object.
  [[nodiscard]] std::shared_ptr<uint8_t> Map(uint64_t offset, size_t size) const;
  // Takes an advisory lock, unless that of another open file bars it, even in this process. The
  // system releases it when the process ends.
  [[nodiscard]] bool TryLock(Lock lock) const;
  void Unlock() const noexcept;
  // Gives back the bytes past `size`. Windows refuses while a reader has them mapped.
  [[nodiscard]] bool TryTruncate(uint64_t size) const noexcept;
  void Sync() const;
  void Close() noexcept;

 private:
  int number_;
};

// Each returns how many bytes went through, which after a signal may be none.
size_t ReadSome(int file, uint64_t offset, std::span<uint8_t> out);
size_t WriteSome(int file, std::span<const uint8_t> bytes);
size_t WriteSome(int file, uint64_t offset, std::span<const uint8_t> bytes);

// Returns writable memory that a nameless file in `folder` backs, so that the system can evict it.
// Its room on the disk is reserved at once.
std::shared_ptr<uint8_t> MapTemporary(const std::filesystem::path& folder, size_t size);

// Hints about mapped bytes: whether a fault should read ahead, or that they will be read soon.
enum class Access : uint8_t { kScattered, kInOrder, kSoon };
void Advise(std::span<const uint8_t> bytes, Access access) noexcept;

bool IsAppending(int file);
void RequireWritableFolder(const std::filesystem::path& folder);

// Atomically and durably, within one folder.
void Rename(const std::filesystem::path& from, const std::filesystem::path& to);
// Makes the file's name durable, where a Rename to it may have failed or crashed before that.
void SyncName(const std::filesystem::path& path);
// An old Windows takes two steps to replace an open file. This puts the file back if a crash came
// between them. Only a writer may call it.
void UndoHalfRename(const std::filesystem::path& path);

// Returns a name beside the file's that no other file's leads to, and that is short enough.
std::filesystem::path SiblingOf(const std::filesystem::path& path, const char* suffix);

}  // namespace ftq::os
