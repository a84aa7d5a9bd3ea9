#include "index/scan/full_scan.h"

#include "core/shortlist/block_scanner.h"

namespace ftq::index {
namespace {

// The blocks of all the segments, numbered one after another, and the lanes of each that count.
class AllBlocks {
 public:
  AllBlocks(const RowTable& table, const RowFilter& filter) : views_(table.All()), filter_(filter) {
    for (const SegmentView& view : views_) count_ += view.segment->Blocks();
    if (!filter.HasTerms() || views_.empty() || !views_[0].segment->IsClustered()) return;
    filtered_.resize(count_);
    for (size_t first = 0; const SegmentView& view : views_) {
      FilterPlaces(view, &filtered_[first]);
      first += view.segment->Blocks();
    }
  }

  [[nodiscard]] size_t Count() const { return count_; }

  void Feed(size_t first, size_t end, BlockScanner& scanner) const {
    for (size_t base = 0; const SegmentView& view : views_) {
      const Segment& segment = *view.segment;
      for (size_t i = std::max(first, base); i < std::min(end, base + segment.Blocks()); ++i) {
        // In a clustered segment, the scanner leaves out removed rows when it rescores them.
        const uint64_t mask = !segment.IsClustered() ? filter_.Allowed(view, i - base)
                              : filtered_.empty()    ? segment.PrimaryMask(i - base)
                                                     : filtered_[i];
        scanner.Feed({&view, i - base, mask});
      }
      base += segment.Blocks();
    }
  }

 private:
  // The filter goes by row, and the entries by list. So this finds the place of each allowed row,
  // or of each other row if those are fewer.
  void FilterPlaces(const SegmentView& view, uint64_t* masks) const {
    const Segment& segment = *view.segment;
    const bool mostly_allowed = 2 * filter_.CountAllowed(view) > segment.Size();
    for (size_t block = 0; mostly_allowed && block < segment.Blocks(); ++block)
      masks[block] = segment.PrimaryMask(block);
    for (size_t word = 0; 64 * word < segment.Size(); ++word) {
      const uint64_t flip = mostly_allowed ? LowBits(segment.Size() - 64 * word) : 0;
      ForEachBit(filter_.Allowed(view, word) ^ flip, [&](size_t bit) {
        const size_t place = segment.PlaceOf(64 * word + bit);
        masks[place / kBlockRows] ^= uint64_t{1} << place % kBlockRows;
      });
    }
  }

  SegmentViews views_;
  const RowFilter& filter_;
  size_t count_ = 0;
  std::vector<uint64_t> filtered_;  // only for clustered segments under a filter
};

}  // namespace

void ScanAll(const Context& context, const RowTable& table, const Vectors& queries,
             const RowFilter& filter, Goal goal, Margins margins, const Deliver& deliver) {
  const ScopedReadAhead read_ahead(table.All());
  const AllBlocks blocks(table, filter);
  const auto prepare = [&](Rescorer& rescorer, size_t first, Rankings rankings) {
    rescorer.Prepare(queries, first, rankings);
  };
  const auto feed = [&](size_t first, size_t end, BlockScanner& scanner) {
    blocks.Feed(first, end, scanner);
  };
  ScanBlocks(context, table.GetQuantizer(),
             {queries.rows, prepare, blocks.Count(), feed, margins, RestForm::kSplit}, goal,
             deliver);
}

}  // namespace ftq::index
