#include "core/abi/boundary.h"
#include "core/fit/fitter.h"

using namespace ftq::core;

ftq_status ftq_quantizer_fit(ftq_vectors sample, const ftq_fit_options* options, int32_t threads,
                             ftq_quantizer** quantizer) {
  return Create(quantizer, "quantizer", [&] {
    const ftq_fit_options given =
        CheckOptions(options, FTQ_FIT_OPTIONS_INIT, offsetof(ftq_fit_options, codec));
    CheckCodec(given.codec);
    CheckMetric(given.metric);
    Require(given.bits >= 0.25 && given.bits <= 8, "bits must be from 0.25 to 8");
    const Vectors rows = CheckVectors(sample, "sample", 0, FTQ_MAX_FIT_DIM);
    Require(rows.rows >= FTQ_MIN_FIT_ROWS, "sample: it has ", rows.rows,
            " rows, and a fit needs at least ", FTQ_MIN_FIT_ROWS, "; a plain quantizer needs none");
    const Vectors queries = CheckVectors(
        given.queries.rows == 0 ? ftq_vectors{nullptr, 0, sample.dim, 0, FTQ_F32} : given.queries,
        "queries", rows.dim);
    return std::make_unique<Quantizer>(
        FitQuantizer(ContextFor(threads), {rows,
                                           queries,
                                           given.bits,
                                           given.metric,
                                           given.seed,
                                           given.codec,
                                           {given.progress, given.progress_context}}));
  });
}
