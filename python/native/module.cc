// ftq._native: the C ABI on NumPy arrays. The package checks shapes and allocates the outputs.
#include "arrays.h"

using namespace ftq::python;

PyMODINIT_FUNC PyInit__native() try {  // NOLINT(bugprone-reserved-identifier)
  static PyModuleDef definition = {PyModuleDef_HEAD_INIT,
                                   "ftq._native",
                                   nullptr,
                                   -1,
                                   nullptr,
                                   nullptr,
                                   nullptr,
                                   nullptr,
                                   nullptr};
  Object made = Own(PyModule_Create(&definition));
#ifdef Py_GIL_DISABLED  // The library never relied on the GIL, since every long call releases it.
  PyUnstable_Module_SetGIL(made.get(), Py_MOD_GIL_NOT_USED);
#endif
  Scope module(made.get());
  module.Set("version", ftq_version())
      .Set("METRIC_UNSTATED", FTQ_METRIC_UNSTATED)
      .Set("MAX_K", FTQ_MAX_K)
      .Set("MAX_DIM", FTQ_MAX_DIM)
      .Set("RERANK_DEVIATIONS", FTQ_RERANK_DEVIATIONS)
      .Set("RERANK_SAMPLE", FTQ_RERANK_SAMPLE)
      .Set("MAX_CLUSTERS", FTQ_MAX_CLUSTERS)
      .Set("DEFAULT_MAX_RESULTS", FTQ_DEFAULT_MAX_RESULTS)
      .Function("supported_isa", [](int index) { return ftq_supported_isa(index); })
      .Function("set_isa", [](const char* name) { Call(ftq_set_isa, name); })
      .Function("isa",
                [] {
                  const char* name = nullptr;
                  Call(ftq_isa, &name);
                  return name;
                })
      .Function("convert",
                [](PyObject* x, const Out& out) { Source(x).ConvertAll(Data<float>(out)); });
  BindQuantizer(module);
  BindIndex(module);
  BindSearch(module);
  BindAttention(module);
  BindKvCache(module);
  return made.release();
} catch (const Raised&) {
  return nullptr;
}
