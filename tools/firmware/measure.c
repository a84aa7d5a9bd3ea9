/* Counts the instructions of each step, and of the dense rotations.
 *
 * inputs.h has kRows, kDim, kOutputs and kFloatOutputs, and the arrays named below, each with its
 * end. */
#include "arithmetic.h"
#include "board.h"
#include "dense.h"
#include "inputs.h"

enum { kMostRotated = 2 * kDim + 32, kBest = 10 };

static int32_t state_words[FTQ_EDGE_STATE_WORDS(kMostRotated, kDim)];
static int32_t scratch_words[FTQ_EDGE_BYTE_TABLE_WORDS(kMostRotated) + 513];
static uint32_t out[kMostRotated / 8 + 2];
static ftq_edge_hit hits[kBest];
static ftq_edge_index opened;
static uint32_t products;
static ftq_edge_status failed;

/* The linker sends the kernels' calls through these. */
/* NOLINTBEGIN(bugprone-reserved-identifier) */
#define COUNTED(name, parameters, arguments) \
  Real __real_##name parameters;             \
  Real __wrap_##name parameters {            \
    ++products;                              \
    return __real_##name arguments;          \
  }
COUNTED(ftq_edge_times, (Real a, Real b), (a, b))
COUNTED(ftq_edge_over, (Real a, Real b), (a, b))
COUNTED(ftq_edge_root, (Real a), (a))
/* NOLINTEND(bugprone-reserved-identifier) */

#define TIMED(label, call)             \
  do {                                 \
    const uint32_t start = Ticks();    \
    call;                              \
    ReportOne(label, Ticks() - start); \
  } while (0)

/* All the rows and then half of them, so that the difference leaves out preparing the query. */
static void Search(const char* label, uint32_t words) {
  const ftq_edge_row query = {(const int8_t*)query_row, NULL};
  const ftq_edge_memory scratch = {scratch_words, words};
  for (opened.codes.rows = kRows; opened.codes.rows >= kRows / 2; opened.codes.rows /= 2) {
    TIMED(label, failed |=
                 ftq_edge_search(&opened.quantizer, &query, &opened.codes, scratch, kBest, hits));
    Report("hits", (const uint32_t*)hits, 2 * kBest);
  }
}

static void Measure(const uint8_t* image, const uint8_t* end) {
  const ftq_edge_memory state = {state_words, sizeof state_words / 4};
  failed |= ftq_edge_open(image, end - image, state, &opened);
  const ftq_edge_quantizer* q = &opened.quantizer;
  const ftq_edge_memory scratch = {scratch_words, q->rotated_dim};
  const ftq_edge_row row = {(const int8_t*)first_row, NULL};
  TIMED("signs", failed |= ftq_edge_signs(q, row, scratch, (uint8_t*)out));
  for (; opened.codes.rows >= kRows / 2; opened.codes.rows /= 2)
    TIMED("hamming", failed |= ftq_edge_hamming_search((uint8_t*)out, q->rotated_dim / 8,
                                                       &opened.codes, kBest, hits));
  products = 0;
  TIMED("encode", failed |= ftq_edge_encode(q, row, scratch, (uint8_t*)out));
  ReportOne("products", products);
  Report("code", out, q->code_size / 4);
  Search("buckets", FTQ_EDGE_SCRATCH_WORDS(q->rotated_dim));
  Search("nibbles", FTQ_EDGE_NIBBLE_TABLE_WORDS(q->rotated_dim));
  Search("bytes", FTQ_EDGE_BYTE_TABLE_WORDS(q->rotated_dim));
}

int main(void) {
  TIMED("floats", DenseFloats((const float*)float_matrix, (const float*)float_row, kDim,
                              kFloatOutputs, (uint16_t*)out));
  Report("float_signs", out, kFloatOutputs / 32);
  TIMED("int8", DenseInt8((const int16_t*)matrix, (const int32_t*)row_squares,
                          (const int8_t*)first_row, kDim, kOutputs, scratch_words, (uint16_t*)out));
  Report("int8_signs", out, kOutputs / 32);
  Measure(image_0, image_0_end);
  Measure(image_1, image_1_end);
  Measure(image_2, image_2_end);
  Measure(image_3, image_3_end);
  return failed;
}
