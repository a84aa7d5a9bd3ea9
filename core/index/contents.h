#pragma once

#include "core/cluster/clusters.h"

namespace ftq::core {

// An index's rows and, once it has been clustered, their lists, kept in step. A call that throws
// changes nothing.
struct Contents {
  RowStore rows;
  std::optional<Clusters> clusters = {};

  // See RowStore.
  [[nodiscard]] Contents Copy() const { return {rows.Copy(), clusters}; }
  [[nodiscard]] Contents Compacted(const Context& context) const;
  void Append(const Context& context, const NewRows& added);

  // 0 picks the count.
  void Cluster(const Context& context, size_t count, const Progress& progress);

  // Drops removed rows once they are many, and tends the clusters. It follows a change that has
  // taken effect, so it can neither fail nor be interrupted.
  void Tidy(const Context& context) noexcept;
};

}  // namespace ftq::core
