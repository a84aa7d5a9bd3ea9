#include "arrays.h"

namespace ftq::python {
namespace {

ftq_kv_codes KvCodes(const In& x) {
  return {Data<const uint8_t>(x), Length(x), Length(x, 1), Length(x, 2), Stride(x), Stride(x, 1)};
}

}  // namespace

void BindAttention(Scope& module) {
  module.Function("kv_encode", [](const Quantizer& q, PyObject* x, const In& centers,
                                  const Out& out, int threads) {
    Call(ftq_kv_encode, q.Get(), Source(x).Heads(), Data<const float>(centers), Data<uint8_t>(out),
         Stride(out), Stride(out, 1), threads);
  });
  module.Function("attention", [](const Quantizer& key_q, const Quantizer& value_q,
                                  PyObject* queries, const In& keys, const In& values, double scale,
                                  double softcap, const In& mask, const In& key_centers,
                                  const Out& out, const Out& lse, int threads) {
    const ftq_attention_options options = {sizeof options,
                                           scale,
                                           Data<const float>(mask),
                                           Stride(mask),
                                           Data<const float>(key_centers),
                                           softcap};
    Call(ftq_attention, key_q.Get(), value_q.Get(), Source(queries).Vectors(), KvCodes(keys),
         KvCodes(values), &options, Data<float>(out), Data<float>(lse), threads);
  });
  module.Function("merge_attention", [](const Out& out, const Out& lse, const In& other_out,
                                        const In& other_lse) {
    Call(ftq_merge_attention, Data<float>(out), Data<float>(lse), Data<const float>(other_out),
         Data<const float>(other_lse), Length(out), Length(out, 1));
  });
}

}  // namespace ftq::python
