#include "packed_search.h"

namespace ftq::python {
namespace {

enum NumpyItem : uint8_t { kArrayType, kEmpty, kFloat32, kInt64, kDtypeName };

// Returns the value of a plain int, or -1 if it is anything else or lies outside [least, most].
int64_t PlainInteger(PyObject* object, int64_t least, int64_t most) {
  int overflow = 0;
  const int64_t value =
      PyLong_CheckExact(object) ? PyLong_AsLongLongAndOverflow(object, &overflow) : -1;
  return value >= least && value <= most ? value : -1;
}

bool IsFloat32Array(PyObject* object, PyObject* numpy) {
  return Py_TYPE(object) == reinterpret_cast<PyTypeObject*>(Item(numpy, kArrayType)) &&
         Own(PyObject_GetAttr(object, Item(numpy, kDtypeName))).get() == Item(numpy, kFloat32);
}

}  // namespace

Object SearchPacked(const ftq_index* index, PyObject* numpy, int64_t dim,
                    const PackedSearch& given) {
  const int64_t k = PlainInteger(given.k, 1, FTQ_MAX_K);
  const int64_t threads = PlainInteger(given.threads, 0, INT32_MAX);
  ftq_search_options options = FTQ_SEARCH_OPTIONS_INIT;
  if (given.ef != Py_None) options.ef = PlainInteger(given.ef, 1, FTQ_MAX_K);
  if (PyFloat_CheckExact(given.epsilon)) options.epsilon = PyFloat_AsDouble(given.epsilon);
  if (k < 0 || threads < 0 || options.ef < 0 ||
      (given.epsilon != Py_None && !(options.epsilon > 0)) || !IsFloat32Array(given.queries, numpy))
    return None();
  const Buffer<PyBUF_STRIDES> queries(given.queries);
  if (queries.ndim < 1 || queries.ndim > 2 || Length(queries, queries.ndim - 1) != dim ||
      PyBuffer_IsContiguous(&queries, 'C') == 0)
    return None();

  const int64_t rows = queries.ndim == 1 ? 1 : Length(queries);
  const Object shape = queries.ndim == 1 ? TupleOf(k) : TupleOf(rows, k);
  const auto empty = [&](NumpyItem dtype) {
    return Own(PyObject_CallFunctionObjArgs(Item(numpy, kEmpty), shape.get(), Item(numpy, dtype),
                                            nullptr));
  };
  Object scores = empty(kFloat32);
  Object ids = empty(kInt64);
  using Result = Buffer<PyBUF_WRITABLE>;
  Call(ftq_index_search, index, ftq_vectors{queries.buf, rows, dim, 0, FTQ_F32}, k, &options,
       Data<float>(Result(scores.get())), Data<int64_t>(Result(ids.get())),
       static_cast<int32_t>(threads));
  return TupleOf(std::move(scores), std::move(ids));
}

}  // namespace ftq::python
