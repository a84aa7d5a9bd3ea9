#include "kv/attention/attention.h"

#include <cmath>
#include <numeric>

#include "core/base/error.h"
#include "dispatch/parallel.h"
#include "kv/attention/query_group.h"

namespace ftq::kv {
namespace {

// Whether it looks like a list of the tokens to keep.
bool HasOnlyZerosAndOnes(const uint8_t* mask, size_t tokens) {
  bool zeros = false;
  bool ones = false;
  for (size_t token = 0; token < tokens; ++token) {
    const auto bits = LoadAt<uint32_t>(mask, token);
    if (bits != 0 && bits != std::bit_cast<uint32_t>(1.0F)) return false;
    (bits == 0 ? zeros : ones) = true;
  }
  return zeros && ones;
}

// A task is one group of queries over one span of the tokens.
struct Plan {
  size_t shared;  // queries for each KV head
  size_t group;
  size_t groups;  // for each KV head
  size_t first;   // token that any may see
  size_t threads;
  size_t spans = 1;

  Plan(const Context& context, const CodedTokens& coded, const AttentionRequest& request)
      : shared(request.queries.count / coded.kv_heads * request.Positions()),
        group(DivideUp(shared, DivideUp(shared, QueryGroup::Capacity(coded, request)))),
        groups(DivideUp(shared, group)),
        first(request.VisibleRange(0, coded.count).first),
        threads(context.ThreadsFor(
            static_cast<double>(coded.count - first) *
            static_cast<double>(shared * coded.kv_heads * coded.key_quantizer.Dim()))) {
    // Tokens are split only when heads alone would leave threads idle, and only into as many spans
    // as have room for their results on the stack.
    const size_t tasks = groups * coded.kv_heads;
    if (tasks >= 4 * threads) return;
    const size_t span_bytes =
        shared * coded.kv_heads * (coded.value_quantizer.Dim() + 1) * sizeof(float);
    const size_t most =
        std::min(Scratch::kBytes / span_bytes, (coded.count - first) / (2 * kTileRows));
    spans = std::max<size_t>(1, std::min(threads / std::gcd(tasks, threads), most));
  }
};

struct Job {
  const Context& context;
  const CodedTokens& coded;
  const ExactTokens& exact;
  const AttentionRequest& request;
  Plan plan;

  // Span i writes to output_of(i). Later groups see more tokens, so they start first.
  template <class OutputOf>
  void Run(const OutputOf& output_of) const {
    const auto start = [&](size_t span) {
      return plan.first + (coded.count - plan.first) * span / plan.spans;
    };
    dispatch::Parallel(
        coded.kv_heads * plan.groups * plan.spans, plan.threads, [&](dispatch::Tasks& tasks) {
          Scratch scratch;
          QueryGroup group(context.kernels, coded, exact, request, plan.group, scratch);
          while (const auto task = tasks.Next()) {
            const size_t span = *task % plan.spans;
            const size_t first = (plan.groups - 1 - *task / plan.spans % plan.groups) * plan.group;
            group.Start(*task / plan.spans / plan.groups, first,
                        std::min(plan.group, plan.shared - first));
            group.AddCodes(start(span), start(span + 1));
            group.Finish(span == 0, output_of(span));
          }
        });
  }

  [[gnu::noinline]] void RunInSpans(const AttentionOutput& output) const {
    const size_t positions = request.Positions();
    const size_t rows = request.queries.count * positions;
    const size_t dim = coded.value_quantizer.Dim();
    Scratch scratch;
    auto* results = scratch.Take<float>(plan.spans * rows * (dim + 1));
    const auto lse_of = [&](size_t span) { return results + span * rows * (dim + 1); };
    const auto out_of = [&](size_t span) {
      return MutableRows{reinterpret_cast<uint8_t*>(lse_of(span) + rows), dim * sizeof(float)};
    };
    Run([&](size_t span) {
      const MutableRows out = out_of(span);
      return AttentionOutput{{out.data, positions * out.stride, out.stride}, lse_of(span)};
    });
    for (size_t span = 1; span < plan.spans; ++span)
      MergeAttention(out_of(0), lse_of(0), out_of(span), lse_of(span), rows, dim);
    for (size_t row = 0; row < rows; ++row)
      std::memcpy(output.out[{row / positions, row % positions}], out_of(0)[row],
                  dim * sizeof(float));
    if (output.lse != nullptr) std::memcpy(output.lse, lse_of(0), rows * sizeof(float));
  }
};

}  // namespace

void Attend(const Context& context, const CodedTokens& coded, const ExactTokens& exact,
            const AttentionRequest& request, const AttentionOutput& output) {
  if (request.queries.count * request.Positions() == 0) return;
  WarnIf(request.mask.data != nullptr && !request.half_mask &&
             HasOnlyZerosAndOnes(request.mask.data, coded.count),
         "the mask holds only 0 and 1, but it is added to the logits and so hides nothing; "
         "give 0 for the visible tokens and minus infinity for the others");
  const Job job = {context, coded, exact, request, {context, coded, request}};
  if (job.plan.spans > 1) {
    job.RunInSpans(output);
  } else {
    job.Run([&](size_t /*span*/) { return output; });
  }
}

void MergeAttention(MutableRows out, void* lse, Rows other_out, const void* other_lse, size_t rows,
                    size_t dim) {
  for (size_t row = 0; row < rows; ++row) {
    if (LoadAt<float>(lse, row) < INFINITY && LoadAt<float>(other_lse, row) < INFINITY) continue;
    Fail(FTQ_ERROR_VALUE, "lse: head ", row, " is NaN or +infinity");
  }
  for (size_t row = 0; row < rows; ++row) {
    const double mine = LoadAt<float>(lse, row);
    const double theirs = LoadAt<float>(other_lse, row);
    if (theirs == -INFINITY) continue;
    const double both = std::max(mine, theirs) + std::log1p(std::exp(-std::abs(mine - theirs)));
    const auto my_share = static_cast<float>(std::exp(mine - both));
    const auto their_share = static_cast<float>(std::exp(theirs - both));
    for (size_t i = 0; i < dim; ++i) {
      // Another implementation may leave NaN in a part that saw no token.
      const float kept = my_share == 0 ? 0 : my_share * LoadAt<float>(out[row], i);
      StoreAt(out[row], i, kept + their_share * LoadAt<float>(other_out[row], i));
    }
    StoreAt(lse, row, static_cast<float>(both));
  }
}

}  // namespace ftq::kv
