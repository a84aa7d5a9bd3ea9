#include "core/index/plane_search.h"

#include "core/index/plane_tiles.h"
#include "core/search/scan.h"

namespace ftq::core {
namespace {

using kernels::kBlockRows;

// Shorter rows are scored in full about as fast as their signs can be scanned and filtered.
constexpr size_t kShortestShortlisted = 256;

// The bound counts on rotated rows being Gaussian, which one round does not give sparse ones.
bool UsesShortlist(const PlaneSearch& search) {
  return !search.exhaustive && search.planes.SplitsCodes() &&
         search.quantizer.Options().rotation == FTQ_ROTATION_COMPACT &&
         search.quantizer.RotatedDim() >= kShortestShortlisted;
}

class PlaneScanner final : public Scanner<Rankings> {
 public:
  PlaneScanner(const KernelTable& kernels, const PlaneSearch& search, const Vectors& queries,
               size_t k, size_t capacity, Arena& arena)
      : queries_(queries),
        k_(k),
        allowed_(search.allowed),
        shortlist_(UsesShortlist(search)),
        rotator_(kernels, search.quantizer, arena),
        whole_(search.quantizer.RotatedDim(), search.quantizer.Parts(), capacity, arena),
        bounds_(QueryBatch::OfSigns(whole_.length, shortlist_ ? capacity : 0, arena)),
        whole_scorer_(kernels, whole_, std::min(capacity, kTileQueries), arena),
        bound_scorer_(kernels, bounds_, shortlist_ ? std::min(capacity, kTileQueries) : 0, arena),
        tiles_(kernels, search.quantizer, search.planes, search.rows, arena) {
    whole_.for_planes = search.planes.SplitsCodes();
  }

  void Prepare(size_t first, size_t count) override {
    for (size_t i = 0; i < count; ++i) {
      rotator_.Load(queries_, first + i);
      rotator_.PrepareScore(whole_, i);
      if (shortlist_) rotator_.PrepareBound(bounds_, i, k_);
    }
    group_ = count;
  }

  // Blocks without an allowed row are never read.
  void Scan(size_t first, size_t count, Rankings& rankings) override {
    const auto wanted = [&](size_t row) {
      return allowed_ == nullptr || allowed_[row / kBlockRows] != 0;
    };
    const size_t end = first + count;
    for (size_t start = first; start < end;) {
      size_t stop = start;
      while (stop < end && wanted(stop)) stop += kBlockRows;
      if (stop > start) ScanRun(start, std::min(stop, end) - start, rankings);
      start = stop + kBlockRows;
    }
  }

 private:
  void ScanRun(size_t first, size_t count, Rankings& rankings) {
    tiles_.Seek(first, count);
    if (!shortlist_) {
      ScoreGroup(whole_scorer_, tiles_.Whole(), first, group_, rankings);
      return;
    }
    Tile signs = tiles_.Signs();
    for (size_t query = 0; query < group_; query += kTileQueries) {
      Shortlist(signs, first, query, std::min(kTileQueries, group_ - query), rankings);
      signs.ahead = {};
    }
  }

  // Scores the rows whose bounds are within reach: one by one if they are few, else the whole tile.
  void Shortlist(const Tile& signs, size_t first, size_t first_query, size_t queries,
                 Rankings& rankings) {
    const kernels::Sums bounds = bound_scorer_.Score(signs, first_query, queries);
    const auto select = [&](size_t i) {
      return rankings.Select(first_query + i, first, signs.rows, bounds[i]);
    };
    size_t counts[kTileQueries];
    size_t total = 0;
    for (size_t i = 0; i < queries; ++i) total += counts[i] = select(i).size();

    // In units of one query's product with a row: unpacking costs 3, and picking a row 2 more.
    const bool whole_tile = 6 * total > (3 + queries) * signs.rows;
    const kernels::Sums keys =
        whole_tile ? whole_scorer_.Score(tiles_.Whole(), first_query, queries) : kernels::Sums{};
    for (size_t i = 0; i < queries; ++i) {
      if (counts[i] == 0) continue;
      TopK& top = rankings[first_query + i];
      if (whole_tile) {
        for (const uint32_t row : select(i)) Offer(top, first + row, keys[i][row], bounds[i][row]);
      } else {
        Refine(select(i), first, first_query + i, bounds[i], top);
      }
    }
  }

  void Refine(std::span<const uint32_t> rows, size_t first, size_t query, const float* bounds,
              TopK& top) {
    for (const uint32_t row : rows) tiles_.Prefetch(row);
    for (size_t done = 0; done < rows.size(); done += PlaneTiles::kMaxPicked) {
      const auto picked = rows.subspan(done, std::min(PlaneTiles::kMaxPicked, rows.size() - done));
      const float* keys = whole_scorer_.Score(tiles_.Picked(picked), query, 1)[0];
      for (size_t i = 0; i < picked.size(); ++i)
        Offer(top, first + picked[i], keys[i], bounds[picked[i]]);
    }
  }

  static void Offer(TopK& top, size_t row, float key, float bound) {
    top.Push({std::min(key, bound), key, static_cast<int64_t>(row)});
  }

  const Vectors& queries_;
  size_t k_;
  const uint64_t* allowed_;
  bool shortlist_;
  QueryRotator rotator_;
  QueryBatch whole_;
  QueryBatch bounds_;
  TileScorer whole_scorer_;
  TileScorer bound_scorer_;
  PlaneTiles tiles_;
  size_t group_ = 0;
};

}  // namespace

void SearchPlanes(const Context& context, const PlaneSearch& search, const Vectors& queries,
                  const Results& results) {
  const size_t scanned_bits = UsesShortlist(search) ? 1 : search.quantizer.Bits();
  const size_t n = search.quantizer.RotatedDim();
  const ScanShape shape = {queries.rows, search.rows, n * scanned_bits / 8,
                           QueryBatch::BytesPerQuery(n, scanned_bits)};
  const auto make = [&](size_t capacity, Arena& arena) {
    return std::make_unique<PlaneScanner>(context.kernels, search, queries, results.k, capacity,
                                          arena);
  };
  ScanToResults(context, shape, make, search.allowed, results);
}

}  // namespace ftq::core
