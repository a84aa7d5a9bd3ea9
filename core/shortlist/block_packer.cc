#include "core/shortlist/block_packer.h"

namespace ftq::core {
namespace {

float RootMeanSquareLevel(const uint8_t* uniform_codes, size_t length) {
  uint32_t squares = 0;  // 65,536 levels of 255 still fit
  for (size_t i = 0; i < length; ++i) {
    const auto level = static_cast<int16_t>(2 * static_cast<int8_t>(uniform_codes[i]) + 1);
    squares += level * level;
  }
  return std::sqrt(static_cast<float>(squares) / static_cast<float>(length));
}

}  // namespace

BlockPacker::BlockPacker(const KernelTable& kernels, const Quantizer& quantizer, Arena& arena)
    : kernels_(kernels),
      quantizer_(quantizer),
      unpacked_(arena.Take<uint8_t>(quantizer.RotatedDim())),
      signs_{arena.Take<uint8_t>(kBlockRows * SignBytes(quantizer)), SignBytes(quantizer)} {
  if (CenterCorrection::IsNeeded(quantizer)) correction_.emplace(kernels, quantizer, false, arena);
}

void BlockPacker::Pack(Rows codes, size_t count, uint8_t* block, MutableRows rest) {
  const size_t n = quantizer_.RotatedDim();
  const size_t bits = quantizer_.Bits();
  const size_t factors = quantizer_.Factors();
  const size_t rest_bytes = quantizer_.PackedBytes() - signs_.stride;
  const kernels::Sums floats = {reinterpret_cast<float*>(block + kBlockRows * signs_.stride),
                                kBlockRows};
  if (count < kBlockRows) std::fill(floats[0], floats[BlockFactors(quantizer_)], 0.0F);
  for (size_t i = 0; i < count; ++i) {
    if (SplitsCodes(quantizer_)) {
      kernels_.UnpackCodes(bits, codes[i], n, unpacked_);
      kernels_.PackCodes(1, bits - 1, unpacked_, n, signs_[i]);
      for (size_t bit = 0; rest.data != nullptr && bit + 1 < bits; ++bit)
        kernels_.PackCodes(1, bit, unpacked_, n, rest[i] + bit * n / 8);
    } else if (rest.data != nullptr) {
      std::memcpy(rest[i], codes[i], rest_bytes);
    }
    for (size_t factor = 0; factor < factors; ++factor)
      floats[factor][i] = LoadAt<float>(codes[i] + quantizer_.PackedBytes(), factor);
    if (quantizer_.IsUniform())
      floats[factors][i] =
          floats[0][i] * (RootMeanSquareLevel(codes[i], n) * kernels::kUniformLevels.unit);
  }
  kernels_.BlockSigns(SplitsCodes(quantizer_) ? Rows(signs_) : codes.From(0, rest_bytes), count,
                      signs_.stride, block, {});
  if (!correction_) return;
  Tile tile;
  tile.Cover(count);
  tile.signs[0][0] = block;
  tile.codes[0] = {{codes}};
  tile.terms[0] = {{floats[0], nullptr}, floats[1]};
  correction_->Rescale(tile, 0, floats[0]);
}

}  // namespace ftq::core
