// What a walk remembers. It has a bit for every node, so it is too large to make or clear for each
// query. A walk borrows one from its graph, and clears only the bits that it has set.
#pragma once

#include <list>
#include <span>

#include "index/graph/frontier.h"
#include "os/mutex.h"

namespace ftq::index {

struct Trail {
  void Forget() {
    // A store to a scattered word takes as long as clearing this many in a row.
    constexpr size_t kWordsForOne = 16;
    if (kWordsForOne * count > seen.size()) {
      std::ranges::fill(seen, 0);
    } else {
      for (const uint32_t node : std::span(met).first(count)) seen[node / 32] = 0;
    }
    count = 0;
  }

  Frontier frontier;
  std::vector<uint32_t> seen;  // a bit for each node
  std::vector<uint32_t> met;   // the first `count` are the seen nodes, in the order of meeting
  size_t count = 0;
};

// Holds as many trails as there have been walks at one time. Its lock is held only to move a
// pointer.
class TrailPool {
 public:
  class Loan {
   public:
    Loan(TrailPool& pool, size_t nodes) : pool_(pool) {
      if (const os::ScopedLock lock(pool.mutex_); !pool.free_.empty())
        own_.splice(own_.end(), pool.free_, pool.free_.begin());
      if (own_.empty()) own_.emplace_back().seen.resize(nodes / 32 + 1);
    }
    Loan(const Loan&) = delete;
    Loan& operator=(const Loan&) = delete;
    ~Loan() {
      Get().Forget();
      const os::ScopedLock lock(pool_.mutex_);
      pool_.free_.splice(pool_.free_.begin(), own_);
    }

    Trail& Get() { return own_.front(); }

   private:
    TrailPool& pool_;
    std::list<Trail> own_;
  };

 private:
  os::Mutex mutex_;
  std::list<Trail> free_ FTQ_GUARDED_BY(mutex_);
};

}  // namespace ftq::index
