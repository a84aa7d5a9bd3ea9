#include "bench/support/dense.h"

#include <cblas.h>
#include <unistd.h>

#include <cstdlib>
#include <ftq/ftq.hpp>

#include "bench/support/synthetic.h"

// LAPACK, which OpenBLAS includes.
extern "C" {
void sgeqrf_(const int* m, const int* n, float* a, const int* lda, float* tau, float* work,
             const int* lwork, int* info);
void sorgqr_(const int* m, const int* n, const int* k, float* a, const int* lda, const float* tau,
             float* work, const int* lwork, int* info);
}

namespace ftq::bench {

std::string SetUpBlas(char** argv) {
  std::string kernel = openblas_get_corename();
  const bool is_wide = kernel == "SkylakeX" || kernel == "Cooperlake" || kernel == "SapphireRapids";
  const char* asked = std::getenv("OPENBLAS_CORETYPE");
  if (supported_isas().back().starts_with("avx512") && !is_wide &&
      (asked == nullptr || asked != std::string("SkylakeX"))) {
    setenv("OPENBLAS_CORETYPE", "SkylakeX", 1);
    unsetenv("OPENBLAS_L2_SIZE");
    execv("/proc/self/exe", argv);
  }
  openblas_set_num_threads(1);
  return kernel;
}

void MultiplyTransposed(std::span<const float> a, std::span<const float> b, int64_t dim,
                        float* out) {
  const auto k = static_cast<int>(dim);
  const auto n = static_cast<int>(b.size() / dim);
  cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, static_cast<int>(a.size() / dim), n, k, 1,
              a.data(), k, b.data(), k, 0, out, n);
}

std::vector<float> RandomOrthogonal(int64_t dim, uint64_t seed) {
  const auto n = static_cast<int>(dim);
  const int work_size = 64 * n;
  std::vector<float> matrix = GaussianRows(dim, dim, seed);
  std::vector<float> reflectors(n);
  std::vector<float> work(work_size);
  int failed = 0;
  sgeqrf_(&n, &n, matrix.data(), &n, reflectors.data(), work.data(), &work_size, &failed);
  std::vector<bool> flipped(n);
  for (int64_t i = 0; i < dim; ++i) flipped[i] = matrix[i * dim + i] < 0;
  if (failed == 0)
    sorgqr_(&n, &n, &n, matrix.data(), &n, reflectors.data(), work.data(), &work_size, &failed);
  if (failed != 0) throw std::runtime_error("the QR decomposition failed");
  // Q is uniform only once R's diagonal is made positive.
  for (int64_t i = 0; i < dim * dim; ++i) matrix[i] = flipped[i / dim] ? -matrix[i] : matrix[i];
  return matrix;
}

void RotateScalar(const float* matrix, const float* x, int64_t dim, float* y) {
  for (int64_t i = 0; i < dim; ++i) {
    float sum = 0;
    for (int64_t j = 0; j < dim; ++j) sum += matrix[i * dim + j] * x[j];
    y[i] = sum;
  }
}

}  // namespace ftq::bench
