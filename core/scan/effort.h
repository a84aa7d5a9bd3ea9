#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace ftq::core {

// How hard a search that reads only some rows works: the lists that it probes, or its beam's width.
// These are the bytes that a file stores.
struct Effort {
  static constexpr uint32_t kFullScan = UINT32_MAX;

  uint32_t k = 0;  // that `amount` was measured for; 0 if nothing was measured
  uint32_t amount = 0;

  [[nodiscard]] bool IsSet() const { return k > 0; }

  // Deeper results need more, but less than in proportion. Square roots round alike everywhere.
  [[nodiscard]] size_t For(size_t wanted) const {
    const double root = std::sqrt(std::max(1.0, static_cast<double>(wanted) / k));
    return static_cast<size_t>(std::min<double>(amount * root * std::sqrt(root), kFullScan));
  }
};

}  // namespace ftq::core
