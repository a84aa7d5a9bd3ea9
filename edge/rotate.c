/* Random signs and Hadamard transforms, in 32-bit integers. */
#include "rows.h"

/* Stages of butterflies for each load and store: Thumb-1 has registers for only four numbers. */
#if defined(__thumb__) && !defined(__thumb2__)
#define MOST_STAGES 2
#else
#define MOST_STAGES 4
#endif

/* Row by row, a bit for each negative entry. kernels/rotation/paley.h derives them. */
static const uint32_t kPaley12[] = {0x0,   0xB8A, 0xDC4, 0x6E2, 0xB70, 0x5B8,
                                    0x2DC, 0x16E, 0x8B6, 0xC5A, 0xE2C, 0x716};
static const uint32_t kPaley20[] = {0x0,     0x9EA1A, 0xCF50C, 0x67A86, 0xB3D42, 0xD9EA0, 0x6CF50,
                                    0x367A8, 0x1B3D4, 0xD9EA,  0x86CF4, 0x4367A, 0xA1B3C, 0x50D9E,
                                    0xA86CE, 0xD4366, 0xEA1B2, 0xF50D8, 0x7A86C, 0x3D436};
static const uint32_t kPaley28[] = {
    0x0,       0x5555556, 0x30FF0CA, 0x9A55A6C, 0xC3FC322, 0x69569B8, 0xFF0C8E,
    0xA55A6E4, 0x3FC3232, 0x9569B98, 0xFF0C8C2, 0x55A6E68, 0xFC3230E, 0x569B9A4,
    0xF0C8C3E, 0x5A6E694, 0xC3230FE, 0x69B9A54, 0xC8C3FE,  0xA6E6954, 0x3230FF2,
    0x9B9A558, 0xC8C3FC2, 0x6E69568, 0x230FF0E, 0xB9A55A4, 0x8C3FC32, 0xE695698};

INLINE void Butterflies(int32_t* v, const uint32_t stages) {
  UNROLL
  for (uint32_t stage = 0; stage < stages; ++stage) {
    UNROLL
    for (uint32_t i = 0; i < 1U << stages; ++i) {
      if ((i >> stage & 1) != 0) continue;
      const int32_t a = v[i];
      const int32_t b = v[i + (1U << stage)];
      v[i] = a + b;
      v[i + (1U << stage)] = a - b;
    }
  }
}

/* The signs and the first three stages, straight from the bytes of a row. */
static void FirstPass(const uint8_t* signs, const int8_t* bytes, int32_t* y, const int32_t* end) {
  for (; y != end; y += 8) {
    const uint32_t flips = *signs++;
    int32_t v[8];
    UNROLL
    for (uint32_t i = 0; i < 8; ++i) {
      v[i] = (int32_t)*bytes++;
      if ((flips >> i & 1) != 0) v[i] = -v[i];
    }
    Butterflies(v, 3);
    UNROLL
    for (uint32_t i = 0; i < 8; ++i) y[i] = v[i];
  }
}

/* More stages, after `done` of them. Blocks from `used` on are zeros. */
INLINE void Pass(int32_t* y, uint32_t used, const uint32_t done, const uint32_t stages) {
  const uint32_t gap = 1U << done;
  for (const int32_t* end = y + used; y < end; y += (gap << stages) - gap) {
    for (const int32_t* last = y + gap; y != last; ++y) {
      int32_t v[1 << MOST_STAGES];
      UNROLL
      for (uint32_t i = 0; i < 1U << stages; ++i) v[i] = y[i << done];
      Butterflies(v, stages);
      UNROLL
      for (uint32_t i = 0; i < 1U << stages; ++i) y[i << done] = v[i];
    }
  }
}

/* Stages 0 to 3, or 3 to `end`. The usual passes have constant gaps, so that their addresses cost
 * nothing. */
static NO_INLINE void Passes(int32_t* y, uint32_t used, uint32_t done, uint32_t end) {
  if (end >= 3 + MOST_STAGES) {
    Pass(y, used, 3, MOST_STAGES);
    done += MOST_STAGES;
  }
  if (end >= 3 + 2 * MOST_STAGES) {
    Pass(y, used, 3 + MOST_STAGES, MOST_STAGES);
    done += MOST_STAGES;
  }
  for (; done + 2 <= end; done += 2) Pass(y, used, done, 2);
  if (done < end) Pass(y, used, done, 1);
}

/* H_order across the blocks. All sixteen signed sums of each four terms are made once. */
static NO_INLINE void MixBlocks(int32_t* y, uint32_t order, uint32_t block) {
  const uint32_t* matrix = order == 12 ? kPaley12 : order == 20 ? kPaley20 : kPaley28;
  int32_t sums[7 * 16];
  const int32_t* last = sums + (order << 2);
  for (const int32_t* end = y + block; y != end; ++y) {
    const int32_t* in = y;
    for (int32_t* own = sums; own != last; own += 16) {
      int32_t pairs[2][2];
      UNROLL
      for (uint32_t i = 0; i < 2; ++i, in += block << 1) {
        pairs[i][0] = in[block] + in[0];
        pairs[i][1] = in[block] - in[0];
      }
      UNROLL
      for (uint32_t i = 0; i < 8; ++i) {
        const int32_t second = pairs[1][i >> 2];
        own[i] = (i & 2) != 0 ? second - pairs[0][~i & 1] : second + pairs[0][i & 1];
        own[15 - i] = -own[i];
      }
    }
    int32_t* out = y;
    for (const uint32_t* row = matrix; row != matrix + order; ++row, out += block) {
      uint32_t minus = *row;
      int32_t sum = sums[minus & 15] + sums[16 + (minus >> 4 & 15)] + sums[32 + (minus >> 8 & 15)];
      minus >>= 12;
      for (const int32_t* own = sums + 48; own != last; own += 16, minus >>= 4)
        sum += own[minus & 15];
      *out = sum;
    }
  }
}

/* It rounds down, which keeps every sign. */
NO_INLINE int32_t ftq_edge_make_room(int32_t* y, uint32_t n) {
  const int32_t excess = ftq_edge_widest(y, n) + ftq_edge_width(n - 1) - 30;
  if (excess <= 0) return 0;
  for (const int32_t* end = y + n; y != end; ++y) *y >>= excess;
  return excess;
}

int32_t ftq_edge_rotate(const ftq_edge_quantizer* q, const int8_t* bytes, int32_t* y) {
  const uint32_t n = q->rotated_dim;
  const uint8_t* signs = q->signs;
  int32_t exponent = 0;
  for (uint32_t round = 0; round < q->rounds; ++round, signs += n >> 3) {
    const uint32_t used = round == 0 ? (q->dim + 7) & ~7U : n;
    uint32_t whole = 0;
    if (round == 0 && bytes != NULL) {
      const ftq_edge_row row = {bytes, NULL};
      whole = q->dim & ~7U;
      FirstPass(signs, bytes, y, y + whole);
      ftq_edge_load(q, row, whole, y);
    } else {
      exponent += ftq_edge_make_room(y, n);
    }
    for (uint32_t i = whole; i != used; i += 8) {
      int32_t* at = y + i;
      for (uint32_t flips = signs[i >> 3]; flips != 0; flips >>= 1, ++at) {
        if ((flips & 1) != 0) *at = -*at;
      }
    }
    Passes(y + whole, used - whole, 0, 3);
    Passes(y, used, 3, q->stages);
    if (q->order > 1) MixBlocks(y, q->order, 1U << q->stages);
  }
  return exponent;
}
