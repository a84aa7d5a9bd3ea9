// ftq._native: the C ABI on NumPy arrays. The package checks shapes and allocates the outputs.
#include "arrays.h"

using namespace ftq::python;

NB_MODULE(_native, module) {
  nb::set_leak_warnings(false);
  module.attr("version") = ftq_version();
  module.attr("MAX_K") = FTQ_MAX_K;
  module.attr("MAX_CLUSTERS") = FTQ_MAX_CLUSTERS;
  module.attr("DEFAULT_MAX_RESULTS") = FTQ_DEFAULT_MAX_RESULTS;
  module.def("supported_isa", ftq_supported_isa);
  module.def("set_isa", [](const char* name) { Call(ftq_set_isa, name); });
  module.def("isa", [] {
    const char* name = nullptr;
    Call(ftq_isa, &name);
    return name;
  });
  module.def("last_warning", ftq_last_warning);
  module.def("convert",
             [](nb::handle x, const Out& out) { Source(x).ConvertAll(Data<float>(out)); });
  BindQuantizer(module);
  BindIndex(module);
  BindSearch(module);
  BindAttention(module);
  BindKvCache(module);
}
