#include "os/replacement.h"

#include <atomic>
#include <charconv>
#include <chrono>

namespace ftq::os {

Destination::Destination(const std::string& name) : path(PathOf(name)) {
  constexpr int kMostLinks = 40;
  std::error_code absent;
  for (int links = 0;; ++links) {
    // These are links on Linux, and not on macOS.
    if (std::filesystem::equivalent(path.parent_path(), "/dev/fd", absent) &&
        std::filesystem::exists(std::filesystem::symlink_status(path, absent))) {
      const std::string number = NameOf(path.filename());
      std::from_chars(number.data(), number.data() + number.size(), descriptor);
    }
    if (!std::filesystem::is_symlink(path, absent)) return;
    errno = ELOOP;
    Check(links < kMostLinks);
    path = path.parent_path() / std::filesystem::read_symlink(path);
  }
}

std::filesystem::path SiblingOf(const std::filesystem::path& path, const char* suffix) {
  constexpr size_t kLongestKept = 200;  // most file systems allow 255 bytes
  const std::string name = NameOf(path.filename());
  if (name.size() <= kLongestKept) return std::filesystem::path(path) += suffix;
  uint64_t hash = 0xCBF29CE484222325;  // FNV-1a, which is the same in every build
  for (const unsigned char byte : name) hash = (hash ^ byte) * 0x100000001B3;
  return path.parent_path() / (".ftq-" + std::to_string(hash) + suffix);
}

Replacement::Replacement(const Destination& destination)
    : target_(destination.path), file_(Create()) {}

Replacement::Replacement(const Destination& destination, std::filesystem::path temporary)
    : target_(destination.path),
      temporary_(std::move(temporary)),
      file_((remove(temporary_), File::Create(temporary_, target_))) {}

Replacement::~Replacement() {
  file_.Close();
  std::error_code gone;
  if (!temporary_.empty()) std::filesystem::remove(temporary_, gone);
}

File Replacement::Create() {
  static std::atomic<uint64_t> counter =
      std::chrono::system_clock::now().time_since_epoch().count();
  while (true) {
    temporary_ = target_.parent_path() / (".ftq-" + std::to_string(counter++) + ".tmp");
    try {
      return File::Create(temporary_, target_);
    } catch (const std::system_error& error) {
      if (error.code() != std::errc::file_exists) throw;
    }
  }
}

void Replacement::Commit() {
  file_.Close();
  Rename(temporary_, target_);
  temporary_.clear();
}

}  // namespace ftq::os
