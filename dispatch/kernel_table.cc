// Compiled once for each ISA.
#include "dispatch/kernel_table.h"

// The kernels that an extension has of its own. cmake/Kernels.cmake lists their sources.
#ifdef __ARM_FEATURE_MATMUL_INT8
#define FTQ_OWN_KERNELS(X) X(LevelDots) X(AddValues)
#else
#define FTQ_OWN_KERNELS(X) \
  X(LevelDots) X(AddValues) X(Project) X(ScorerFor) X(RankRecords) X(ByteDots)
#endif

namespace ftq::kernels {
FTQ_KERNELS(FTQ_FROM_BASE)
}  // namespace ftq::kernels

namespace ftq::dispatch::FTQ_TARGET {

#define FTQ_ENTRY(name) &kernels::FTQ_BASE::name,
#define FTQ_REPLACE(name) table.name = &kernels::FTQ_TARGET::name;
extern constinit const KernelTable kTable = []() noexcept {
  KernelTable table = {FTQ_KERNELS(FTQ_ENTRY) kernels::FTQ_TARGET::kMostPicked};
  FTQ_OWN_KERNELS(FTQ_REPLACE)
  return table;
}();

}  // namespace ftq::dispatch::FTQ_TARGET
