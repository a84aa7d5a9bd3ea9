/* A quantizer from its settings, its blob, or an exported index. docs/formats.md has the bytes. */
#include "arithmetic.h"

static void ChooseShape(ftq_edge_quantizer* q, uint32_t rotation) {
  q->order = 1;
  q->stages = (uint32_t)ftq_edge_width((q->dim - 1) | 31);
  q->rotated_dim = 1U << q->stages;
  for (uint32_t order = 12; rotation == FTQ_EDGE_COMPACT && order <= 28; order += 8) {
    uint32_t stages = 3;
    while (order << stages < q->dim) ++stages;
    if (order << stages >= q->rotated_dim) continue;
    q->order = order;
    q->stages = stages;
    q->rotated_dim = order << stages;
  }
  q->rounds = rotation == FTQ_EDGE_PAPER ? 1 : q->rotated_dim < 512 ? 3 : 2;
}

/* By shifts and adds. Only setting up needs it. */
static NO_INLINE uint64_t LongProduct(uint64_t a, uint64_t b) {
  uint64_t product = 0;
  for (; b != 0; b >>= 1, a <<= 1) {
    if ((b & 1) != 0) product += a;
  }
  return product;
}

/* SplitMix64, as in core/base/split_mix.h. */
static void DrawSigns(const ftq_edge_quantizer* q, uint64_t state, uint8_t* signs) {
  uint64_t word = 0;
  for (uint32_t round = 0; round < q->rounds; ++round) {
    for (uint32_t byte = 0; byte < q->rotated_dim >> 3; ++byte, word >>= 8) {
      if ((byte & 7) == 0) {
        word = state += 0x9E3779B97F4A7C15U;
        word = LongProduct(word ^ (word >> 30), 0xBF58476D1CE4E5B9U);
        word = LongProduct(word ^ (word >> 27), 0x94D049BB133111EBU);
        word ^= word >> 31;
      }
      *signs++ = (uint8_t)word;
    }
  }
}

static NO_INLINE uint32_t WordAt(const uint8_t* at) { return Load32(at); }

/* The largest coordinate fills 30 bits, unless it is below 2^-30. Returns whether it is below 2^30.
 */
static int TakeCenter(ftq_edge_quantizer* q, const uint8_t* floats, int32_t* center) {
  q->center_exponent = -60;
  for (uint32_t i = 0; i < q->dim; ++i) {
    const int32_t exponent = Exponent(WordAt(floats + (i << 2)), 30);
    if (exponent > 0) return 0;
    if (exponent > q->center_exponent) q->center_exponent = exponent;
  }
  for (uint32_t i = 0; i < q->dim; ++i)
    center[i] = ftq_edge_to_fixed(WordAt(floats + (i << 2)), -q->center_exponent);
  q->center = center;
  q->center_length = ftq_edge_root(Energy(center, q->dim, q->center_exponent));
  return 1;
}

static ftq_edge_status Create(const ftq_edge_options* options, ftq_edge_memory state,
                              ftq_edge_quantizer* q) {
  if (options == NULL || state.words == NULL || options->dim - 1 >= 65536 ||
      options->bits - 1 >= 8 || options->rotation > FTQ_EDGE_PAPER || options->metric > FTQ_EDGE_L2)
    return FTQ_EDGE_BAD_ARGUMENT;
  if (options->bits > 4) return FTQ_EDGE_UNSUPPORTED;
  q->dim = options->dim;
  q->bits = options->bits;
  q->metric = options->metric;
  ChooseShape(q, options->rotation);

  const uint32_t centered = options->center != NULL ? q->dim : 0;
  const uint32_t granules = q->rotated_dim >> 5;
  if (state.count < centered + (uint32_t)ftq_edge_product((int32_t)granules, 3))
    return FTQ_EDGE_TOO_LITTLE_MEMORY;
  q->packed_bytes = (uint32_t)ftq_edge_product((int32_t)granules, (int32_t)q->bits) << 2;
  q->code_size = q->packed_bytes + (centered != 0 || q->metric == FTQ_EDGE_L2 ? 8 : 4);
  q->signs = (const uint8_t*)(state.words + centered);
  DrawSigns(q, options->seed, (uint8_t*)(state.words + centered));

  const Real n = ftq_edge_real((int32_t)q->rotated_dim, 0);
  q->shrink = (q->rounds & 1) != 0 ? ftq_edge_over(REAL_ONE, ftq_edge_root(n)) : REAL_ONE;
  if (q->rounds > 1) q->shrink = ftq_edge_over(q->shrink, n);
  q->center = NULL;
  return centered == 0 || TakeCenter(q, options->center, state.words) ? FTQ_EDGE_OK
                                                                      : FTQ_EDGE_BAD_BYTES;
}

/* So that later calls refuse a quantizer that could not be made. */
static ftq_edge_status Mark(ftq_edge_quantizer* q, ftq_edge_status status) {
  if (status != FTQ_EDGE_OK) q->rotated_dim = 0;
  return status;
}

ftq_edge_status ftq_edge_create(const ftq_edge_options* options, ftq_edge_memory state,
                                ftq_edge_quantizer* quantizer) {
  return quantizer == NULL ? FTQ_EDGE_BAD_ARGUMENT
                           : Mark(quantizer, Create(options, state, quantizer));
}

enum { kFtqq = 0x51515446, kFtqi = 0x49515446, kMage = 0x4547414D };

static NO_INLINE uint64_t Load64(const uint8_t* at) {
  return WordAt(at) | (uint64_t)WordAt(at + 4) << 32;
}

static ftq_edge_status FromBlob(const uint8_t* blob, size_t size, ftq_edge_memory state,
                                ftq_edge_quantizer* q) {
  enum { kHeader = 24, kChecksum = 8 };
  if (blob == NULL || state.words == NULL) return FTQ_EDGE_BAD_ARGUMENT;
  if (size < kHeader + kChecksum || WordAt(blob) != kFtqq) return FTQ_EDGE_BAD_BYTES;
  if (blob[4] != 1 || (blob[5] | blob[7] | blob[8]) != 0 || blob[11] > 1)
    return FTQ_EDGE_UNSUPPORTED;
  const ftq_edge_options options = {
      WordAt(blob + 12), blob[10], blob[6], blob[9], blob[11] != 0 ? blob + kHeader : NULL,
      Load64(blob + 16)};
  if (size - kHeader - kChecksum != (blob[11] != 0 ? options.dim << 2 : 0))
    return FTQ_EDGE_BAD_BYTES;
  const ftq_edge_status status = Create(&options, state, q);
  return status == FTQ_EDGE_BAD_ARGUMENT ? FTQ_EDGE_BAD_BYTES : status;
}

ftq_edge_status ftq_edge_from_blob(const void* blob, size_t size, ftq_edge_memory state,
                                   ftq_edge_quantizer* quantizer) {
  return quantizer == NULL ? FTQ_EDGE_BAD_ARGUMENT
                           : Mark(quantizer, FromBlob(blob, size, state, quantizer));
}

static ftq_edge_status Open(const uint8_t* image, size_t size, ftq_edge_memory state,
                            ftq_edge_index* index) {
  enum { kHeader = 20 };
  if (image == NULL) return FTQ_EDGE_BAD_ARGUMENT;
  if (size < kHeader || WordAt(image) != kFtqi || WordAt(image + 4) != kMage)
    return FTQ_EDGE_BAD_BYTES;
  if (WordAt(image + 8) != 1) return FTQ_EDGE_UNSUPPORTED;
  const uint32_t blob_bytes = WordAt(image + 12);
  const uint32_t rows = WordAt(image + 16);
  if (blob_bytes > size - kHeader) return FTQ_EDGE_BAD_BYTES;
  const ftq_edge_status status = FromBlob(image + kHeader, blob_bytes, state, &index->quantizer);
  if (status != FTQ_EDGE_OK) return status;
  if (rows > INT32_MAX ||
      LongProduct(rows, index->quantizer.code_size + 8) > size - kHeader - blob_bytes)
    return FTQ_EDGE_BAD_BYTES;
  index->ids = image + kHeader + blob_bytes;
  index->codes.data = index->ids + ((size_t)rows << 3);
  index->codes.rows = rows;
  index->codes.stride = index->quantizer.code_size;
  return FTQ_EDGE_OK;
}

ftq_edge_status ftq_edge_open(const void* image, size_t size, ftq_edge_memory state,
                              ftq_edge_index* index) {
  if (index == NULL) return FTQ_EDGE_BAD_ARGUMENT;
  index->codes.rows = 0;
  return Mark(&index->quantizer, Open(image, size, state, index));
}

int64_t ftq_edge_id(const ftq_edge_index* index, int32_t row) {
  if (index == NULL || (uint32_t)row >= index->codes.rows) return -1;
  return (int64_t)Load64(index->ids + ((size_t)row << 3));
}
