#pragma once

#include <cstddef>

namespace ftq::os {

// How many processors' time this process's control groups allow it, rounded up; SIZE_MAX for no
// limit. It reads /proc and /sys under `root`, and allocates nothing.
size_t CpuQuota(const char* root = "");

// The same, at most a second old: a container's quota can change while it runs.
size_t RecentCpuQuota();

}  // namespace ftq::os
