// A team from OpenMP, without harm to the process. The only user of OpenMP.
#include "dispatch/team.h"

#ifdef _OPENMP
#include <omp.h>
#include <pthread.h>

#include <algorithm>
#include <cstdlib>
#include <mutex>

#include "os/cpu_quota.h"
#endif

namespace ftq::dispatch {

#ifdef _OPENMP
namespace {

// Threads of our own, which fail to start without ending the process as OpenMP's do. Each stays
// until `job` has returned on the calling thread too. The list of them is the call stack.
template <class Job>
void WithOwnThreads(size_t count, void* (*start)(void*), void* argument, const Job& job,
                    size_t started = 0) {
  pthread_t thread;
  if (started == count || pthread_create(&thread, nullptr, start, argument) != 0)
    return job(started);
  WithOwnThreads(count, start, argument, job, started + 1);
  pthread_join(thread, nullptr);
}

// GNU OpenMP keeps a pool of threads for each caller. In a forked child they are gone, and it would
// wait for them for ever. Releasing the pool before the fork would take other libraries'
// thread-private data with it, so the thread that forked does without.
thread_local bool pool_lost = false;

#ifndef KMP_VERSION_MAJOR  // LLVM's runtime has its own fork handlers.
[[gnu::constructor]] void SurviveFork() {
  pthread_atfork(nullptr, nullptr, [] { pool_lost = true; });
}
#endif

// The largest team up to `threads` that OpenMP can be trusted to start. It tries twice as many,
// since a thread that has just ended may still count against a limit.
size_t Startable(size_t threads) {
  thread_local size_t proven = 1;
  if (threads <= proven) return threads;
  std::mutex gate;
  std::unique_lock closed(gate);
  const auto wait = [](void* mutex) -> void* {
    const std::scoped_lock passing(*static_cast<std::mutex*>(mutex));
    return nullptr;
  };
  WithOwnThreads(2 * (threads - proven), wait, &gate, [&](size_t started) {
    proven += started / 2;
    closed.unlock();
  });
  return proven;
}

}  // namespace

size_t AvailableThreads(int threads) {
  if (threads == 1 || omp_in_parallel() != 0) return 1;
  const auto quota = [] {
    return std::getenv("OMP_NUM_THREADS") != nullptr ? SIZE_MAX : os::RecentCpuQuota();
  };
  const size_t wanted = threads > 0 ? threads : std::min<size_t>(omp_get_max_threads(), quota());
  return std::min<size_t>(wanted, omp_get_num_procs());
}

void RunTeam(size_t threads, void (*member)(const void*, bool), const void* context) {
  if (pool_lost) {
    std::pair call(member, context);
    const auto start = [](void* erased) -> void* {
      const auto& [function, argument] = *static_cast<decltype(call)*>(erased);
      function(argument, false);
      return nullptr;
    };
    WithOwnThreads(threads - 1, start, &call, [&](size_t /*started*/) { member(context, true); });
    return;
  }
#pragma omp parallel num_threads(Startable(threads))
  member(context, omp_get_thread_num() == 0);
}
#elif !defined(FTQ_OWN_THREADS)
size_t AvailableThreads(int /*threads*/) { return 1; }

void RunTeam(size_t /*threads*/, void (*member)(const void*, bool), const void* context) {
  member(context, true);
}
#endif

}  // namespace ftq::dispatch
