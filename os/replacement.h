// Replacing a file whole or not at all. It is all inline, since the command uses it too.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <charconv>
#include <filesystem>
#include <string>
#include <system_error>

namespace ftq::os {

inline void Check(bool succeeded) {
  if (!succeeded) throw std::system_error(errno, std::generic_category());
}

class Descriptor {
 public:
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }

  [[nodiscard]] int Get() const { return number_; }

 private:
  int number_;
};

// Where a path leads through its symbolic links, whether or not a file is there.
struct Destination {
  std::filesystem::path path;
  int descriptor = -1;  // of this process, if the way led through one, as from /dev/stdout

  explicit Destination(std::filesystem::path start) : path(std::move(start)) {
    constexpr int kMostLinks = 40;
    for (int links = 0; std::filesystem::is_symlink(path); ++links) {
      errno = ELOOP;
      Check(links < kMostLinks);
      std::error_code absent;
      if (std::filesystem::equivalent(path.parent_path(), "/dev/fd", absent)) {
        const std::string name = path.filename();
        std::from_chars(name.data(), name.data() + name.size(), descriptor);
      }
      path = path.parent_path() / std::filesystem::read_symlink(path);
    }
  }
};

// A temporary file beside the destination, which Commit puts in its place with its permissions and,
// where the system allows, its owner. Failures are std::system_error.
class Replacement {
 public:
  explicit Replacement(const Destination& destination)
      : target_(destination.path),
        folder_(target_.has_parent_path() ? target_.parent_path() : "."),
        exists_(stat(target_.c_str(), &old_) == 0),
        file_(Create()) {
    if (!exists_) return;
    // Only root may give a file away, and some file systems have neither owners nor permissions.
    // Another group must not get what the old one was allowed.
    const bool same_group = fchown(file_.Get(), old_.st_uid, old_.st_gid) == 0 ||
                            fchown(file_.Get(), -1, old_.st_gid) == 0;
    const mode_t lost = same_group ? 0 : S_IRWXG & ~(old_.st_mode << 3);
    fchmod(file_.Get(), old_.st_mode & 0777 & ~lost);
  }
  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;
  ~Replacement() {
    if (!temporary_.empty()) unlink(temporary_.c_str());
  }

  [[nodiscard]] int Get() const { return file_.Get(); }

  void Sync() const { Check(fsync(file_.Get()) == 0); }

  // After Sync.
  void Commit() {
    Check(rename(temporary_.c_str(), target_.c_str()) == 0);
    temporary_.clear();
    const Descriptor folder(open(folder_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    Check(folder.Get() < 0 || fsync(folder.Get()) == 0 || errno == EINVAL);
  }

 private:
  int Create() {
    static std::atomic<unsigned> counter = 0;
    while (true) {
      temporary_ =
          folder_ / (".ftq-" + std::to_string(getpid()) + "-" + std::to_string(counter++) + ".tmp");
      const int number =
          open(temporary_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, exists_ ? 0600 : 0666);
      Check(number >= 0 || errno == EEXIST);
      if (number >= 0) return number;
    }
  }

  std::filesystem::path target_;
  std::filesystem::path folder_;
  std::filesystem::path temporary_;
  struct stat old_ = {};
  bool exists_;
  Descriptor file_;
};

}  // namespace ftq::os
