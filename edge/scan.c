#include "scan.h"

/* Without tables: the query is added up by code, and each magnitude is then used once. */
static int32_t SumByBuckets(const Scan* scan, const uint8_t* code) {
  const uint32_t bits = scan->bits;
  const uint32_t half = 1U << (bits - 1);
  const uint32_t mask = (half << 1) - 1;
  int32_t buckets[16];
  for (uint32_t i = 0; i <= mask; ++i) buckets[i] = 0;
  const int32_t* query = scan->query;
  const uint8_t* end = code + scan->bytes;
  do {
    uint32_t eight = Load32(code); /* a float follows the last codes */
    for (const int32_t* last = query + 8; query != last; eight >>= bits)
      buckets[eight & mask] += *query++;
    code += bits;
  } while (code != end);
  uint32_t sum = 0;
  for (uint32_t i = 0; i < half; ++i) {
    uint32_t term = (uint32_t)(buckets[i] - buckets[half + i]);
    for (uint32_t size = ftq_edge_magnitudes[half + i]; size != 0; size >>= 1, term <<= 1) {
      if ((size & 1) != 0) sum += term;
    }
  }
  return (int32_t)sum;
}

/* Entries are bytes, so that a code is an offset as it stands. */
INLINE int32_t SumByTables(const Scan* scan, const uint8_t* code, const int nibbles) {
  const int8_t* tables = scan->tables;
  const uint8_t* end = code + scan->bytes;
  int32_t sum = 0;
  do {
    UNROLL
    for (ptrdiff_t i = 0; i < 4; ++i) {
      const uint32_t byte = *code++;
      sum += nibbles ? (tables + (byte & 15))[i << 5] + (tables + (byte >> 4))[(i << 5) + 16]
                     : (tables + byte)[i << 8];
    }
    tables += nibbles ? 4 * 32 : 4 * 256;
  } while (code != end);
  return sum;
}

static int32_t SumByNibbles(const Scan* scan, const uint8_t* code) {
  return SumByTables(scan, code, 1);
}
static int32_t SumByBytes(const Scan* scan, const uint8_t* code) {
  return SumByTables(scan, code, 0);
}

/* For each `width` signs in turn, what each of their values adds. Every coordinate doubles the
 * table. */
static void FillTables(const int32_t* query, uint32_t n, uint32_t width, int8_t* table) {
  for (const int32_t* end = query + n; query != end; table += 1 << width) {
    table[0] = 0;
    for (uint32_t known = 1; known >> width == 0; known <<= 1) {
      const int32_t term = *query++;
      for (int8_t* entry = table; entry != table + known; ++entry) {
        entry[known] = (int8_t)(*entry - term);
        *entry = (int8_t)(*entry + term);
      }
    }
  }
}

void ftq_edge_plan_scan(const ftq_edge_quantizer* q, ftq_edge_memory scratch, uint32_t rows,
                        Scan* scan) {
  const uint32_t n = q->rotated_dim;
  const uint32_t room = scratch.count - n;
  int8_t* tables = (int8_t*)(scratch.words + n);
  scan->sum = SumByBuckets;
  scan->query = scratch.words;
  scan->tables = tables;
  scan->bits = q->bits;
  scan->bytes = q->packed_bytes;
  if (q->bits > 1 || room < n || rows < 4) return;
  const int bytes = room >= n << 3 && rows >= 400;
  scan->sum = bytes ? SumByBytes : SumByNibbles;
  FillTables(scratch.words, n, bytes ? 8 : 4, tables);
}
