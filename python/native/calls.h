// Calling the C ABI from Python: without the GIL, but with signals, and with errors as exceptions.
#pragma once

#include <ftq/ftq.h>
#include <nanobind/nanobind.h>

#include <cerrno>
#include <chrono>
#include <memory>

namespace ftq::python {

namespace nb = nanobind;

// Gives up the GIL, and lets Python run its signal handlers now and then until Finish takes it
// back.
class WithoutGil {
 public:
  // `progress`, unless None, is called now and then with what Report was last told.
  explicit WithoutGil(nb::handle progress = nb::none());
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;

  // An ftq_progress, whose context is this.
  static void Report(void* context, double done) {
    static_cast<WithoutGil*>(context)->done_ = done;
  }

  // Raises a signal handler's error, or else the call's.
  void Finish(ftq_status status);

 private:
  static int Poll(void* context);
  void TakeGil();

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

// What Python holds of an object of the library.
template <class T>
struct Handle {
  std::shared_ptr<T> pointer;

  [[nodiscard]] T* Get() const { return pointer.get(); }
};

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

void BindQuantizer(nb::module_& module);
void BindIndex(nb::module_& module);
void BindSearch(nb::module_& module);
void BindAttention(nb::module_& module);
void BindKvCache(nb::module_& module);

}  // namespace ftq::python
