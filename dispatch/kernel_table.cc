// Compiled once for each ISA.
#include "dispatch/kernel_table.h"

namespace ftq::dispatch::FTQ_TARGET {

#define FTQ_ENTRY(name) &kernels::FTQ_TARGET::name,
extern const KernelTable kTable = {FTQ_KERNELS(FTQ_ENTRY) kernels::FTQ_TARGET::kMostPicked};

}  // namespace ftq::dispatch::FTQ_TARGET
