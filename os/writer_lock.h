// The lock that lets a file have one writer.
#pragma once

#include <list>

#include "os/file.h"

namespace ftq::os {

// The system holds a lock for as long as any descriptor or mapping of its open file lives, even in
// a forked child. So the lock has a descriptor of its own, which is never mapped, and which a child
// closes at once. The lock then ends with the writer's process.
class WriterLock {
 public:
  // With `create`, a missing file is made empty. It throws EWOULDBLOCK if there is another writer.
  WriterLock(const std::filesystem::path& path, bool create);
  WriterLock(const WriterLock&) = delete;
  WriterLock& operator=(const WriterLock&) = delete;
  ~WriterLock();

  // Returns false in a forked child.
  [[nodiscard]] bool IsHeld() const { return file_->Number() >= 0; }
  [[nodiscard]] bool IsAt(const std::filesystem::path& path) const { return file_->IsAt(path); }

 private:
  std::list<File>::iterator file_;  // among those of all the locks
};

}  // namespace ftq::os
