#include "core/search/scan.h"

#include <mutex>

#include "dispatch/parallel.h"

namespace ftq::core {
namespace {

// A group's queries stay in L2 while every row passes them.
constexpr size_t kGroupBytes = size_t{512} << 10;
constexpr size_t kMaxGroup = 256;

// With fewer queries than this for each thread, memory is the limit, so threads share out the rows.
constexpr size_t kQueriesPerThread = 8;

// A task is one group of queries against one shard of the rows.
struct Plan {
  size_t threads;
  size_t group;
  size_t groups;
  size_t shard_rows;
  size_t shards;

  Plan(const Context& context, const ScanShape& shape, size_t result_bytes)
      : threads(context.ThreadsFor(static_cast<double>(shape.queries) *
                                   static_cast<double>(shape.rows + 64) *
                                   static_cast<double>(shape.row_bytes))) {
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

// Each thread calls make_sink() once, then start and finish(sink, first query, count) around a
// task.
template <class Sink, class MakeSink, class Start, class Finish>
void Run(const Plan& plan, const ScanShape& shape, const MakeScanner<Sink>& make,
         const MakeSink& make_sink, const Start& start, const Finish& finish) {
  dispatch::Parallel(plan.groups * plan.shards, plan.threads, [&](dispatch::Tasks& tasks) {
    Scratch scratch;
    const auto scanner = make(plan.group, scratch);
    auto sink = make_sink();
    while (const auto task = tasks.Next()) {
      const size_t first = *task / plan.shards * plan.group;
      const size_t count = std::min(plan.group, shape.queries - first);
      const size_t begin = *task % plan.shards * plan.shard_rows;
      const size_t end = std::min(shape.rows, begin + plan.shard_rows);
      scanner->Prepare(first, count);
      start(sink, first, count);
      for (size_t row = begin; row < end; row += kTileRows) {
        scanner->Scan(row, std::min(kTileRows, end - row), sink);
        if (row / kTileRows % 16 == 15) tasks.CheckInterrupt();
      }
      finish(sink, first, count);
    }
  });
}

}  // namespace

void Matrix::Take(size_t query, size_t first, size_t count, const float* keys) const {
  uint8_t* row = out[query] + first * sizeof(float);
  const Measure kind = measure;
  for (size_t i = 0; i < count; ++i) StoreKey(kind, keys[i], row, i);
}

Rankings::Rankings(const KernelTable& kernels, size_t queries, size_t k, const uint64_t* allowed)
    : kernels_(kernels), allowed_(allowed) {
  tops_.reserve(queries);
  while (tops_.size() < queries) tops_.emplace_back(k);
}

std::span<const uint32_t> Rankings::Select(size_t query, size_t first, size_t count,
                                           const float* keys) {
  uint32_t* end = selected_ + kernels_.SelectRows(keys, count, tops_[query].Threshold(), selected_);
  if (allowed_ != nullptr) {
    end = std::remove_if(selected_, end, [&](uint32_t i) {
      return (allowed_[(first + i) / 64] >> ((first + i) % 64) & 1) == 0;
    });
  }
  return {selected_, end};
}

void Rankings::Take(size_t query, size_t first, size_t count, const float* keys) {
  for (const uint32_t i : Select(query, first, count, keys)) {
    tops_[query].Push({keys[i], keys[i], static_cast<int64_t>(first + i)});
  }
}

void ScanToMatrix(const Context& context, const ScanShape& shape, const MakeScanner<Matrix>& make,
                  Measure measure, MutableRows out) {
  if (shape.queries == 0) return;
  Run(
      Plan(context, shape, 0), shape, make, [&] { return Matrix{measure, {}}; },
      [&](Matrix& sink, size_t first, size_t /*count*/) { sink.out = out.From(first); },
      [](Matrix& /*sink*/, size_t /*first*/, size_t /*count*/) {});
}

void ScanToResults(const Context& context, const ScanShape& shape,
                   const MakeScanner<Rankings>& make, const uint64_t* allowed,
                   const Results& results) {
  if (shape.queries == 0) return;
  const size_t k = std::min(results.k, shape.rows);
  const Plan plan(context, shape, k * sizeof(Hit));
  std::mutex mutex;
  Rankings merged(context.kernels, plan.shards > 1 ? shape.queries : 0, k, nullptr);

  const auto start = [](Rankings& rankings, size_t /*first*/, size_t count) {
    for (size_t i = 0; i < count; ++i) rankings[i].Clear();
  };
  const auto finish = [&](Rankings& rankings, size_t first, size_t count) {
    for (size_t i = 0; i < count; ++i) {
      if (plan.shards == 1) {
        results.Write(first + i, rankings[i]);
        continue;
      }
      const std::scoped_lock lock(mutex);
      for (const Hit& hit : rankings[i].Sorted()) merged[first + i].Push(hit);
    }
  };
  Run(
      plan, shape, make, [&] { return Rankings(context.kernels, plan.group, k, allowed); }, start,
      finish);
  for (size_t i = 0; plan.shards > 1 && i < shape.queries; ++i) results.Write(i, merged[i]);
}

}  // namespace ftq::core
