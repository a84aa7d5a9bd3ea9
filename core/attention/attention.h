// A KV cache of codes: encoding into it, and attention over it.
#pragma once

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
    return view;
  }
};

struct Cache {
  MutableRows data;
};

// `centers` is null or has a row of floats for each head.
void EncodeHeads(const Context& context, const Quantizer& quantizer, const Heads<Vectors>& x,
                 const void* centers, const Heads<Cache>& out);

struct AttentionStep {
  const Quantizer& key_quantizer;
  const Quantizer& value_quantizer;
  Vectors queries;
  Heads<Codes> keys;
  Heads<Codes> values;
  double scale;
  Rows mask;                // for each query head; null for none
  const void* key_centers;  // for each KV head; null for none
};

// Each head's output, and the log-sum-exp of its logits. `lse` may be null.
struct AttentionOutput {
  MutableRows out;
  void* lse;
};

void Attend(const Context& context, const AttentionStep& step, const AttentionOutput& output);

// Folds the second result into the first.
void MergeAttention(const AttentionOutput& into, Rows other_out, const void* other_lse,
                    size_t heads, size_t dim);

}  // namespace ftq::core
