#include "calls.h"

#include <thread>

namespace ftq::python {
namespace {

[[noreturn]] void Raise(ftq_status status, int system_error) {
  const char* text = ftq_last_error();
  const nb::object message = nb::steal(PyUnicode_DecodeFSDefault(text));
  if (status == FTQ_ERROR_IO) {
    PyErr_SetObject(PyExc_OSError, nb::make_tuple(system_error, message).ptr());
  } else {
    PyObject* type = status == FTQ_ERROR_INTERNAL ? PyExc_RuntimeError : PyExc_ValueError;
    PyErr_SetObject(status == FTQ_ERROR_MEMORY ? PyExc_MemoryError : type, message.ptr());
  }
  throw nb::python_error();
}

struct SleepUnlessDismissed {
  bool dismissed = false;

  ~SleepUnlessDismissed() {
    while (!dismissed) std::this_thread::sleep_for(std::chrono::hours(1));
  }
};

}  // namespace

WithoutGil::WithoutGil(nb::handle progress)
    : progress_(progress.is_none() ? nullptr : progress.ptr()), state_(PyEval_SaveThread()) {
  ftq_set_interrupt(&Poll, this);
}

// Once the interpreter is exiting, Python before 3.14 ends a daemon thread that asks for the GIL by
// unwinding its stack, which would abort the process. It sleeps instead, as in later versions.
void WithoutGil::TakeGil() {
  SleepUnlessDismissed exiting;
  PyEval_RestoreThread(state_);
  exiting.dismissed = true;
}

void WithoutGil::Finish(ftq_status status) {
  const int system_error = errno;
  ftq_set_interrupt(nullptr, nullptr);
  TakeGil();
  if (raised_) throw nb::python_error();
  if (status != FTQ_OK) Raise(status, system_error);
}

int WithoutGil::Poll(void* context) {
  auto& self = *static_cast<WithoutGil*>(context);
  if (!self.raised_ &&
      std::chrono::steady_clock::now() - self.last_ >= std::chrono::milliseconds(50)) {
    self.TakeGil();
    self.raised_ = PyErr_CheckSignals() != 0;
    if (!self.raised_ && self.progress_ != nullptr)
      self.raised_ = !nb::steal(PyObject_CallFunction(self.progress_, "d", self.done_)).is_valid();
    self.state_ = PyEval_SaveThread();
    ftq_set_interrupt(&Poll, context);  // a handler may have called ftq
    self.last_ = std::chrono::steady_clock::now();
  }
  return self.raised_ ? 1 : 0;
}

}  // namespace ftq::python
