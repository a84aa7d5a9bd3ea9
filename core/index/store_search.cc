#include "core/index/store_search.h"

#include "core/index/block_scanner.h"

namespace ftq::core {
namespace {

// Every block that has an allowed row, in order.
class FlatScanner final : public Scanner<Rankings> {
 public:
  FlatScanner(const KernelTable& kernels, const RowStore& store, const Vectors& queries,
              const RowFilter& filter, double margin, size_t capacity, Arena& arena)
      : queries_(queries),
        filter_(filter),
        blocks_(kernels, store.GetQuantizer(), store.View(), margin, capacity, arena) {}

  void Prepare(size_t first, size_t /*count*/, Rankings rankings) override {
    blocks_.Prepare(queries_, first, rankings);
  }

  void Scan(size_t first, size_t end) override {
    for (size_t block = first / kBlockRows; block * kBlockRows < end; ++block)
      blocks_.Feed(block, filter_[block]);
  }

  void Flush() override { blocks_.Flush(); }

 private:
  const Vectors& queries_;
  const RowFilter& filter_;
  BlockScanner blocks_;
};

}  // namespace

void SearchStore(const Context& context, const RowStore& store, const Vectors& queries,
                 const RowFilter& filter, const StoreSearch& search, const Deliver& deliver) {
  const Quantizer& quantizer = store.GetQuantizer();
  const double margin = search.exhaustive ? 0 : MarginFor(quantizer, search.goal, store.Size());
  const size_t scanned_bits = margin > 0 ? 1 : quantizer.Bits();
  const size_t n = quantizer.RotatedDim();
  const ScanShape shape = {queries.rows, store.Stored(), n * scanned_bits / 8,
                           QueryBatch::BytesPerQuery(n, scanned_bits)};
  const auto make = [&](size_t capacity, Arena& arena) {
    return std::make_unique<FlatScanner>(context.kernels, store, queries, filter, margin, capacity,
                                         arena);
  };
  ScanToHits(context, shape, std::ref(make), search.goal, deliver);
}

}  // namespace ftq::core
