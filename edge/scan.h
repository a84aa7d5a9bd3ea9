/* The inner products of a rounded query with rows of levels. Every way gives the same sum. */
#ifndef FTQ_EDGE_SCAN_H
#define FTQ_EDGE_SCAN_H

#include "rows.h"

typedef struct Scan {
  int32_t (*sum)(const struct Scan* scan, const uint8_t* code);
  const int32_t* query;
  const int8_t* tables;
  uint32_t bits;
  uint32_t bytes;
} Scan;

/* For the query in the scratch memory, with the largest tables that fit and that so many rows
 * repay. */
void ftq_edge_plan_scan(const ftq_edge_quantizer* q, ftq_edge_memory scratch, uint32_t rows,
                        Scan* scan);

#endif /* FTQ_EDGE_SCAN_H */
