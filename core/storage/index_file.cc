#include "core/storage/index_file.h"

#include "core/base/byte_stream.h"
#include "core/codec/blob.h"
#include "core/storage/commit_reader.h"
#include "core/storage/commit_writer.h"
#include "core/storage/whole_file.h"
#include "os/replacement.h"

namespace ftq::core {
namespace {

using Mode = LockedFile::Mode;

// A file is written anew when it would grow past twice what it needs, and this much more.
constexpr size_t kSlackBytes = size_t{1} << 20;
// A smaller segment stays in memory after its commit, since it will soon be merged anyway.
constexpr size_t kSmallestMapped = size_t{256} << 10;
// A larger part of a new segment lies in a temporary file until its commit.
constexpr size_t kLargestInMemory = size_t{32} << 20;

std::filesystem::path Resolved(const std::string& path) {
  return Trying("open", path, [&] { return absolute(os::Destination(path).path); });
}

Allocate AllocatorBeside(const std::string& name, const std::filesystem::path& path) {
  return [name, folder = path.parent_path()](size_t bytes) {
    if (bytes <= kLargestInMemory) return AllocateOnHeap(bytes);
    return Trying("make room beside", name, [&] { return os::MapTemporary(folder, bytes); });
  };
}

// The pages were just written, so this reads no disk. It spares searches the faults.
void TouchPages(const Memory& memory, size_t bytes) {
  constexpr size_t kPage = 4096;
  for (size_t at = 0; at < bytes; at += kPage)
    std::ignore = +static_cast<volatile uint8_t*>(memory.get())[at];
}

}  // namespace

IndexFile::IndexFile(const std::string& path, const Quantizer* quantizer, bool writable)
    : name_(path),
      path_(Resolved(path)),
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
  if (expected != nullptr && IsNew()) return *expected;
  Quantizer stored = ReadQuantizer({File(), Source::Loading::kMap});
  Require(expected == nullptr || WriteBlob(stored) == WriteBlob(*expected), "quantizer: '", name_,
          "' was made with another one; leave it out to use the file's own");
  return stored;
}

void IndexFile::Attach(const Context& context, Index& index) {
  index_ = &index;
  writable_ ? index.AllocateWith(allocate_) : index.RefuseChanges();
  if (!IsNew()) {
    ReadLatest(context, File(), {});
    return;
  }
  const dispatch::Uninterrupted uninterrupted;
  WriteAnew(context, *index.Read());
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
  const std::scoped_lock lock(mutex_);
  const InputFile& file = File();
  Require(writable_, "the index was opened read-only; open it as writable to change it");
  Require(file_->IsWriter(), "a forked child cannot commit to its parent's file");
  if (!Trying("write", name_, [&] { return file.Get().IsAt(path_); }))
    FailOn(name_, "write",
           "it has been replaced or deleted since it was opened; save the index instead", ENOENT);
  SnapshotPtr snapshot = index_->Read();
  const bool is_older = catalog_.header.generation == 0;
  if (!is_older && snapshot->revision == committed_revision_) return;

  const size_t needed = BytesToCommit(*snapshot, {}) + catalog_.head.quantizer.size;
  const bool anew =
      is_older || end_ + BytesToCommit(*snapshot, catalog_) > 2 * needed + kSlackBytes;
  std::vector<Member> to_map;
  for (const Member& member : snapshot->rows.All()) {
    // After a new file is written, no segment may keep the old one alive.
    if (anew || (catalog_.Find(member) == nullptr && member.segment->ByteSize() >= kSmallestMapped))
      to_map.push_back({nullptr, member.tombstones});
  }
  anew ? WriteAnew(context, *snapshot) : Append(context, *snapshot);
  committed_revision_ = snapshot->revision;
  snapshot.reset();
  MapCommitted(std::move(to_map));
}

void IndexFile::Append(const Context& context, const Snapshot& snapshot) {
  Trying("write", name_, [&] {
    const os::File& file = File().Get();
    const WriteAt write = WriterOf(file);
    Catalog next = WriteCommit(context.kernels, snapshot, catalog_, end_, write, allocate_);
    file.Sync();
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
                                std::filesystem::path(path_) += ".rewriting");
    auto file = std::make_unique<LockedFile>(name_, replacement.TemporaryPath(), Mode::kWrite);
    Catalog next = WriteNewFile(context.kernels, snapshot, WriterOf(file->Get().Get()), allocate_);
    file->Get().Get().Sync();
    const auto adopt = [&] {
      file_ = std::move(file);
      catalog_ = std::move(next);
      end_ = catalog_.header.manifest.End();
    };
    try {
      replacement.Commit();
    } catch (...) {
      // Syncing the folder can fail after the rename has happened.
      if (file->Get().Get().IsAt(path_)) adopt();
      throw;
    }
    adopt();
  });
}

// The commit has succeeded, so a segment that cannot be mapped just stays where it is.
void IndexFile::MapCommitted(std::vector<Member> members) noexcept try {
  for (Member& member : members) {
    member.segment = LoadSegment({File(), Source::Loading::kMap}, index_->GetQuantizer(),
                                 catalog_.Find(member)->record, true);
    TouchPages(member.segment->ByRow().memory, member.segment->ByRow().bytes);
    TouchPages(member.segment->ByBlock().memory, member.segment->ByBlock().bytes);
    index_->Substitute(member);
  }
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
}

bool IndexFile::Refresh(const Context& context) {
  const dispatch::Uninterrupted uninterrupted;
  const std::scoped_lock lock(mutex_);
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
    const std::scoped_lock lock(mutex_);
    return InputFile(name_, Trying("read", name_, [&] { return File().Get().Duplicate(); }));
  }();
  const Source source(file, Source::Loading::kMap);
  ReadWholeFile(context, source, ReadQuantizer(source));
}

bool IndexFile::Close() {
  const std::scoped_lock lock(mutex_);
  if (file_ == nullptr) return false;
  const bool has_changes = writable_ && index_->Read()->revision != committed_revision_;
  file_.reset();
  return has_changes;
}

}  // namespace ftq::core
