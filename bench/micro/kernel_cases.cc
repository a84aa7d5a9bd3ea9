#include "bench/micro/kernel_cases.h"

#include "dispatch/isa.h"
#include "tests/kernels/harness.h"

namespace ftq::bench {

std::vector<std::string> KernelNames() {
#define FTQ_NAME(name) #name,
  return {FTQ_KERNELS(FTQ_NAME)};
#undef FTQ_NAME
}

void TimeKernel(benchmark::State& state, const std::string& kernel, size_t isa, size_t dim,
                size_t bits) {
  const auto time = [&](size_t items, const std::function<void(size_t)>& repeat) {
    const benchmark::IterationCount calls = state.max_iterations;
    while (state.KeepRunningBatch(calls)) repeat(calls);
    state.counters["items"] = static_cast<double>(items);
  };
  const test::Timing timing = {dim, bits, time};
  test::Trial trial(*dispatch::SupportedIsas()[isa].kernels, 0, &timing);
  test::Cases().at(kernel)(trial);
}

}  // namespace ftq::bench
