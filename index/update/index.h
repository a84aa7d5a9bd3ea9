// An index: a quantizer, and rows that any threads may search and change at once, also from within
// an interrupt hook. docs/architecture.md follows a query and a write through these classes.
#pragma once

#include "index/segment/new_rows.h"
#include "index/update/maintainer.h"

namespace ftq::index {

// A change that throws leaves the index as it was.
class Index {
 public:
  explicit Index(Quantizer quantizer) : quantizer_(std::move(quantizer)) {}

  [[nodiscard]] const Quantizer& GetQuantizer() const { return quantizer_; }
  [[nodiscard]] size_t Size() const { return versions_.Size(); }
  [[nodiscard]] uint64_t Revision() const { return versions_.Revision(); }
  [[nodiscard]] SnapshotPtr Read() const { return versions_.Read(); }

  // With null data, the ids count on from the highest. With `replace` an id may be present, and its
  // old row then goes.
  void Add(const Context& context, const MakeCodeSource& codes, Array<int64_t> ids, bool replace);
  // Marking rows never allocates, so Remove cannot run out of memory.
  size_t Remove(const Context& context, Array<int64_t> ids);

  void ChangeLayout(const Context& context, const BuildLayout& build, const Progress& progress);
  double Tune(const Context& context, const Vectors& queries, size_t k, double recall);
  void Maintain(const Context& context, const Progress& progress);
  [[nodiscard]] bool MaintainsItself() const { return maintains_itself_; }
  void SetMaintainsItself(bool on) { maintains_itself_ = on; }

  // The rest is for an index's file. These two are set before other threads can see the index.
  void RefuseChanges() { writable_ = false; }
  void AllocateWith(Allocate allocate) { allocate_ = std::move(allocate); }
  [[nodiscard]] const Allocate& Allocator() const { return allocate_; }
  // Replaces all its contents.
  void Reset(Snapshot snapshot);
  // Frees its contents, after which every call but this is an error.
  void Close();
  // Each puts a copy in the place of the segment or layout that has its identity, if that remains.
  void Substitute(uint64_t identity, SegmentPtr copy);
  void Substitute(LayoutPtr copy);

 private:
  void RequireWritable() const;

  Quantizer quantizer_;
  Allocate allocate_ = AllocateOnHeap;
  Versions versions_{quantizer_};
  Maintainer maintainer_{versions_, allocate_};
  std::atomic<bool> maintains_itself_ = true;
  std::atomic<bool> closed_ = false;
  bool writable_ = true;
};

}  // namespace ftq::index
