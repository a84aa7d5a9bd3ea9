#pragma once

#include <algorithm>
#include <chrono>
#include <functional>
#include <vector>

namespace ftq::bench {

inline double Seconds(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

inline double Median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

// Each contestant's median seconds. They take turns, so that a noisy spell slows them all alike.
// One that is quick runs once untimed before each turn, to take the caches back from the others.
inline std::vector<double> Race(const std::vector<std::function<void()>>& contestants, int rounds) {
  std::vector<std::vector<double>> times(contestants.size());
  for (int round = 0; round < rounds; ++round) {
    for (size_t i = 0; i < contestants.size(); ++i) {
      const double first = Seconds(contestants[i]);
      times[i].push_back(first < 0.1 ? Seconds(contestants[i]) : first);
    }
  }
  std::vector<double> medians(times.size());
  std::ranges::transform(times, medians.begin(), Median);
  return medians;
}

}  // namespace ftq::bench
