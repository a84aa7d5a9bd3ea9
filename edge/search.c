/* Scores of an integer query. Higher is better here, so distances are negated:
 *
 *   key = sum × scale + weight × offset        score = key × step + bias
 *
 * Every row gets a key, and only those that may enter the top k get a score. */
#include "scan.h"
#include "top_k.h"

typedef struct Query {
  Scan scan;
  int32_t sum_shift; /* brings any sum within 15 bits */
  int32_t weight;    /* of 15 bits */
  int32_t weight_exponent;
  Real step;
  Real bias;
} Query;

/* value × 2^exponent, left as it comes. */
typedef struct Key {
  int32_t value;
  int32_t exponent;
} Key;

/* The largest sum of sizes over aligned groups. A group of 0 is all. */
static int32_t LargestGroup(const int32_t* y, uint32_t n, uint32_t group) {
  uint32_t largest = 0;
  uint32_t sum = 0;
  for (uint32_t i = 0; i < n; ++i) {
    sum = ((i & (group - 1)) == 0 ? 0 : sum) + Size(y[i]);
    if (sum > largest) largest = sum;
  }
  return (int32_t)largest;
}

/* To 7 bits for each 8 coordinates, which make an entry of a table; or to 23 for all together.
 * Returns what the exponent has grown by. */
static int32_t RoundQuery(int32_t* y, uint32_t n, uint32_t group, int32_t* sizes) {
  const int32_t made = ftq_edge_make_room(y, n);
  const int32_t largest = LargestGroup(y, n, group);
  /* Rounding adds up to a half to each, which this leaves room for. */
  const int32_t excess =
      ftq_edge_width((uint32_t)(largest + (largest >> 4))) - (group != 0 ? 7 : 23);
  *sizes = 0;
  for (const int32_t* end = y + n; y != end; ++y) {
    /* Ties go away from zero: upward, they would add up over a regular query. */
    const int32_t size = (ftq_edge_shift((int32_t)Size(*y), 1 - excess) + 1) >> 1;
    *y = *y < 0 ? -size : size;
    *sizes += size;
  }
  return made + excess;
}

static void Prepare(const ftq_edge_quantizer* q, ftq_edge_row row, ftq_edge_memory scratch,
                    uint32_t rows, Query* query) {
  int32_t* y = scratch.words;
  ftq_edge_load(q, row, 0, y);
  Real gain = REAL_ONE;
  if (q->metric == FTQ_EDGE_COSINE) gain = ftq_edge_over(gain, ftq_edge_root(Energy(y, q->dim, 0)));
  int32_t exponent = 0;
  Real weight = 0;
  query->bias = weight;
  if (q->metric == FTQ_EDGE_L2) {
    /* -‖q - x‖² = 2⟨q, x⟩ - ‖q‖² - ‖x‖² */
    if (q->center != NULL) exponent = ftq_edge_subtract_center(q, REAL_ONE, y);
    query->bias = REAL_SIGN | Energy(y, q->dim, exponent);
    weight = REAL_SIGN | REAL_ONE;
    gain = ftq_edge_real(2, 0);
  } else if (q->center != NULL) {
    /* The query's component along the centre is scored through each row's offset. */
    const Real dot = ftq_edge_dot(y, q->center, q->dim, q->center_exponent);
    const Real times =
        Narrowed(ftq_edge_over(ftq_edge_over(dot, q->center_length), q->center_length));
    exponent = ftq_edge_subtract_center(q, times, y);
    query->bias = q->metric == FTQ_EDGE_IP ? dot : ftq_edge_times(dot, gain);
    weight = ftq_edge_times(ftq_edge_times(times, q->center_length), gain);
  }

  int32_t sizes = 0;
  exponent += ftq_edge_rotate(q, NULL, y);
  exponent += RoundQuery(y, q->rotated_dim, q->bits == 1 ? 8 : 0, &sizes);
  const int32_t excess = ftq_edge_width((uint32_t)sizes) + (q->bits > 1 ? 7 : 0) - 15;
  query->sum_shift = excess > 0 ? excess : 0;
  gain = ftq_edge_times(gain, ftq_edge_real(1, exponent + query->sum_shift));
  query->step = sizes == 0 ? REAL_ONE : ftq_edge_times(q->shrink, gain);
  weight = Narrowed(ftq_edge_over(weight, query->step));
  query->weight = ftq_edge_mantissa(weight, 15);
  query->weight_exponent = Exponent(weight, 15);
  ftq_edge_plan_scan(q, scratch, rows, &query->scan);
}

/* Returns whether the code's floats are sound. */
INLINE int FindKey(const Query* query, const uint8_t* code, Key* key) {
  const int32_t sum = query->scan.sum(&query->scan, code) >> query->sum_shift;
  const uint8_t* floats = code + query->scan.bytes;
  const Real scale = Load32(floats);
  if (scale >= 0x7F800000) return 0;
  key->value = ftq_edge_product(sum, Mantissa(scale, 15));
  key->exponent = Exponent(scale, 15);
  if (query->weight == 0) return 1;

  const Real offset = Load32(floats + 4);
  const int32_t term = ftq_edge_product(query->weight, Mantissa(offset, 15));
  const int32_t higher = query->weight_exponent + Exponent(offset, 15) - key->exponent;
  if (higher > 0 || sum == 0) {
    key->value = term + ShiftDown(key->value, higher & INT32_MAX);
    key->exponent += higher;
  } else {
    key->value += ShiftDown(term, -higher);
  }
  return offset << 1 < 0xFF000000U;
}

/* It may miss a tie. */
INLINE int IsAtMost(Key a, Key b) {
  const int32_t higher = a.exponent - b.exponent;
  return higher >= 0 ? a.value <= ShiftDown(b.value, higher)
                     : ShiftDown(a.value, -higher) < b.value;
}

/* Its score, changed so that it compares as the float does. */
INLINE uint32_t RankOf(const Query* query, Key key) {
  const Real score = ftq_edge_plus(
      ftq_edge_times(ftq_edge_real(key.value, key.exponent), query->step), query->bias);
  return score >= REAL_SIGN ? ~score : score | REAL_SIGN;
}

/* An empty slot has the worst score, and a distance is never negative. */
static NO_INLINE uint32_t ScoreOf(uint32_t rank, uint32_t metric) {
  const uint32_t bits = rank == 0 ? 0xFF800000U : rank >> 31 != 0 ? rank & INT32_MAX : ~rank;
  return metric != FTQ_EDGE_L2 ? bits : bits >> 31 != 0 ? bits & INT32_MAX : 0;
}

/* Into `scores`, or else into `hits`. */
static ftq_edge_status Run(const ftq_edge_quantizer* q, const ftq_edge_row* row,
                           const ftq_edge_codes* codes, ftq_edge_memory scratch, uint32_t k,
                           ftq_edge_hit* hits, uint32_t* scores) {
  const ftq_edge_status status =
      row == NULL ? FTQ_EDGE_BAD_ARGUMENT : ftq_edge_check(q, *row, scratch);
  if (status != FTQ_EDGE_OK) return status;
  if (scores != NULL ? !AreCodes(codes, q->code_size)
                     : !ftq_edge_start_top(codes, q->code_size, k, hits))
    return FTQ_EDGE_BAD_ARGUMENT;
  Query query;
  Prepare(q, *row, scratch, codes->rows, &query);

  Key failed = {-1, 1000}; /* the best key that has not entered */
  size_t at = 0;
  for (uint32_t i = 0; i < codes->rows; ++i, at += codes->stride) {
    Key key;
    if (!FindKey(&query, codes->data + at, &key)) return FTQ_EDGE_BAD_BYTES;
    if (IsAtMost(key, failed)) continue;
    const uint32_t rank = RankOf(&query, key);
    if (scores != NULL) {
      scores[i] = ScoreOf(rank, q->metric);
    } else if (rank > hits[0].score) {
      ftq_edge_push(hits, k, (int32_t)i, rank);
    } else {
      failed = key;
    }
  }
  if (scores != NULL) return FTQ_EDGE_OK;
  ftq_edge_sort_top(hits, k);
  for (; k != 0; --k, ++hits) hits->score = ScoreOf(hits->score, q->metric);
  return FTQ_EDGE_OK;
}

ftq_edge_status ftq_edge_score(const ftq_edge_quantizer* quantizer, const ftq_edge_row* query,
                               const ftq_edge_codes* codes, ftq_edge_memory scratch,
                               uint32_t* scores) {
  return Run(quantizer, query, codes, scratch, 0, NULL, scores);
}

ftq_edge_status ftq_edge_search(const ftq_edge_quantizer* quantizer, const ftq_edge_row* query,
                                const ftq_edge_codes* codes, ftq_edge_memory scratch, uint32_t k,
                                ftq_edge_hit* hits) {
  return Run(quantizer, query, codes, scratch, k, hits, NULL);
}
