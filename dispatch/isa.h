// Which kernels this CPU can run, and which are in use.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "dispatch/kernel_table.h"

namespace ftq::dispatch {

struct Isa {
  const char* name;
  const KernelTable* kernels;
  bool (*is_supported)();  // by this CPU
};

// Both go from the slowest, "scalar", to the fastest.
std::span<const Isa> BuiltIsas();
std::span<const Isa> SupportedIsas();

// The ISA last selected, or else the one that FTQ_ISA names, or else the fastest. Null if FTQ_ISA
// names one that is not supported.
const Isa* CurrentIsa();

// The reference kernels, for rows that are shorter than a vector.
inline const KernelTable& ScalarKernels() { return *SupportedIsas().front().kernels; }

// The current ISA's kernels, or else the scalar ones. It is for work that must not fail.
const KernelTable& CurrentOrScalarKernels();

// The value that FTQ_ISA had at its first use; empty if it had none.
const std::string& RequestedIsa();

// Returns false, and changes nothing, if `name` is not supported.
bool SelectIsa(std::string_view name);
// Takes any ISA that was built, for programs that emulate its instructions.
void SelectIsa(const Isa& isa);

}  // namespace ftq::dispatch
