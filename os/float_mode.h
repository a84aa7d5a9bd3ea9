#pragma once

#include <cstdint>

namespace ftq::os {

// While it lives, this thread rounds to nearest, keeps subnormal numbers and traps on nothing,
// whatever the caller has set. Codes depend on all three.
class DefaultFloatMode {
 public:
  DefaultFloatMode();
  DefaultFloatMode(const DefaultFloatMode&) = delete;
  DefaultFloatMode& operator=(const DefaultFloatMode&) = delete;
  ~DefaultFloatMode();

 private:
  uint64_t callers_;
};

}  // namespace ftq::os
