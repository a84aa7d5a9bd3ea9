/* Encodes rows, and searches an index that lies in flash.
 *
 * index.h is from `ftq export`. samples.h has the arrays `rows` and `queries`, of the type Number.
 */
#include "board.h"
#include "ftq_edge.h"
#include "index.h"
#include "samples.h"

enum {
  kBest = 10,
  kStateWords = FTQ_EDGE_STATE_WORDS(ftq_image_rotated_dim, ftq_image_dim),
  kScratchWords = FTQ_EDGE_NIBBLE_TABLE_WORDS(ftq_image_rotated_dim)
};

static int32_t state_words[kStateWords];
static int32_t scratch_words[kScratchWords];
static ftq_edge_index images_index;
static ftq_edge_hit hits[kBest];
static uint32_t code[ftq_image_code_size / 4];

static ftq_edge_row RowOf(const Number* numbers) {
  const ftq_edge_row row = {sizeof(Number) == 1 ? (const int8_t*)numbers : NULL,
                            sizeof(Number) == 2 ? (const int16_t*)numbers : NULL};
  return row;
}

int main(void) {
  const ftq_edge_memory state = {state_words, kStateWords};
  const ftq_edge_memory scratch = {scratch_words, kScratchWords};
  const ftq_edge_quantizer* q = &images_index.quantizer;
  if (ftq_edge_open(ftq_image, sizeof ftq_image, state, &images_index) != FTQ_EDGE_OK) return 1;

  for (const Number* row = rows; row != rows + sizeof rows / sizeof *rows; row += ftq_image_dim) {
    if (ftq_edge_signs(q, RowOf(row), scratch, (uint8_t*)code) != FTQ_EDGE_OK) return 1;
    Report("signs", code, ftq_image_rotated_dim / 32);
    if (ftq_edge_encode(q, RowOf(row), scratch, (uint8_t*)code) != FTQ_EDGE_OK) return 1;
    Report("code", code, ftq_image_code_size / 4);
  }

  for (const Number* row = queries; row != queries + sizeof queries / sizeof *queries;
       row += ftq_image_dim) {
    const ftq_edge_row query = RowOf(row);
    if (ftq_edge_search(q, &query, &images_index.codes, scratch, kBest, hits) != FTQ_EDGE_OK)
      return 1;
    for (int i = 0; i < kBest; ++i) {
      ReportOne("id", (uint32_t)ftq_edge_id(&images_index, hits[i].row));
      ReportOne("score", hits[i].score);
    }
  }
  ReportOne("stack", StackUsed());
  return 0;
}
