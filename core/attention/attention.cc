#include "core/attention/attention.h"

#include <cmath>
#include <numeric>

#include "core/attention/head_group.h"
#include "core/base/error.h"
#include "dispatch/parallel.h"

namespace ftq::core {
namespace {

// Codes of two parts take twice the scratch memory for each head.
size_t MostHeads(const AttentionStep& step) {
  return HeadGroup::kMaxHeads /
         std::max(step.key_quantizer.Parts().size(), step.value_quantizer.Parts().size());
}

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

// A task is one group of query heads over one span of the tokens.
struct Plan {
  size_t shared;  // query heads for each KV head
  size_t group;
  size_t groups;  // for each KV head
  size_t threads;
  size_t spans = 1;

  Plan(const Context& context, const AttentionStep& step)
      : shared(step.queries.rows / step.keys.count),
        group(DivideUp(shared, DivideUp(shared, MostHeads(step)))),
        groups(DivideUp(shared, group)),
        threads(context.ThreadsFor(static_cast<double>(step.keys.first.rows) *
                                   static_cast<double>(step.queries.rows * step.queries.dim))) {
    // Tokens are split only when heads alone would leave threads idle, and only into as many spans
    // as have room for their results on the stack.
    const size_t tasks = groups * step.keys.count;
    if (tasks >= 4 * threads) return;
    const size_t span_bytes = step.queries.rows * (step.value_quantizer.Dim() + 1) * sizeof(float);
    const size_t most =
        std::min(Scratch::kBytes / span_bytes, step.keys.first.rows / (2 * kTileRows));
    spans = std::max<size_t>(1, std::min(threads / std::gcd(tasks, threads), most));
  }
};

// Span i writes to output_of(i).
template <class OutputOf>
void Run(const Context& context, const AttentionStep& step, const Plan& plan,
         const OutputOf& output_of) {
  const size_t tokens = step.keys.first.rows;
  dispatch::Parallel(
      step.keys.count * plan.groups * plan.spans, plan.threads, [&](dispatch::Tasks& tasks) {
        Scratch scratch;
        HeadGroup heads(context.kernels, step, plan.group, scratch);
        while (const auto task = tasks.Next()) {
          const size_t span = *task % plan.spans;
          const size_t kv_head = *task / plan.spans / plan.groups;
          const size_t within = *task / plan.spans % plan.groups * plan.group;
          heads.Attend(kv_head, kv_head * plan.shared + within,
                       std::min(plan.group, plan.shared - within), tokens * span / plan.spans,
                       tokens * (span + 1) / plan.spans, output_of(span));
        }
      });
}

[[gnu::noinline]] void RunInSpans(const Context& context, const AttentionStep& step,
                                  const Plan& plan, const AttentionOutput& output) {
  const size_t heads = step.queries.rows;
  const size_t dim = step.value_quantizer.Dim();
  Scratch scratch;
  auto* results = scratch.Take<float>(plan.spans * heads * (dim + 1));
  const auto output_of = [&](size_t span) {
    float* lse = results + span * heads * (dim + 1);
    return AttentionOutput{{reinterpret_cast<uint8_t*>(lse + heads), dim * sizeof(float)}, lse};
  };
  Run(context, step, plan, output_of);

  const AttentionOutput merged = output_of(0);
  for (size_t span = 1; span < plan.spans; ++span) {
    MergeAttention(merged, output_of(span).out, output_of(span).lse, heads, dim);
  }
  std::memcpy(output.out.data, merged.out.data, heads * dim * sizeof(float));
  if (output.lse != nullptr) std::memcpy(output.lse, merged.lse, heads * sizeof(float));
}

}  // namespace

void Attend(const Context& context, const AttentionStep& step, const AttentionOutput& output) {
  if (step.queries.rows == 0) return;
  WarnIf(step.mask.data != nullptr && HasOnlyZerosAndOnes(step.mask.data, step.keys.first.rows),
         "the mask holds only 0 and 1, but it is added to the logits and so hides nothing; "
         "give 0 for the visible tokens and minus infinity for the others");
  const Plan plan(context, step);
  if (plan.spans > 1) {
    RunInSpans(context, step, plan, output);
  } else {
    Run(context, step, plan, [&](size_t /*span*/) { return output; });
  }
}

void MergeAttention(const AttentionOutput& into, Rows other_out, const void* other_lse,
                    size_t heads, size_t dim) {
  for (size_t head = 0; head < heads; ++head) {
    if (LoadAt<float>(into.lse, head) < INFINITY && LoadAt<float>(other_lse, head) < INFINITY)
      continue;
    Fail(FTQ_ERROR_VALUE, "lse: head ", head, " is NaN or +infinity");
  }
  for (size_t head = 0; head < heads; ++head) {
    const double mine = LoadAt<float>(into.lse, head);
    const double theirs = LoadAt<float>(other_lse, head);
    if (theirs == -INFINITY) continue;
    const double lse = std::max(mine, theirs) + std::log1p(std::exp(-std::abs(mine - theirs)));
    const auto my_share = static_cast<float>(std::exp(mine - lse));
    const auto their_share = static_cast<float>(std::exp(theirs - lse));
    for (size_t i = 0; i < dim; ++i) {
      // Another implementation may leave NaN in a part that saw no token.
      const float kept = my_share == 0 ? 0 : my_share * LoadAt<float>(into.out[head], i);
      StoreAt(into.out[head], i, kept + their_share * LoadAt<float>(other_out[head], i));
    }
    StoreAt(into.lse, head, static_cast<float>(lse));
  }
}

}  // namespace ftq::core
