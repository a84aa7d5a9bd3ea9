#include <cmath>

#include "core/base/error.h"
#include "core/codec/encoder.h"
#include "core/codec/row_strips.h"
#include "kv/attention/attention.h"

namespace ftq::kv {

void EncodeHeads(const Context& context, const Quantizer& quantizer, const Heads<Vectors>& x,
                 const void* centers, const Heads<CodeBuffer>& out) {
  const size_t dim = quantizer.Dim();
  const size_t tokens = x.first.rows;
  const size_t task_tokens = TaskRows(quantizer.RotatedDim());
  const size_t runs = DivideUp(tokens, task_tokens);
  const size_t threads = context.ThreadsIf(x.count * tokens > task_tokens);

  dispatch::Parallel(x.count * runs, threads, [&](dispatch::Tasks& tasks) {
    Scratch scratch;
    Encoder encoder(context.kernels, quantizer, scratch);
    float* shift = centers != nullptr ? scratch.Take<float>(dim) : nullptr;
    while (const auto task = tasks.Next()) {
      const size_t head = *task / runs;
      const size_t first = *task % runs * task_tokens;
      for (size_t i = 0; shift != nullptr && i < dim; ++i) {
        shift[i] = -LoadAt<float>(centers, head * dim + i);
        if (!std::isfinite(shift[i]))
          Fail(FTQ_ERROR_VALUE, "centers: head ", head, " is not finite");
      }
      encoder.Encode(x[head], first, std::min(task_tokens, tokens - first),
                     out[head].data.From(first), shift);
    }
  });
}

}  // namespace ftq::kv
