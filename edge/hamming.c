#include "top_k.h"

typedef uint32_t __attribute__((may_alias)) Word;

/* By adding neighbouring fields, four bytes at a time where both are aligned. */
NO_INLINE uint32_t ftq_edge_hamming(const uint8_t* a, const uint8_t* b, uint32_t bytes) {
  uint32_t distance = 0;
  for (const uint8_t* end = a + bytes; a != end;) {
    const int aligned = (((uintptr_t)a | (uintptr_t)b) & 3) == 0 && end - a >= 4;
    uint32_t x = aligned ? *(const Word*)a ^ *(const Word*)b : (uint32_t)(*a ^ *b);
    a += aligned ? 4 : 1;
    b += aligned ? 4 : 1;
    x -= x >> 1 & 0x55555555;
    x = (x & 0x33333333) + (x >> 2 & 0x33333333);
    x = (x + (x >> 4)) & 0x0F0F0F0F;
    x += x >> 16;
    distance += (x + (x >> 8)) & 63;
  }
  return distance;
}

ftq_edge_status ftq_edge_hamming_search(const uint8_t* query, uint32_t bytes,
                                        const ftq_edge_codes* signs, uint32_t k,
                                        ftq_edge_hit* hits) {
  if (query == NULL || bytes - 1 >= 65536 || !ftq_edge_start_top(signs, bytes, k, hits))
    return FTQ_EDGE_BAD_ARGUMENT;
  size_t at = 0;
  for (uint32_t row = 0; row < signs->rows; ++row, at += signs->stride) {
    const uint32_t rank = INT32_MAX - ftq_edge_hamming(query, signs->data + at, bytes);
    if (rank > hits[0].score) ftq_edge_push(hits, k, (int32_t)row, rank);
  }
  ftq_edge_sort_top(hits, k);
  for (; k != 0; --k, ++hits) hits->score = INT32_MAX - hits->score;
  return FTQ_EDGE_OK;
}
