#pragma once

#include "dispatch/parallel.h"

namespace ftq::core {

// The caller's function for a long call's progress, or one stretch of it.
struct Progress {
  void (*report)(void* context, double done) = nullptr;
  void* context = nullptr;
  double from = 0;
  double to = 1;

  // Also asks the interrupt hook.
  void Show(double done) const {
    if (report != nullptr) report(context, from + done * (to - from));
    dispatch::CheckInterrupt();
  }
  void Show(size_t done, size_t total) const {
    Show(static_cast<double>(done) / static_cast<double>(total));
  }

  // Reports the end of a change that has taken effect, and so can no longer be interrupted.
  void Finish() const {
    if (report != nullptr) report(context, to);
  }

  [[nodiscard]] Progress Stretch(double start, double end) const {
    return {report, context, from + start * (to - from), from + end * (to - from)};
  }
};

}  // namespace ftq::core
