#include "dispatch/parallel.h"

#include <algorithm>
#include <mutex>
#include <utility>

#include "dispatch/team.h"
#include "os/float_mode.h"

namespace ftq::dispatch {
namespace {

thread_local InterruptHook interrupt_hook;

}  // namespace

InterruptHook SetInterruptHook(InterruptHook hook) { return std::exchange(interrupt_hook, hook); }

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

  std::mutex mutex;
  std::exception_ptr error;
  size_t failed_task = tasks;
  const auto member = [&](bool is_caller) noexcept {
    const os::DefaultFloatMode mode;
    Tasks mine(queue, is_caller ? interrupt_hook : InterruptHook());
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
  };
  RunTeam(
      threads,
      [](const void* erased, bool is_caller) {
        (*static_cast<decltype(&member)>(erased))(is_caller);
      },
      &member);
  if (queue.interrupted) throw Interrupted();
  if (error) std::rethrow_exception(error);
}

}  // namespace ftq::dispatch
