// ftq._native: the C ABI on NumPy arrays. The package has already given each array its type and
// shape, made its last axis contiguous and allocated the outputs.
#include <ftq/ftq.h>
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cerrno>
#include <chrono>
#include <memory>

namespace nb = nanobind;

namespace {

using In = nb::ndarray<nb::ro, nb::device::cpu>;
using Out = nb::ndarray<nb::device::cpu>;

struct Quantizer {
  std::shared_ptr<const ftq_quantizer> handle;
};
struct Index {
  std::shared_ptr<ftq_index> handle;
};

// ---- Calls

[[noreturn]] void Raise(ftq_status status, int system_error) {
  const char* text = ftq_last_error();
  const nb::object message = nb::steal(PyUnicode_DecodeFSDefault(text));
  if (status == FTQ_ERROR_IO) {
    PyErr_SetObject(PyExc_OSError, nb::make_tuple(system_error, message).ptr());
  } else {
    PyObject* type = status == FTQ_ERROR_INTERNAL ? PyExc_RuntimeError : PyExc_ValueError;
    PyErr_SetObject(status == FTQ_ERROR_MEMORY ? PyExc_MemoryError : type, message.ptr());
  }
  throw nb::python_error();
}

// Lets Python run its signal handlers during a long call, without taking the GIL too often.
class SignalPoll {
 public:
  SignalPoll() { ftq_set_interrupt(&Poll, this); }
  SignalPoll(const SignalPoll&) = delete;
  SignalPoll& operator=(const SignalPoll&) = delete;
  ~SignalPoll() { ftq_set_interrupt(nullptr, nullptr); }

 private:
  static int Poll(void* context) {
    auto& self = *static_cast<SignalPoll*>(context);
    const auto now = std::chrono::steady_clock::now();
    if (self.raised_ || now - self.last_ < std::chrono::milliseconds(50))
      return self.raised_ ? 1 : 0;
    self.last_ = now;
    const nb::gil_scoped_acquire gil;
    self.raised_ = PyErr_CheckSignals() != 0;
    ftq_set_interrupt(&Poll, context);  // a handler may have called ftq
    return self.raised_ ? 1 : 0;
  }

  std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
  bool raised_ = false;
};

// Calls a function of the ABI without the GIL, and raises its error or a signal handler's.
template <class... Parameters, class... Arguments>
void Call(ftq_status (*function)(Parameters...), Arguments... arguments) {
  ftq_status status = FTQ_OK;
  int system_error = 0;
  {
    const nb::gil_scoped_release no_gil;
    SignalPoll poll;  // NOLINT(misc-const-correctness): Poll changes it
    status = function(arguments...);
    system_error = errno;
  }
  if (PyErr_Occurred() != nullptr) throw nb::python_error();
  if (status != FTQ_OK) Raise(status, system_error);
}

// ---- Arrays

// Null for None.
template <class T, class Array>
T* Data(const Array& array) {
  return array.is_valid() ? static_cast<T*>(array.data()) : nullptr;
}

template <class Array>
int64_t Length(const Array& array, size_t axis = 0) {
  return array.is_valid() ? static_cast<int64_t>(array.shape(axis)) : 0;
}

template <class Array>
int64_t Stride(const Array& array, size_t axis = 0) {
  const bool matters = array.is_valid() && array.size() > 0 && array.shape(axis) > 1;
  return matters ? array.stride(axis) * static_cast<int64_t>(array.itemsize()) : 0;
}

// bfloat16 arrives as uint16.
ftq_dtype TypeOf(const In& x) {
  if (x.itemsize() == sizeof(float)) return FTQ_F32;
  return x.dtype() == nb::dtype<uint16_t>() ? FTQ_BF16 : FTQ_F16;
}

ftq_vectors Vectors(const In& x) {
  return {x.data(), Length(x), Length(x, 1), Stride(x), TypeOf(x)};
}
ftq_codes Codes(const In& x) {
  return {Data<const uint8_t>(x), Length(x), Length(x, 1), Stride(x)};
}
ftq_kv_codes KvCodes(const In& x) {
  return {Data<const uint8_t>(x), Length(x), Length(x, 1), Length(x, 2), Stride(x), Stride(x, 1)};
}

// ---- Bindings

// With `out` None, the size that it needs.
template <class Object, class T, class Function>
auto Sized(Function function) {
  return [function](const Object& self, const Out& out) {
    int64_t size = 0;
    Call(function, self.handle.get(), Data<T>(out), Length(out), &size);
    return size;
  };
}

template <class T, class Function, class View>
auto RowMap(Function function, View view) {
  return [=](const Quantizer& q, const In& x, const Out& out, int threads) {
    Call(function, q.handle.get(), view(x), Data<T>(out), 0, threads);
  };
}

template <class... Arguments>
Quantizer NewQuantizer(Arguments... arguments) {
  ftq_quantizer* handle = nullptr;
  Call(arguments..., &handle);
  return {{handle, ftq_quantizer_free}};
}

template <class... Arguments>
Index NewIndex(Arguments... arguments) {
  ftq_index* handle = nullptr;
  Call(arguments..., &handle);
  return {{handle, ftq_index_free}};
}

void BindQuantizer(nb::module_& module) {
  nb::class_<Quantizer>(module, "Quantizer")
      .def_static(
          "create",
          [](int64_t dim, int bits, int rotation, int estimator, int metric, const In& center,
             uint64_t seed) {
            const ftq_quantizer_options options = {sizeof options,
                                                   dim,
                                                   bits,
                                                   rotation,
                                                   estimator,
                                                   metric,
                                                   Data<const float>(center),
                                                   seed};
            return NewQuantizer(ftq_quantizer_create, &options);
          },
          nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg())
      .def_static("from_bytes",
                  [](const In& data) {
                    return NewQuantizer(ftq_quantizer_from_bytes, data.data(), Length(data));
                  })
      .def("to_bytes", Sized<Quantizer, void>(ftq_quantizer_to_bytes), nb::arg().none())
      .def("options",
           [](const Quantizer& q) {
             ftq_quantizer_options o = FTQ_QUANTIZER_OPTIONS_INIT;
             Call(ftq_quantizer_get_options, q.handle.get(), &o);
             const nb::bytes center(o.center, o.center != nullptr ? o.dim * sizeof(float) : 0);
             return nb::make_tuple(o.dim, o.bits, o.rotation, o.estimator, o.metric, center,
                                   o.seed);
           })
      .def("rotated_dim",
           [](const Quantizer& q) { return ftq_quantizer_rotated_dim(q.handle.get()); })
      .def("code_size", [](const Quantizer& q) { return ftq_quantizer_code_size(q.handle.get()); })
      .def("rotate", RowMap<float>(ftq_rotate, Vectors))
      .def("unrotate", RowMap<float>(ftq_unrotate, Vectors))
      .def("signs", RowMap<uint8_t>(ftq_signs, Vectors))
      .def("encode", RowMap<uint8_t>(ftq_encode, Vectors))
      .def("decode", RowMap<float>(ftq_decode, Codes))
      .def("score",
           [](const Quantizer& q, const In& queries, const In& codes, const Out& out, int threads) {
             Call(ftq_score, q.handle.get(), Vectors(queries), Codes(codes), Data<float>(out), 0,
                  threads);
           })
      .def("search", [](const Quantizer& q, const In& queries, const In& codes, const Out& scores,
                        const Out& rows, int threads) {
        Call(ftq_search, q.handle.get(), Vectors(queries), Codes(codes), Length(rows, 1),
             Data<float>(scores), Data<int64_t>(rows), threads);
      });
}

template <class Function, class View>
auto Adder(Function function, View view) {
  return [=](Index& index, const In& x, const In& ids, int threads) {
    Call(function, index.handle.get(), view(x), Data<const int64_t>(ids), threads);
  };
}

void BindIndex(nb::module_& module) {
  nb::class_<Index>(module, "Index")
      .def_static("create",
                  [](const Quantizer& q) { return NewIndex(ftq_index_create, q.handle.get()); })
      .def_static("load",
                  [](const nb::bytes& path, bool mmap) {
                    return NewIndex(ftq_index_load, path.c_str(), mmap ? FTQ_LOAD_MMAP : 0);
                  })
      .def_static(
          "from_bytes",
          [](const In& data) { return NewIndex(ftq_index_from_bytes, data.data(), Length(data)); })
      .def("save",
           [](const Index& index, const nb::bytes& path) {
             Call(ftq_index_save, index.handle.get(), path.c_str());
           })
      .def("to_bytes", Sized<Index, void>(ftq_index_to_bytes), nb::arg().none())
      .def("ids", Sized<Index, int64_t>(ftq_index_ids), nb::arg().none())
      .def("quantizer",
           [](const Index& index) {
             return Quantizer{{index.handle, ftq_index_quantizer(index.handle.get())}};
           })
      .def("size", [](const Index& index) { return ftq_index_size(index.handle.get()); })
      .def("add", Adder(ftq_index_add, Vectors), nb::arg(), nb::arg().none(), nb::arg())
      .def("add_codes", Adder(ftq_index_add_codes, Codes), nb::arg(), nb::arg().none(), nb::arg())
      .def("remove",
           [](Index& index, const In& ids) {
             int64_t removed = 0;
             Call(ftq_index_remove, index.handle.get(), Data<const int64_t>(ids), Length(ids),
                  &removed);
             return removed;
           })
      .def("codes",
           [](const Index& index, const In& ids, const Out& out) {
             Call(ftq_index_codes, index.handle.get(), Data<const int64_t>(ids), Length(ids),
                  Data<uint8_t>(out), 0);
           })
      .def(
          "search",
          [](const Index& index, const In& queries, const In& allow, bool exhaustive,
             const Out& scores, const Out& ids, int threads) {
            const ftq_search_options options = {sizeof options, exhaustive ? 1 : 0,
                                                allow.is_valid() ? 1 : 0,
                                                Data<const int64_t>(allow), Length(allow)};
            Call(ftq_index_search, index.handle.get(), Vectors(queries), Length(ids, 1), &options,
                 Data<float>(scores), Data<int64_t>(ids), threads);
          },
          nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg());
}

void BindSearch(nb::module_& module) {
  module.def("hamming", [](const In& a, const In& b, const Out& out, int threads) {
    Call(ftq_hamming, Codes(a), Codes(b), Data<int32_t>(out), 0, threads);
  });
  module.def("hamming_search", [](const In& queries, const In& codes, const Out& distances,
                                  const Out& rows, int threads) {
    Call(ftq_hamming_search, Codes(queries), Codes(codes), Length(rows, 1),
         Data<int32_t>(distances), Data<int64_t>(rows), threads);
  });
  module.def("hamming_estimate",
             [](const In& distances, int64_t rotated_dim, int estimate, const Out& out) {
               Call(ftq_hamming_estimate, Data<const int32_t>(distances), Length(distances),
                    rotated_dim, estimate, Data<float>(out));
             });
  module.def("rerank", [](int metric, const In& queries, const In& originals, const In& candidates,
                          const Out& scores, const Out& ids, int threads) {
    Call(ftq_rerank, metric, Vectors(queries), Vectors(originals), Data<const int64_t>(candidates),
         Length(candidates, 1), Length(ids, 1), Data<float>(scores), Data<int64_t>(ids), threads);
  });
  module.def("merge_results", [](int metric, const In& shard_scores, const In& shard_ids,
                                 const Out& scores, const Out& ids) {
    Call(ftq_merge_results, metric, Data<const float>(shard_scores), Data<const int64_t>(shard_ids),
         Length(ids), Length(shard_ids, 1), Length(ids, 1), Data<float>(scores),
         Data<int64_t>(ids));
  });
}

void BindAttention(nb::module_& module) {
  module.def(
      "kv_encode",
      [](const Quantizer& q, const In& x, const In& centers, const Out& out, int threads) {
        const ftq_kv_vectors in = {x.data(),  Length(x),    Length(x, 1), Length(x, 2),
                                   Stride(x), Stride(x, 1), TypeOf(x)};
        Call(ftq_kv_encode, q.handle.get(), in, Data<const float>(centers), Data<uint8_t>(out),
             Stride(out), Stride(out, 1), threads);
      },
      nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg());
  module.def(
      "attention",
      [](const Quantizer& key_q, const Quantizer& value_q, const In& queries, const In& keys,
         const In& values, double scale, const In& mask, const In& key_centers, const Out& out,
         const Out& lse, int threads) {
        const ftq_attention_options options = {sizeof options, scale, Data<const float>(mask),
                                               Stride(mask), Data<const float>(key_centers)};
        Call(ftq_attention, key_q.handle.get(), value_q.handle.get(), Vectors(queries),
             KvCodes(keys), KvCodes(values), &options, Data<float>(out), Data<float>(lse), threads);
      },
      nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
      nb::arg().none(), nb::arg(), nb::arg(), nb::arg());
  module.def("merge_attention", [](const Out& out, const Out& lse, const In& other_out,
                                   const In& other_lse) {
    Call(ftq_merge_attention, Data<float>(out), Data<float>(lse), Data<const float>(other_out),
         Data<const float>(other_lse), Length(out), Length(out, 1));
  });
}

}  // namespace

NB_MODULE(_native, module) {
  nb::set_leak_warnings(false);
  module.attr("version") = ftq_version();
  module.attr("MAX_K") = FTQ_MAX_K;
  module.def("supported_isa", ftq_supported_isa);
  module.def("set_isa", [](const char* name) { Call(ftq_set_isa, name); });
  module.def("isa", [] {
    const char* name = nullptr;
    Call(ftq_isa, &name);
    return name;
  });
  module.def("fwht", [](const In& x, const Out& out, int threads) {
    Call(ftq_fwht, Vectors(x), Data<float>(out), Stride(out), threads);
  });
  BindQuantizer(module);
  BindIndex(module);
  BindSearch(module);
  BindAttention(module);
}
