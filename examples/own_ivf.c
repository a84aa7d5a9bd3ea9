/* A small inverted file on the program's own pages. ftq only encodes, packs and scans. */
#include <ftq/ftq.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
  kDim = 64,
  kLists = 16,
  kRows = 8000,
  kPageRows = 4 * FTQ_BLOCK_ROWS,
  kProbes = 3,
  kBest = 5
};

/* A list is a chain of pages, whose first one may have room left. */
typedef struct Page {
  struct Page* next;
  int64_t count;
  int64_t ids[kPageRows];
  uint8_t* codes;
  uint8_t* blocks;
} Page;

static ftq_quantizer* quantizer;
static int64_t code_size, block_size;
static float rows[kRows][kDim];
static uint8_t* centroids; /* the codes of the first kLists rows */
static Page* lists[kLists];

static void Check(int failed) {
  if (!failed) return;
  fprintf(stderr, "own_ivf: %s\n", ftq_last_error());
  exit(1);
}

static void* Allocate(int64_t bytes) {
  void* memory = calloc(bytes, 1);
  if (memory == NULL) abort();
  return memory;
}

static ftq_vectors Row(const float* row) { return (ftq_vectors){row, 1, kDim, 0, FTQ_F32}; }
static ftq_codes Codes(const uint8_t* codes, int64_t count) {
  return (ftq_codes){codes, count, code_size, 0};
}

static void FindLists(const float* row, int64_t count, int64_t* nearest) {
  float scores[kProbes];
  Check(ftq_search(quantizer, Row(row), Codes(centroids, kLists), count, scores, nearest, 1));
}

static void Append(int64_t id) {
  int64_t list = 0;
  FindLists(rows[id], 1, &list);
  Page* page = lists[list];
  if (page == NULL || page->count == kPageRows) {
    page = Allocate(sizeof(Page));
    page->codes = Allocate(kPageRows * code_size);
    page->blocks = Allocate(kPageRows / FTQ_BLOCK_ROWS * block_size);
    page->next = lists[list];
    lists[list] = page;
  }
  Check(ftq_encode(quantizer, Row(rows[id]), page->codes + page->count * code_size, 0, 1));
  /* Only the block that has gained a row is packed again. */
  const int64_t block = page->count / FTQ_BLOCK_ROWS;
  const int64_t first = block * FTQ_BLOCK_ROWS;
  page->ids[page->count++] = id;
  Check(ftq_pack(quantizer, Codes(page->codes + first * code_size, page->count - first),
                 page->blocks + block * block_size, block_size, 1));
}

/* The query is prepared once. Each page's scan starts from the k-th score of the pages before it.
 */
static void Search(ftq_query* query, const float* row, float* scores, int64_t* ids) {
  int64_t probes[kProbes];
  float pair_scores[2 * kBest] = {0};
  int64_t pair_ids[2 * kBest];
  FindLists(row, kProbes, probes);
  Check(ftq_query_set(query, Row(row)));
  for (int i = 0; i < kBest; ++i) ids[i] = pair_ids[i] = -1;
  for (int probe = 0; probe < kProbes; ++probe) {
    for (const Page* page = lists[probes[probe]]; page != NULL; page = page->next) {
      ftq_scan_options options = FTQ_SCAN_OPTIONS_INIT;
      options.blocks = page->blocks;
      options.blocks_size = kPageRows / FTQ_BLOCK_ROWS * block_size;
      options.has_threshold = pair_ids[kBest - 1] != -1;
      options.threshold = pair_scores[kBest - 1];
      Check(ftq_query_scan(query, Codes(page->codes, page->count), kBest, &options,
                           pair_scores + kBest, pair_ids + kBest));
      for (int i = kBest; i < 2 * kBest && pair_ids[i] != -1; ++i)
        pair_ids[i] = page->ids[pair_ids[i]];
      Check(ftq_merge_results(FTQ_METRIC_L2, pair_scores, pair_ids, 1, 2 * kBest, kBest, scores,
                              ids));
      memcpy(pair_scores, scores, kBest * sizeof *pair_scores);
      memcpy(pair_ids, ids, kBest * sizeof *pair_ids);
    }
  }
}

int main(void) {
  /* The rows are synthetic: each of the first few, with noise. */
  uint32_t state = 1;
  for (int id = 0; id < kRows; ++id) {
    for (int i = 0; i < kDim; ++i) {
      state = state * 1664525U + 1013904223U;
      rows[id][i] = (float)(state >> 16) / 65536 - 0.5F + (id < kLists ? 0 : rows[id % kLists][i]);
    }
  }
  ftq_quantizer_options options = FTQ_QUANTIZER_OPTIONS_INIT;
  options.dim = kDim;
  options.bits = 4;
  options.metric = FTQ_METRIC_L2;
  Check(ftq_quantizer_create(&options, &quantizer));
  code_size = ftq_quantizer_code_size(quantizer);
  block_size = ftq_block_size(quantizer);
  centroids = Allocate(kLists * code_size);
  Check(ftq_encode(quantizer, (ftq_vectors){rows, kLists, kDim, 0, FTQ_F32}, centroids, 0, 1));
  for (int id = 0; id < kRows; ++id) Append(id);

  ftq_query* query = NULL;
  Check(ftq_query_create(quantizer, &query));
  int found = 0;
  for (int id = 0; id < kRows; id += 8) {
    float scores[kBest];
    int64_t ids[kBest];
    Search(query, rows[id], scores, ids);
    found += ids[0] == id;
  }
  printf("found %d of %d rows\n", found, kRows / 8);
  ftq_query_free(query);
  ftq_quantizer_free(quantizer);
  return found == kRows / 8 ? 0 : 1;
}
