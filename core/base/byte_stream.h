// Arrays to bytes and back, one after another.
#pragma once

#include <algorithm>
#include <vector>

#include "core/base/checksum.h"

namespace ftq::core {

template <class T>
Bytes BytesOf(const T* values, size_t count = 1) {
  return {reinterpret_cast<const uint8_t*>(values), count * sizeof(T)};
}

template <class T>
void AppendValues(std::vector<uint8_t>& bytes, const T* values, size_t count) {
  const size_t size = count * sizeof(T);
  bytes.resize(bytes.size() + size);
  std::copy_n(reinterpret_cast<const uint8_t*>(values), size, bytes.data() + bytes.size() - size);
}

// There must be enough bytes.
template <class T>
std::vector<T> TakeValues(Bytes& bytes, size_t count) {
  std::vector<T> values(count);
  std::ranges::copy(bytes.first(count * sizeof(T)), reinterpret_cast<uint8_t*>(values.data()));
  bytes = bytes.subspan(count * sizeof(T));
  return values;
}

}  // namespace ftq::core
