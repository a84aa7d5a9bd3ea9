// NumPy arrays as the views of the C ABI. The package has already checked their shapes.
#pragma once

#include <vector>

#include "calls.h"

namespace ftq::python {

// Null for None.
template <class T>
T* Data(const Py_buffer& array) {
  return static_cast<T*>(array.buf);
}

inline int64_t Length(const Py_buffer& array, size_t axis = 0) {
  return array.obj != nullptr ? array.shape[axis] : 0;
}

inline int64_t Stride(const Py_buffer& array, size_t axis = 0) {
  return array.len > 0 && array.shape[axis] > 1 ? array.strides[axis] : 0;
}

inline ftq_codes Codes(const In& x) {
  return {Data<const uint8_t>(x), Length(x), Length(x, 1), Stride(x)};
}

// With `out` None, the size that it needs.
template <class Object, class T, auto kFunction>
auto Sized() {
  return [](const Handle<Object>& self, const Out& out) {
    int64_t size = 0;
    Call(kFunction, self.Get(), Data<T>(out), Length(out), &size);
    return size;
  };
}

// Vectors: an array that the library reads where it lies, or the package's description of any
// other, whose rows are converted as they are needed. The views last as long as it does.
class Source {
 public:
  explicit Source(PyObject* given);
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;

  [[nodiscard]] ftq_vectors Vectors() const;
  [[nodiscard]] ftq_kv_vectors Heads() const;

  // All of a description's rows.
  void ConvertAll(float* out);

 private:
  struct Axis {
    int64_t length;
    int64_t stride;
  };

  static int Read(void* context, int64_t row, float* out);

  In array_;
  std::vector<Axis> axes_;
  const char* data_ = nullptr;
  bool by_address_ = false;  // whether the data are the addresses of the rows
  void (*convert_)(const char* first, Axis columns, float* out) = nullptr;
  ftq_reader reader_ = {&Read, this};
};

}  // namespace ftq::python
