// The only user of Eigen, apart so that it is compiled once and beside the rest.
#include "core/fit/eigen/decompose.h"

#define EIGEN_DONT_PARALLELIZE
#define EIGEN_MPL2_ONLY
#define EIGEN_NO_DEBUG
#define EIGEN_STACK_ALLOCATION_LIMIT 4096
#include <Eigen/Eigenvalues>

namespace ftq::core {

Spectrum Decompose(const std::vector<float>& matrix, size_t dim) {
  const auto n = static_cast<Eigen::Index>(dim);
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXf> solver(
      Eigen::Map<const Eigen::MatrixXf>(matrix.data(), n, n));
  Spectrum spectrum;
  for (Eigen::Index i = n; solver.info() == Eigen::Success && i-- > 0;) {
    const float* axis = solver.eigenvectors().data() + i * n;
    spectrum.values.push_back(solver.eigenvalues()[i]);
    spectrum.axes.insert(spectrum.axes.end(), axis, axis + n);
  }
  return spectrum;
}

}  // namespace ftq::core
