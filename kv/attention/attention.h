// Encoding keys and values, and attention over their codes.
#pragma once

#include "kv/attention/tokens.h"

namespace ftq::kv {

struct CodeBuffer {
  MutableRows data;
};

// `centers` is null or has a row of floats for each head.
void EncodeHeads(const Context& context, const Quantizer& quantizer, const Heads<Vectors>& x,
                 const void* centers, const Heads<CodeBuffer>& out);

struct Query {
  size_t head;
  size_t position;
};

// Rows at any alignment, one for each query.
template <class Byte>
struct ByQuery {
  Byte* data = nullptr;
  size_t head_stride = 0;
  size_t position_stride = 0;

  Byte* operator[](Query query) const {
    return data + query.head * head_stride + query.position * position_stride;
  }
};

// The queries of one call, and which tokens each may see.
struct AttentionRequest {
  Heads<Vectors> queries;
  bool rows_are_heads = false;  // of `queries.first`, and then there is one position
  double scale = 1;
  float softcap = 0;
  bool causal = false;
  size_t sliding_window = SIZE_MAX;
  ByQuery<const uint8_t> mask = {};
  bool half_mask = false;
  const void* sink_logits = nullptr;  // for each query head
  const void* key_centers = nullptr;  // for each KV head

  [[nodiscard]] size_t Positions() const { return rows_are_heads ? 1 : queries.first.rows; }
  [[nodiscard]] std::pair<Vectors, size_t> RowOf(Query query) const {
    if (rows_are_heads) return {queries.first, query.head};
    return {queries[query.head], query.position};
  }

  // Returns the same for some of the positions.
  [[nodiscard]] AttentionRequest Part(size_t first, size_t count) const {
    AttentionRequest part = *this;
    part.queries.first = queries.first.Part(first, count);
    if (mask.data != nullptr) part.mask.data = mask[{0, first}];
    return part;
  }

  // Returns the tokens, of `count`, that the query at a position may see.
  [[nodiscard]] std::pair<size_t, size_t> VisibleRange(size_t position, size_t count) const {
    if (!causal && sliding_window == SIZE_MAX) return {0, count};
    const size_t end = count - Positions() + position + 1;
    return {end - std::min(end, sliding_window), causal ? end : count};
  }
};

// Each query has a row of `out`. `lse` is null, or takes the log-sum-exps by head and then
// position.
struct AttentionOutput {
  ByQuery<uint8_t> out;
  void* lse = nullptr;
};

void Attend(const Context& context, const CodedTokens& coded, const ExactTokens& exact,
            const AttentionRequest& request, const AttentionOutput& output);

// Folds the second result into the first.
void MergeAttention(MutableRows out, void* lse, Rows other_out, const void* other_lse, size_t rows,
                    size_t dim);

}  // namespace ftq::kv
