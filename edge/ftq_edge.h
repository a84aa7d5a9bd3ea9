/* ftq for chips without a multiplier or an FPU: adds, shifts, logic and table look-ups only.
 *
 * It is freestanding C99, for little-endian CPUs with 32-bit ints: compile the files of this
 * folder, with GCC or Clang. It uses no heap, no library and no global variable. Its codes are
 * ordinary ftq codes, and its results are the same bits on every machine.
 *
 * Rows, codes, blobs and images are only read, so they may lie in flash. Rows of int16_t, and the
 * memory that the caller lends, must be aligned for their types; nothing else need be. A float is
 * handled as its 32 bits. */
#ifndef FTQ_EDGE_H
#define FTQ_EDGE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef int32_t ftq_edge_status;
enum {
  FTQ_EDGE_OK = 0,
  FTQ_EDGE_BAD_ARGUMENT = 1, /* a null pointer, or a size or setting out of range */
  FTQ_EDGE_TOO_LITTLE_MEMORY = 2,
  FTQ_EDGE_BAD_BYTES = 3,  /* of a blob, an image, a centre or a code's scale */
  FTQ_EDGE_UNSUPPORTED = 4 /* more than 4 bits, qjl, a fit, or a later format */
};

/* ---- Memory, in int32_t -------------------------------------------------------------------- */

/* Here n is the rotated dimension. It is at least dim and 32, and below 2 × dim past that. */

/* What a quantizer keeps. Without a centre, dim may be given as 0. */
#define FTQ_EDGE_STATE_WORDS(n, dim) (3 * (n) / 32 + (dim))

/* What a call works in. At 1 bit, searches are several times faster with either larger size. */
#define FTQ_EDGE_SCRATCH_WORDS(n) (n)
#define FTQ_EDGE_NIBBLE_TABLE_WORDS(n) (2 * (n))
#define FTQ_EDGE_BYTE_TABLE_WORDS(n) (9 * (n))

typedef struct ftq_edge_memory {
  int32_t* words;
  uint32_t count;
} ftq_edge_memory;

/* ---- Quantizers ---------------------------------------------------------------------------- */

enum { FTQ_EDGE_COMPACT = 0, FTQ_EDGE_PAPER = 1 };
enum { FTQ_EDGE_IP = 0, FTQ_EDGE_COSINE = 1, FTQ_EDGE_L2 = 2 };

/* As in ftq_quantizer_options. */
typedef struct ftq_edge_options {
  uint32_t dim;  /* 1 to 65536 */
  uint32_t bits; /* 1 to 4 */
  uint32_t rotation;
  uint32_t metric;
  const void* center; /* NULL, or dim floats below 2^30, in the rows' own units; copied */
  uint64_t seed;
} ftq_edge_options;

/* The first five are for the caller to read. It never changes, and its state must outlive it. */
typedef struct ftq_edge_quantizer {
  uint32_t dim;
  uint32_t rotated_dim;
  uint32_t code_size;
  uint32_t bits;
  uint32_t metric;

  uint32_t order; /* rotated_dim is order × 2^stages */
  uint32_t stages;
  uint32_t rounds;
  uint32_t packed_bytes;
  const uint8_t* signs;
  const int32_t* center; /* NULL, or in units of 2^center_exponent */
  int32_t center_exponent;
  uint32_t center_length;
  uint32_t shrink; /* makes the rotation orthonormal */
} ftq_edge_quantizer;

ftq_edge_status ftq_edge_create(const ftq_edge_options* options, ftq_edge_memory state,
                                ftq_edge_quantizer* quantizer);

/* From ftq_quantizer_to_bytes. The blob's checksum takes products, so it is not verified. */
ftq_edge_status ftq_edge_from_blob(const void* blob, size_t size, ftq_edge_memory state,
                                   ftq_edge_quantizer* quantizer);

/* ---- Encoding ------------------------------------------------------------------------------ */

/* dim numbers, in one of the two; the other is NULL. Every value is allowed. */
typedef struct ftq_edge_row {
  const int8_t* bytes;
  const int16_t* words;
} ftq_edge_row;

/* Writes rotated_dim / 8 bytes, ignoring the metric and the centre. */
ftq_edge_status ftq_edge_signs(const ftq_edge_quantizer* quantizer, ftq_edge_row row,
                               ftq_edge_memory scratch, uint8_t* signs);

/* Writes code_size bytes. */
ftq_edge_status ftq_edge_encode(const ftq_edge_quantizer* quantizer, ftq_edge_row row,
                                ftq_edge_memory scratch, uint8_t* code);

/* ---- Searching ----------------------------------------------------------------------------- */

/* Up to 2^31 - 1 rows, `stride` bytes apart. */
typedef struct ftq_edge_codes {
  const uint8_t* data;
  uint32_t rows;
  size_t stride;
} ftq_edge_codes;

typedef struct ftq_edge_hit {
  int32_t row;    /* -1 in a slot that no row fills */
  uint32_t score; /* a float's bits, or a Hamming distance */
} ftq_edge_hit;

/* Estimates the metric for each row, as floats' bits. */
ftq_edge_status ftq_edge_score(const ftq_edge_quantizer* quantizer, const ftq_edge_row* query,
                               const ftq_edge_codes* codes, ftq_edge_memory scratch,
                               uint32_t* scores);

/* The k best of those, best first, with ties to the earlier row. k is at least 1. */
ftq_edge_status ftq_edge_search(const ftq_edge_quantizer* quantizer, const ftq_edge_row* query,
                                const ftq_edge_codes* codes, ftq_edge_memory scratch, uint32_t k,
                                ftq_edge_hit* hits);

/* A float's bits to the whole number below that float × 2^shift, held within ±2^30. */
int32_t ftq_edge_to_fixed(uint32_t score, int32_t shift);

/* Between signs of `bytes` bytes; fastest if they are aligned to 4. */
uint32_t ftq_edge_hamming(const uint8_t* a, const uint8_t* b, uint32_t bytes);
ftq_edge_status ftq_edge_hamming_search(const uint8_t* query, uint32_t bytes,
                                        const ftq_edge_codes* signs, uint32_t k,
                                        ftq_edge_hit* hits);

/* ---- An index from `ftq export` ------------------------------------------------------------ */

typedef struct ftq_edge_index {
  ftq_edge_quantizer quantizer;
  ftq_edge_codes codes;
  const uint8_t* ids;
} ftq_edge_index;

/* It points into the image, which may be followed by other bytes. */
ftq_edge_status ftq_edge_open(const void* image, size_t size, ftq_edge_memory state,
                              ftq_edge_index* index);

/* -1 for a row that it does not have. */
int64_t ftq_edge_id(const ftq_edge_index* index, int32_t row);

#ifdef __cplusplus
}
#endif

#endif /* FTQ_EDGE_H */
