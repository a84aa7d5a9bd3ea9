#pragma once

#include <ftq/index.h>

#include "core/abi/boundary.h"
#include "index/file/index_file.h"

namespace ftq::index {

// What an ftq_index is.
struct IndexHandle {
  Index index;
  std::unique_ptr<IndexFile> file;  // only from ftq_index_open

  explicit IndexHandle(Quantizer quantizer) : index(std::move(quantizer)) {}
};

inline IndexHandle& HandleOf(const ftq_index* handle) {
  return NotNull(reinterpret_cast<IndexHandle*>(const_cast<ftq_index*>(handle)), "index");
}

inline Index& IndexOf(ftq_index* handle) { return HandleOf(handle).index; }
inline const Index& IndexOf(const ftq_index* handle) { return HandleOf(handle).index; }

inline Array<int64_t> CheckIds(const int64_t* ids, int64_t count) {
  return CheckArray(ids, CheckCount(count, "count"), 1, "ids");
}

}  // namespace ftq::index
