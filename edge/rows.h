/* What rows and queries both go through. The row is rotated_dim numbers at the start of the scratch
 * memory, in units of 2^exponent. */
#ifndef FTQ_EDGE_ROWS_H
#define FTQ_EDGE_ROWS_H

#include "arithmetic.h"

/* The whole numbers of kernels/quantization/levels_table.h. Those of b bits start at 2^(b - 1). */
extern const uint8_t ftq_edge_magnitudes[16];

ftq_edge_status ftq_edge_check(const ftq_edge_quantizer* q, ftq_edge_row row,
                               ftq_edge_memory scratch);

/* Coordinates from `first` on, with zeros after the last. The exponent is 0. */
void ftq_edge_load(const ftq_edge_quantizer* q, ftq_edge_row row, uint32_t first, int32_t* y);

/* Subtracts times × the centre from a row that was just loaded, and returns the exponent. `times`
 * has been Narrowed. */
int32_t ftq_edge_subtract_center(const ftq_edge_quantizer* q, Real times, int32_t* y);

/* Shifts the row down, if need be, so that sums of all n fit. Returns the shift. */
int32_t ftq_edge_make_room(int32_t* y, uint32_t n);

/* Returns what the exponent has grown by. With `bytes`, the row is read from there instead. */
int32_t ftq_edge_rotate(const ftq_edge_quantizer* q, const int8_t* bytes, int32_t* y);

#endif /* FTQ_EDGE_ROWS_H */
