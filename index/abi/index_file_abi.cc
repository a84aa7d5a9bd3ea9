#include "index/abi/index_handle.h"
#include "index/file/commit_reader.h"
#include "index/file/whole_file.h"
#include "index/segment/segment_check.h"

using namespace ftq::index;

namespace {

std::unique_ptr<IndexHandle> Load(const Source& source) {
  auto handle = std::make_unique<IndexHandle>(ReadQuantizer(source));
  handle->index.Reset(ReadWholeFile(AnyContext(), source, handle->index.GetQuantizer()));
  return handle;
}

IndexFile& FileOf(ftq_index* index) {
  Require(HandleOf(index).file != nullptr,
          "the index has no open file; save it, and then open that file");
  return *HandleOf(index).file;
}

}  // namespace

ftq_status ftq_index_save(const ftq_index* index, const char* path) {
  return Guard([&] {
    const std::string target = &NotNull(path, "path");
    const Context context = ContextFor(1);
    const Snapshot saved = ToSave(context, IndexOf(index));
    ReplaceFile(target, [&](const WriteAt& write) { WriteWholeFile(context, saved, write); });
  });
}

ftq_status ftq_index_load(const char* path, uint32_t flags, ftq_index** index) {
  return Create(index, "index", [&] {
    Require(flags == 0 || flags == FTQ_LOAD_MMAP, "unknown flags ", flags);
    const InputFile file(&NotNull(path, "path"));
    return Load({file, flags == FTQ_LOAD_MMAP ? Source::Loading::kMap : Source::Loading::kCopy});
  });
}

ftq_status ftq_index_to_bytes(const ftq_index* index, void* out, int64_t capacity, int64_t* size) {
  return Guard([&] {
    const Snapshot saved = ToSave(AnyContext(), IndexOf(index));
    NotNull(size, "size") = static_cast<int64_t>(WholeFileBytes(AnyContext(), saved));
    if (out == nullptr) return;
    Require(capacity >= *size, "capacity is ", capacity, " bytes, and ", *size, " are needed");
    WriteWholeFile(ContextFor(1), saved, [&](uint64_t offset, Bytes bytes) {
      ftq::dispatch::CheckInterrupt();
      std::ranges::copy(bytes, static_cast<uint8_t*>(out) + offset);
    });
  });
}

ftq_status ftq_index_from_bytes(const void* data, int64_t size, ftq_index** index) {
  return Create(index, "index", [&] { return Load(Source(CheckBytes(data, size))); });
}

ftq_status ftq_index_open(const char* path, const ftq_quantizer* quantizer, uint32_t flags,
                          ftq_index** index) {
  return Create(index, "index", [&] {
    Require(flags == 0 || flags == FTQ_OPEN_WRITABLE, "unknown flags ", flags);
    const Quantizer* given = quantizer != nullptr ? &Unwrap(quantizer) : nullptr;
    auto file =
        std::make_unique<IndexFile>(&NotNull(path, "path"), given, flags == FTQ_OPEN_WRITABLE);
    auto handle = std::make_unique<IndexHandle>(file->QuantizerFor(given));
    file->Attach(AnyContext(), handle->index);
    handle->file = std::move(file);
    return handle;
  });
}

ftq_status ftq_index_commit(ftq_index* index) {
  return Guard([&] { FileOf(index).Commit(AnyContext()); });
}

ftq_status ftq_index_refresh(ftq_index* index, int32_t* changed) {
  return Guard([&] {
    const bool newer = FileOf(index).Refresh(AnyContext());
    if (changed != nullptr) *changed = newer ? 1 : 0;
  });
}

ftq_status ftq_index_verify(const ftq_index* index) {
  return Guard([&] {
    const IndexHandle& handle = HandleOf(index);
    if (handle.file != nullptr) {
      handle.file->Verify(AnyContext());
      return;
    }
    const SnapshotPtr now = handle.index.Read();
    for (const SegmentView& view : now->rows.All()) {
      if (!IsWellFormed(*view.segment)) Fail(FTQ_ERROR_FORMAT, "the index is damaged in memory");
    }
    VerifyRows(now->rows, "the index");
  });
}

ftq_status ftq_index_close(ftq_index* index) {
  return Guard([&] {
    IndexHandle& handle = HandleOf(index);
    if (handle.file != nullptr) handle.file->Close();
    handle.index.Close();
  });
}
