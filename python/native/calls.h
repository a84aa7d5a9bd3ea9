// Calling the C ABI from Python: without the GIL, but with signals, and with errors as exceptions.
#pragma once

// First, as Python asks.
#include "binding.h"
// Then the others.
#include <ftq/ftq.h>

#include <cerrno>
#include <chrono>

namespace ftq::python {

// Gives up the GIL, and lets Python run its signal handlers now and then until Finish takes it
// back.
class WithoutGil {
 public:
  // `progress`, unless None, is called now and then with what Report was last told.
  explicit WithoutGil(PyObject* progress = Py_None);
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;

  // An ftq_progress, whose context is this.
  static void Report(void* context, double done) {
    static_cast<WithoutGil*>(context)->done_ = done;
  }

  // Raises a signal handler's error, or else the call's. It returns the call's warning, or null.
  [[nodiscard]] const char* FinishQuietly(ftq_status status);
  // The same, but it turns the warning into one of Python's.
  void Finish(ftq_status status);

 private:
  static int Poll(void* context);

  PyObject* progress_;
  double done_ = 0;
  PyThreadState* state_;
  std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
  bool raised_ = false;
};

template <class... Parameters, class... Arguments>
void Call(ftq_status (*function)(Parameters...), Arguments... arguments) {
  WithoutGil call;
  call.Finish(function(arguments...));
}

// For a call whose warning the package has no use for.
template <class... Parameters, class... Arguments>
void CallQuietly(ftq_status (*function)(Parameters...), Arguments... arguments) {
  WithoutGil call;
  std::ignore = call.FinishQuietly(function(arguments...));
}

// Calls a function whose last argument gets a new object.
template <class T, class... Arguments>
Handle<T> New(void (*release)(T*), Arguments... arguments) {
  T* made = nullptr;
  try {
    Call(arguments..., &made);
  } catch (...) {
    release(made);
    throw;
  }
  return {{made, release}};
}

using Quantizer = Handle<ftq_quantizer>;

void BindQuantizer(Scope& module);
void BindIndex(Scope& module);
void BindSearch(Scope& module);
void BindAttention(Scope& module);
void BindKvCache(Scope& module);

}  // namespace ftq::python
