// A team without OpenMP, from one pool of helpers that all callers share. A member takes tasks
// until none is left, so a helper that comes late or not at all only makes the call slower.
#ifdef FTQ_OWN_THREADS
#include <algorithm>
#include <condition_variable>
#include <cstdlib>
#include <mutex>
#include <thread>

#include "dispatch/team.h"
#include "os/cpu_quota.h"
#include "os/process.h"

namespace ftq::dispatch {
namespace {

thread_local bool in_team = false;

struct Call {
  void (*member)(const void*, bool);
  const void* context;
  size_t vacancies;
  size_t at_work = 0;
  Call* next = nullptr;
};

class Pool {
 public:
  void Run(Call& call) {
    std::unique_lock lock(mutex_);
    try {
      for (; helpers_ < call.vacancies; ++helpers_) std::thread([this] { Help(); }).detach();
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): it makes do with fewer
    }
    call.next = calls_;
    calls_ = &call;
    lock.unlock();
    wanted_.notify_all();
    call.member(call.context, true);

    lock.lock();
    Call** link = &calls_;
    while (*link != &call) link = &(*link)->next;
    *link = call.next;
    finished_.wait(lock, [&] { return call.at_work == 0; });
  }

 private:
  [[noreturn]] void Help() {
    in_team = true;
    std::unique_lock lock(mutex_);
    while (true) {
      Call* call = calls_;
      while (call != nullptr && call->vacancies == 0) call = call->next;
      if (call == nullptr) {
        wanted_.wait(lock);
        continue;
      }
      --call->vacancies;
      ++call->at_work;
      lock.unlock();
      call->member(call->context, false);
      lock.lock();
      if (--call->at_work == 0) finished_.notify_all();
    }
  }

  std::mutex mutex_;
  std::condition_variable wanted_;
  std::condition_variable finished_;
  Call* calls_ = nullptr;
  size_t helpers_ = 0;
};

// Never destroyed, since its helpers never end. A forked child has none of them, and starts afresh.
Pool& ThePool() {
  alignas(Pool) static std::byte memory[sizeof(Pool)];
  static Pool* const pool = [] {
    os::AfterFork([] { new (memory) Pool(); });
    os::StayLoaded();
    return new (memory) Pool();
  }();
  return *pool;
}

}  // namespace

size_t AvailableThreads(int threads) {
  if (threads == 1 || in_team) return 1;
  static const char* const text = std::getenv("OMP_NUM_THREADS");
  static const long asked = text != nullptr ? std::strtol(text, nullptr, 10) : 0;
  const size_t wanted = threads > 0 ? threads
                        : asked > 0 ? static_cast<size_t>(asked)
                                    : os::RecentCpuQuota();
  return std::min(wanted, os::Processors());
}

void RunTeam(size_t threads, void (*member)(const void*, bool), const void* context) {
  Call call = {member, context, threads - 1};
  in_team = true;
  ThePool().Run(call);
  in_team = false;
}

}  // namespace ftq::dispatch
#endif
