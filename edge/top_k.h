/* The best k, as a heap in the caller's hits with the worst on top. Until they are sorted, a hit's
 * score is a rank: higher is better, and 0 marks an empty slot. */
#ifndef FTQ_EDGE_TOP_K_H
#define FTQ_EDGE_TOP_K_H

#include "arithmetic.h"

/* Returns whether the arguments are sound. */
int ftq_edge_start_top(const ftq_edge_codes* codes, uint32_t code_size, uint32_t k,
                       ftq_edge_hit* hits);

/* In place of the worst. */
void ftq_edge_push(ftq_edge_hit* hits, uint32_t k, int32_t row, uint32_t rank);

void ftq_edge_sort_top(ftq_edge_hit* hits, uint32_t k);

INLINE int AreCodes(const ftq_edge_codes* codes, uint32_t code_size) {
  return codes != NULL && (codes->rows == 0 || (codes->data != NULL && codes->stride >= code_size &&
                                                codes->rows <= INT32_MAX));
}

#endif /* FTQ_EDGE_TOP_K_H */
