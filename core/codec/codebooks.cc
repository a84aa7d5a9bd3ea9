#include "core/codec/codebooks.h"

#include <algorithm>
#include <array>
#include <bit>

namespace ftq::core {
namespace {

using kernels::Codebook;
using kernels::TrellisCell;
using kernels::TrellisTable;

// NOLINTBEGIN(readability-redundant-parentheses): it takes the reference parameter for them
template <const auto& kAll>
constexpr auto kCodebooksOf = []<size_t... kIndex>(std::index_sequence<kIndex...> /*all*/) {
  return std::array{Codebook(kAll[kIndex])...};
}(std::make_index_sequence<std::size(kAll)>());

template <const auto& kAll>
constexpr auto kPrefixesOf = []<size_t... kIndex>(std::index_sequence<kIndex...> /*all*/) {
  return std::array{
      Prefix{Codebook(kAll[kIndex].levels), kAll[kIndex].gain, kAll[kIndex].spread}...};
}(std::make_index_sequence<std::size(kAll)>());
// NOLINTEND(readability-redundant-parentheses)

constexpr Codebook kUniform(kernels::kUniformLevels);
constexpr Prefix kPrefixOfUniform = {Codebook(kernels::kUniformPrefix.levels),
                                     kernels::kUniformPrefix.gain, kernels::kUniformPrefix.spread};

// The gap between the levels next to zero is twice the first magnitude. The cells go on for an
// eighth beyond the last level.
constexpr int kCellsPerMagnitude = TrellisTable::kCellsPerGap / 2;
constexpr int ReachOf(const kernels::Levels& levels) {
  return 9 * kCellsPerMagnitude * levels.magnitudes[levels.Half() - 1] /
             (8 * levels.magnitudes[0]) +
         TrellisTable::kCellsPerGap;
}

// It uses integers alone, so that every platform gets the same table.
TrellisCell CellAt(const Codebook& codebook, int64_t position) {
  constexpr int64_t kCostOfGap = 24;  // the cost of an error as large as that gap
  constexpr uint64_t kExactCosts = 160;
  const int64_t first = codebook.magnitudes[0];
  TrellisCell cell = {};
  std::array<int64_t, 4> errors = {INT64_MAX, INT64_MAX, INT64_MAX, INT64_MAX};
  for (size_t code = 0; code < size_t{1} << codebook.bits; code += 2) {
    for (size_t subset = 0; subset < 4; ++subset) {
      const size_t number = codebook.NumberOf(code, subset);
      const int64_t error = int64_t{kCellsPerMagnitude} * codebook.Level(number) - position * first;
      if (error * error >= errors[subset]) continue;
      errors[subset] = error * error;
      cell.levels[subset] = number;
    }
  }
  const int64_t gap = TrellisTable::kCellsPerGap * first;
  for (size_t subset = 0; subset < 4; ++subset) {
    const int64_t above = errors[subset] - std::ranges::min(errors);
    const uint64_t cost = (kCostOfGap * above + gap * gap / 2) / (gap * gap);
    // A large cost is paid only when no path avoids it, so it need only keep its rank.
    cell.costs[subset] =
        cost <= kExactCosts ? cost : kExactCosts + 4 * std::bit_width(cost - kExactCosts);
  }
  return cell;
}

template <size_t kBits>
const TrellisTable& FilledTable() {
  constexpr int kReach = ReachOf(kernels::kTrellisLevels[kBits - 1]);
  static TrellisCell cells[2 * kReach + 1];
  static const TrellisTable kTable = [] {
    const Codebook& codebook = CodebookOf(kBits, FTQ_CODEC_TRELLIS);
    for (int i = -kReach; i <= kReach; ++i) cells[kReach + i] = CellAt(codebook, i);
    return TrellisTable{&codebook, cells + kReach, kReach,
                        kCellsPerMagnitude / static_cast<float>(codebook.magnitudes[0])};
  }();
  return kTable;
}

}  // namespace

const Codebook& CodebookOf(size_t bits, ftq_codec codec) {
  if (codec == FTQ_CODEC_UNIFORM) return kUniform;
  return codec == FTQ_CODEC_TRELLIS ? kCodebooksOf<kernels::kTrellisLevels>[bits - 1]
                                    : kCodebooksOf<kernels::kLevels>[bits - 1];
}

const Prefix* PrefixOf(const Codebook& whole) {
  constexpr size_t kFirst = kernels::kPrefixes[0].whole_bits;
  if (whole.bits < kFirst) return nullptr;
  if (whole.uniform) return &kPrefixOfUniform;
  return whole.trellis ? &kPrefixesOf<kernels::kTrellisPrefixes>[whole.bits - kFirst]
                       : &kPrefixesOf<kernels::kPrefixes>[whole.bits - kFirst];
}

const TrellisTable& TrellisTableOf(size_t bits) {
  constexpr std::array kFilled = {FilledTable<1>, FilledTable<2>, FilledTable<3>, FilledTable<4>,
                                  FilledTable<5>, FilledTable<6>, FilledTable<7>};
  return kFilled[bits - 1]();
}

}  // namespace ftq::core
