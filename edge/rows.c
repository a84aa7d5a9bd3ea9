/* Checks, loads and centres a row or a query, before it is rotated. */
#include "rows.h"

const uint8_t ftq_edge_magnitudes[16] = {0, 1,  35, 117, 13, 41, 73, 117,
                                         5, 15, 25, 37,  49, 63, 81, 107};

ftq_edge_status ftq_edge_check(const ftq_edge_quantizer* q, ftq_edge_row row,
                               ftq_edge_memory scratch) {
  if (q == NULL || q->rotated_dim == 0 || (row.bytes == NULL) == (row.words == NULL) ||
      scratch.words == NULL)
    return FTQ_EDGE_BAD_ARGUMENT;
  return scratch.count < q->rotated_dim ? FTQ_EDGE_TOO_LITTLE_MEMORY : FTQ_EDGE_OK;
}

void ftq_edge_load(const ftq_edge_quantizer* q, ftq_edge_row row, uint32_t first, int32_t* y) {
  for (uint32_t i = first; i < q->dim; ++i) y[i] = row.bytes != NULL ? row.bytes[i] : row.words[i];
  for (int32_t *at = y + q->dim, *end = y + q->rotated_dim; at != end; ++at) *at = 0;
}

int32_t ftq_edge_subtract_center(const ftq_edge_quantizer* q, Real times, int32_t* y) {
  const int32_t factor = ftq_edge_mantissa(times, 15);
  const int32_t theirs = q->center_exponent + (times == REAL_ONE ? 0 : Exponent(times, 0));
  const int32_t width = ftq_edge_widest(y, q->dim);
  /* The larger of the two fills 29 bits. */
  const int32_t exponent = width == 0 || theirs + 1 > width - 29 ? theirs + 1 : width - 29;
  for (uint32_t i = 0; i < q->dim; ++i) {
    const int32_t center = q->center[i];
    const int32_t term =
        times == REAL_ONE ? center : ftq_edge_product((center + (1 << 14)) >> 15, factor);
    y[i] = ftq_edge_shift(y[i], -exponent) - ShiftDown(term, exponent - theirs);
  }
  return exponent;
}
