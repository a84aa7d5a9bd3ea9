// The cases of the kernel harness, as benchmarks.
#pragma once

#include <benchmark/benchmark.h>

#include <string>
#include <vector>

namespace ftq::bench {

// Returns the names of the kernel table, in its order.
std::vector<std::string> KernelNames();

// Times a kernel's case, and sets the counter "items" to the rows or the like of each call.
void TimeKernel(benchmark::State& state, const std::string& kernel, size_t isa, size_t dim,
                size_t bits);

}  // namespace ftq::bench
