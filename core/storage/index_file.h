// The file that an index has open: commits for its one writer, and refreshes for its readers.
//
// Invariants
//   - A byte that a header has ever led to is never written again. So a reader's mappings stay
//     right for as long as it keeps them, and space comes back only by replacing the whole file.
//   - A header is written only once all that it leads to is durable, and while the other is whole.
#pragma once

#include "core/index/index.h"
#include "core/storage/commit_format.h"
#include "core/storage/locked_file.h"

namespace ftq::core {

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
  [[nodiscard]] const InputFile& File() const;
  [[nodiscard]] bool IsNew() const { return may_create_ && File().Size() == 0; }
  void ReadLatest(const Context& context, const InputFile& file, Catalog known);
  void Append(const Context& context, const Snapshot& snapshot);
  void WriteAnew(const Context& context, const Snapshot& snapshot);
  // Returns false if the file may be written to but not replaced.
  bool TryWritingAnew(const Context& context, const Snapshot& snapshot);
  void DropUncommittedBytes() const noexcept;
  void MapCommitted(std::vector<Member> members) noexcept;

  const std::string name_;
  // It is absolute. A writer's is past any symbolic links, and a reader follows them as they
  // change.
  const std::filesystem::path path_;
  const bool writable_;
  const bool may_create_;
  const Allocate allocate_;
  Index* index_ = nullptr;

  std::mutex mutex_;                  // guards all below
  std::unique_ptr<LockedFile> file_;  // null once it is closed
  Catalog catalog_;                   // empty for a file of version 1 or 2
  uint64_t end_ = 0;                  // where the next commit starts
  size_t whole_header_ = 0;           // the slot of a header that is known to be whole
  uint64_t committed_revision_ = 0;
  bool name_is_durable_ = false;  // an earlier writer may have died just after its rename
  bool maps_replaced_file_ = false;
  bool is_irreplaceable_ = false;
};

}  // namespace ftq::core
