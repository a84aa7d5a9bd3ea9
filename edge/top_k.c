#include "top_k.h"

int ftq_edge_start_top(const ftq_edge_codes* codes, uint32_t code_size, uint32_t k,
                       ftq_edge_hit* hits) {
  if (!AreCodes(codes, code_size) || k - 1 >= INT32_MAX || hits == NULL) return 0;
  for (; k != 0; --k, ++hits) {
    hits->row = -1;
    hits->score = 0;
  }
  return 1;
}

INLINE int IsWorse(const ftq_edge_hit* hit, int32_t row, uint32_t rank) {
  return hit->score != rank ? hit->score < rank : hit->row > row;
}

void ftq_edge_push(ftq_edge_hit* hits, uint32_t k, int32_t row, uint32_t rank) {
  uint32_t at = 0;
  for (uint32_t child = 1; child < k; at = child, child = (at << 1) + 1) {
    if (child + 1 < k && IsWorse(&hits[child + 1], hits[child].row, hits[child].score)) ++child;
    if (!IsWorse(&hits[child], row, rank)) break;
    hits[at].row = hits[child].row;
    hits[at].score = hits[child].score;
  }
  hits[at].row = row;
  hits[at].score = rank;
}

void ftq_edge_sort_top(ftq_edge_hit* hits, uint32_t k) {
  while (--k > 0) {
    const int32_t row = hits[0].row;
    const uint32_t rank = hits[0].score;
    ftq_edge_push(hits, k, hits[k].row, hits[k].score);
    hits[k].row = row;
    hits[k].score = rank;
  }
}
