#include "index/segment/segment_check.h"

namespace ftq::index {
namespace {

// Each row must have its primary entry where `places` says, and at most one more in a later list.
bool ListsAreSound(const Segment& segment) {
  const size_t places = segment.Blocks() * kBlockRows;
  std::vector<uint8_t> entries(segment.Size());
  size_t end = 0;
  int64_t last_list = -1;
  for (const ListSpan& span : segment.Directory()) {
    if (span.list <= last_list || span.first < end || span.first > places ||
        span.size > places - span.first)
      return false;
    last_list = span.list;
    end = span.first + span.size;
    for (size_t place = span.first; place < end; ++place) {
      const size_t row =
          LoadAt<uint32_t>(segment.View().row_numbers[place / kBlockRows], place % kBlockRows);
      if (row >= entries.size() || ++entries[row] > 2) return false;
      const bool marked = (segment.PrimaryMask(place / kBlockRows) >> place % kBlockRows & 1) != 0;
      const bool primary = entries[row] == 1;
      if (marked != primary || (primary && segment.PlaceOf(row) != place)) return false;
      if (!primary && segment.PlaceOf(row) >= span.first) return false;
    }
  }
  size_t marked = 0;
  for (size_t block = 0; block < segment.Blocks(); ++block)
    marked += PopCount(segment.PrimaryMask(block));
  return marked == segment.Size() && std::ranges::count(entries, 0) == 0;
}

}  // namespace

bool MatchesChecksums(const Segment& segment) {
  const Segment::ReadAhead read_ahead(segment);
  const Origin& origin = segment.GetOrigin();
  return Checksum(segment.RowBytes()) == origin.row_checksum &&
         Checksum(segment.BlockBytes()) == origin.block_checksum;
}

bool HasValidFactors(const Segment& segment) {
  const Quantizer& quantizer = segment.GetQuantizer();
  const float* stored = segment.StoredScales();
  if (stored != nullptr && !std::all_of(stored, stored + segment.Size(),
                                        [&](float scale) { return quantizer.IsFactor(0, scale); }))
    return false;
  bool valid = true;
  for (size_t factor = stored != nullptr ? 1 : 0; factor < quantizer.Factors(); ++factor) {
    for (size_t block = 0; block < segment.Blocks(); ++block) {
      const float* floats = segment.View().Floats(factor, block);
      ForEachBit(segment.PrimaryMask(block),
                 [&](size_t lane) { valid &= quantizer.IsFactor(factor, floats[lane]); });
    }
  }
  return valid;
}

bool IsWellFormed(const Segment& segment) {
  const Segment::ReadAhead read_ahead(segment);
  const IdTable table = segment.Ids();
  return (table.IsHashed() || Ascends(table.ids)) && std::ranges::min(table.ids) >= 0 &&
         HasValidFactors(segment) && (!segment.IsClustered() || ListsAreSound(segment));
}

}  // namespace ftq::index
