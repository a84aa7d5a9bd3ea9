#include "arrays.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cfenv>
#include <cmath>
#include <cstring>
#include <string_view>

namespace ftq::python {
namespace {

struct Half {
  uint16_t bits;

  explicit operator float() const {
    const bool finite = (bits & 0x7C00) != 0x7C00;
    const float size = finite ? std::bit_cast<float>((bits & 0x7FFF) << 13) * 0x1p112F
                       : (bits & 0x3FF) == 0 ? INFINITY
                                             : NAN;
    return (bits & 0x8000) != 0 ? -size : size;
  }
};

struct BrainFloat {
  uint16_t bits;

  explicit operator float() const { return std::bit_cast<float>(uint32_t{bits} << 16); }
};

template <class T, bool kSwapped, class Axis>
void Convert(const char* first, Axis columns, float* out) {
  const auto value = [](const char* at) {
    std::array<char, sizeof(T)> bytes;
    std::memcpy(bytes.data(), at, sizeof(T));
    if (kSwapped) std::ranges::reverse(bytes);
    return static_cast<float>(std::bit_cast<T>(bytes));
  };
  if (columns.stride == sizeof(T)) {  // apart, so that it becomes vector code
    for (int64_t i = 0; i < columns.length; ++i) out[i] = value(first + i * sizeof(T));
  } else {
    for (int64_t i = 0; i < columns.length; ++i) out[i] = value(first + i * columns.stride);
  }
}

// bfloat16 arrives as uint16.
ftq_dtype TypeOf(const In& x) {
  if (x.itemsize == sizeof(float)) return FTQ_F32;
  return std::string_view(x.format).ends_with('H') ? FTQ_BF16 : FTQ_F16;
}

}  // namespace

Source::Source(PyObject* given) : array_(PyObject_CheckBuffer(given) != 0 ? given : Py_None) {
  if (array_.obj != nullptr) return;
  const Object layout = Own(PyObject_GetAttrString(given, "layout"));
  data_ =
      reinterpret_cast<const char*>(From<uint64_t>(Item(layout.get(), 0)));  // NOLINT(*-int-to-ptr)
  by_address_ = From<bool>(Item(layout.get(), 1));
  PyObject* axes = Item(layout.get(), 2);
  for (Py_ssize_t i = 0; i < PyTuple_Size(axes); ++i)
    axes_.push_back({From<int64_t>(Item(Item(axes, i), 0)), From<int64_t>(Item(Item(axes, i), 1))});
  const char* type = From<const char*>(Item(layout.get(), 3));
  const bool swapped = From<bool>(Item(layout.get(), 4));
  const auto offer = [&]<class T>(std::string_view name, T /*tag*/) {
    if (name == type) convert_ = swapped ? Convert<T, true, Axis> : Convert<T, false, Axis>;
  };
  offer("bfloat16", BrainFloat());
  offer("f2", Half());
  offer("f4", float());
  offer("f8", double());
  offer(sizeof(long double) == 12 ? "f12" : "f16", 0.0L);
  offer("b1", uint8_t());
  offer("u1", uint8_t());
  offer("u2", uint16_t());
  offer("u4", uint32_t());
  offer("u8", uint64_t());
  offer("i1", int8_t());
  offer("i2", int16_t());
  offer("i4", int32_t());
  offer("i8", int64_t());
  if (convert_ == nullptr)
    Raise(PyExc_TypeError, "the array's type is not one of real numbers that ftq knows");
}

ftq_vectors Source::Vectors() const {
  if (array_.obj != nullptr)
    return {array_.buf, Length(array_), Length(array_, 1), Stride(array_), TypeOf(array_)};
  int64_t rows = 1;
  for (size_t i = 0; i + 1 < axes_.size(); ++i) rows *= axes_[i].length;
  return {&reader_, rows, axes_.back().length, 0, FTQ_READER};
}

ftq_kv_vectors Source::Heads() const {
  if (array_.obj == nullptr)
    return {&reader_, axes_[0].length, axes_[1].length, axes_[2].length, 0, 0, FTQ_READER};
  return {array_.buf,     Length(array_),    Length(array_, 1), Length(array_, 2),
          Stride(array_), Stride(array_, 1), TypeOf(array_)};
}

void Source::ConvertAll(float* out) {
  const ftq_vectors all = Vectors();
  const int rounding = std::fegetround();
  std::fesetround(FE_TONEAREST);
  for (int64_t row = 0; row < all.rows; ++row) Read(this, row, out + row * all.dim);
  std::fesetround(rounding);
}

int Source::Read(void* context, int64_t row, float* out) {
  const auto& self = *static_cast<const Source*>(context);
  const char* first = self.data_;
  for (size_t i = self.axes_.size() - 1; i-- > 1; row /= self.axes_[i].length)
    first += row % self.axes_[i].length * self.axes_[i].stride;
  first += row * self.axes_.front().stride;
  if (self.by_address_) std::memcpy(static_cast<void*>(&first), first, sizeof(void*));
  self.convert_(first, self.axes_.back(), out);
  return 0;
}

}  // namespace ftq::python
