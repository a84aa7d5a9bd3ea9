// Unpacks codes for scoring, a group of rows at a time: each 128-bit block of a vector works on a
// row of its own. So the shortest row fills the widest vector, rows may lie anywhere, and hardly a
// sum has to cross lanes.
#pragma once

#include "kernels/quantization/bit_stream.h"
#include "kernels/scoring/scoring.h"
#include "kernels/simd/bit_matrix.h"

namespace ftq::kernels::FTQ_TARGET {

inline constexpr size_t kGroupRows = kVectorBytes / 16;

class RowGroup {
 public:
  FTQ_INLINE RowGroup() = default;
  // Rows from `first` on. Those from `end` on repeat the one before it.
  FTQ_INLINE RowGroup(RowList list, size_t first, size_t end) {
    FTQ_UNROLL
    for (size_t i = 0; i < kGroupRows; ++i) rows_[i] = list[HWY_MIN(first + i, end - 1)];
  }

  // Sixteen bytes of each row.
  [[nodiscard]] FTQ_INLINE Vector<uint8_t> Load(ptrdiff_t at) const {
    return FromBlocks(kU8,
                      [&](size_t i) { return hn::LoadU(hn::Full128<uint8_t>(), rows_[i] + at); });
  }

  // Eight bytes of each row, twice.
  [[nodiscard]] FTQ_INLINE Vector<uint64_t> LoadTwice(size_t at) const {
    return BlocksOfWords([&](size_t i) { return LoadAt<uint64_t>(rows_[i] + at); });
  }

 private:
  const uint8_t* rows_[kGroupRows] = {};
};

// Levels in QueryOrder, a vector for each 16 bytes of a query. Those of kGroups groups take turns.
inline constexpr size_t kGroups = 4;

template <size_t kBits>
class LevelWriter {
 public:
  FTQ_INLINE LevelWriter(const Codebook& codebook, uint8_t* out)
      : codebook_(codebook), table_(hn::LoadDup128(kU8, codebook.biased_bytes)), out_(out) {}

  // Wide codes give two vectors, the second of them `gap` steps later.
  FTQ_INLINE void Write(size_t step, Vector<uint8_t> codes, size_t gap = 1) const {
    if constexpr (kBits <= kNarrowBits) {
      StoreTo(hn::TableLookupBytes(table_, codes), out_ + step * kStepBytes);
    } else {
      Vector<int16_t> levels[2];
      WideLevels<kBits>(codebook_, codes, levels);
      StoreTo(levels[0], out_ + step * kStepBytes);
      StoreTo(levels[1], out_ + (step + gap) * kStepBytes);
    }
  }

  // The lowest kBits of each byte, after a shift.
  template <size_t kShift, class V>
  FTQ_INLINE void WriteField(size_t step, V bytes) const {
    const auto shifted = hn::BitCast(kU8, hn::ShiftRight<kShift>(hn::BitCast(kU16, bytes)));
    Write(step,
          hn::And(kShift == 0 ? hn::BitCast(kU8, bytes) : shifted, hn::Set(kU8, (1 << kBits) - 1)));
  }

  FTQ_INLINE void Advance(size_t coordinates) {
    out_ += coordinates * kLevelBytes<kBits> / 16 * kStepBytes;
  }

 private:
  static constexpr size_t kStepBytes = kGroups * kVectorBytes;

  const Codebook& codebook_;
  Vector<uint8_t> table_;
  uint8_t* out_;
};

// Twelve bytes of 3-bit codes to sixteen with two each. A word takes four codes and a product moves
// them to its top, from where each pair drops into its byte.
FTQ_INLINE Vector<uint16_t> PairUpTriples(Vector<uint8_t> packed) {
  alignas(16) static constexpr uint8_t kWords[] = {0, 1, 1, 2, 3, 4,  4,  5,
                                                   6, 7, 7, 8, 9, 10, 10, 11};
  const auto words = hn::BitCast(kU16, hn::TableLookupBytes(packed, hn::LoadDup128(kU8, kWords)));
  auto factors = hn::BitCast(kU16, hn::Set(kU32, 0x00010010));
  KeepInRegister(factors);
  const auto top = hn::Mul(words, factors);
  return SelectBits(hn::Set(kU16, 0xFF), hn::ShiftRight<4>(top), hn::ShiftRight<2>(top));
}

// Coordinates [first, end) of packed codes.
template <size_t kBits>
FTQ_INLINE void UnpackPacked(const RowGroup& rows, size_t first, size_t end,
                             LevelWriter<kBits> out) {
  for (size_t at = first / 8 * kBits; at < end / 8 * kBits; at += kGranule / 8 * kBits) {
    if constexpr (kBits == 2) {
      const auto shifts = hn::And(hn::ShiftLeft<1>(hn::Iota(kU64, 0)), hn::Set(kU64, 2));
      const auto bytes = hn::Shr(rows.LoadTwice(at), shifts);
      out.template WriteField<0>(0, bytes);
      out.template WriteField<4>(1, bytes);
    } else if constexpr (kBits <= kNarrowBits) {
      const auto pairs =
          kBits == 3 ? PairUpTriples(rows.Load(at)) : hn::BitCast(kU16, rows.Load(at));
      out.template WriteField<0>(0, pairs);
      out.template WriteField<kBits>(1, pairs);
    } else {
      FTQ_UNROLL
      for (size_t half = 0; half < 2; ++half) {
        auto codes = rows.Load(at + half * Windows<kBits>::kSecondLoad);
        if constexpr (kBits < 8) {
          codes = CutWindows<kBits>(codes, [&](const void* table) {
            return hn::LoadDup128(kU8, static_cast<const uint8_t*>(table) + 16 * half);
          });
        }
        out.Write(2 * half, codes);
      }
    }
    out.Advance(kGranule);
  }
}

// The same of bit planes, `length` bits each. Each byte lane of their vectors is a small matrix of
// bits, a plane to a row and a coordinate to a column; transposing it gives eight vectors of codes.
template <size_t kBits>
FTQ_INLINE void UnpackPlanes(const RowGroup& rows, const RowGroup& signs, size_t first, size_t end,
                             size_t length, LevelWriter<kBits> out) {
  // Fewer planes make a smaller matrix, whose rows then hold several codes each.
  constexpr size_t kSide = kBits == 2 ? 2 : kBits <= 4 ? 4 : 8;
  constexpr size_t kPieceBits = 8 * kPieceBytes;
  for (size_t piece = first / kPieceBits; piece * kPieceBits < end; ++piece) {
    Vector<uint8_t> v[kSide];
    FTQ_UNROLL
    for (size_t bit = 0; bit < kSide; ++bit) {
      v[bit] = bit + 1 < kBits    ? rows.Load(bit * (length / 8) + PieceStart(piece, length / 8))
               : bit + 1 == kBits ? signs.Load(piece * kPieceStride)
                                  : hn::Zero(kU8);
    }
    TransposeBits<kSide>(v);
    FTQ_UNROLL
    for (size_t k = 0; k < 8; ++k) {
      auto& codes = v[k % kSide];
      if (k >= kSide) codes = hn::BitCast(kU8, hn::ShiftRight<kSide>(hn::BitCast(kU16, codes)));
      out.Write(k, hn::And(codes, hn::Set(kU8, (1 << kSide) - 1)), 8);
    }
    out.Advance(kPieceBits);
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
