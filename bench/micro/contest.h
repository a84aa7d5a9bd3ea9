// Workloads that take turns on the clock.
#pragma once

#include "bench/micro/workloads.h"
#include "bench/support/timing.h"
#include "tools/io/table.h"

namespace ftq::bench {

struct Contestant {
  Workload workload;
  int threads = 1;
  std::string isa = ftq::isa();
};

// Each one's median nanoseconds for a unit.
inline std::vector<double> Time(const std::vector<Contestant>& contestants, int rounds = 21) {
  const std::string before = isa();
  std::vector<std::function<void()>> runs;
  runs.reserve(contestants.size());
  for (const Contestant& contestant : contestants) {
    runs.emplace_back([&] {
      set_isa(contestant.isa);
      contestant.workload.run(contestant.threads);
    });
  }
  std::vector<double> times = Race(runs, rounds);
  set_isa(before);
  for (size_t i = 0; i < times.size(); ++i) times[i] *= 1e9 / contestants[i].workload.units;
  return times;
}

inline std::string Nanoseconds(double time) { return io::Fixed(time, time < 100 ? 1 : 0); }

}  // namespace ftq::bench
