#include "core/base/checksum.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace ftq::core {

uint64_t Checksum(std::span<const Bytes> pieces) {
  XXH3_state_t state{};
  XXH3_64bits_reset(&state);
  for (const Bytes piece : pieces) {
    if (!piece.empty()) XXH3_64bits_update(&state, piece.data(), piece.size());
  }
  return XXH3_64bits_digest(&state);
}

struct RunningChecksum::State : XXH3_state_t {};

RunningChecksum::RunningChecksum() : state_(std::make_unique<State>()) {
  XXH3_64bits_reset(state_.get());
}

RunningChecksum::~RunningChecksum() = default;

void RunningChecksum::Add(Bytes bytes) {
  if (!bytes.empty()) XXH3_64bits_update(state_.get(), bytes.data(), bytes.size());
}

uint64_t RunningChecksum::Value() const { return XXH3_64bits_digest(state_.get()); }

}  // namespace ftq::core
