#include "core/scan/full_scan.h"

#include "core/base/matrix.h"
#include "core/scan/block_scanner.h"
#include "dispatch/parallel.h"

namespace ftq::core {
namespace {

// The blocks of all the segments, numbered one after another, and the lanes of each that count.
class AllBlocks {
 public:
  AllBlocks(const RowTable& table, const RowFilter& filter)
      : members_(table.All()), filter_(filter) {
    for (const Member& member : members_) count_ += member.segment->Blocks();
    if (!filter.HasTerms() || members_.empty() || !members_[0].segment->IsClustered()) return;
    filtered_.resize(count_);
    for (size_t first = 0; const Member& member : members_) {
      FilterPlaces(member, &filtered_[first]);
      first += member.segment->Blocks();
    }
  }

  [[nodiscard]] size_t Count() const { return count_; }

  void Feed(size_t first, size_t end, BlockScanner& scanner) const {
    for (size_t base = 0; const Member& member : members_) {
      const Segment& segment = *member.segment;
      for (size_t i = std::max(first, base); i < std::min(end, base + segment.Blocks()); ++i) {
        // In a clustered segment, the scanner leaves out removed rows when it rescores them.
        const uint64_t mask = !segment.IsClustered() ? filter_.Allowed(member, i - base)
                              : filtered_.empty()    ? segment.PrimaryMask(i - base)
                                                     : filtered_[i];
        scanner.Feed({&member, i - base, mask});
      }
      base += segment.Blocks();
    }
  }

 private:
  // The filter goes by row, and the entries by list. So this finds the place of each allowed row,
  // or of each other row if those are fewer.
  void FilterPlaces(const Member& member, uint64_t* masks) const {
    const Segment& segment = *member.segment;
    const bool mostly_allowed = 2 * filter_.CountAllowed(member) > segment.Size();
    for (size_t block = 0; mostly_allowed && block < segment.Blocks(); ++block)
      masks[block] = segment.PrimaryMask(block);
    for (size_t word = 0; 64 * word < segment.Size(); ++word) {
      const uint64_t flip = mostly_allowed ? FirstRows(segment.Size() - 64 * word) : 0;
      ForEachBit(filter_.Allowed(member, word) ^ flip, [&](size_t bit) {
        const size_t place = segment.PlaceOf(64 * word + bit);
        masks[place / kBlockRows] ^= uint64_t{1} << place % kBlockRows;
      });
    }
  }

  Members members_;
  const RowFilter& filter_;
  size_t count_ = 0;
  std::vector<uint64_t> filtered_;  // only for clustered segments under a filter
};

class FullScanner final : public Scanner<Rankings> {
 public:
  FullScanner(const KernelTable& kernels, const Quantizer& quantizer, const AllBlocks& blocks,
              const Vectors& queries, Margins margins, size_t capacity, Arena& arena)
      : blocks_(blocks),
        queries_(queries),
        scanner_(kernels, quantizer, margins, capacity, arena) {}

  void Prepare(size_t first, size_t /*count*/, Rankings rankings) override {
    scanner_.Prepare(queries_, first, rankings);
  }
  void Scan(size_t first, size_t end) override {
    blocks_.Feed(first / kBlockRows, DivideUp(end, kBlockRows), scanner_);
  }
  void Flush() override { scanner_.Flush(); }

 private:
  const AllBlocks& blocks_;
  const Vectors& queries_;
  BlockScanner scanner_;
};

void ScanAllFor(const Context& context, const RowTable& table, const Vectors& queries,
                std::span<const size_t> chosen, const RowFilter& filter, Goal goal,
                const Deliver& deliver) {
  constexpr size_t kMostCopied = 1024;
  const Margins margins = MarginsOfFullScan(table.GetQuantizer(), goal, table.Size());
  for (size_t first = 0; first < chosen.size(); first += kMostCopied) {
    FloatMatrix x(std::min(kMostCopied, chosen.size() - first), queries.dim);
    for (size_t i = 0; i < x.rows; ++i) queries.Widen(context.kernels, chosen[first + i], x[i]);
    ScanAll(context, table, x.View(queries.name, 0, x.rows), filter, goal, margins,
            [&](size_t i, std::span<const Hit> hits) { deliver(chosen[first + i], hits); });
  }
}

}  // namespace

void ScanAll(const Context& context, const RowTable& table, const Vectors& queries,
             const RowFilter& filter, Goal goal, Margins margins, const Deliver& deliver) {
  const Quantizer& quantizer = table.GetQuantizer();
  const InOrder in_order(table.All());
  const AllBlocks blocks(table, filter);
  const size_t scanned_bits = margins.Shortlists() ? 1 : quantizer.Bits();
  const size_t n = quantizer.RotatedDim();
  const ScanShape shape = {queries.rows, blocks.Count() * kBlockRows, n * scanned_bits / 8,
                           QueryBatch::BytesPerQuery(n, scanned_bits)};
  const auto make = [&](size_t capacity, Arena& arena) {
    return std::make_unique<FullScanner>(context.kernels, quantizer, blocks, queries, margins,
                                         capacity, arena);
  };
  ScanToHits(context, shape, std::ref(make), goal, deliver);
}

FilteredDepth::FilteredDepth(const RowTable& table, const RowFilter& filter, Goal goal)
    : depth(goal.k) {
  if (goal.IsRange() || !filter.HasTerms()) return;
  share =
      static_cast<double>(filter.CountAllowed(table) + 1) / static_cast<double>(table.Size() + 1);
  const auto k = static_cast<double>(goal.k);
  depth = static_cast<size_t>(std::min((k + 2 + 3 * std::sqrt(k * (1 - share))) / share, 0x1p31));
}

void KeepAllowed(TopK& top, const RowFilter& filter, size_t k, std::vector<Hit>& hits) {
  hits.clear();
  hits.reserve(std::min(top.Size(), k));
  for (const Hit& hit : top.Sorted()) {
    if (hits.size() < k && filter.Passes(hit.row)) hits.push_back(hit);
  }
}

size_t SearchByShortcut(const Context& context, const RowTable& table, const Vectors& queries,
                        const RowFilter& filter, Goal goal, const MakeShortcut& make,
                        const Deliver& deliver) {
  if (queries.rows == 0) return 0;
  std::atomic<size_t> delivered = 0;
  const auto count_hits = [&](size_t query, std::span<const Hit> hits) {
    if (goal.IsRange()) goal.CheckHits(delivered += hits.size());
    deliver(query, hits);
  };
  std::mutex mutex;
  std::vector<size_t> unserved;
  const auto give_up = [&](size_t query) {
    const std::scoped_lock lock(mutex);
    unserved.push_back(query);
  };

  const size_t threads = context.ThreadsIf(queries.rows > 1);
  const size_t group = std::min(kTileQueries, DivideUp(queries.rows, threads));
  dispatch::Parallel(DivideUp(queries.rows, group), threads, [&](dispatch::Tasks& tasks) {
    Scratch scratch;
    const std::unique_ptr<Shortcut> shortcut = make(group, scratch);
    while (const auto task = tasks.Next()) {
      const size_t first = *task * group;
      shortcut->Search(queries, first, std::min(group, queries.rows - first), std::ref(count_hits),
                       std::ref(give_up));
    }
  });
  ScanAllFor(context, table, queries, unserved, filter, goal, std::ref(count_hits));
  return unserved.size();
}

}  // namespace ftq::core
