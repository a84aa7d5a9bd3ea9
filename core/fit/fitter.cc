#include "core/fit/fitter.h"

#include "core/base/error.h"
#include "core/codec/encoder.h"
#include "core/fit/axes.h"
#include "core/fit/sample.h"
#include "core/fit/trial.h"

namespace ftq::core {
namespace {

constexpr size_t kMostSampled = 50000;
constexpr size_t kMostSampledFloats = size_t{1} << 25;
constexpr size_t kMostHeldOut = 4000;
constexpr size_t kMostSampledQueries = 4000;
// With fewer, all the queries are needed to tell the choices apart.
constexpr size_t kFewestSplitQueries = 200;
constexpr double kMostLostToStrangers = 0.003;  // of recall

// For each width, as many axes as the budget holds. One that keeps them all comes first.
std::vector<Choice> ChoicesFor(size_t dim, double bits) {
  const auto budget = static_cast<size_t>(static_cast<double>(dim) * bits);
  const size_t all = Rotator::RotatedDimFor(dim);
  Require(budget >= kernels::kGranule, "bits: a row of ", dim, " coordinates would get ", budget,
          " bits in all, and needs at least ", kernels::kGranule);
  std::vector<Choice> choices;
  if (budget >= all) choices.push_back({dim, std::min(budget / all, kernels::kMaxBits)});
  for (size_t width = kernels::kMaxBits; width > budget / all; --width) {
    size_t axes = budget / width / kernels::kGranule * kernels::kGranule;
    while (axes > 0 && Rotator::RotatedDimFor(axes) != axes) axes -= kernels::kGranule;
    if (axes > 0 && (choices.empty() || choices.back().axes != axes))
      choices.push_back({axes, width});
  }
  return choices;
}

struct Tried {
  Choice choice;
  Trial::Recalls recalls;
};

std::vector<Tried> BestFirst(std::vector<Tried> tried) {
  std::ranges::sort(tried, std::greater(), [](const Tried& t) { return Mean(t.recalls); });
  return tried;
}

// Drops choices from the front until one is about as good as `safe` for queries that point
// anywhere.
void DropRisky(const Context& context, const Quantizer& plain, const Spectrum& spectrum,
               const Vectors& held_out, Choice safe, std::vector<Tried>& ranked) {
  const FloatMatrix strangers = DrawStrangers(plain, held_out, Trial::kMostQueries);
  const Trial trial(context, plain, held_out, strangers.View("sample", 0, strangers.rows));
  const auto recall = [&](Choice choice) {
    return Mean(trial.Run(MakeFitted(context, plain, spectrum, choice)));
  };
  const double least = recall(safe) - kMostLostToStrangers;
  while (!ranked.empty() && recall(ranked[0].choice) < least) ranked.erase(ranked.begin());
}

}  // namespace

Quantizer FitQuantizer(const Context& context, const FitRequest& request) {
  const size_t dim = request.sample.dim;
  const Progress& progress = request.progress;
  const std::vector<Choice> choices = ChoicesFor(dim, request.bits);
  FloatMatrix sample =
      DrawSample(context, request.sample, std::min(kMostSampled, kMostSampledFloats / dim),
                 request.metric, request.seed, progress.Stretch(0, 0.05));
  const FloatMatrix queries =
      DrawSample(context, request.queries, kMostSampledQueries, request.metric, request.seed,
                 progress.Stretch(0.05, 0.05));
  const std::vector<float> center = RobustCenter(sample);
  const Quantizer plain({sizeof(ftq_quantizer_options), static_cast<int64_t>(dim), 1,
                         FTQ_ROTATION_COMPACT, FTQ_ESTIMATOR_SCALED, request.metric, center.data(),
                         request.seed, FTQ_CODEC_NEAREST, 0});

  // Copies of a held-out row would help to find the axes, which would then look better than they
  // are. With too few other rows to try them on, no matrix can be trusted.
  const size_t distinct = PutDistinctFirst(context, plain, kMostHeldOut, sample);
  const bool too_few = distinct < FTQ_MIN_FIT_ROWS;
  sample.Truncate(std::max<size_t>(distinct, FTQ_MIN_FIT_ROWS));

  const size_t held = std::min(kMostHeldOut, sample.rows / 3);
  const size_t shaping_queries = queries.rows < kFewestSplitQueries ? 0 : queries.rows / 2;
  const auto find_axes = [&](size_t first_row, double start, double end) {
    return FindAxes(context, plain, sample.View("sample", first_row, sample.rows - first_row),
                    queries.View("queries", 0, shaping_queries), progress.Stretch(start, end));
  };
  Spectrum spectrum = find_axes(held, 0.05, 0.4);
  const Vectors held_out = sample.View("sample", 0, held);
  const Trial trial(context, plain, held_out,
                    queries.View("queries", shaping_queries, queries.rows - shaping_queries));

  // Every choice plain, then the best two and the one with all the axes shaped.
  constexpr float kShapings[] = {0.5F, 0.75F};
  std::vector<Tried> tried;
  const auto attempt = [&](Choice choice) {
    progress.Stretch(0.4, 0.65).Show(tried.size(), choices.size() + 3 * std::size(kShapings));
    tried.push_back({choice, trial.Run(MakeFitted(context, plain, spectrum, choice))});
  };
  for (Choice choice : choices) {
    if (CodecTakes(request.codec, choice.bits)) choice.codec = request.codec;
    attempt(choice);
  }
  std::vector<Tried> ranked = BestFirst(tried);
  for (size_t i = 0; i < ranked.size(); ++i) {
    const Choice choice = ranked[i].choice;
    // Shaping gains most on narrow codes, but not enough to come from far behind.
    const bool promising =
        i < 2 || (choice.axes == dim && Mean(ranked[i].recalls) > Mean(ranked[0].recalls) - 0.03);
    for (const float shaping : kShapings) {
      if (promising) attempt({choice.axes, choice.bits, shaping});
    }
  }

  // A matrix must earn its place against codes that need none.
  const bool has_plain = choices.front().axes == dim;
  ranked = BestFirst(tried);
  if (has_plain) {
    std::erase_if(ranked,
                  [&](const Tried& t) { return too_few || !Beats(t.recalls, tried[0].recalls); });
    if (queries.rows == 0 && !ranked.empty())
      DropRisky(context, plain, spectrum, held_out, tried[0].choice, ranked);
  }
  const Tried& best = ranked.empty() ? tried[0] : ranked[0];

  FitSummary findings = {};
  findings.recall = static_cast<float>(Mean(best.recalls));
  findings.plain_recall = has_plain ? static_cast<float>(Mean(tried.front().recalls)) : -1;
  findings.dropped_energy = static_cast<float>(DroppedEnergy(
      context, MakeFitted(context, plain, spectrum, {best.choice.axes, best.choice.bits}),
      held_out));
  findings.sample_rows = sample.rows;
  // The held-out rows improve the axes only where rows are scarce.
  if ((best.choice.axes < dim || best.choice.shaping > 0) && sample.rows < 8 * dim)
    spectrum = find_axes(0, 0.65, 1);
  progress.Show(1.0);
  WarnIf(
      too_few,
      "the sample is copies of fewer than 64 rows, so the fit's report means little; fit to more "
      "distinct rows, or use a plain quantizer");
  return MakeFitted(context, plain, spectrum, best.choice, findings);
}

}  // namespace ftq::core
