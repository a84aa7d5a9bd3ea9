#include "index/file/index_file.h"

#include "core/base/byte_stream.h"
#include "core/codec/blob.h"
#include "index/file/commit_reader.h"
#include "index/file/commit_writer.h"
#include "index/file/whole_file.h"
#include "os/replacement.h"

namespace ftq::index {
namespace {

using Mode = LockedFile::Mode;

std::filesystem::path Located(const std::string& path, bool writable) {
  return Trying("open", path,
                [&] { return absolute(writable ? os::Destination(path).path : os::PathOf(path)); });
}

bool IsForbidden(int error) { return error == EACCES || error == EPERM || error == EROFS; }

Allocate AllocatorBeside(const std::string& name, const std::filesystem::path& path) {
  return [name, folder = path.parent_path()](size_t bytes) {
    if (bytes <= kLargestInMemory) return AllocateOnHeap(bytes);
    try {
      return Trying("make room beside", name, [&] { return os::MapTemporary(folder, bytes); });
    } catch (const Error& error) {
      if (!IsForbidden(error.SystemError())) throw;
      return AllocateOnHeap(bytes);
    }
  };
}

// The pages were just written, so this reads no disk. It spares searches the faults.
void TouchPages(Bytes bytes) {
  constexpr size_t kPage = 4096;
  for (size_t at = 0; at < bytes.size(); at += kPage)
    std::ignore = +static_cast<const volatile uint8_t*>(bytes.data())[at];
}

}  // namespace

IndexFile::IndexFile(const std::string& path, const Quantizer* quantizer, bool writable)
    : name_(path),
      path_(Located(path, writable)),
      writable_(writable),
      may_create_(writable && quantizer != nullptr),
      allocate_(AllocatorBeside(name_, path_)),
      file_(std::make_unique<LockedFile>(name_, path_,
                                         may_create_ ? Mode::kWriteOrCreate
                                         : writable  ? Mode::kWrite
                                                     : Mode::kRead)) {}

const InputFile& IndexFile::File() const {
  Require(file_ != nullptr, "the index has been closed");
  return file_->Get();
}

Quantizer IndexFile::QuantizerFor(const Quantizer* expected) const {
  const os::ScopedLock lock(mutex_);
  if (expected != nullptr && IsNew()) return *expected;
  Quantizer stored = ReadQuantizer({File(), Source::Loading::kMap});
  Require(expected == nullptr || WriteBlob(stored) == WriteBlob(*expected), "quantizer: '", name_,
          "' was made with another one; leave it out to use the file's own");
  return stored;
}

void IndexFile::Attach(const Context& context, Index& index) {
  const os::ScopedLock lock(mutex_);
  index_ = &index;
  writable_ ? index.AllocateWith(allocate_) : index.RefuseChanges();
  if (!IsNew()) {
    ReadLatest(context, File(), {});
    if (writable_) DropUncommittedBytes();
    return;
  }
  const dispatch::Uninterrupted uninterrupted;
  WriteAnew(context, *index.Read());
  maps_replaced_file_ = false;
}

void IndexFile::ReadLatest(const Context& context, const InputFile& file, Catalog known) {
  const Source source(file, Source::Loading::kMap);
  const Quantizer& quantizer = index_->GetQuantizer();
  const std::optional<Headers> headers = ReadHeaders(source);
  index_->Reset(headers ? ReadCommit(context, source, headers->latest, quantizer,
                                     writable_ ? CentroidsIn::kMemory : CentroidsIn::kFile, known)
                        : ReadWholeFile(context, source, quantizer));
  catalog_ = std::move(known);
  end_ = catalog_.header.manifest.End();
  whole_header_ = headers ? headers->slot : 0;
}

void IndexFile::Commit(const Context& context) {
  const dispatch::Uninterrupted uninterrupted;  // the hook could call this again
  const os::ScopedLock lock(mutex_);
  const InputFile& file = File();
  Require(writable_, "the index was opened read-only; open it as writable to change it");
  Require(file_->IsWriter(), "a forked child cannot commit to its parent's file");
  if (!Trying("write", name_, [&] { return file.Get().IsAt(path_); }))
    FailOn(name_, "write",
           "it has been replaced or deleted since it was opened; save the index instead", ENOENT);
  if (!name_is_durable_) Trying("write", name_, [&] { os::SyncName(path_); });
  name_is_durable_ = true;
  SnapshotPtr snapshot = index_->Read();
  const bool is_older = catalog_.header.generation == 0;
  if (!is_older && snapshot->revision == committed_revision_) return;

  const size_t needed = BytesToCommit(*snapshot, {}) + catalog_.head.quantizer.size;
  const bool is_bloated = end_ + BytesToCommit(*snapshot, catalog_) > 2 * needed + kFileSlackBytes;
  std::vector<uint64_t> before(catalog_.segments.size());
  std::ranges::transform(catalog_.segments, before.begin(), &Catalog::StoredSegment::identity);
  if (is_older) {
    WriteAnew(context, *snapshot);
  } else if (!is_bloated || !TryWritingAnew(context, *snapshot)) {
    Append(context, *snapshot);
  }
  committed_revision_ = snapshot->revision;
  snapshot.reset();
  MapCommitted(before);
}

// What a failed or killed commit has left would keep a full disk full. No header leads to those
// bytes, so if they cannot be dropped, the next commit just writes over them.
void IndexFile::DropUncommittedBytes() const noexcept {
  if (catalog_.header.generation > 0) std::ignore = file_->Get().Get().TryTruncate(end_);
}

void IndexFile::Append(const Context& context, const Snapshot& snapshot) {
  Trying("write", name_, [&] {
    mutex_.AssumeHeld();
    const os::File& file = File().Get();
    const WriteAt write = WriterOf(file);
    Catalog next;
    try {
      next = WriteCommit(context.kernels, snapshot, catalog_, end_, write, allocate_);
      file.Sync();
    } catch (...) {
      DropUncommittedBytes();
      throw;
    }
    // From here on a reader may see this commit even if it fails, so its bytes must stay.
    end_ = next.header.manifest.End();
    catalog_.header.generation = next.header.generation;
    const size_t slot = 1 - whole_header_;
    write(slot * kHeaderSpacing, BytesOf(&next.header));
    file.Sync();
    whole_header_ = slot;
    catalog_ = std::move(next);
    // With both headers alike, damage to one cannot silently bring the commit before back. The next
    // commit's first sync makes this copy durable.
    write((1 - slot) * kHeaderSpacing, BytesOf(&catalog_.header));
  });
}

void IndexFile::WriteAnew(const Context& context, const Snapshot& snapshot) {
  Trying("write", name_, [&] {
    os::Replacement replacement(os::Destination(os::NameOf(path_)),
                                os::SiblingOf(path_, ".rewriting"));
    auto file = std::make_unique<LockedFile>(name_, replacement.TemporaryPath(), Mode::kWrite);
    Catalog next = WriteNewFile(context.kernels, snapshot, WriterOf(file->Get().Get()), allocate_);
    file->Get().Get().Sync();
    const auto adopt = [&](bool is_durable) {
      mutex_.AssumeHeld();
      name_is_durable_ = is_durable;
      maps_replaced_file_ = true;
      file_ = std::move(file);
      catalog_ = std::move(next);
      end_ = catalog_.header.manifest.End();
    };
    try {
      replacement.Commit();
    } catch (...) {
      // Syncing the folder can fail after the rename has happened.
      if (file->Get().Get().IsAt(path_)) adopt(false);
      throw;
    }
    adopt(true);
  });
}

// A file that is mounted on its own refuses the rename with EBUSY.
bool IndexFile::TryWritingAnew(const Context& context, const Snapshot& snapshot) {
  try {
    if (!is_irreplaceable_) WriteAnew(context, snapshot);
  } catch (const Error& error) {
    if (!IsForbidden(error.SystemError()) && error.SystemError() != EBUSY) throw;
    is_irreplaceable_ = true;
  }
  WarnIf(is_irreplaceable_,
         "the commit has succeeded, but the index's file cannot be replaced, so it keeps its "
         "outdated bytes and grows; make its folder writable, and open it again");
  return !is_irreplaceable_;
}

// The commit has succeeded, so whatever cannot be mapped just stays where it is.
void IndexFile::MapCommitted(const std::vector<uint64_t>& before) noexcept try {
  const Source source(File(), Source::Loading::kMap);
  const Quantizer& quantizer = index_->GetQuantizer();
  if (maps_replaced_file_) source.Share(0, end_);
  for (const Catalog::StoredSegment& stored : catalog_.segments) {
    const SegmentDescriptor& descriptor = stored.descriptor;
    if (!maps_replaced_file_ &&
        (descriptor.rows.size + descriptor.blocks.size < kLargeSegmentBytes ||
         std::ranges::count(before, stored.identity) > 0))
      continue;
    SegmentPtr copy = LoadSegment(source, quantizer, descriptor, true);
    TouchPages(copy->RowBytes());
    TouchPages(copy->BlockBytes());
    index_->Substitute(stored.identity, std::move(copy));
  }
  // A graph that was built in memory stays there, on huge pages.
  const SnapshotPtr now = index_->Read();
  if (const auto* old = LayoutAs<Graph>(*now); maps_replaced_file_ && old != nullptr &&
                                               old->stored_checksum &&
                                               old->identity == catalog_.layout_identity) {
    const std::shared_ptr<Graph> copy = LoadGraph(source, quantizer, catalog_.head);
    copy->identity = old->identity;
    copy->lineage = old->lineage;
    catalog_.graph = copy;
    for (const Bytes bytes : copy->BytesFrom(0)) TouchPages(bytes);
    index_->Substitute(copy);
  }
  maps_replaced_file_ = false;
} catch (const std::exception&) {
  WarnWithDetails("the commit has succeeded, but its rows stay in memory", DescribeException());
}

bool IndexFile::Refresh(const Context& context) {
  const dispatch::Uninterrupted uninterrupted;
  const os::ScopedLock lock(mutex_);
  const InputFile& file = File();
  if (writable_) return false;
  if (Trying("read", name_, [&] { return file.Get().IsAt(path_); })) {
    const std::optional<Headers> headers = ReadHeaders({file, Source::Loading::kMap});
    if (!headers || headers->latest.generation <= catalog_.header.generation) return false;
    ReadLatest(context, file, catalog_);
    return true;
  }
  auto replaced = std::make_unique<LockedFile>(name_, path_, Mode::kRead);
  const Source source(replaced->Get(), Source::Loading::kMap);
  if (WriteBlob(ReadQuantizer(source)) != WriteBlob(index_->GetQuantizer()))
    source.Refuse(" has been replaced by an index with another quantizer; open it again");
  ReadLatest(context, replaced->Get(), {});
  file_ = std::move(replaced);
  return true;
}

// It reads through a descriptor of its own, so that commits need not wait.
void IndexFile::Verify(const Context& context) {
  const InputFile file = [&] {
    const os::ScopedLock lock(mutex_);
    const os::File& own = File().Get();
    return InputFile(name_, Trying("read", name_, [&] { return own.Duplicate(); }));
  }();
  const Source source(file, Source::Loading::kMap);
  ReadWholeFile(context, source, ReadQuantizer(source));
}

void IndexFile::Close() noexcept {
  const os::ScopedLock lock(mutex_);
  WarnIf(file_ != nullptr && file_->IsWriter() && index_->Revision() != committed_revision_,
         "the index was closed with changes that no commit has, and they are lost; commit first");
  file_.reset();
  catalog_.graph.reset();
}

}  // namespace ftq::index
