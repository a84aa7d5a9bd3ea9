// Unpacks codes for scoring, a group of rows at a time: each 128-bit block of a vector works on a
// row of its own. So a short row fills the widest vector, rows may lie anywhere, and hardly a
// sum has to cross lanes.
#pragma once

#include "kernels/quantization/bit_stream.h"
#include "kernels/quantization/trellis_levels.h"
#include "kernels/quantization/wide_levels.h"
#include "kernels/scoring/scoring.h"
#include "kernels/simd/bit_matrix.h"
#include "kernels/simd/prefetcher.h"

namespace ftq::kernels::FTQ_TARGET {

inline constexpr size_t kGroupRows = kVectorBytes / 16;

class RowGroup {
 public:
  // Rows from `first` on. Those from `end` on repeat the one before it.
  FTQ_INLINE RowGroup(const RowList& list, size_t first, size_t end) {
    if (first + kGroupRows > end) {
      FTQ_UNROLL
      for (size_t i = 0; i < kGroupRows; ++i) rows_[i] = list[HWY_MIN(first + i, end - 1)];
    } else if (list.picks != nullptr) {
      FTQ_UNROLL
      for (size_t i = 0; i < kGroupRows; ++i) rows_[i] = list.rows[list.picks[first + i]];
    } else {
      FTQ_UNROLL
      for (size_t i = 0; i < kGroupRows; ++i) rows_[i] = list.rows[first] + i * list.rows.stride;
    }
  }

  FTQ_INLINE void Prefetch(size_t at) const {
    FTQ_UNROLL
    for (const uint8_t* row : rows_) PrefetchNear(row, at);
  }

  // Sixteen bytes of each row.
  [[nodiscard]] FTQ_INLINE Vector<uint8_t> Load(ptrdiff_t at) const {
    return LoadBlocks([&](size_t i) { return rows_[i] + at; });
  }

  // Eight bytes of each row, twice.
  [[nodiscard]] FTQ_INLINE Vector<uint64_t> LoadTwice(size_t at) const {
    return BlocksOfWords([&](size_t i) { return LoadAt<uint64_t>(rows_[i] + at); });
  }

 private:
  const uint8_t* rows_[kGroupRows] = {};
};

// Turns codes into levels, and hands them to take(byte, levels): a vector for each 16 bytes of a
// query in QueryOrder. This is the one place where scoring makes levels of stored bits.
template <size_t kBits, Coding kCoding, class Take>
struct LevelMaker {
  // The bits of a level's number, if that fits a nibble or is wide.
  static constexpr size_t kNumberBits =
      IsTrellis(kCoding) && kBits != kNarrowBits ? kBits + 1 : kBits;

  const Codebook& codebook;
  const Take& take;
  Vector<uint8_t> by_number = hn::LoadDup128(kU8, codebook.biased_by_number);
  SubsetTables by_subset = SubsetTables(codebook.biased_bytes);
  PathHistory history = {};

  // The number at bit kShift of each byte. Wide ones fill their bytes, and give two vectors, the
  // second of them `gap` bytes later.
  template <size_t kShift = 0, class V>
  FTQ_INLINE void Write(size_t byte, V numbers, size_t gap = 16) const {
    if constexpr (kBits <= kNarrowBits) {
      take(byte, LookUpNibbles(by_number, NibblesAt<kShift>(numbers)));
    } else {
      Vector<int16_t> levels[2];
      WideLevels<kBits, kCoding>(codebook, numbers, levels);
      take(byte, levels[0]);
      take(byte + gap, levels[1]);
    }
  }

  // The next codes of the rows: two narrow ones in each byte, or one wide one.
  FTQ_INLINE void WriteNext(size_t byte, Vector<uint8_t> codes) {
    if constexpr (kBits > kNarrowBits) {
      Write(byte, IsTrellis(kCoding) ? CodesToNumbers<kBits, RowInBlock>(codes, history) : codes);
    } else if constexpr (IsTrellis(kCoding)) {
      Vector<uint8_t> levels[2];
      PairsToLevels<kBits, RowInBlock>(by_subset, codes, history, levels);
      take(byte, levels[0]);
      take(byte + 16, levels[1]);
    } else {
      Write<0>(byte, codes);
      Write<kBits>(byte + 16, codes);
    }
  }

  // A vector of each bit plane. Their byte lanes are small matrices of bits, a plane to a row and a
  // coordinate to a column; transposing them gives eight vectors of numbers. A trellis needs the
  // path bits that come `before`, as SubsetPlanes takes them.
  template <class Plane>
  FTQ_INLINE void WritePlanes(size_t byte, const Plane& plane,
                              Vector<uint8_t> before = hn::Zero(kU8)) const {
    // Fewer planes make a smaller matrix, whose rows then hold several numbers each.
    constexpr size_t kSide = kNumberBits == 2 ? 2 : kNumberBits <= 4 ? 4 : 8;
    constexpr size_t kFirst = kNumberBits - kBits;
    Vector<uint8_t> v[kSide];
    FTQ_UNROLL
    for (size_t bit = 0; bit < kSide; ++bit)
      v[bit] = bit >= kFirst && bit < kNumberBits ? plane(bit - kFirst) : hn::Zero(kU8);
    Vector<uint8_t> lower = hn::Zero(kU8);
    if constexpr (IsTrellis(kCoding)) SubsetPlanes(v[kFirst], before, lower, v[kFirst]);
    if constexpr (kFirst > 0) {  // the subsets of negative levels are in the opposite order
      v[0] = hn::Xor(lower, v[kBits]);
      v[1] = hn::Xor(v[1], v[kBits]);
    }
    TransposeBits<kSide>(v);
    ForEachConstant<8>([&](auto k) FTQ_INLINE_LAMBDA {
      auto& numbers = v[k % kSide];
      if (k >= kSide) numbers = hn::BitCast(kU8, hn::ShiftRight<kSide>(hn::BitCast(kU16, numbers)));
      if constexpr (IsTrellis(kCoding) && kFirst == 0) {
        take(byte + 16 * k, by_subset.LookUp<k>(NibblesAt<0>(numbers), lower));
      } else {
        Write(byte + 16 * k, numbers, kPieceBits);
      }
    });
  }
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
  return SelectLowBytes(hn::ShiftRight<4>(top), hn::ShiftRight<2>(top));
}

// The granule of packed codes at byte `at`, whose levels start at `byte` of a query.
template <size_t kBits, Coding kCoding, class Take>
FTQ_INLINE void UnpackGranule(const RowGroup& rows, size_t at, size_t byte,
                              LevelMaker<kBits, kCoding, Take>& out) {
  if constexpr (kBits == 2 && IsTrellis(kCoding)) {
    const auto fours = rows.LoadTwice(at);
    out.WriteNext(byte, hn::InterleaveLower(kU8, hn::BitCast(kU8, fours),
                                            hn::BitCast(kU8, hn::ShiftRight<4>(fours))));
  } else if constexpr (kBits == 2) {
    const auto shifts = hn::And(hn::ShiftLeft<1>(hn::Iota(kU64, 0)), hn::Set(kU64, 2));
    const auto bytes = hn::Shr(rows.LoadTwice(at), shifts);
    out.template Write<0>(byte, bytes);
    out.template Write<4>(byte + 16, bytes);
  } else if constexpr (kBits <= kNarrowBits) {
    out.WriteNext(byte,
                  kBits == 3 ? hn::BitCast(kU8, PairUpTriples(rows.Load(at))) : rows.Load(at));
  } else {
    FTQ_UNROLL
    for (size_t half = 0; half < 2; ++half) {
      auto codes = rows.Load(at + half * Windows<kBits>::kSecondLoad);
      if constexpr (kBits < 8) {
        codes = CutWindows<kBits>(codes, [&](const void* table) {
          return hn::LoadDup128(kU8, static_cast<const uint8_t*>(table) + 16 * half);
        });
      }
      out.WriteNext(byte + 32 * half, codes);
    }
  }
}

// Coordinates [first, end) of packed codes, with the query's bytes counted from `first`. Every so
// often it calls fetch(byte of a row), for the caller to prefetch the same part of other rows.
template <size_t kBits, Coding kCoding, class Take, class Fetch>
FTQ_INLINE void UnpackPacked(const RowGroup& rows, size_t first, size_t end,
                             LevelMaker<kBits, kCoding, Take>& out, const Fetch& fetch) {
  constexpr size_t kBytes = kGranule / 8 * kBits;
  constexpr size_t kQueryBytes = kGranule * kLevelBytes<kBits>;
  constexpr size_t kRun = 4 / kLevelBytes<kBits>;  // granules, of at most a cache line
  size_t at = first / 8 * kBits;
  size_t byte = 0;
  if (IsTrellis(kCoding) && first > 0) {
    const auto ignore = [](size_t /*byte*/, auto /*levels*/) {};
    LevelMaker<kBits, kCoding, decltype(ignore)> earlier = {out.codebook, ignore};
    UnpackGranule(rows, at - kBytes, 0, earlier);
    out.history = earlier.history;
  }
  for (; at + kRun * kBytes <= end / 8 * kBits; at += kRun * kBytes, byte += kRun * kQueryBytes) {
    fetch(at);
    FTQ_UNROLL
    for (size_t i = 0; i < kRun; ++i)
      UnpackGranule(rows, at + i * kBytes, byte + i * kQueryBytes, out);
  }
  for (; at < end / 8 * kBits; at += kBytes, byte += kQueryBytes) {
    fetch(at);
    UnpackGranule(rows, at, byte, out);
  }
}

// Ones in each block's bytes from `first` on, which may be negative.
FTQ_INLINE Vector<uint8_t> MaskFrom(ptrdiff_t first) {
  const Tag<int8_t> d;
  const auto places = hn::And(hn::Iota(d, 0), hn::Set(d, 15));
  return hn::BitCast(
      kU8, hn::VecFromMask(d, hn::Gt(places, hn::Set(d, static_cast<int8_t>(first - 1)))));
}

// The same as UnpackPacked for bit planes, `length` bits each.
template <size_t kBits, Coding kCoding, class Take, class Fetch>
FTQ_INLINE void UnpackPlanes(const RowGroup& rows, const RowGroup& signs, size_t first, size_t end,
                             size_t length, const LevelMaker<kBits, kCoding, Take>& out,
                             const Fetch& fetch) {
  constexpr size_t kBytes = kPieceBytes * (kBits - 1);
  size_t byte = 0;
  for (size_t piece = first / kPieceBits; piece * kPieceBits < end; ++piece) {
    for (size_t at = RoundUp(piece * kBytes, kCacheLine); at < (piece + 1) * kBytes;
         at += kCacheLine)
      fetch(at);
    const ptrdiff_t start = PieceStart(piece, length / 8);
    auto lowest = rows.Load(start);
    auto before = hn::Zero(kU8);
    if (IsTrellis(kCoding) && start >= 8) {
      before = rows.Load(start - 8);
    } else if (IsTrellis(kCoding)) {  // what lies before the row's start must count as zeros
      lowest = hn::And(lowest, MaskFrom(-start));
      before = start > 0 ? rows.Load(start - 8) : hn::ShiftLeftBytes<8>(kU8, lowest);
    }
    const auto plane = [&](size_t bit) FTQ_INLINE_LAMBDA {
      if (bit == 0) return lowest;
      return bit + 1 < kBits ? rows.Load(bit * (length / 8) + start)
                             : signs.Load(piece * kPieceStride);
    };
    out.WritePlanes(byte, plane, before);
    byte += kPieceBits * kLevelBytes<kBits>;
  }
}

}  // namespace ftq::kernels::FTQ_TARGET
