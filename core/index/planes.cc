#include "core/index/planes.h"

#include "core/base/large_array.h"

namespace ftq::core {

Planes::Planes(const Quantizer& quantizer, size_t rows)
    : Planes(quantizer, rows,
             {static_cast<uint8_t*>(AllocateLarge(BytesFor(quantizer, rows))), FreeLarge}) {
  writable_ = true;
}

Planes::Planes(const Quantizer& quantizer, size_t rows, std::shared_ptr<uint8_t> memory)
    : quantizer_(&quantizer), capacity_(RoundUp(rows, kBlockRows)), memory_(std::move(memory)) {}

std::vector<Bytes> Planes::Pieces(size_t rows) const {
  std::vector<Bytes> pieces;
  const auto add = [&](const void* plane, size_t row_bytes) {
    pieces.emplace_back(static_cast<const uint8_t*>(plane), RoundUp(rows, kBlockRows) * row_bytes);
  };
  add(Ids(), sizeof(int64_t));
  for (size_t i = 0; i < quantizer_->Factors(); ++i) add(Factor(i), sizeof(float));
  add(Blocks(0), SignBytes());
  add(Rest().data, Rest().stride);
  return pieces;
}

void Planes::CopyFrom(const Planes& other, size_t rows) const {
  const std::vector<Bytes> from = other.Pieces(rows);
  const std::vector<Bytes> to = Pieces(rows);
  for (size_t i = 0; i < from.size(); ++i) {
    std::memcpy(Memory() + (to[i].data() - Memory()), from[i].data(), from[i].size());
  }
}

BlockView Planes::View() const {
  const size_t parts = quantizer_->Parts().size();
  return {Blocks(0),
          {{Factor(0), parts > 1 ? Factor(1) : nullptr},
           quantizer_->HasOffset() ? Factor(parts) : nullptr},
          Rest()};
}

void Planes::GatherSigns(size_t row, uint8_t* out) const {
  const uint8_t* column = SignColumn(row);
  const size_t bytes = SignBytes();
  for (size_t i = 0; i < bytes; i += 4, column += 4 * kBlockRows) {
    out[i] = column[0];
    out[i + 1] = column[kBlockRows];
    out[i + 2] = column[2 * kBlockRows];
    out[i + 3] = column[3 * kBlockRows];
  }
}

// Null `signs` are zeros.
void Planes::ScatterSigns(size_t row, const uint8_t* signs) const {
  uint8_t* column = SignColumn(row);
  const size_t bytes = SignBytes();
  for (size_t i = 0; i < bytes; ++i) column[i * kBlockRows] = signs != nullptr ? signs[i] : 0;
}

void Planes::ClearTail(size_t row) const {
  for (; row % kBlockRows != 0; ++row) {
    Ids()[row] = 0;
    for (size_t i = 0; i < quantizer_->Factors(); ++i) Factor(i)[row] = 0;
    ScatterSigns(row, nullptr);
    std::memset(Rest()[row], 0, Rest().stride);
  }
}

Planes::Converter::Converter(const KernelTable& kernels, const Planes& planes, Arena& arena)
    : kernels_(kernels),
      planes_(planes),
      quantizer_(*planes.quantizer_),
      unpacked_(arena.Take<uint8_t>(2 * quantizer_.RotatedDim())),
      signs_{arena.Take<uint8_t>(kBlockRows * planes.SignBytes()), planes.SignBytes()} {}

void Planes::Converter::Put(size_t first, size_t count, Rows codes) const {
  const size_t n = quantizer_.RotatedDim();
  const size_t bits = quantizer_.Bits();
  const MutableRows rest = planes_.Rest().From(first);
  for (size_t i = 0; i < count; ++i) {
    if (SplitsCodes(quantizer_)) {
      kernels_.UnpackCodes(bits, codes[i], n, unpacked_);
      kernels_.PackCodes(1, bits - 1, unpacked_, n, signs_[i]);
      for (size_t bit = 0; bit + 1 < bits; ++bit)
        kernels_.PackCodes(1, bit, unpacked_, n, rest[i] + bit * n / 8);
    } else {
      std::memcpy(rest[i], codes[i], rest.stride);
    }
    for (size_t factor = 0; factor < quantizer_.Factors(); ++factor) {
      planes_.Factor(factor)[first + i] =
          LoadAt<float>(codes[i] + quantizer_.PackedBytes(), factor);
    }
  }

  const Rows signs = SplitsCodes(quantizer_) ? Rows(signs_) : codes.From(0, rest.stride);
  if (first % kBlockRows == 0) {
    kernels_.BlockSigns(signs, count, signs_.stride, planes_.Blocks(first), {});
    planes_.ClearTail(first + count);
  } else {
    for (size_t i = 0; i < count; ++i) planes_.ScatterSigns(first + i, signs[i]);
  }
}

void Planes::Converter::Get(size_t row, uint8_t* code) const {
  const MutableRows rest = planes_.Rest().From(row);
  if (SplitsCodes(quantizer_)) {
    planes_.GatherSigns(row, signs_.data);
    const size_t n = quantizer_.RotatedDim();
    uint8_t* codes = unpacked_;
    uint8_t* plane = unpacked_ + n;
    kernels_.UnpackCodes(1, signs_.data, n, codes);
    for (size_t bit = quantizer_.Bits() - 1; bit-- > 0;) {
      kernels_.UnpackCodes(1, rest.data + bit * n / 8, n, plane);
      for (size_t i = 0; i < n; ++i) codes[i] = 2 * codes[i] + plane[i];
    }
    kernels_.PackCodes(quantizer_.Bits(), 0, codes, n, code);
  } else {
    std::memcpy(code, rest.data, rest.stride);
    planes_.GatherSigns(row, code + rest.stride);
  }
  for (size_t factor = 0; factor < quantizer_.Factors(); ++factor) {
    StoreAt(code + quantizer_.PackedBytes(), factor, planes_.Factor(factor)[row]);
  }
}

}  // namespace ftq::core
