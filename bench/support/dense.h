// The baseline: a dense random rotation, and the rest of what the benchmarks ask of OpenBLAS.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace ftq::bench {

// Puts OpenBLAS on one thread and its best kernel, and returns that kernel's name. An OpenBLAS
// older than the CPU picks a slow kernel when it loads, so this may run the program again from the
// start.
std::string SetUpBlas(char** argv);

// out = a × bᵀ, for packed rows of `dim` floats.
void MultiplyTransposed(std::span<const float> a, std::span<const float> b, int64_t dim,
                        float* out);

// A uniformly random orthogonal matrix: the Q of a Gaussian matrix.
std::vector<float> RandomOrthogonal(int64_t dim, uint64_t seed);

// One row times the matrix, as a plain loop without vector instructions.
void RotateScalar(const float* matrix, const float* x, int64_t dim, float* y);

}  // namespace ftq::bench
