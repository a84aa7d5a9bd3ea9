// NumPy arrays as the views of the C ABI. The package has already checked their shapes.
#pragma once

#include <nanobind/ndarray.h>

#include <vector>

#include "calls.h"

namespace ftq::python {

using In = nb::ndarray<nb::ro, nb::device::cpu>;
using Out = nb::ndarray<nb::device::cpu>;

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

inline ftq_codes Codes(const In& x) {
  return {Data<const uint8_t>(x), Length(x), Length(x, 1), Stride(x)};
}

// With `out` None, the size that it needs.
template <class Object, class T, class Function>
auto Sized(Function function) {
  return [function](const Handle<Object>& self, const Out& out) {
    int64_t size = 0;
    Call(function, self.Get(), Data<T>(out), Length(out), &size);
    return size;
  };
}

// Vectors: an array that the library reads where it lies, or the package's description of any
// other, whose rows are converted as they are needed. The views last as long as it does.
class Source {
 public:
  explicit Source(nb::handle given);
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
