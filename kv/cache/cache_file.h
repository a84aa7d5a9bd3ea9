// A KV cache as bytes. docs/formats.md has the layout.
#pragma once

#include <functional>

#include "kv/cache/kv_cache.h"

namespace ftq::kv {

class CacheFile {
 public:
  // The pieces last for the call.
  static void Write(const KvCache& cache, const std::function<void(std::span<const Bytes>)>& use);

  // Throws FTQ_ERROR_FORMAT, with `source` as the subject of the message.
  static std::unique_ptr<KvCache> Read(Bytes bytes, const std::string& source);
};

}  // namespace ftq::kv
