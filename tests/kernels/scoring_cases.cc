// The kernels of kernels/queries and kernels/scoring.
#include "harness.h"

namespace ftq::test {
namespace {

using kernels::kPieceBytes;
using kernels::kPieceStride;

size_t RandomSignBytes(Trial& t) { return t.Length(t.OneIn(8) ? 150 : 20) / 8; }
size_t PieceBytes(size_t bytes) { return kernels::DivideUp(bytes, kPieceBytes) * kPieceStride; }

// Now and then every entry is the largest, which tries the sums' room.
kernels::Rows RandomTables(Trial& t, size_t queries, size_t bytes) {
  const kernels::MutableRows tables = {t.Zeros(queries * bytes * kernels::kTableBytes),
                                       bytes * kernels::kTableBytes};
  const bool largest = t.OneIn(5);
  std::generate(tables[0], tables[queries], [&] {
    return largest ? kernels::kWeightLimit : t.Below(kernels::kWeightLimit + 1);
  });
  return tables;
}

// A row shorter than a piece starts with bytes of no meaning.
void KeepSlots(Trial& t, const uint8_t* pieces, size_t bytes, size_t slots) {
  const size_t used = std::min(bytes, kPieceBytes);
  for (size_t at = 0; at < PieceBytes(bytes); at += kPieceStride)
    for (size_t slot = 0; slot < slots; ++slot)
      t.Keep(pieces + at + (slot + 1) * kPieceBytes - used, used);
}

FTQ_KERNEL_CASE(LargestGroup) {
  const size_t length = t.Length(70);
  const float* y = t.Reals(length, t.OneOf({1.0F, 0.0F, 1e-40F, 1e30F}));
  t.KeepValue(kernel(y, length, t.OneOf<size_t>({1, 4, kernels::kSlab})));
}

FTQ_KERNEL_CASE(RoundQuery) {
  const size_t length = t.Length();
  float* y = t.Reals(length, 3);
  for (const float half : {0.5F, -1.5F, 2.5F, 32767.0F, -32767.0F}) y[t.Below(length)] = half;
  auto* out = t.Zeros<int16_t>(length);
  t.KeepValue(kernel(y, length, t.OneOf({1.0F, 0.4F, 0.0F}), out));
  t.Keep(out, length);
}

FTQ_KERNEL_CASE(WriteTables) {
  const size_t length = t.Length();
  uint8_t* tables = t.Zeros(length / 8 * kernels::kTableBytes);
  kernel(t.Integers<int16_t>(length, kernels::kWeightLimit / 4), length, tables);
  t.Keep(tables, length / 8 * kernels::kTableBytes);
}

FTQ_KERNEL_CASE(OrderQuery) {
  const size_t bits = t.CodeBits(2, 8);
  const size_t length = t.Length();
  const bool planes = t.OneIn(2);
  const bool narrow = bits <= kernels::kNarrowBits;
  const size_t bytes = RoundUp(length, planes ? kernels::kPieceBits : 1) * (narrow ? 1 : 2);
  uint8_t* out = t.Noise(bytes);
  kernel(t.Integers<int16_t>(length, narrow ? INT8_MAX : INT16_MAX), length, bits, planes, out);
  t.Keep(out, bytes);
}

FTQ_KERNEL_CASE(Hamming) {
  const size_t bytes = t.Width(1, t.OneIn(4) ? 2000 : 200, t.Dim() / 8);
  const size_t rows = t.Size(1, 300);
  auto* keys = t.Zeros<float>(rows);
  const uint8_t* query = t.Noise(bytes);
  kernel(query, t.Rows(rows, bytes), rows, bytes, keys);
  t.KeepNumbers(keys, rows);
}

// Each ISA lays slices out in its own way, so only what the two kernels give together can be
// compared.
void CheckSlices(Trial& t, const FTQ_KERNEL_TYPE(SliceBlocks) & slice,
                 const FTQ_KERNEL_TYPE(SlicedHamming) & count) {
  using kernels::kSliceRows;
  const size_t bytes = t.Width(1, 70, t.Dim() / 8);
  t.Size(kSliceRows, kSliceRows);
  uint8_t* slices = t.Zeros(kernels::SliceCount(bytes) * kernels::kSliceBytes);
  auto* empty_keys = t.Zeros<float>(kSliceRows);
  const uint8_t* blocks = t.Noise(kSliceRows * bytes);
  slice(blocks, bytes, slices, empty_keys, t.Ahead());

  const size_t queries = t.Size(1, t.OneIn(4) ? kernels::kSlicedQueries : 2);
  const size_t room = kernels::SliceCount(bytes);
  auto* offsets = t.Zeros<uint32_t>(queries * room);
  auto* lists = t.Zeros<kernels::SliceList>(queries);
  std::fill_n(offsets, queries * room, 64 * bytes);
  for (size_t query = 0; query < queries; ++query) {
    uint32_t* list = offsets + query * room;
    auto& [ones, shared] = lists[query];
    if (query % 2 == 1) {
      shared = t.Width(0, lists[query - 1].ones / kernels::kSliceRun, 0) * kernels::kSliceRun;
      ones = lists[query - 1].shared = shared;
      std::copy_n(list - room, shared, list);
    }
    const int64_t share = t.OneOf({1, 0, 1, 2});
    for (size_t bit = shared; bit < 8 * bytes; ++bit) {
      if (t.Below(2) < share) list[ones++] = 8 * bit;
    }
  }
  auto* keys = t.Zeros<float>(queries * kSliceRows);
  count(slices, bytes, empty_keys, kernels::RowsOf(offsets, room), lists, queries,
        {keys, kSliceRows});
  t.KeepNumbers(empty_keys, kSliceRows);
  t.KeepNumbers(keys, queries * kSliceRows);
}
FTQ_KERNEL_CASE(SliceBlocks) { CheckSlices(t, kernel, t.kernels.SlicedHamming); }
FTQ_KERNEL_CASE(SlicedHamming) { CheckSlices(t, t.kernels.SliceBlocks, kernel); }

FTQ_KERNEL_CASE(BlockSigns) {
  const size_t bytes = t.Width(1, 100, t.Dim() / 8);
  const size_t rows = t.Size(1, 4 * kBlockRows);
  uint8_t* blocks = t.Noise(RoundUp(rows, kBlockRows) * bytes);
  const kernels::Rows in = t.Rows(rows, bytes);
  kernel(in, rows, bytes, blocks, t.Ahead());
  t.Keep(blocks, RoundUp(rows, kBlockRows) * bytes);
}

FTQ_KERNEL_CASE(UnblockSigns) {
  const size_t bytes = RandomSignBytes(t);
  uint8_t* pieces = t.Zeros(PieceBytes(bytes));
  const uint8_t* block = t.Noise(kBlockRows * bytes);
  kernel(block, bytes, pieces, t.Ahead());
  KeepSlots(t, pieces, bytes, kBlockRows);
}

FTQ_KERNEL_CASE(PickSigns) {
  const size_t bytes = RandomSignBytes(t);
  uint64_t rows = 0;
  for (size_t picks = t.OneOf({1, 2, 5, 20, 400}); picks > 0; --picks)
    rows |= uint64_t{1} << t.Below(64);
  uint8_t* pieces = t.Zeros(PieceBytes(bytes));
  const uint8_t* block = t.Noise(kBlockRows * bytes);
  kernel(block, bytes, rows, pieces, t.Ahead());
  KeepSlots(t, pieces, bytes, std::popcount(rows));
}

FTQ_KERNEL_CASE(ScanSigns) {
  const size_t bytes = RandomSignBytes(t);
  const size_t count = t.Size(1, kernels::kTileBlocks);
  const size_t queries = t.Size(1, 9);
  t.Size(kBlockRows, kBlockRows);
  auto* blocks = t.Zeros<const uint8_t*>(count);
  std::generate_n(blocks, count, [&] { return t.Noise(kBlockRows * bytes); });
  auto* next = t.Zeros<const uint8_t*>(kernels::kTileBlocks);
  std::fill_n(next, kernels::kTileBlocks, t.Zeros(1));
  const kernels::Sums sums = {t.Reals(queries * count * kBlockRows), count * kBlockRows};
  const kernels::Rows tables = RandomTables(t, queries, bytes);
  const bool streams = t.OneIn(2);
  kernel(blocks, streams ? next : nullptr, count, bytes, tables, queries, sums, t.Ahead());
  t.Keep(sums.data, queries * sums.stride);
}

FTQ_KERNEL_CASE(ScanRows) {
  const size_t bytes = 4 * t.Width(kPieceBytes / 4, kernels::kWordColumns / 4,
                                   std::clamp(t.Dim() / 8, kPieceBytes, kernels::kWordColumns) / 4);
  const kernels::Rows in = t.Rows(t.Size(kBlockRows, kBlockRows), bytes);
  const uint8_t* tables = RandomTables(t, 1, bytes).data;
  float* sums = t.Reals(kBlockRows);
  kernel(in, bytes, tables, sums, t.Ahead());
  t.Keep(sums, kBlockRows);
}

FTQ_KERNEL_CASE(SubsetBlocks) {
  const size_t bytes = t.Length() / 8;
  uint8_t* planes[] = {t.Noise(bytes * kBlockRows), t.Noise(bytes * kBlockRows)};
  kernel(t.Noise(bytes * kBlockRows), bytes, planes[0], planes[1]);
  for (const uint8_t* plane : planes) t.Keep(plane, bytes * kBlockRows);
}

// The inputs of LevelDots and PairDots.
struct Levels {
  const kernels::Codebook& codebook;
  size_t length;
  size_t rows;
  kernels::CodeRows in = {};
  kernels::Rows queries;

  Levels(Trial& t, bool planes, size_t query_count)
      : codebook(t.AnyCodebook(2)),
        length(t.Length(t.OneIn(3) ? 2 : 40)),
        rows(t.Size(1, kBlockRows)) {
    const size_t bytes = length / 8;
    in.codes.rows = planes ? t.Rows(rows, bytes * (codebook.bits - 1), nullptr, 0, 12)
                           : t.Rows(rows, bytes * codebook.bits, nullptr, 4);
    if (planes) in.signs.rows = {t.Noise(PieceBytes(bytes)), kPieceBytes};
    if (t.OneIn(2)) {
      in.listed = rows + t.Width(0, 20, 0);
      in.codes.picks = Picks(t, std::max(rows, in.listed), rows);
    }
    // A slab's sum must fit 32 bits.
    const int limit =
        codebook.Narrow() ? INT8_MAX : INT32_MAX / kernels::kWideLimit / kernels::kSlab;
    const size_t stride = RoundUp(length, kernels::kPieceBits) * (codebook.Narrow() ? 1 : 2);
    const kernels::MutableRows ordered = {t.Zeros(query_count * stride), stride};
    for (size_t query = 0; query < query_count; ++query)
      t.kernels.OrderQuery(t.Integers<int16_t>(length, limit), length, codebook.QueryBits(), planes,
                           ordered[query]);
    queries = ordered;
  }

  static const uint32_t* Picks(Trial& t, size_t count, size_t below) {
    auto* picks = t.Zeros<uint32_t>(count);
    std::generate_n(picks, count, [&] { return t.Below(below); });
    return picks;
  }
};

FTQ_KERNEL_CASE(LevelDots) {
  const size_t queries = t.OneIn(2) ? t.Size(2, t.OneIn(4) ? 35 : 7) : 1;
  const Levels levels(t, t.OneIn(2), queries);
  const kernels::Sums sums = {t.Reals(queries * kBlockRows), kBlockRows};
  kernel(levels.codebook, levels.in, levels.rows, levels.length, levels.queries, queries, sums,
         t.Ahead());
  for (size_t query = 0; query < queries; ++query) t.Keep(sums[query], levels.rows);
}

// A row has `bits` for each coordinate, in bytes that are at most `mask`.
// Rows of `bits` bits a coordinate, none of whose bytes exceeds `mask`, and a query for them.
struct GraphRows {
  static constexpr size_t kRows = 20;

  GraphRows(Trial& t, size_t bits, uint8_t mask, size_t after)
      : length(kernels::kChunkLength *
               t.Width(1, t.OneIn(2) ? 4 : 13, kernels::DivideUp(t.Dim(), kernels::kChunkLength))),
        rows(t.Rows(kRows, length * bits / 8 + after)),
        query(t.Integers<int8_t>(length, INT8_MAX)) {
    const bool extreme = t.OneIn(4);
    for (size_t row = 0; row < kRows; ++row) {
      for (uint8_t& byte : std::span(rows[row], length * bits / 8))
        byte = extreme ? mask : byte & mask;
    }
    if (extreme) std::fill_n(query, length, t.OneOf({-INT8_MAX, INT8_MAX}));
  }

  size_t length;
  kernels::MutableRows rows;
  int8_t* query;
};

FTQ_KERNEL_CASE(RankRecords) {
  const GraphRows in(t, 2, 255, sizeof(kernels::RecordFloats));
  for (size_t row = 0; row < GraphRows::kRows; ++row)
    std::memcpy(in.rows[row] + in.length / 4, t.Reals(4), sizeof(kernels::RecordFloats));
  const float* x = t.Reals(8);
  const kernels::RecordQuery query = {
      {in.query, x[0] / 1000, static_cast<int32_t>(t.Below(2000)) - 1000},
      {x[1], x[2], x[3]},
      {x[4], x[5], x[6]},
      t.OneOf({0.0F, 0.5F})};
  const size_t count = t.Size(kernels::kRankedAtOnce, kernels::kRankedAtOnce);
  auto* keys = t.Zeros<float>(count);
  const uint32_t* picks = Levels::Picks(t, count, GraphRows::kRows);
  t.KeepValue(kernel(query, {in.rows, picks}, picks, in.length, x[7], keys));
  t.Keep(keys, count);
}

FTQ_KERNEL_CASE(ByteDots) {
  const GraphRows in(t, 8, 127, 0);
  const size_t count = t.Size(0, 40);
  auto* sums = t.Zeros<int32_t>(count);
  kernel({in.rows, Levels::Picks(t, count, GraphRows::kRows)}, count, in.length, in.query, sums);
  t.Keep(sums, count);
}

FTQ_KERNEL_CASE(RecordSigns) {
  const size_t length =
      kernels::kChunkLength * t.Width(1, 13, kernels::DivideUp(t.Dim(), kernels::kChunkLength));
  uint8_t* signs = t.Noise(length / 8);
  kernel(t.Noise(length / 4), length, signs);
  t.Keep(signs, length / 8);
}

FTQ_KERNEL_CASE(PairDots) {
  const Levels levels(t, !t.OneIn(3), 5);
  float* sums = t.Reals(RoundUp(levels.rows, 16));
  kernel(levels.codebook, levels.in, levels.rows, levels.length,
         {levels.queries, Levels::Picks(t, levels.rows, 5)}, sums);
  t.Keep(sums, levels.rows);
}

FTQ_KERNEL_CASE(FinishScores) {
  const size_t count = t.Size(1, kernels::kTileBlocks);
  const bool two_parts = t.OneIn(3);
  const bool offsets = t.OneIn(2);
  const float* terms = t.Reals(6);
  const kernels::QueryTerms query = {
      {terms[0], terms[1]}, {terms[2], terms[3]}, terms[4], terms[5]};
  float* sums[] = {t.Reals(count * kBlockRows), t.Reals(count * kBlockRows)};
  auto* blocks = t.Zeros<kernels::RowTerms>(count);
  for (size_t i = 0; i < count; ++i)
    blocks[i] = {{t.Reals(kBlockRows), two_parts ? t.Reals(kBlockRows) : nullptr},
                 offsets ? t.Reals(kBlockRows) : nullptr};
  const kernels::Reach reach = {t.OneOf({0.0F, 3.0F, INFINITY, -INFINITY}),
                                two_parts ? 0 : t.OneOf({0.0F, 0.2F})};
  float* scores = t.OneIn(2) ? sums[0] : t.Reals(count * kBlockRows);
  auto* reached = t.Zeros<uint64_t>(count);
  kernel(query, sums, blocks, count, reach, scores, reached);
  t.Keep(scores, count * kBlockRows);
  t.Keep(reached, count);
}

FTQ_KERNEL_CASE(FindReached) {
  const size_t count = t.Size(1, 20);
  float* scores = t.Reals(count * kBlockRows);
  for (const float extreme : {NAN, INFINITY, -INFINITY})
    scores[t.Below(count * kBlockRows)] = extreme;
  auto* reached = t.Zeros<uint64_t>(count);
  kernel(scores, count, t.OneOf({scores[0], 3.0F, INFINITY, -INFINITY}), reached);
  t.Keep(reached, count);
}

FTQ_KERNEL_CASE(ColumnMaxima) {
  const size_t columns = 16 * t.Width(1, 8, 2);
  const size_t count = columns + 16 * t.Width(0, 80, 14);
  float* scores = t.Reals(count);
  scores[t.Below(count)] = -INFINITY;
  auto* maxima = t.Zeros<float>(columns);
  kernel(scores, count, columns, maxima);
  t.KeepNumbers(maxima, columns);
}

}  // namespace
}  // namespace ftq::test
