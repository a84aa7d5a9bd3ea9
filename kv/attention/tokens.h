// The tokens that attention reads: codes, and a few rows in 16 bits that take their place.
#pragma once

#include <utility>

#include "core/codec/quantizer.h"
#include "core/codec/scales.h"

namespace ftq::kv {

using namespace core;

// Rows for each of several heads.
template <class View>
struct Heads {
  View first;
  size_t count;
  size_t stride;

  View operator[](size_t head) const {
    View view = first;
    view.data.data += head * stride;
    if constexpr (requires { view.head; }) view.head = static_cast<int64_t>(head);
    return view;
  }
};

inline constexpr uint8_t kNoCenter = 255;
inline constexpr size_t kMostBases = 4;

// What was subtracted from some keys before they were coded. A centre is a base in 16 bits, plus a
// code like a key's.
struct KeyCenters {
  const uint8_t* of_token = nullptr;      // the number of each token's centre, or kNoCenter
  std::span<const uint8_t> base_of = {};  // each centre
  Rows codes = {};
  Rows bases = {};
};

// The codes of one KV head, from some token on, for as long as they are evenly spaced.
struct CodeRun {
  Rows keys;
  Rows values;
  size_t tokens = 0;
  KeyCenters centers = {};
};

class CodedTokens {
 public:
  CodedTokens(const Quantizer& keys, const Quantizer& values, size_t head_count, size_t token_count)
      : key_quantizer(keys), value_quantizer(values), kv_heads(head_count), count(token_count) {}

  // A run reaches at least to the next multiple of kernels::kMaxTokens, or to the last token.
  [[nodiscard]] virtual CodeRun From(size_t kv_head, size_t token) const = 0;

  const Quantizer& key_quantizer;
  const Quantizer& value_quantizer;
  size_t kv_heads;
  size_t count;
  ScaleFormat scales = ScaleFormat::kFloat;
  bool has_centers = false;  // whether any run may have them

 protected:
  ~CodedTokens() = default;
};

// Codes that lie in the caller's own memory.
class FlatTokens final : public CodedTokens {
 public:
  FlatTokens(const Quantizer& key_q, const Quantizer& value_q, const Heads<Codes>& keys,
             const Heads<Codes>& values)
      : CodedTokens(key_q, value_q, keys.count, keys.first.rows), keys_(keys), values_(values) {}

  [[nodiscard]] CodeRun From(size_t kv_head, size_t token) const override {
    return {keys_[kv_head].data.From(token), values_[kv_head].data.From(token), count - token};
  }

 private:
  Heads<Codes> keys_;
  Heads<Codes> values_;
};

// A token in 16 bits has, for each KV head, a row for its key and one for its value.
struct WordLayout {
  size_t key_length;
  size_t value_length;

  WordLayout(const Quantizer& keys, const Quantizer& values)
      : key_length(RoundUp(keys.Dim(), kernels::kGranule)),
        value_length(RoundUp(values.Dim(), kernels::kGranule)) {}

  [[nodiscard]] size_t Key(size_t head) const {
    return head * (kernels::WordRowBytes(key_length) + kernels::WordRowBytes(value_length));
  }
  [[nodiscard]] size_t Value(size_t head) const {
    return Key(head) + kernels::WordRowBytes(key_length);
  }
};

struct ExactToken {
  size_t cell;
  const uint8_t* rows;
};

//   | sinks | leaving | the window |
//
// While n new tokens go in, each with a query, the leaving ones drop out of the window, the last of
// them as the last query's token enters. A query reads in 16 bits those that were in its own
// window.
struct ExactTokens {
  std::span<const ExactToken> all;
  size_t sinks = 0;
  size_t leaving = 0;
  size_t window = 0;

  // Calls visit(token) for those of any query from `first` to `last`, of n.
  template <class Visit>
  void ForEach(size_t first, size_t last, size_t n, const Visit& visit) const {
    const auto left = [&](size_t query) {
      return sinks + std::clamp(query + 1 + leaving, n, n + leaving) - n;
    };
    for (size_t i = 0; i < sinks; ++i) visit(all[i]);
    for (size_t i = left(first); i < left(last + window); ++i) visit(all[i]);
    for (size_t i = sinks + leaving; i < all.size(); ++i) visit(all[i]);
  }
};

}  // namespace ftq::kv
