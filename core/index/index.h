// An index: a quantizer, and rows that any threads may search and change at once, also from within
// an interrupt hook. docs/architecture.md follows a query and a write through these classes.
#pragma once

#include "core/index/upkeep.h"
#include "core/rows/new_rows.h"

namespace ftq::core {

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
  // It needs no memory.
  size_t Remove(const Context& context, Array<int64_t> ids);

  void Cluster(const Context& context, size_t count, const Progress& progress);
  void BuildGraph(const Context& context, size_t degree, const Progress& progress);
  double Tune(const Context& context, const Vectors& queries, size_t k, double recall);
  void Maintain(const Context& context, const Progress& progress);
  [[nodiscard]] bool MaintainsItself() const { return maintains_itself_; }
  void SetMaintainsItself(bool on) { maintains_itself_ = on; }

  // The rest is for an index's file. These two are set before other threads can see the index.
  void RefuseChanges() { writable_ = false; }
  void AllocateWith(Allocate allocate) { allocate_ = std::move(allocate); }
  [[nodiscard]] const Allocate& Allocator() const { return allocate_; }
  // Puts other contents in place of all of its own.
  void Reset(Snapshot snapshot);
  // Frees its contents, after which every call but this is an error.
  void Close();
  // Puts a copy of a member's segment in its place, unless that member has gone.
  void Substitute(const Member& copy);
  void Substitute(std::shared_ptr<const Graph> copy);

 private:
  void RequireWritable() const;

  Quantizer quantizer_;
  Allocate allocate_ = AllocateOnHeap;
  Versions versions_{quantizer_};
  Upkeep upkeep_{versions_, allocate_};
  std::atomic<bool> maintains_itself_ = true;
  std::atomic<bool> closed_ = false;
  bool writable_ = true;
};

}  // namespace ftq::core
