#include "arrays.h"

namespace ftq::python {
namespace {

template <class T, class Function>
auto MapVectors(Function function) {
  return [=](const Quantizer& q, nb::handle x, const Out& out, int threads) {
    Call(function, q.Get(), Source(x).Vectors(), Data<T>(out), 0, threads);
  };
}

template <class Function>
auto MapCodes(Function function) {
  return [=](const Quantizer& q, const In& codes, const Out& out, int threads) {
    Call(function, q.Get(), Codes(codes), Data<float>(out), 0, threads);
  };
}

ftq_int_vectors Integers(const In& x) {
  return {x.data(), Length(x), Length(x, 1), Stride(x), static_cast<ftq_int_type>(x.itemsize())};
}

template <class Function>
auto MapIntegers(Function function) {
  return [=](const Quantizer& q, const In& x, const Out& out, int threads) {
    Call(function, q.Get(), Integers(x), Data<uint8_t>(out), 0, threads);
  };
}

Quantizer Fit(nb::handle sample, double bits, int metric, uint64_t seed, nb::handle queries,
              nb::handle progress, int threads) {
  const Source rows(sample);
  const Source asked(queries.is_none() ? sample : queries);
  // Held from the start, since an error may be raised after the quantizer has been made.
  const auto made = std::shared_ptr<ftq_quantizer*>(new ftq_quantizer*(), [](ftq_quantizer** q) {
    ftq_quantizer_free(*q);
    delete q;
  });
  const ftq_vectors given = queries.is_none() ? ftq_vectors{} : asked.Vectors();
  WithoutGil call(progress);
  const ftq_fit_options options = {sizeof options,     bits, metric, seed, given,
                                   WithoutGil::Report, &call};
  call.Finish(ftq_quantizer_fit(rows.Vectors(), &options, threads, made.get()));
  return {{made, *made}};
}

nb::object FitReport(const Quantizer& q) {
  if (ftq_quantizer_is_fitted(q.Get()) == 0) return nb::none();
  ftq_fit_report r = FTQ_FIT_REPORT_INIT;
  Call(ftq_quantizer_get_fit, q.Get(), &r);
  return nb::make_tuple(r.axes, r.bits, r.shaping, r.recall, r.plain_recall, r.dropped_energy,
                        r.sample_rows);
}

}  // namespace

void BindQuantizer(nb::module_& module) {
  module.def("fwht", [](nb::handle x, const Out& out, int threads) {
    Call(ftq_fwht, Source(x).Vectors(), Data<float>(out), Stride(out), threads);
  });
  module.def("center", [](nb::handle x, int metric, const Out& out, int threads) {
    Call(ftq_center, Source(x).Vectors(), metric, Data<float>(out), threads);
  });
  nb::class_<Quantizer>(module, "Quantizer")
      .def_static(
          "create",
          [](int64_t dim, int bits, int rotation, int estimator, int metric, const In& center,
             uint64_t seed) {
            const ftq_quantizer_options options = {sizeof options,
                                                   dim,
                                                   bits,
                                                   rotation,
                                                   estimator,
                                                   metric,
                                                   Data<const float>(center),
                                                   seed};
            return New(ftq_quantizer_free, ftq_quantizer_create, &options);
          },
          nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg())
      .def_static("from_bytes",
                  [](const In& data) {
                    return New(ftq_quantizer_free, ftq_quantizer_from_bytes, data.data(),
                               Length(data));
                  })
      .def_static("fit", Fit, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
                  nb::arg().none(), nb::arg())
      .def("fit_report", FitReport)
      .def("dropped_energy",
           [](const Quantizer& q, nb::handle x, int threads) {
             double share = 0;
             Call(ftq_dropped_energy, q.Get(), Source(x).Vectors(), &share, threads);
             return share;
           })
      .def("to_bytes", Sized<ftq_quantizer, void>(ftq_quantizer_to_bytes), nb::arg().none())
      .def("options",
           [](const Quantizer& q) {
             ftq_quantizer_options o = FTQ_QUANTIZER_OPTIONS_INIT;
             Call(ftq_quantizer_get_options, q.Get(), &o);
             const nb::bytes center(o.center, o.center != nullptr ? o.dim * sizeof(float) : 0);
             return nb::make_tuple(o.dim, o.bits, o.rotation, o.estimator, o.metric, center,
                                   o.seed);
           })
      .def("rotated_dim", [](const Quantizer& q) { return ftq_quantizer_rotated_dim(q.Get()); })
      .def("code_size", [](const Quantizer& q) { return ftq_quantizer_code_size(q.Get()); })
      .def("rotate", MapVectors<float>(ftq_rotate))
      .def("unrotate", MapVectors<float>(ftq_unrotate))
      .def("signs", MapVectors<uint8_t>(ftq_signs))
      .def("encode", MapVectors<uint8_t>(ftq_encode))
      .def("signs_int", MapIntegers(ftq_signs_int))
      .def("encode_int", MapIntegers(ftq_encode_int))
      .def("score_int", [](const Quantizer& q, const In& queries, const In& codes, const Out& out, int threads) {
            Call(ftq_score_int, q.Get(), Integers(queries), Codes(codes), Data<float>(out), 0, threads);
          })
      .def("search_int", [](const Quantizer& q, const In& queries, const In& codes, const Out& scores,
                        const Out& rows, int threads) {
        Call(ftq_search_int, q.Get(), Integers(queries), Codes(codes), Length(rows, 1),
             Data<float>(scores), Data<int64_t>(rows), threads);
      })
      .def("decode", MapCodes(ftq_decode))
      .def("decode_unbiased", MapCodes(ftq_decode_unbiased))
      .def(
          "score",
          [](const Quantizer& q, nb::handle queries, const In& codes, const Out& out, int threads) {
            Call(ftq_score, q.Get(), Source(queries).Vectors(), Codes(codes), Data<float>(out), 0,
                 threads);
          })
      .def("search", [](const Quantizer& q, nb::handle queries, const In& codes, const Out& scores,
                        const Out& rows, int threads) {
        Call(ftq_search, q.Get(), Source(queries).Vectors(), Codes(codes), Length(rows, 1),
             Data<float>(scores), Data<int64_t>(rows), threads);
      });
}

}  // namespace ftq::python
