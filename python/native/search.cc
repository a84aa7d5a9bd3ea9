#include "arrays.h"

namespace ftq::python {

void BindSearch(Scope& module) {
  module.Function(
      "score_rows", [](const Quantizer& q, PyObject* queries, const In& codes, const In& rows,
                       const Out& scores, const Out& errors, int threads) {
        Call(ftq_score_rows, q.Get(), Source(queries).Vectors(), Codes(codes),
             Data<const int64_t>(rows), rows.obj != nullptr ? Length(rows, 1) : Length(codes),
             Data<float>(scores), Data<float>(errors), threads);
      });
  module.Function("score_pairs",
                  [](const Quantizer& q, const In& a, const In& b, const Out& out, int threads) {
                    Call(ftq_score_pairs, q.Get(), Codes(a), Codes(b), Data<float>(out), threads);
                  });
  module.Function("block_size", [](const Quantizer& q) { return ftq_block_size(q.Get()); });
  module.Function("pack", [](const Quantizer& q, const In& codes, const Out& blocks, int threads) {
    Call(ftq_pack, q.Get(), Codes(codes), blocks.buf, blocks.len, threads);
  });
  module.Function("scan", [](const Quantizer& q, PyObject* queries, const In& codes,
                             const In& blocks, const In& allow, int has_threshold, double threshold,
                             const Out& scores, const Out& rows, int threads) {
    const ftq_scan_options options = {sizeof options, blocks.buf,
                                      blocks.len,     Data<const uint8_t>(allow),
                                      has_threshold,  static_cast<float>(threshold)};
    Call(ftq_scan, q.Get(), Source(queries).Vectors(), Codes(codes), Length(rows, 1), &options,
         Data<float>(scores), Data<int64_t>(rows), threads);
  });
  module.Function("hamming", [](const In& a, const In& b, const Out& out, int threads) {
    Call(ftq_hamming, Codes(a), Codes(b), Data<int32_t>(out), 0, threads);
  });
  module.Function("hamming_search", [](const In& queries, const In& codes, const Out& distances,
                                       const Out& rows, int threads) {
    Call(ftq_hamming_search, Codes(queries), Codes(codes), Length(rows, 1),
         Data<int32_t>(distances), Data<int64_t>(rows), threads);
  });
  module.Function("hamming_estimate",
                  [](const In& distances, int64_t rotated_dim, int estimate, const Out& out) {
                    Call(ftq_hamming_estimate, Data<const int32_t>(distances), Length(distances),
                         rotated_dim, estimate, Data<float>(out));
                  });
  module.Function("rerank",
                  [](int metric, PyObject* queries, PyObject* originals, const In& candidates,
                     const Out& scores, const Out& ids, int threads) {
                    Call(ftq_rerank, metric, Source(queries).Vectors(), Source(originals).Vectors(),
                         Data<const int64_t>(candidates), Length(candidates, 1), Length(ids, 1),
                         Data<float>(scores), Data<int64_t>(ids), threads);
                  });
  module.Function("merge_results", [](int metric, const In& shard_scores, const In& shard_ids,
                                      const Out& scores, const Out& ids) {
    // The package warns more exactly, since it knows where each shard's list ends.
    CallQuietly(ftq_merge_results, metric, Data<const float>(shard_scores),
                Data<const int64_t>(shard_ids), Length(ids), Length(shard_ids, 1), Length(ids, 1),
                Data<float>(scores), Data<int64_t>(ids));
  });
}

}  // namespace ftq::python
