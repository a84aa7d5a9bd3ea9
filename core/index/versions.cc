#include "core/index/versions.h"

#include <thread>

#include "core/base/error.h"

namespace ftq::core {

SnapshotPtr Versions::Read() const {
  const std::scoped_lock lock(readers_mutex_);
  Require(!latest_.closed, "the index has been closed");
  if (shared_ == nullptr) shared_ = std::make_shared<const Snapshot>(latest_);
  return shared_;
}

Versions::Writer::Writer(Versions& versions) : versions_(versions), lock_(versions.writer_mutex_) {
  Require(!versions.latest_.closed, "the index has been closed");
}

void Retire(std::vector<SegmentPtr> segments) {
  constexpr size_t kFreedQuickly = size_t{1} << 20;
  const auto is_awaited = [](const SegmentPtr& segment) {
    return segment->ByteSize() > kFreedQuickly && segment.use_count() > 1;
  };
  for (size_t turn = 0; turn < 20 && std::ranges::any_of(segments, is_awaited); ++turn)
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

}  // namespace ftq::core
