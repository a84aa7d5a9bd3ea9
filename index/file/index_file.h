// The file that an index has open: commits for its one writer, and refreshes for its readers.
//
// Invariants
//   - A byte that a header has ever led to is never written again. So a reader's mappings stay
//     right for as long as it keeps them, and space comes back only by replacing the whole file.
//   - A header is written only once all that it leads to is durable, and while the other is whole.
#pragma once

#include "index/file/commit_format.h"
#include "index/file/locked_file.h"
#include "index/update/index.h"

namespace ftq::index {

// Any threads may call it. Its calls wait for each other, but no search or change waits for them.
class IndexFile {
 public:
  // With a quantizer, a writer creates a missing file.
  IndexFile(const std::string& path, const Quantizer* quantizer, bool writable);

  // Returns the quantizer for the index. It is an error if the file has another than `expected`.
  [[nodiscard]] Quantizer QuantizerFor(const Quantizer* expected) const;
  // Fills that index, which must outlive this.
  void Attach(const Context& context, Index& index);

  void Commit(const Context& context);
  // Returns whether there was a newer commit.
  bool Refresh(const Context& context);
  void Verify(const Context& context);
  // Gives up the lock, and warns if there are changes that no commit has.
  void Close() noexcept;

 private:
  [[nodiscard]] const InputFile& File() const FTQ_REQUIRES(mutex_);
  [[nodiscard]] bool IsNew() const FTQ_REQUIRES(mutex_) {
    return may_create_ && File().Size() == 0;
  }
  void ReadLatest(const Context& context, const InputFile& file, Catalog known)
      FTQ_REQUIRES(mutex_);
  void Append(const Context& context, const Snapshot& snapshot) FTQ_REQUIRES(mutex_);
  void WriteAnew(const Context& context, const Snapshot& snapshot) FTQ_REQUIRES(mutex_);
  // Returns false if the file may be written to but not replaced.
  bool TryWritingAnew(const Context& context, const Snapshot& snapshot) FTQ_REQUIRES(mutex_);
  void DropUncommittedBytes() const noexcept FTQ_REQUIRES(mutex_);
  // Maps the segments that `before` lacked, or all of them once the file has been replaced.
  void MapCommitted(const std::vector<uint64_t>& before) noexcept FTQ_REQUIRES(mutex_);

  const std::string name_;
  // It is absolute. A writer's is past any symbolic links, and a reader follows them as they
  // change.
  const std::filesystem::path path_;
  const bool writable_;
  const bool may_create_;
  const Allocate allocate_;
  Index* index_ = nullptr;

  mutable os::Mutex mutex_;
  std::unique_ptr<LockedFile> file_ FTQ_GUARDED_BY(mutex_);  // null once it is closed
  Catalog catalog_ FTQ_GUARDED_BY(mutex_);                   // empty for a file of version 1 or 2
  uint64_t end_ FTQ_GUARDED_BY(mutex_) = 0;                  // where the next commit starts
  size_t whole_header_ FTQ_GUARDED_BY(mutex_) = 0;  // the slot of a header known to be whole
  uint64_t committed_revision_ FTQ_GUARDED_BY(mutex_) = 0;
  // An earlier writer may have died just after its rename.
  bool name_is_durable_ FTQ_GUARDED_BY(mutex_) = false;
  bool maps_replaced_file_ FTQ_GUARDED_BY(mutex_) = false;
  bool is_irreplaceable_ FTQ_GUARDED_BY(mutex_) = false;
};

}  // namespace ftq::index
