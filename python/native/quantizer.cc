#include "arrays.h"

namespace ftq::python {
namespace {

template <class T, auto kFunction>
auto MapVectors() {
  return [](const Quantizer& q, PyObject* x, const Out& out, int threads) {
    Call(kFunction, q.Get(), Source(x).Vectors(), Data<T>(out), 0, threads);
  };
}

template <auto kFunction>
auto MapCodes() {
  return [](const Quantizer& q, const In& codes, const Out& out, int threads) {
    Call(kFunction, q.Get(), Codes(codes), Data<float>(out), 0, threads);
  };
}

ftq_int_vectors Integers(const In& x) {
  return {x.buf, Length(x), Length(x, 1), Stride(x), static_cast<ftq_int_type>(x.itemsize)};
}

template <auto kFunction>
auto MapIntegers() {
  return [](const Quantizer& q, const In& x, const Out& out, int threads) {
    Call(kFunction, q.Get(), Integers(x), Data<uint8_t>(out), 0, threads);
  };
}

constexpr auto kFit = [](PyObject* sample, double bits, int metric, uint64_t seed, int codec,
                         PyObject* queries, PyObject* progress, int threads) -> Quantizer {
  const Source rows(sample);
  const Source asked(queries == Py_None ? sample : queries);
  // Held from the start, since an error may be raised after the quantizer has been made.
  const auto made = std::shared_ptr<ftq_quantizer*>(new ftq_quantizer*(), [](ftq_quantizer** q) {
    ftq_quantizer_free(*q);
    delete q;
  });
  const ftq_vectors given = queries == Py_None ? ftq_vectors{} : asked.Vectors();
  WithoutGil call(progress);
  const ftq_fit_options options = {sizeof options,     bits,  metric, seed, given,
                                   WithoutGil::Report, &call, codec,  0};
  call.Finish(ftq_quantizer_fit(rows.Vectors(), &options, threads, made.get()));
  return {{made, *made}};
};

constexpr auto kFitReport = [](const Quantizer& q) {
  if (ftq_quantizer_is_fitted(q.Get()) == 0) return None();
  ftq_fit_report r = FTQ_FIT_REPORT_INIT;
  Call(ftq_quantizer_get_fit, q.Get(), &r);
  return TupleOf(r.axes, r.bits, r.shaping, r.recall, r.plain_recall, r.dropped_energy,
                 r.sample_rows);
};

}  // namespace

void BindQuantizer(Scope& module) {
  module.Function("fwht", [](PyObject* x, const Out& out, int threads) {
    Call(ftq_fwht, Source(x).Vectors(), Data<float>(out), Stride(out), threads);
  });
  module.Function("center", [](PyObject* x, int metric, const Out& out, int threads) {
    Call(ftq_center, Source(x).Vectors(), metric, Data<float>(out), threads);
  });
  module.Class<Quantizer>("ftq._native.Quantizer")
      .Function(
          "create",
          [](int64_t dim, int bits, int rotation, int estimator, int metric, const In& center,
             uint64_t seed, int codec) {
            const ftq_quantizer_options options = {
                sizeof options, dim,   bits, rotation, estimator, metric, Data<const float>(center),
                seed,           codec, 0};
            return New(ftq_quantizer_free, ftq_quantizer_create, &options);
          })
      .Function("from_bytes",
                [](const In& data) {
                  return New(ftq_quantizer_free, ftq_quantizer_from_bytes, data.buf, Length(data));
                })
      .Function("fit", kFit)
      .Method("fit_report", kFitReport)
      .Method("dropped_energy",
              [](const Quantizer& q, PyObject* x, int threads) {
                double share = 0;
                Call(ftq_dropped_energy, q.Get(), Source(x).Vectors(), &share, threads);
                return share;
              })
      .Method("to_bytes", Sized<ftq_quantizer, void, ftq_quantizer_to_bytes>())
      .Method("options",
              [](const Quantizer& q) {
                ftq_quantizer_options o = FTQ_QUANTIZER_OPTIONS_INIT;
                Call(ftq_quantizer_get_options, q.Get(), &o);
                Object center = BytesOf(o.center, o.center != nullptr ? o.dim * sizeof(float) : 0);
                return TupleOf(o.dim, o.bits, o.rotation, o.estimator, o.metric, std::move(center),
                               o.seed, o.codec);
              })
      .Method("rotated_dim", [](const Quantizer& q) { return ftq_quantizer_rotated_dim(q.Get()); })
      .Method("code_size", [](const Quantizer& q) { return ftq_quantizer_code_size(q.Get()); })
      .Method("rotate", MapVectors<float, ftq_rotate>())
      .Method("unrotate", MapVectors<float, ftq_unrotate>())
      .Method("signs", MapVectors<uint8_t, ftq_signs>())
      .Method("encode", MapVectors<uint8_t, ftq_encode>())
      .Method("signs_int", MapIntegers<ftq_signs_int>())
      .Method("encode_int", MapIntegers<ftq_encode_int>())
      .Method(
          "score_int",
          [](const Quantizer& q, const In& queries, const In& codes, const Out& out, int threads) {
            Call(ftq_score_int, q.Get(), Integers(queries), Codes(codes), Data<float>(out), 0,
                 threads);
          })
      .Method("search_int",
              [](const Quantizer& q, const In& queries, const In& codes, const Out& scores,
                 const Out& rows, int threads) {
                Call(ftq_search_int, q.Get(), Integers(queries), Codes(codes), Length(rows, 1),
                     Data<float>(scores), Data<int64_t>(rows), threads);
              })
      .Method("decode", MapCodes<ftq_decode>())
      .Method("decode_unbiased", MapCodes<ftq_decode_unbiased>())
      .Method("score", [](const Quantizer& q, PyObject* queries, const In& codes, const Out& out,
                          int threads) {
        Call(ftq_score, q.Get(), Source(queries).Vectors(), Codes(codes), Data<float>(out), 0,
             threads);
      });
}

}  // namespace ftq::python
