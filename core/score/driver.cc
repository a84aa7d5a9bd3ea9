#include "core/score/driver.h"

#include <mutex>

#include "core/base/error.h"
#include "dispatch/parallel.h"

namespace ftq::core {
namespace {

// A group's queries stay in L2 while every row passes them.
constexpr size_t kGroupBytes = size_t{512} << 10;
constexpr size_t kMaxGroup = 256;

// With fewer queries than this for each thread, memory is the limit, so threads share out the rows.
constexpr size_t kQueriesPerThread = 8;

// The rows that are scanned between two looks at the interrupt hook.
constexpr size_t kSpanRows = 16 * kTileRows;

// A task is one group of queries against one shard of the rows.
struct Schedule {
  size_t threads;
  size_t group;
  size_t groups;
  size_t shard_rows;
  size_t shards = 1;
  size_t span_rows = kSpanRows;

  Schedule(const Context& context, const ScanShape& shape, size_t result_bytes) {
    if (shape.sharing == Sharing::kQueriesOnly) {
      threads = context.ThreadsIf(shape.queries > 1);
      group = std::min(kTileQueries, DivideUp(shape.queries, threads));
      groups = DivideUp(shape.queries, group);
      shard_rows = span_rows = shape.rows;
      return;
    }
    threads = context.ThreadsFor(static_cast<double>(shape.queries) *
                                 static_cast<double>(shape.rows + 64) *
                                 static_cast<double>(shape.row_bytes));
    const size_t fitting =
        std::clamp<size_t>(kGroupBytes / (shape.query_bytes + result_bytes), 4, kMaxGroup);
    const bool by_rows =
        shape.queries < kQueriesPerThread * threads && shape.rows > kTileRows * threads;
    const size_t wanted = RoundUp(DivideUp(shape.queries, fitting), by_rows ? 1 : threads);
    group = DivideUp(shape.queries, wanted);
    if (group > 4) group = RoundUp(group, 4);  // the scan of signs takes four queries at a time
    groups = DivideUp(shape.queries, group);
    group = std::min(group, shape.queries);
    shard_rows = RoundUp(DivideUp(shape.rows + 1, by_rows ? threads : 1), kTileRows);
    shards = std::max<size_t>(1, DivideUp(shape.rows, shard_rows));
  }
};

struct Task {
  size_t first_query;
  size_t queries;
  size_t begin;
  size_t end;
  size_t span_rows;

  Task(const Schedule& schedule, const ScanShape& shape, size_t number)
      : first_query(number / schedule.shards * schedule.group),
        queries(std::min(schedule.group, shape.queries - first_query)),
        begin(number % schedule.shards * schedule.shard_rows),
        end(std::min(shape.rows, begin + schedule.shard_rows)),
        span_rows(schedule.span_rows) {}

  // Calls `pause` now and then.
  template <class Sink, class Pause>
  void ScanRows(Scanner<Sink>& scanner, const Pause& pause) const {
    for (size_t row = begin; row < end; row += span_rows) {
      if (row > begin) pause();
      scanner.Scan(row, std::min(end, row + span_rows));
    }
    scanner.Flush();
  }
};

// A large k would admit rows in great numbers until its threshold had risen. So it starts from a
// floor that a sample says a little over k rows will reach. Of two samples it believes the lower,
// since rows sorted by topic may put most of a query's neighbours into one.
void SampleThresholds(Scanner<Rankings>& scanner, const Task& task, std::span<TopK> tops, size_t k,
                      std::span<float> floors) {
  constexpr size_t kFewestWanted = 64;
  constexpr size_t kOneTileIn = 32;
  const size_t rows = task.end - task.begin;
  if (k < kFewestWanted || 4 * k > rows || rows < kOneTileIn * kTileRows) return;
  const size_t tiles = std::max<size_t>(1, rows / kTileRows / kOneTileIn / 2);
  const double expected = static_cast<double>(k * tiles * kTileRows) / static_cast<double>(rows);
  for (size_t sample = 0; sample < 2; ++sample) {
    for (TopK& top : tops) top.Reset(static_cast<size_t>(expected + 1.7 * std::sqrt(expected) + 2));
    for (size_t i = sample; i < 2 * tiles; i += 2) {
      const size_t first = task.begin + rows / kTileRows * i / (2 * tiles) * kTileRows;
      scanner.Scan(first, first + kTileRows);
    }
    scanner.Flush();
    for (size_t i = 0; i < tops.size(); ++i)
      floors[i] = sample == 0 ? tops[i].Threshold() : std::min(floors[i], tops[i].Threshold());
  }
}

}  // namespace

void Goal::CheckHits(size_t hits) const {
  Require(hits <= most_hits, "more than ", most_hits,
          " results reach the threshold; tighten it, send fewer queries or raise max_results");
}

void Matrix::Take(size_t query, const Tile& tile, size_t first, const float* keys,
                  const uint64_t* /*reached*/) const {
  const size_t count = (tile.blocks - 1) * kBlockRows + std::bit_width(tile.masks[tile.blocks - 1]);
  uint8_t* row = out[query] + first * sizeof(float);
  const ScoreKind kind = score_kind;
  for (size_t i = 0; i < count; ++i) StoreKey(kind, keys[i], row, i);
}

void ScanToMatrix(const Context& context, const ScanShape& shape, const MakeScanner<Matrix>& make,
                  ScoreKind score_kind, MutableRows out) {
  if (shape.queries == 0) return;
  const Schedule schedule(context, shape, 0);
  dispatch::Parallel(schedule.groups * schedule.shards, schedule.threads,
                     [&](dispatch::Tasks& tasks) {
                       Scratch scratch;
                       const auto scanner = make(schedule.group, scratch);
                       while (const auto number = tasks.Next()) {
                         const Task task(schedule, shape, *number);
                         scanner->Prepare(task.first_query, task.queries,
                                          {score_kind, out.From(task.first_query)});
                         task.ScanRows(*scanner, [&] { tasks.CheckInterrupt(); });
                       }
                     });
}

void ScanToHits(const Context& context, const ScanShape& shape, const MakeScanner<Rankings>& make,
                Goal goal, const Deliver& deliver) {
  if (shape.queries == 0) return;
  const size_t k = std::min(goal.k, shape.rows);
  const Schedule schedule(context, shape, goal.IsRange() ? 0 : k * sizeof(Hit));
  std::mutex mutex;  // guards `merged`
  std::vector<TopK> merged(schedule.shards > 1 ? shape.queries : 0);
  for (TopK& top : merged) top.Reset(k);

  std::atomic<size_t> delivered = 0;
  const auto count_hits = [&](std::span<const TopK> tops) {
    size_t hits = 0;
    for (const TopK& top : tops) hits += top.Size();
    goal.CheckHits(delivered + hits);
    return hits;
  };

  dispatch::Parallel(schedule.groups * schedule.shards, schedule.threads,
                     [&](dispatch::Tasks& tasks) {
                       Scratch scratch;
                       const auto scanner = make(schedule.group, scratch);
                       std::vector<TopK> room(schedule.group);
                       auto* floors = scratch.Take<float>(schedule.group);
                       while (const auto number = tasks.Next()) {
                         const Task task(schedule, shape, *number);
                         const std::span<TopK> tops(room.data(), task.queries);
                         const auto pause = [&] {
                           tasks.CheckInterrupt();
                           count_hits(tops);
                         };
                         scanner->Prepare(task.first_query, task.queries, {tops});
                         std::fill_n(floors, task.queries, goal.floor);
                         if (shape.sharing == Sharing::kRowsOrQueries)
                           SampleThresholds(*scanner, task, tops, k, {floors, task.queries});
                         for (size_t i = 0; i < tops.size(); ++i) tops[i].Reset(k, floors[i]);
                         task.ScanRows(*scanner, pause);

                         for (size_t i = 0; i < tops.size(); ++i) {
                           if (tops[i].Full() || floors[i] == goal.floor) continue;
                           // The guess was too high.
                           scanner->Prepare(task.first_query + i, 1, {tops.subspan(i, 1)});
                           tops[i].Reset(k, goal.floor);
                           task.ScanRows(*scanner, pause);
                         }
                         delivered += count_hits(tops);
                         for (size_t i = 0; i < tops.size(); ++i) {
                           if (schedule.shards == 1) {
                             deliver(task.first_query + i, tops[i].Sorted());
                             continue;
                           }
                           const std::scoped_lock lock(mutex);
                           for (const Hit& hit : tops[i].Sorted())
                             merged[task.first_query + i].Push(hit);
                         }
                       }
                     });
  count_hits({});
  for (size_t i = 0; i < merged.size(); ++i) deliver(i, merged[i].Sorted());
}

}  // namespace ftq::core
