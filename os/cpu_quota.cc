#include "os/cpu_quota.h"

#include <algorithm>
#include <chrono>
#include <cstdint>

#ifdef __linux__
#include <fcntl.h>
#include <unistd.h>

#include <charconv>
#include <cstdio>
#include <span>
#include <string_view>
#endif

namespace ftq::os {

#ifdef __linux__
namespace {

using std::string_view;

// The start of the file root + mount + group + name; empty if there is none.
string_view ReadStart(const char* root, const char* mount, string_view group, const char* name,
                      std::span<char> buffer) {
  char path[1024];
  std::snprintf(path, sizeof path, "%s%s%.*s/%s", root, mount, static_cast<int>(group.size()),
                group.data(), name);
  const int file = open(path, O_RDONLY | O_CLOEXEC);
  if (file < 0) return {};
  const ssize_t size = read(file, buffer.data(), buffer.size());
  close(file);
  return {buffer.data(), static_cast<size_t>(std::max<ssize_t>(size, 0))};
}

// Takes the text before the separator off the front.
string_view Take(string_view& text, char separator) {
  const string_view word = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(word.size() + 1, text.size()));
  return word;
}

// 0 for "max" and for -1, which mean no limit.
size_t Number(string_view text) {
  size_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return number;
}

size_t QuotaOf(const char* root, string_view group, bool unified) {
  char first[64];
  char second[64];
  string_view quota;
  string_view period;
  if (unified) {
    period = ReadStart(root, "/sys/fs/cgroup", group, "cpu.max", first);
    quota = Take(period, ' ');
  } else {
    quota = ReadStart(root, "/sys/fs/cgroup/cpu", group, "cpu.cfs_quota_us", first);
    period = ReadStart(root, "/sys/fs/cgroup/cpu", group, "cpu.cfs_period_us", second);
  }
  if (Number(quota) == 0 || Number(period) == 0) return SIZE_MAX;
  return (Number(quota) + Number(period) - 1) / Number(period);
}

}  // namespace

// A line is number:controllers:group, with no controllers for version 2. Each group above limits
// this one too, and a container may see its own at the top.
size_t CpuQuota(const char* root) {
  char buffer[4096];
  size_t least = SIZE_MAX;
  for (string_view lines = ReadStart(root, "/proc/self", "", "cgroup", buffer); !lines.empty();) {
    string_view group = Take(lines, '\n');
    Take(group, ':');
    string_view controllers = Take(group, ':');
    const bool unified = controllers.empty();
    bool limits_time = unified;
    while (!controllers.empty()) limits_time = Take(controllers, ',') == "cpu" || limits_time;
    for (; limits_time; group = group.substr(0, group.rfind('/'))) {
      least = std::min(least, QuotaOf(root, group, unified));
      limits_time = group.find('/') != string_view::npos;
    }
  }
  return least;
}
#else
size_t CpuQuota(const char* /*root*/) { return SIZE_MAX; }
#endif

size_t RecentCpuQuota() {
  using Clock = std::chrono::steady_clock;
  thread_local Clock::time_point stale;
  thread_local size_t quota = 0;
  if (Clock::now() >= stale) {
    quota = CpuQuota();
    stale = Clock::now() + std::chrono::seconds(1);
  }
  return quota;
}

}  // namespace ftq::os
