#include <ftq/integer.h>

#include "core/abi/boundary.h"
#include "core/base/scratch.h"
#include "dispatch/parallel.h"
#include "edge/ftq_edge.h"

using namespace ftq::core;

namespace {

// A batch of integer rows, with their quantizer as the kernels in edge/ have it.
class IntegerBatch {
 public:
  IntegerBatch(const ftq_quantizer* handle, const ftq_int_vectors& x, const char* name)
      : own_(UnwrapPlain(handle, "an integer call")),
        type_(x.type),
        count_(CheckCount(x.rows, name, ": rows")),
        state_(FTQ_EDGE_STATE_WORDS(own_.RotatedDim(), own_.Dim())) {
    const ftq_quantizer_options options = own_.Options();
    Require(options.bits <= 4, "quantizer: integer calls take 1 to 4 bits, not ", options.bits);
    Require(options.estimator == FTQ_ESTIMATOR_SCALED, "quantizer: integer calls do not take qjl");
    Require(!own_.IsTrellis(), "quantizer: integer calls do not take the trellis codec");
    Require(x.type == FTQ_INT8 || x.type == FTQ_INT16, name, ": unknown type ", x.type);
    Require(x.dim == options.dim, name, ": dim is ", x.dim, " and should be ", options.dim);
    rows_ = {static_cast<const uint8_t*>(x.data),
             CheckRows(x.data, count_, own_.Dim() * type_, x.stride, name, "stride")};
    const auto u32 = [](auto number) { return static_cast<uint32_t>(number); };
    const ftq_edge_options settings = {u32(options.dim),      u32(options.bits),
                                       u32(options.rotation), u32(options.metric),
                                       options.center,        options.seed};
    const ftq_edge_status status =
        ftq_edge_create(&settings, {state_.data(), u32(state_.size())}, &edge);
    Require(status != FTQ_EDGE_BAD_BYTES,
            "quantizer: for integer calls its centre must be below 2^30");
    Check(status);
  }

  [[nodiscard]] size_t Count() const { return count_; }

  // Calls work(its number, the row, scratch memory) for each row, and checks the status.
  template <class Work>
  void ForEach(int32_t threads, size_t cost, size_t scratch_words, const Work& work) const {
    const Context context = ContextFor(threads);
    const size_t step = std::max<size_t>(1, (size_t{1} << 16) / (cost + 1));
    ftq::dispatch::Parallel(
        DivideUp(count_, step), context.ThreadsIf(count_ > step), [&](ftq::dispatch::Tasks& tasks) {
          Scratch scratch;
          auto* aligned = scratch.Take<int16_t>(edge.dim);
          const ftq_edge_memory memory = {scratch.Take<int32_t>(scratch_words),
                                          static_cast<uint32_t>(scratch_words)};
          while (const auto task = tasks.Next()) {
            for (size_t i = *task * step; i < std::min(count_, (*task + 1) * step); ++i) {
              std::memcpy(aligned, rows_[i], own_.Dim() * type_);
              const auto* bytes = reinterpret_cast<const int8_t*>(aligned);
              Check(work(
                  i,
                  type_ == FTQ_INT8 ? ftq_edge_row{bytes, nullptr} : ftq_edge_row{nullptr, aligned},
                  memory));
            }
          }
        });
  }

  template <class Kernel>
  void Map(Kernel kernel, size_t bytes, uint8_t* out, int64_t stride, int32_t threads) const {
    const MutableRows rows = CheckOutput(out, count_, bytes, stride);
    ForEach(threads, edge.rotated_dim, edge.rotated_dim,
            [&](size_t i, ftq_edge_row row, ftq_edge_memory memory) {
              return kernel(&edge, row, memory, rows[i]);
            });
  }

  // The same as ForEach, with the codes after the row.
  template <class Work>
  void Scan(const ftq_codes& given, int32_t threads, const Work& work) const {
    const Codes codes = CheckCodes(given, "codes", edge.code_size);
    Require(codes.rows <= INT32_MAX, "codes: integer calls take fewer than 2^31, not ", codes.rows);
    for (size_t row = 0; count_ > 0 && row < codes.rows; ++row) own_.CheckFactors(codes, row);
    const ftq_edge_codes view = {codes.data.data, static_cast<uint32_t>(codes.rows),
                                 codes.data.stride};
    ForEach(threads, edge.rotated_dim + codes.rows * codes.size,
            FTQ_EDGE_BYTE_TABLE_WORDS(edge.rotated_dim),
            [&](size_t i, ftq_edge_row row, ftq_edge_memory memory) {
              return work(i, &row, &view, memory);
            });
  }

  ftq_edge_quantizer edge = {};

 private:
  static void Check(ftq_edge_status status) {
    if (status == FTQ_EDGE_BAD_BYTES) Fail(FTQ_ERROR_VALUE, "codes: a scale is negative");
    if (status != FTQ_EDGE_OK) Fail(FTQ_ERROR_INTERNAL, "an integer kernel returned ", status);
  }

  const Quantizer& own_;
  size_t type_;  // its bytes
  size_t count_;
  Rows rows_;
  std::vector<int32_t> state_;
};

}  // namespace

ftq_status ftq_signs_int(const ftq_quantizer* quantizer, ftq_int_vectors x, uint8_t* out,
                         int64_t out_stride, int32_t threads) {
  return Guard([&] {
    const IntegerBatch batch(quantizer, x, "x");
    batch.Map(ftq_edge_signs, batch.edge.rotated_dim / 8, out, out_stride, threads);
  });
}

ftq_status ftq_encode_int(const ftq_quantizer* quantizer, ftq_int_vectors x, uint8_t* out,
                          int64_t out_stride, int32_t threads) {
  return Guard([&] {
    const IntegerBatch batch(quantizer, x, "x");
    batch.Map(ftq_edge_encode, batch.edge.code_size, out, out_stride, threads);
  });
}

ftq_status ftq_score_int(const ftq_quantizer* quantizer, ftq_int_vectors queries, ftq_codes codes,
                         float* out, int64_t out_stride, int32_t threads) {
  return Guard([&] {
    const IntegerBatch batch(quantizer, queries, "queries");
    const size_t count = CheckCount(codes.rows, "codes: rows");
    const MutableRows rows = CheckOutput(out, batch.Count(), count * sizeof(float), out_stride);
    batch.Scan(codes, threads, [&](size_t i, auto... scan) {
      std::vector<uint32_t> scores(count + 1);
      const ftq_edge_status status = ftq_edge_score(&batch.edge, scan..., scores.data());
      if (count > 0) std::memcpy(rows[i], scores.data(), count * sizeof(float));
      return status;
    });
  });
}

ftq_status ftq_search_int(const ftq_quantizer* quantizer, ftq_int_vectors queries, ftq_codes codes,
                          int64_t k, float* scores, int64_t* rows, int32_t threads) {
  return Guard([&] {
    const IntegerBatch batch(quantizer, queries, "queries");
    CheckResults(ScoreKindOf(Unwrap(quantizer).Metric()), batch.Count(), k, scores, rows, "rows");
    batch.Scan(codes, threads, [&](size_t i, auto... scan) {
      std::vector<ftq_edge_hit> hits(k);
      const ftq_edge_status status = ftq_edge_search(&batch.edge, scan..., k, hits.data());
      for (size_t slot = i * hits.size(); const ftq_edge_hit& hit : hits) {
        StoreAt(scores, slot, hit.score);
        StoreAt(rows, slot++, int64_t{hit.row});
      }
      return status;
    });
  });
}
