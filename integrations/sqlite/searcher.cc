#include "integrations/sqlite/searcher.h"

#include <cmath>

namespace ftq::sqlite {
namespace {

// How many bytes of codes are read at once. An index scans large segments faster, since they get
// huge pages, and a streamed search wants its codes still in the cache.
constexpr int64_t kLoadedAtOnce = 12 << 20;
constexpr int64_t kStreamedAtOnce = 256 << 10;

// Calls visit(entries) for all of a table's codes, in order.
template <class Visit>
void ForEachBatch(const SlotArray& codes, int64_t rows, int64_t batch_bytes, const Visit& visit) {
  const int64_t batch = batch_bytes / codes.EntryBytes();
  std::vector<uint8_t> entries;
  SlotArray::Access reader = codes.Reader();
  for (int64_t slot = 0; slot < rows; slot += batch) {
    entries.resize(std::min(batch, rows - slot) * codes.EntryBytes());
    reader.Read(slot, entries);
    visit(entries);
  }
}

double DistanceOf(Metric metric, double score) {
  if (metric == Metric::l2) return std::sqrt(score);
  return metric == Metric::cosine ? std::max(0.0, 1 - score) : 0 - score;
}

void KeepNearest(std::vector<Neighbor>& neighbors, int64_t k) {
  std::ranges::sort(neighbors, std::less());
  if (std::ssize(neighbors) > k) neighbors.resize(k);
}

}  // namespace

void Searcher::CatchUp() try {
  const Change head = store_.Head();
  if (!history_.empty() && history_.back().stamp == head.stamp) return;
  if (!TryFollowingLog(head)) Reload(head);
  if (indexes_[0].size() + indexes_[1].size() != head.rows)
    shadow_.Damaged("the rowids do not add up to ", head.rows, " rows");
} catch (...) {
  history_.clear();
  throw;
}

bool Searcher::TryFollowingLog(const Change& head) {
  if (history_.empty() || history_.back().quantizer_stamp != head.quantizer_stamp) return false;
  std::vector<int64_t> changed;
  // Changes that were rolled back are in the history alone.
  while (!store_.IsLogged(history_.back())) {
    changed.push_back(history_.back().rowid);
    history_.pop_back();
    if (history_.empty()) return false;
  }
  for (const Change& change : store_.ChangesAfter(history_.back())) {
    changed.push_back(change.rowid);
    history_.push_back(change);
  }
  while (std::ssize(history_) > LogLength(head.rows)) history_.pop_front();

  // Reloading is this cache's only maintenance: it drops removed rows, and joins small segments.
  rows_reread_ += std::ssize(changed);
  if (rows_reread_ > head.rows / 4) return false;
  std::ranges::sort(changed);
  changed.erase(std::ranges::unique(changed).begin(), changed.end());
  Rowids stale;
  std::vector<uint8_t> entries;
  for (const int64_t rowid : changed) {
    stale.Add(rowid);
    if (const std::optional<int64_t> slot = store_.SlotOf(rowid))
      std::ranges::copy(store_.Codes().Read(*slot), std::back_inserter(entries));
  }
  for (size_t half = 0; half < 2; ++half) indexes_[half].remove(stale.halves[half]);
  Load(entries);
  return true;
}

void Searcher::Reload(const Change& head) {
  indexes_.clear();
  for (size_t half = 0; half < 2; ++half)
    indexes_.emplace_back(store_.GetQuantizer()).set_auto_maintain(false);
  ForEachBatch(store_.Codes(), head.rows, kLoadedAtOnce, [&](Bytes entries) { Load(entries); });
  history_ = {head};
  rows_reread_ = 0;
}

void Searcher::Load(Bytes entries) try {
  const int64_t size = store_.Codes().EntryBytes();
  Rowids rowids;
  std::array<std::vector<uint8_t>, 2> halves;
  for (size_t at = 0; at < entries.size(); at += size) rowids.Add(Store::RowidIn(&entries[at]));
  const bool is_mixed = !rowids.halves[0].empty() && !rowids.halves[1].empty();
  for (size_t at = 0; is_mixed && at < entries.size(); at += size) {
    std::vector<uint8_t>& half = halves[Store::RowidIn(&entries[at]) < 0 ? 1 : 0];
    half.insert(half.end(), &entries[at], &entries[at] + size);
  }
  for (size_t half = 0; half < 2; ++half) {
    if (rowids.halves[half].empty()) continue;
    indexes_[half].add_codes(store_.CodesIn(is_mixed ? halves[half] : entries), rowids.halves[half],
                             1);
  }
} catch (const Error& error) {
  if (error.status() == FTQ_ERROR_MEMORY) throw;
  shadow_.Damaged(error.what());
}

std::vector<Neighbor> Searcher::Stream(std::span<const float> query, int64_t k) {
  const Options& options = store_.GetOptions();
  const int64_t rows = store_.Head().rows;
  std::vector<Neighbor> neighbors;
  ForEachBatch(store_.Codes(), rows, kStreamedAtOnce, [&](Bytes entries) {
    const ftq_codes codes = store_.CodesIn(entries);
    const Results<float> found = store_.GetQuantizer().search(vectors(query, options.Dim()), codes,
                                                              std::min(k, codes.rows), 1);
    for (int64_t i = 0; i < found.k; ++i) {
      if (found.ids[i] < 0 || !std::isfinite(found.scores[i]))
        shadow_.Damaged("a code has a scale that is not finite");
      neighbors.push_back({DistanceOf(options.quantizer.metric, found.scores[i]),
                           Store::RowidIn(&entries[found.ids[i] * codes.stride])});
    }
    if (std::ssize(neighbors) > 4 * k) KeepNearest(neighbors, k);
  });
  KeepNearest(neighbors, k);
  return neighbors;
}

std::vector<Neighbor> Searcher::Estimate(const Query& query, int64_t count, bool exhaustive) {
  const int64_t k = std::min<int64_t>(count, FTQ_MAX_K);
  // Building the indexes takes three times as long as reading the codes, and many a connection
  // searches only once. A small table is loaded at once, and so is checked more closely.
  const bool is_first = !std::exchange(has_searched_, true);
  if (is_first && !query.IsFiltered() &&
      store_.Head().rows * store_.Codes().EntryBytes() > kStreamedAtOnce)
    return Stream(query.vector, k);
  CatchUp();
  const Options& options = store_.GetOptions();
  std::vector<Neighbor> neighbors;
  for (size_t half = 0; half < 2; ++half) {
    const Index& index = indexes_[half];
    if (index.size() == 0) continue;
    SearchOptions filters = {
        .exhaustive = exhaustive, .threads = 1, .deny = query.deny.halves[half]};
    if (query.allow) filters.allow = query.allow->halves[half];
    const Results<float> found =
        index.search(vectors(query.vector, options.Dim()), std::min(k, index.size()), filters);
    for (int64_t i = 0; i < found.k && found.ids[i] >= 0; ++i) {
      neighbors.push_back({DistanceOf(options.quantizer.metric, found.scores[i]),
                           half == 0 ? found.ids[i] : ~found.ids[i]});
    }
  }
  KeepNearest(neighbors, k);
  return neighbors;
}

double Searcher::Margin(std::span<const float> query, std::span<const Neighbor> rows) {
  ftq::Query prepared(store_.GetQuantizer());
  prepared.set(query);
  std::vector<uint8_t> entry(store_.Codes().EntryBytes());
  SlotArray::Access reader = store_.Codes().Reader();
  float largest = 0;
  for (size_t i = 0; i < rows.size();
       i += (rows.size() + FTQ_RERANK_SAMPLE - 1) / FTQ_RERANK_SAMPLE) {
    const int64_t rowid = rows[rows.size() - 1 - i].rowid;
    const std::optional<int64_t> slot = store_.SlotOf(rowid);
    if (!slot) shadow_.Damaged("row ", rowid, " has a code but no slot");
    reader.Read(*slot, entry);
    largest = std::max(largest, prepared.error(store_.CodesIn(entry).data));
  }
  return FTQ_RERANK_DEVIATIONS * double{largest};
}

std::vector<Neighbor> Searcher::Rerank(std::span<const float> query, std::span<const Neighbor> rows,
                                       int64_t stamp) {
  const bool is_current = store_.Head().stamp == stamp;
  const Options& options = store_.GetOptions();
  const Metric metric = options.quantizer.metric;
  std::vector<Neighbor> exact;
  std::vector<uint8_t> stored(options.VectorBytes());
  SlotArray::Access reader = store_.Vectors().Reader();
  for (const Neighbor& row : rows) {
    const std::optional<int64_t> slot = store_.SlotOf(row.rowid);
    if (!slot && is_current) shadow_.Damaged("row ", row.rowid, " has a code but no slot");
    if (!slot) continue;
    reader.Read(*slot, stored);
    const int64_t only = 0;
    int64_t same = 0;
    float score = 0;
    if (ftq_rerank(static_cast<ftq_metric>(metric), vectors(query, options.Dim()),
                   ViewOf(options, stored), &only, 1, 1, &score, &same, 1) != FTQ_OK)
      shadow_.Damaged("the vector of row ", row.rowid, ": ", ftq_last_error());
    exact.push_back({DistanceOf(metric, score), row.rowid});
  }
  return exact;
}

}  // namespace ftq::sqlite
