#pragma once

#include <cstdint>
#include <span>

namespace ftq::core {

using Bytes = std::span<const uint8_t>;

// XXH3-64, with seed 0, of the pieces one after another.
uint64_t Checksum(std::span<const Bytes> pieces);

inline uint64_t Checksum(Bytes bytes) { return Checksum({&bytes, 1}); }

}  // namespace ftq::core
