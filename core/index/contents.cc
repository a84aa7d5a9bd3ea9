#include "core/index/contents.h"

#include <numeric>

namespace ftq::core {

Contents Contents::Compacted(const Context& context) const {
  Contents compact = {rows.Compacted(context)};
  if (clusters) compact.clusters.emplace(context, compact.rows, clusters->Describe(rows));
  return compact;
}

void Contents::Append(const Context& context, const NewRows& added) {
  if (!clusters) {
    rows.Append(context, added);
    return;
  }
  std::vector<uint32_t> fresh(added.ids.size);
  std::iota(fresh.begin(), fresh.end(), rows.Stored());
  std::optional<Clusters> anew;
  std::vector<Homes> homes;
  rows.Append(context, added, [&] {
    anew = clusters->RenewedFor(context, rows, fresh);
    if (!anew) homes = clusters->MakeRoom(context, rows, fresh);
  });
  if (anew) {
    clusters = std::move(anew);
  } else {
    clusters->Add(context, rows, fresh, homes);
  }
}

void Contents::Cluster(const Context& context, size_t count, const Progress& progress) {
  Clusters made(context, rows, rows.LiveRows(), count, progress.Stretch(0, 0.95));
  made.Measure(context, rows);
  progress.Show(1.0);
  clusters = std::move(made);
}

void Contents::Tidy(const Context& context) noexcept {
  const dispatch::Uninterrupted uninterrupted;
  try {
    const bool shrunk = 4 * rows.Size() < 3 * rows.Stored();
    if (shrunk) *this = Compacted(context);
    if (clusters) clusters->Tend(context, rows, shrunk);
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the next change tries again
  }
}

}  // namespace ftq::core
