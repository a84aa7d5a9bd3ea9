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

}  // namespace ftq::core
