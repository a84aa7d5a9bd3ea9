#include "core/abi/boundary.h"
#include "dispatch/isa.h"
#include "dispatch/parallel.h"

using namespace ftq;
using namespace ftq::core;

const char* ftq_last_error(void) { return LastError(); }

const char* ftq_last_warning(void) { return last_warning; }

const char* ftq_version(void) { return FTQ_VERSION_STRING; }

const char* ftq_supported_isa(int32_t index) {
  const auto isas = dispatch::SupportedIsas();
  return index >= 0 && static_cast<size_t>(index) < isas.size() ? isas[index].name : nullptr;
}

ftq_status ftq_isa(const char** name) {
  return Guard([&] {
    const dispatch::Isa* isa = dispatch::CurrentIsa();
    if (isa == nullptr) FailOnIsa(dispatch::RequestedIsa(), "FTQ_ISA");
    NotNull(name, "name") = isa->name;
  });
}

ftq_status ftq_set_isa(const char* name) {
  return Guard([&] {
    if (!dispatch::SelectIsa(&NotNull(name, "name"))) FailOnIsa(name, "ISA");
  });
}

void ftq_set_interrupt(int (*requested)(void* context), void* context) {
  dispatch::SetInterruptHook({requested, context});
}
