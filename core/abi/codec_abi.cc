#include <bit>

#include "core/abi/boundary.h"
#include "core/codec/blob.h"
#include "core/codec/center.h"
#include "core/codec/decoder.h"
#include "core/codec/encoder.h"
#include "core/codec/transforms.h"

using namespace ftq::core;

namespace {

ftq_quantizer_options CheckQuantizerOptions(const ftq_quantizer_options* options) {
  return CheckOptions(&NotNull(options, "options"), FTQ_QUANTIZER_OPTIONS_INIT,
                      offsetof(ftq_quantizer_options, codec));
}

}  // namespace

namespace {

ftq_status DecodeRows(const ftq_quantizer* quantizer, ftq_codes codes, bool unbiased, float* out,
                      int64_t out_stride, int32_t threads) {
  return Guard([&] {
    const Quantizer& q = Unwrap(quantizer);
    const Codes in = CheckCodes(codes, "codes", q.CodeSize());
    Decode(ContextFor(threads), q, in, unbiased,
           CheckOutput(out, in.rows, q.Dim() * sizeof(float), out_stride));
  });
}

}  // namespace

ftq_status ftq_fwht(ftq_vectors x, float* out, int64_t out_stride, int32_t threads) {
  return Guard([&] {
    const Vectors in = CheckVectors(x, "x", 0, FTQ_MAX_FWHT_LENGTH);
    Require(std::has_single_bit(in.dim), "x: dim must be a power of two, not ", in.dim);
    const MutableRows rows = CheckOutput(out, in.rows, in.dim * sizeof(float), out_stride);
    Require(out != x.data || in.rows == 0 || (x.dtype == FTQ_F32 && rows.stride == in.data.stride),
            "out: working in place needs FTQ_F32 rows and equal strides");
    Fwht(ContextFor(threads), in, rows);
  });
}

ftq_status ftq_center(ftq_vectors x, ftq_metric metric, float* out, int32_t threads) {
  return Guard([&] {
    CheckMetric(metric);
    const Vectors in = CheckVectors(x, "x", 0);
    Require(in.rows > 0, "x has no rows");
    const MutableRows center = CheckOutput(out, 1, in.dim * sizeof(float), 0);
    const std::vector<float> mean = FindCenter(ContextFor(threads), in, metric, Outliers::kWarn);
    std::memcpy(center.data, mean.data(), center.stride);
  });
}

ftq_status ftq_quantizer_create(const ftq_quantizer_options* options, ftq_quantizer** quantizer) {
  return Create(quantizer, "quantizer", [&] {
    auto made = std::make_unique<Quantizer>(CheckQuantizerOptions(options));
    WarnIf(made->Metric() == FTQ_METRIC_COSINE && made->CenterLength() > 1.01,
           "the centre is longer than 1, but cosine scales rows to length 1 before centring, so it "
           "lowers recall; use ftq.center(x, \"cosine\"), or ftq_center in C");
    return made;
  });
}

void ftq_quantizer_free(ftq_quantizer* quantizer) {
  delete reinterpret_cast<Quantizer*>(quantizer);
}

ftq_status ftq_quantizer_get_options(const ftq_quantizer* quantizer,
                                     ftq_quantizer_options* options) {
  return Guard([&] {
    WriteOptions(Unwrap(quantizer).Options(), CheckQuantizerOptions(options).size, options);
  });
}

int64_t ftq_quantizer_rotated_dim(const ftq_quantizer* quantizer) {
  return quantizer == nullptr ? 0 : static_cast<int64_t>(Unwrap(quantizer).RotatedDim());
}

int64_t ftq_quantizer_code_size(const ftq_quantizer* quantizer) {
  return quantizer == nullptr ? 0 : static_cast<int64_t>(Unwrap(quantizer).CodeSize());
}

ftq_status ftq_quantizer_to_bytes(const ftq_quantizer* quantizer, void* out, int64_t capacity,
                                  int64_t* size) {
  return Guard([&] {
    const std::vector<uint8_t> blob = WriteBlob(Unwrap(quantizer));
    CopyOut({{Bytes(blob)}}, out, capacity, NotNull(size, "size"));
  });
}

ftq_status ftq_quantizer_from_bytes(const void* data, int64_t size, ftq_quantizer** quantizer) {
  return Create(quantizer, "quantizer", [&] {
    return std::make_unique<Quantizer>(ReadBlob(CheckBytes(data, size), "data"));
  });
}

ftq_status ftq_rotate(const ftq_quantizer* quantizer, ftq_vectors x, float* out, int64_t out_stride,
                      int32_t threads) {
  return Guard([&] {
    const Quantizer& q = UnwrapPlain(quantizer, "rotate");
    const Vectors in = CheckVectors(x, "x", q.Dim());
    Rotate(ContextFor(threads), q.Rotation(), in,
           CheckOutput(out, in.rows, q.RotatedDim() * sizeof(float), out_stride));
  });
}

ftq_status ftq_unrotate(const ftq_quantizer* quantizer, ftq_vectors y, float* out,
                        int64_t out_stride, int32_t threads) {
  return Guard([&] {
    const Quantizer& q = UnwrapPlain(quantizer, "unrotate");
    const Vectors in = CheckVectors(y, "y", q.RotatedDim());
    Unrotate(ContextFor(threads), q.Rotation(), in,
             CheckOutput(out, in.rows, q.Dim() * sizeof(float), out_stride));
  });
}

ftq_status ftq_signs(const ftq_quantizer* quantizer, ftq_vectors x, uint8_t* out,
                     int64_t out_stride, int32_t threads) {
  return Guard([&] {
    const Quantizer& q = UnwrapPlain(quantizer, "signs");
    const Vectors in = CheckVectors(x, "x", q.Dim());
    Signs(ContextFor(threads), q.Rotation(), in,
          CheckOutput(out, in.rows, q.RotatedDim() / 8, out_stride));
  });
}

ftq_status ftq_encode(const ftq_quantizer* quantizer, ftq_vectors x, uint8_t* out,
                      int64_t out_stride, int32_t threads) {
  return Guard([&] {
    const Quantizer& q = Unwrap(quantizer);
    const Vectors in = CheckVectors(x, "x", q.Dim());
    Encode(ContextFor(threads), q, in, CheckOutput(out, in.rows, q.CodeSize(), out_stride));
  });
}

ftq_status ftq_decode(const ftq_quantizer* quantizer, ftq_codes codes, float* out,
                      int64_t out_stride, int32_t threads) {
  return DecodeRows(quantizer, codes, false, out, out_stride, threads);
}

ftq_status ftq_decode_unbiased(const ftq_quantizer* quantizer, ftq_codes codes, float* out,
                               int64_t out_stride, int32_t threads) {
  return DecodeRows(quantizer, codes, true, out, out_stride, threads);
}

int32_t ftq_quantizer_is_fitted(const ftq_quantizer* quantizer) {
  return quantizer != nullptr && Unwrap(quantizer).GetFit() != nullptr ? 1 : 0;
}

ftq_status ftq_quantizer_get_fit(const ftq_quantizer* quantizer, ftq_fit_report* report) {
  return Guard([&] {
    const auto size = LoadAt<size_t>(&NotNull(report, "report"));
    Require(size >= sizeof(ftq_fit_report), "report: size is ", size,
            "; initialise it with FTQ_FIT_REPORT_INIT");
    const Fit* fit = Unwrap(quantizer).GetFit();
    Require(fit != nullptr, "quantizer: it is not fitted");
    const FitSummary& s = fit->Summary();
    StoreAt(report, 0,
            ftq_fit_report{size, s.axes, static_cast<int32_t>(Unwrap(quantizer).Bits()), s.shaping,
                           s.recall, s.plain_recall, s.dropped_energy, s.sample_rows});
  });
}

ftq_status ftq_dropped_energy(const ftq_quantizer* quantizer, ftq_vectors x, double* share,
                              int32_t threads) {
  return Guard([&] {
    const Quantizer& q = Unwrap(quantizer);
    NotNull(share, "share") = DroppedEnergy(ContextFor(threads), q, CheckVectors(x, "x", q.Dim()));
  });
}
