// Splits numbered tasks among threads.
#pragma once

#include <atomic>
#include <cstddef>
#include <exception>
#include <optional>

namespace ftq::dispatch {

// Thrown out of Parallel when the interrupt hook asks to stop.
struct Interrupted : std::exception {};

// A function of the calling thread, asked between tasks whether to stop.
struct InterruptHook {
  int (*requested)(void* context) = nullptr;
  void* context = nullptr;

  [[nodiscard]] bool Fires() const { return requested != nullptr && requested(context) != 0; }
};
// Returns the one before.
InterruptHook SetInterruptHook(InterruptHook hook);

// While it lives, this thread's hook is not asked.
class Uninterrupted {
 public:
  Uninterrupted() = default;
  Uninterrupted(const Uninterrupted&) = delete;
  Uninterrupted& operator=(const Uninterrupted&) = delete;
  ~Uninterrupted() { SetInterruptHook(hook_); }

 private:
  InterruptHook hook_ = SetInterruptHook({});
};

// Asks the hook, in work that is not split into tasks.
void CheckInterrupt();

// One thread's view of the tasks, which are handed out in ascending order.
class Tasks {
 public:
  struct Queue {
    size_t count = 0;
    std::atomic<size_t> next = 0;
    std::atomic<bool> interrupted = false;
  };

  Tasks(Queue& queue, InterruptHook hook) : queue_(queue), hook_(hook) {}

  std::optional<size_t> Next();
  [[nodiscard]] size_t Current() const { return current_; }

  // Throws Interrupted if the call should stop. A long task calls it now and then.
  void CheckInterrupt();

 private:
  Queue& queue_;
  InterruptHook hook_;
  size_t current_ = 0;
};

void RunWorkers(size_t tasks, size_t threads, void (*run)(const void*, Tasks&), const void* worker);

// Runs worker(Tasks&) on up to `threads` threads. After an exception no more tasks start, and that
// of the lowest task is thrown here, so an error names the same row whatever the thread count.
template <class Worker>
void Parallel(size_t tasks, size_t threads, const Worker& worker) {
  RunWorkers(
      tasks, threads,
      [](const void* erased, Tasks& mine) { (*static_cast<const Worker*>(erased))(mine); },
      &worker);
}

}  // namespace ftq::dispatch
