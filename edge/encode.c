/* Rows to signs and to codes. */
#include "rows.h"

/* A level of 1 in standard deviations, times 2^24, from two bits on. */
static const int32_t kUnits[] = {216587, 308711, 428861};

static void PackSigns(const int32_t* y, uint32_t n, uint8_t* out) {
  const int32_t* end = y + n;
  do {
    uint32_t bits = 0;
    UNROLL
    for (uint32_t i = 0; i < 8; ++i) bits |= (uint32_t)*y++ >> 31 << i;
    *out++ = (uint8_t)bits;
  } while (y != end);
}

ftq_edge_status ftq_edge_signs(const ftq_edge_quantizer* quantizer, ftq_edge_row row,
                               ftq_edge_memory scratch, uint8_t* signs) {
  const ftq_edge_status status =
      signs == NULL ? FTQ_EDGE_BAD_ARGUMENT : ftq_edge_check(quantizer, row, scratch);
  if (status != FTQ_EDGE_OK) return status;
  if (row.bytes == NULL) ftq_edge_load(quantizer, row, 0, scratch.words);
  ftq_edge_rotate(quantizer, row.bytes, scratch.words);
  PackSigns(scratch.words, quantizer->rotated_dim, signs);
  return FTQ_EDGE_OK;
}

/* Packs the nearest levels z, for a row with this root mean square, and returns ⟨y, z⟩. The sizes
 * that take each magnitude are added up first, so there is one product for each magnitude. */
static Real Quantize(const ftq_edge_quantizer* q, const int32_t* y, Real spread, uint8_t* out) {
  const uint32_t bits = q->bits;
  const uint32_t half = 1U << (bits - 1);
  const uint8_t* magnitudes = ftq_edge_magnitudes + half;
  uint32_t thresholds[8];
  uint32_t buckets[8];
  if (bits > 1) spread = ftq_edge_times(spread, ftq_edge_real(kUnits[bits - 2], -24));
  for (uint32_t i = 0; i < half; ++i) {
    buckets[i] = 0;
    if (i == 0) continue;
    const Real between =
        ftq_edge_times(spread, ftq_edge_real(magnitudes[i - 1] + magnitudes[i], -1));
    thresholds[i] = Size(ftq_edge_to_fixed(between | REAL_SIGN, 0));
  }

  uint32_t pending = 0;
  uint32_t filled = 0;
  for (const int32_t* end = y + q->rotated_dim; y != end; ++y) {
    const uint32_t size = Size(*y);
    uint32_t index = 0;
    for (uint32_t step = half >> 1; step != 0; step >>= 1) {
      if (size >= thresholds[index + step]) index += step;
    }
    buckets[index] += size;
    pending |= (*y < 0 ? half + index : index) << filled;
    filled += bits;
    if (filled < 8) continue;
    *out++ = (uint8_t)pending;
    pending >>= 8;
    filled -= 8;
  }

  Real dot = 0;
  for (uint32_t i = 0; i < half; ++i)
    dot = ftq_edge_plus(dot, ftq_edge_times(ftq_edge_real((int32_t)buckets[i], 0),
                                            ftq_edge_real(magnitudes[i], 0)));
  return dot;
}

static NO_INLINE void StoreFloat(Real x, uint8_t* out) {
  for (uint32_t i = 0; i < 4; ++i, x >>= 8) out[i] = (uint8_t)x;
}

/* For cosines it codes x - ‖x‖ μ, and divides only the floats by ‖x‖. */
ftq_edge_status ftq_edge_encode(const ftq_edge_quantizer* quantizer, ftq_edge_row row,
                                ftq_edge_memory scratch, uint8_t* code) {
  const ftq_edge_quantizer* q = quantizer;
  const ftq_edge_status status =
      code == NULL ? FTQ_EDGE_BAD_ARGUMENT : ftq_edge_check(q, row, scratch);
  if (status != FTQ_EDGE_OK) return status;
  int32_t* y = scratch.words;
  uint8_t* floats = code + q->packed_bytes;
  const int cosine = q->metric == FTQ_EDGE_COSINE;
  ftq_edge_load(q, row, 0, y);

  Real energy = cosine || q->center == NULL ? Energy(y, q->dim, 0) : 0;
  const Real length = cosine && energy != 0 ? Narrowed(ftq_edge_root(energy)) : REAL_ONE;
  int32_t exponent = 0;
  if (q->center != NULL) {
    exponent = ftq_edge_subtract_center(q, length, y);
    energy = Energy(y, q->dim, exponent);
  }
  if (q->metric == FTQ_EDGE_L2) {
    StoreFloat(energy, floats + 4);
  } else if (q->center != NULL) {
    const Real along = ftq_edge_dot(y, q->center, q->dim, exponent + q->center_exponent);
    StoreFloat(ftq_edge_over(ftq_edge_over(along, q->center_length), length), floats + 4);
  }

  exponent += ftq_edge_rotate(q, q->center == NULL ? row.bytes : NULL, y);
  exponent += ftq_edge_make_room(y, q->rotated_dim);
  const Real unit = ftq_edge_times(q->shrink, ftq_edge_real(1, exponent));
  const Real spread =
      ftq_edge_root(ftq_edge_over(energy, ftq_edge_real((int32_t)q->rotated_dim, 0)));
  const Real dot = ftq_edge_times(Quantize(q, y, ftq_edge_over(spread, unit), code), unit);
  StoreFloat(ftq_edge_over(ftq_edge_over(energy, dot), length), floats);
  return FTQ_EDGE_OK;
}
