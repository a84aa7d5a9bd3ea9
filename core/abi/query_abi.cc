#include <ftq/query.h>

#include "core/abi/boundary.h"
#include "core/codec/row_strips.h"
#include "core/score/pair.h"
#include "core/shortlist/block_search.h"
#include "core/shortlist/block_view.h"
#include "dispatch/isa.h"

using namespace ftq::core;

namespace {

static_assert(FTQ_BLOCK_ROWS == kBlockRows);

PreparedQuery* QueryOf(ftq_query* handle) { return reinterpret_cast<PreparedQuery*>(handle); }
const PreparedQuery* QueryOf(const ftq_query* handle) {
  return reinterpret_cast<const PreparedQuery*>(handle);
}

void CheckBlocks(const Quantizer& quantizer, const Codes& codes, const void* blocks, int64_t size) {
  Require(codes.rows <= UINT32_MAX, "codes: one call takes blocks of at most ", UINT32_MAX,
          " rows");
  const size_t needed = DivideUp(codes.rows, kBlockRows) * BlockBytes(quantizer);
  Require(CheckCount(size, "the size of blocks") >= needed, "blocks has ", size, " bytes, and ",
          codes.rows, " codes need ", needed);
  Require(needed == 0 || blocks != nullptr, "blocks is null");
  Require(reinterpret_cast<uintptr_t>(blocks) % sizeof(float) == 0,
          "blocks is not aligned to 4 bytes");
}

RowLimits LimitsOf(const Quantizer& quantizer, const ftq_scan_options& options) {
  if (options.has_threshold == 0) return {options.allow};
  Require(!std::isnan(options.threshold), "threshold is NaN");
  if (quantizer.Metric() != FTQ_METRIC_L2) return {options.allow, options.threshold};
  return {options.allow, options.threshold < 0 ? INFINITY : -options.threshold};
}

}  // namespace

ftq_status ftq_query_create(const ftq_quantizer* quantizer, ftq_query** query) {
  return Create(query, "query", [&] {
    return std::make_unique<PreparedQuery>(ContextFor(1).kernels, Unwrap(quantizer));
  });
}

void ftq_query_free(ftq_query* query) { delete QueryOf(query); }

ftq_status ftq_query_set(ftq_query* query, ftq_vectors row) {
  return Guard([&] {
    PreparedQuery& self = NotNull(QueryOf(query), "query");
    const Vectors in = CheckVectors(row, "row", self.GetQuantizer().Dim());
    Require(in.rows == 1, "row: a query is one row, not ", in.rows);
    self.Set(in, 0);
  });
}

ftq_status ftq_query_set_code(ftq_query* query, const uint8_t* code) {
  return Guard([&] { NotNull(QueryOf(query), "query").SetCode(&NotNull(code, "code")); });
}

float ftq_query_score(const ftq_query* query, const uint8_t* code) {
  return QueryOf(query)->Score(code);
}

void ftq_query_score_many(const ftq_query* query, const uint8_t* const* codes, int64_t count,
                          float* out) {
  QueryOf(query)->ScoreMany([codes](size_t i) { return codes[i]; }, std::max<int64_t>(count, 0),
                            out);
}

float ftq_query_error(const ftq_query* query, const uint8_t* code) {
  return QueryOf(query)->Error(code);
}

float ftq_score_pair(const ftq_quantizer* quantizer, const uint8_t* a, const uint8_t* b) {
  return ScorePair(ftq::dispatch::CurrentOrScalarKernels(),
                   *reinterpret_cast<const Quantizer*>(quantizer), a, b);
}

ftq_status ftq_score_rows(const ftq_quantizer* quantizer, ftq_vectors queries, ftq_codes codes,
                          const int64_t* rows, int64_t count, float* scores, float* errors,
                          int32_t threads) {
  return Guard([&] {
    const Quantizer& q = Unwrap(quantizer);
    const Vectors in = CheckVectors(queries, "queries", q.Dim());
    const Codes all = CheckCodes(codes, "codes", q.CodeSize());
    const size_t columns = CheckCount(count, "count");
    const size_t size =
        CheckArray(scores != nullptr ? scores : errors, in.rows, columns, "scores").size;
    Require(rows != nullptr || size == 0 || columns == all.rows, "rows is null, so count must be ",
            all.rows, ", not ", count);
    ScoreRows(ContextFor(threads), q, in, all, {rows, size}, columns, scores, errors);
  });
}

ftq_status ftq_score_pairs(const ftq_quantizer* quantizer, ftq_codes a, ftq_codes b, float* out,
                           int32_t threads) {
  return Guard([&] {
    const Quantizer& q = Unwrap(quantizer);
    const Codes left = CheckCodes(a, "a", q.CodeSize());
    const Codes right = CheckCodes(b, "b", q.CodeSize());
    Require(left.rows == right.rows, "a has ", left.rows, " rows, and b has ", right.rows);
    CheckArray(out, left.rows, 1, "out");
    const Context context = ContextFor(threads);
    ForEachRun(context, left.rows, DivideUp(q.RotatedDim(), 16), 1, [&](Arena& /*arena*/) {
      return [&](size_t row, size_t /*one*/) {
        StoreAt(out, row, ScorePair(context.kernels, q, left.data[row], right.data[row]));
      };
    });
  });
}

int64_t ftq_block_size(const ftq_quantizer* quantizer) {
  return quantizer == nullptr ? 0 : static_cast<int64_t>(BlockBytes(Unwrap(quantizer)));
}

ftq_status ftq_pack(const ftq_quantizer* quantizer, ftq_codes codes, void* blocks, int64_t capacity,
                    int32_t threads) {
  return Guard([&] {
    const Quantizer& q = Unwrap(quantizer);
    const Codes in = CheckCodes(codes, "codes", q.CodeSize());
    CheckBlocks(q, in, blocks, capacity);
    PackBlocks(ContextFor(threads), q, in, static_cast<uint8_t*>(blocks));
  });
}

ftq_status ftq_scan(const ftq_quantizer* quantizer, ftq_vectors queries, ftq_codes codes, int64_t k,
                    const ftq_scan_options* options, float* scores, int64_t* rows,
                    int32_t threads) {
  return Guard([&] {
    const Quantizer& q = Unwrap(quantizer);
    const Vectors in = CheckVectors(queries, "queries", q.Dim());
    const Results results = CheckResults(ScoreKindOf(q.Metric()), in.rows, k, scores, rows, "rows");
    const Codes all = CheckCodes(codes, "codes", q.CodeSize());
    const ftq_scan_options given = CheckOptions(options, FTQ_SCAN_OPTIONS_INIT);
    if (given.blocks == nullptr && given.blocks_size == 0) {
      Search(ContextFor(threads), q, in, all, results, LimitsOf(q, given));
      return;
    }
    CheckBlocks(q, all, given.blocks, given.blocks_size);
    SearchBlocks(ContextFor(threads), q, in, all, static_cast<const uint8_t*>(given.blocks),
                 LimitsOf(q, given), results);
  });
}

ftq_status ftq_query_scan(const ftq_query* query, ftq_codes codes, int64_t k,
                          const ftq_scan_options* options, float* scores, int64_t* rows) {
  return Guard([&] {
    const PreparedQuery& self = NotNull(QueryOf(query), "query");
    const Quantizer& q = self.GetQuantizer();
    const Results results = CheckResults(ScoreKindOf(q.Metric()), 1, k, scores, rows, "rows");
    const Codes all = CheckCodes(codes, "codes", q.CodeSize());
    const ftq_scan_options given = CheckOptions(options, FTQ_SCAN_OPTIONS_INIT);
    CheckBlocks(q, all, given.blocks, given.blocks_size);
    SearchBlocks(self, all, static_cast<const uint8_t*>(given.blocks), LimitsOf(q, given), results);
  });
}
