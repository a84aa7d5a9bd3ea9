/* A decode loop on a compressed KV cache, with synthetic keys, values and queries. */
#include <ftq/ftq.h>
#include <stdio.h>
#include <stdlib.h>

enum { HEADS = 8, KV_HEADS = 2, DIM = 128, CAPACITY = 256 };

static void check(ftq_status status) {
  if (status == FTQ_OK) return;
  fprintf(stderr, "%s\n", ftq_last_error());
  exit(1);
}

static void fill(float* x, int count) {
  static uint32_t state = 1;
  for (int i = 0; i < count; ++i) {
    state = state * 1664525U + 1013904223U;
    x[i] = (float)(state >> 8) / (1 << 23) - 1;
  }
}

/* The engine owns the memory: here KV_HEADS × CAPACITY rows of codes. */
typedef struct cache {
  ftq_quantizer* quantizer;
  uint8_t* memory;
  ftq_kv_codes view;
} cache;

static cache create_cache(int32_t bits) {
  ftq_quantizer_options options = FTQ_QUANTIZER_OPTIONS_INIT;
  options.dim = DIM;
  options.bits = bits;
  ftq_quantizer* quantizer = NULL;
  check(ftq_quantizer_create(&options, &quantizer));
  const int64_t size = ftq_quantizer_code_size(quantizer);
  uint8_t* memory = malloc((size_t)size * KV_HEADS * CAPACITY);
  return (cache){quantizer, memory, {memory, KV_HEADS, 0, size, CAPACITY * size, size}};
}

static void append(cache* c, const float* token) {
  const ftq_kv_vectors x = {token, KV_HEADS, 1, DIM, 0, 0, FTQ_F32};
  uint8_t* slot = c->memory + c->view.tokens * c->view.token_stride;
  check(ftq_kv_encode(c->quantizer, x, NULL, slot, c->view.head_stride, c->view.token_stride, 1));
  c->view.tokens += 1;
}

int main(void) {
  cache keys = create_cache(5);
  cache values = create_cache(3);
  float key[KV_HEADS * DIM];
  float value[KV_HEADS * DIM];
  float queries[HEADS * DIM];
  float out[HEADS * DIM];
  float lse[HEADS];

  for (int step = 0; step < CAPACITY; ++step) {
    fill(key, KV_HEADS * DIM);
    fill(value, KV_HEADS * DIM);
    fill(queries, HEADS * DIM);
    append(&keys, key);
    append(&values, value);
    check(ftq_attention(keys.quantizer, values.quantizer,
                        (ftq_vectors){queries, HEADS, DIM, 0, FTQ_F32}, keys.view, values.view,
                        NULL, out, lse, 1));
  }
  printf("%d tokens, log-sum-exp %.1f\n", CAPACITY, lse[0]);

  free(keys.memory);
  free(values.memory);
  ftq_quantizer_free(keys.quantizer);
  ftq_quantizer_free(values.quantizer);
  return 0;
}
