#include <algorithm>
#include <array>
#include <bit>

#include "kernels/ordered_sum.h"
#include "kernels/quantization/bit_stream_reference.h"

namespace ftq::kernels::scalar {
namespace {

const TrellisCell& CellOf(const TrellisTable& table, float value) {
  const auto reach = static_cast<float>(table.reach);
  const float rounded = std::clamp(value, -reach, reach) + kRounder;
  return table.cells[static_cast<int16_t>(std::bit_cast<int32_t>(rounded))];
}

// Writes each coordinate's last four path bits. A state is the last three.
void FindPath(const TrellisTable& table, const float* y, size_t length, float gain,
              uint8_t* paths) {
  std::array<int, kTrellisStates> costs = {};
  std::fill(costs.begin() + 1, costs.end(), INT32_MAX / 2);
  for (size_t i = 0; i < length; ++i) {
    const TrellisCell& cell = CellOf(table, y[i] * gain);
    const auto before = costs;
    const auto cost = [&](size_t path) { return before[path / 2] + cell.costs[SubsetOf(path)]; };
    paths[i] = 0;  // for now, the oldest bit of the path that survives into each state
    for (size_t state = 0; state < kTrellisStates; ++state) {
      costs[state] = std::min(cost(state), cost(state + kTrellisStates));
      if (costs[state] < cost(state)) paths[i] |= 1 << state;
    }
  }
  size_t state = std::ranges::min_element(costs) - costs.begin();
  for (size_t i = length; i-- > 0; state = paths[i] / 2)
    paths[i] = state + kTrellisStates * (paths[i] >> state & 1);
}

}  // namespace

void QuantizeTrellis(const TrellisTable& table, const float* data, size_t rows, size_t length,
                     const float* gains, uint8_t* work, MutableRows out, float* dots) {
  const size_t bits = table.codebook->bits;
  const size_t tries = TrellisTries(bits, length);
  uint8_t* codes = work + length;
  for (size_t row = 0; row < rows; ++row) {
    const float* y = data + row * length;
    float kept_energy = 0;
    for (size_t turn = 0; turn < tries; ++turn) {
      const float gain = gains[row] * table.cells_per_unit * (tries > 1 ? kTrellisTries[turn] : 1);
      FindPath(table, y, length, gain, work);
      std::memset(codes, 0, length * bits / 8);
      OrderedSum dots_of_try;
      OrderedSum squares;
      for (size_t i = 0; i < length; ++i) {
        const size_t number = CellOf(table, y[i] * gain).levels[SubsetOf(work[i])];
        WriteCode(codes, bits, i, number / 4 * 2 + work[i] % 2);
        const auto level = static_cast<float>(table.codebook->Level(number));
        dots_of_try.Add(i, y[i] * level);
        squares.Add(i, level * level);
      }
      const float dot = dots_of_try.Total();
      const float energy = squares.Total();
      if (turn > 0 && !IsBetterTry(dots[row], kept_energy, dot, energy)) continue;
      std::memcpy(out[row], codes, length * bits / 8);
      dots[row] = dot;
      kept_energy = energy;
    }
  }
}

}  // namespace ftq::kernels::scalar
