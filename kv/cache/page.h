// The codes of 256 cells of a cache, for all its KV heads.
//
// A key is coded as what is left of it after its centre. Rotary positions turn the keys' mean as a
// sequence goes on, so each run of about 32 tokens has a centre of its own. To keep that small, a
// centre is itself a code, of its difference from a base in 16 bits. A page usually has one base.
//
// Each cell names its centre, and neither a centre nor a base changes while a cell uses it. So no
// write ever changes another token.
#pragma once

#include <ftq/kv_cache.h>

#include <array>

#include "core/base/large_array.h"
#include "kv/attention/tokens.h"

namespace ftq::kv {

using namespace core;

inline constexpr size_t kPageTokens = kernels::kMaxTokens;
inline constexpr size_t kRunTokens = 32;

// The sizes of a page's parts. A code is its packed bits and then its scale.
struct PageLayout {
  PageLayout(const ftq_kv_cache_options& options, ScaleFormat format);

  [[nodiscard]] size_t CodeBytes() const { return heads * kPageTokens * (key_bytes + value_bytes); }
  [[nodiscard]] size_t BaseBytes() const { return kernels::WordRowBytes(words.key_length); }

  Quantizer keys;
  Quantizer values;
  ScaleFormat scales;
  WordLayout words;
  size_t heads;
  size_t key_bytes;
  size_t value_bytes;
};

class Page {
 public:
  // It has room for the centres of tokens that are written in order.
  explicit Page(const PageLayout& layout);

  [[nodiscard]] size_t Bytes() const;
  // Returns one head's codes and centres, from a cell of this page on.
  [[nodiscard]] CodeRun From(const PageLayout& layout, size_t head, size_t cell) const;
  // Returns whether every number and scale is one that coding could have written.
  [[nodiscard]] bool IsSound(const PageLayout& layout) const;
  // Forgets the cells from this one on.
  void Truncate(const PageLayout& layout, size_t cell) noexcept;

  // Each returns a number that no cell uses and makes room for it, or returns nothing if all are
  // in use.
  std::optional<uint8_t> TakeCenter(const PageLayout& layout);
  std::optional<uint8_t> TakeBase(const PageLayout& layout);
  // Returns a bit for each base that a cell uses.
  [[nodiscard]] unsigned UsedBases() const;

  std::array<uint8_t, kPageTokens> center_of = {};  // each cell, or kNoCenter
  std::vector<uint8_t> base_of;                     // each centre
  // These two have a row for each head, one centre or base after another.
  std::vector<uint8_t> centers;
  std::vector<uint8_t> bases;
  // Each head has its keys and then its values.
  LargeArray<uint8_t> codes;

  // The last run that was coded here, and its centre.
  uint64_t run = 0;
  uint8_t run_center = kNoCenter;
};

}  // namespace ftq::kv
