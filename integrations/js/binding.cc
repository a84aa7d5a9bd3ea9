// The calls of the C ABI that take structs, with those spelt out as numbers, so that JavaScript
// need not know their layout. exports.txt lists the calls that it makes directly.
#include <ftq/ftq.h>

#define FTQ_JS extern "C" [[gnu::used, gnu::visibility("default")]]

namespace {

ftq_quantizer_options OptionsOf(const ftq_quantizer* quantizer) {
  ftq_quantizer_options options = FTQ_QUANTIZER_OPTIONS_INIT;
  ftq_quantizer_get_options(quantizer, &options);
  return options;
}

ftq_vectors Rows(const ftq_quantizer* quantizer, const float* x, size_t rows) {
  return {x, static_cast<int64_t>(rows), OptionsOf(quantizer).dim, 0, FTQ_F32};
}

ftq_codes Codes(const ftq_quantizer* quantizer, const uint8_t* codes, size_t rows) {
  return {codes, static_cast<int64_t>(rows), ftq_quantizer_code_size(quantizer), 0};
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming): JavaScript sees these names
FTQ_JS ftq_status js_create(int dim, int bits, ftq_metric metric, ftq_codec codec,
                            ftq_rotation rotation, ftq_estimator estimator, const float* center,
                            uint64_t seed, ftq_quantizer** quantizer) {
  const ftq_quantizer_options options = {sizeof options, dim,    bits, rotation, estimator,
                                         metric,         center, seed, codec,    0};
  return ftq_quantizer_create(&options, quantizer);
}

FTQ_JS int js_dim(const ftq_quantizer* quantizer) {
  return static_cast<int>(OptionsOf(quantizer).dim);
}
FTQ_JS int js_metric(const ftq_quantizer* quantizer) { return OptionsOf(quantizer).metric; }

FTQ_JS ftq_status js_center(const float* x, size_t rows, int dim, ftq_metric metric, float* out) {
  return ftq_center({x, static_cast<int64_t>(rows), dim, 0, FTQ_F32}, metric, out, 1);
}

FTQ_JS ftq_status js_encode(const ftq_quantizer* quantizer, const float* x, size_t rows,
                            uint8_t* out) {
  return ftq_encode(quantizer, Rows(quantizer, x, rows), out, 0, 1);
}

FTQ_JS ftq_status js_decode(const ftq_quantizer* quantizer, const uint8_t* codes, size_t rows,
                            float* out) {
  return ftq_decode(quantizer, Codes(quantizer, codes, rows), out, 0, 1);
}

FTQ_JS ftq_status js_score(const ftq_quantizer* quantizer, const float* queries, size_t count,
                           const uint8_t* codes, size_t rows, float* out) {
  return ftq_score(quantizer, Rows(quantizer, queries, count), Codes(quantizer, codes, rows), out,
                   0, 1);
}

FTQ_JS ftq_status js_search_codes(const ftq_quantizer* quantizer, const float* queries,
                                  size_t count, const uint8_t* codes, size_t rows, int k,
                                  float* scores, int64_t* ids) {
  return ftq_search(quantizer, Rows(quantizer, queries, count), Codes(quantizer, codes, rows), k,
                    scores, ids, 1);
}

FTQ_JS ftq_status js_add(ftq_index* index, const float* x, size_t rows, const int64_t* ids,
                         bool replace) {
  return (replace ? ftq_index_replace : ftq_index_add)(
      index, Rows(ftq_index_quantizer(index), x, rows), ids, 1);
}

FTQ_JS ftq_status js_cluster(ftq_index* index, int count) {
  const ftq_cluster_options options = {sizeof options, count, nullptr, nullptr};
  return ftq_index_cluster(index, &options, 1);
}

FTQ_JS ftq_status js_build_graph(ftq_index* index, int degree) {
  const ftq_graph_options options = {sizeof options, degree, nullptr, nullptr};
  return ftq_index_build_graph(index, &options, 1);
}

FTQ_JS ftq_status js_search(const ftq_index* index, const float* queries, size_t count, int k,
                            const int64_t* allow, int allow_count, const int64_t* deny,
                            int deny_count, bool exhaustive, int probes, int ef, double epsilon,
                            float* scores, int64_t* ids) {
  ftq_search_options options = FTQ_SEARCH_OPTIONS_INIT;
  options.filtered = allow != nullptr ? 1 : 0;
  options.allow = allow;
  options.allow_count = allow_count;
  options.deny = deny;
  options.deny_count = deny_count;
  options.exhaustive = exhaustive ? 1 : 0;
  options.probes = probes;
  options.ef = ef;
  options.epsilon = epsilon;
  return ftq_index_search(index, Rows(ftq_index_quantizer(index), queries, count), k, &options,
                          scores, ids, 1);
}
// NOLINTEND(readability-identifier-naming)
