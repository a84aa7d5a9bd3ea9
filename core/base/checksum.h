#pragma once

#include <cstdint>
#include <memory>
#include <span>

namespace ftq::core {

using Bytes = std::span<const uint8_t>;

// XXH3-64, with seed 0, of the pieces one after another.
uint64_t Checksum(std::span<const Bytes> pieces);

inline uint64_t Checksum(Bytes bytes) { return Checksum({&bytes, 1}); }

// The same checksum of pieces that come one at a time.
class RunningChecksum {
 public:
  RunningChecksum();
  ~RunningChecksum();

  void Add(Bytes bytes);
  [[nodiscard]] uint64_t Value() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ftq::core
