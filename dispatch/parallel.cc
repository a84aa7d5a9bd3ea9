#include "dispatch/parallel.h"

#include <algorithm>
#include <mutex>

#ifdef _OPENMP
#include <omp.h>
#include <pthread.h>
#endif

namespace ftq::dispatch {
namespace {

thread_local InterruptHook interrupt_hook;

#ifdef _OPENMP
// GNU OpenMP keeps a pool of threads for each caller, and a forked child would wait for them for
// ever. So the pool is released before a fork; both processes build a new one when they need it.
// If it cannot be released, the child stays on one thread.
thread_local bool pool_released = true;
std::atomic<bool> pool_lost = false;

[[gnu::constructor]] void SurviveFork() {
#ifndef KMP_VERSION_MAJOR  // LLVM's runtime has its own fork handlers.
  pthread_atfork([] { pool_released = omp_pause_resource_all(omp_pause_soft) == 0; }, nullptr,
                 [] { pool_lost = pool_lost || !pool_released; });
#endif
}
#endif

}  // namespace

void SetInterruptHook(InterruptHook hook) { interrupt_hook = hook; }

void CheckInterrupt() {
  if (interrupt_hook.Fires()) throw Interrupted();
}

std::optional<size_t> Tasks::Next() {
  const size_t task = queue_.next.fetch_add(1, std::memory_order_relaxed);
  if (task >= queue_.count) return std::nullopt;
  current_ = task;
  if (task > 0) CheckInterrupt();
  return task;
}

void Tasks::CheckInterrupt() {
  if (hook_.Fires()) queue_.interrupted = true;
  if (queue_.interrupted.load(std::memory_order_relaxed)) throw Interrupted();
}

size_t AvailableThreads([[maybe_unused]] int threads) {
#ifdef _OPENMP
  if (threads == 1 || pool_lost || omp_in_parallel() != 0) return 1;
  static const int processors = omp_get_num_procs();  // a system call
  return std::min(threads == 0 ? omp_get_max_threads() : threads, processors);
#else
  return 1;
#endif
}

void RunWorkers(size_t tasks, size_t threads, void (*run)(const void*, Tasks&),
                const void* worker) {
  if (tasks == 0) return;
  Tasks::Queue queue{tasks};
  threads = std::min(threads, tasks);
  if (threads <= 1) {
    Tasks mine(queue, interrupt_hook);
    run(worker, mine);
    return;
  }

#ifdef _OPENMP
  std::mutex mutex;
  std::exception_ptr error;
  size_t failed_task = tasks;
  const InterruptHook hook = interrupt_hook;
#pragma omp parallel num_threads(threads)
  {
    Tasks mine(queue, omp_get_thread_num() == 0 ? hook : InterruptHook());
    try {
      run(worker, mine);
    } catch (...) {
      queue.next = tasks;
      const std::scoped_lock lock(mutex);
      if (mine.Current() < failed_task) {
        failed_task = mine.Current();
        error = std::current_exception();
      }
    }
  }
  if (queue.interrupted) throw Interrupted();
  if (error) std::rethrow_exception(error);
#endif
}

}  // namespace ftq::dispatch
