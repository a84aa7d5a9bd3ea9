// The tokens that attention reads: codes, and a few rows in 16 bits that take their place.
#pragma once

#include <utility>

#include "core/codec/quantizer.h"

namespace ftq::core {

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

// Of one KV head, from some token on, for as long as they are evenly spaced.
struct CodeRun {
  Rows keys;
  Rows values;
  size_t tokens = 0;
  const uint8_t* center = nullptr;  // in 16 bits, if it was subtracted from these keys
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

 protected:
  ~CodedTokens() = default;
};

// The caller's own memory.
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

//   | sinks | passing | the window |
//
// While n new tokens go in, each with a query, the passing ones drop out of the window, the last of
// them as the last query's token enters. A query reads in 16 bits those that were in its own
// window.
struct ExactTokens {
  std::span<const ExactToken> all;
  size_t sinks = 0;
  size_t passing = 0;
  size_t window = 0;

  // Calls visit(token) for those of any query from `first` to `last`, of n.
  template <class Visit>
  void ForEach(size_t first, size_t last, size_t n, const Visit& visit) const {
    const auto passed = [&](size_t query) {
      return sinks + std::clamp(query + 1 + passing, n, n + passing) - n;
    };
    for (size_t i = 0; i < sinks; ++i) visit(all[i]);
    for (size_t i = passed(first); i < passed(last + window); ++i) visit(all[i]);
    for (size_t i = sinks + passing; i < all.size(); ++i) visit(all[i]);
  }
};

}  // namespace ftq::core
