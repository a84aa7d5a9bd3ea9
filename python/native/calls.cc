#include "calls.h"

extern "C" void TakeGilOrSleep(PyThreadState* state);

namespace ftq::python {
namespace {

[[noreturn]] void RaiseStatus(ftq_status status, int system_error) {
  Object message = Own(PyUnicode_DecodeFSDefault(ftq_last_error()));
  if (status == FTQ_ERROR_IO) {
    PyErr_SetObject(PyExc_OSError, TupleOf(system_error, std::move(message)).get());
  } else {
    PyObject* type = status == FTQ_ERROR_INTERNAL ? PyExc_RuntimeError : PyExc_ValueError;
    PyErr_SetObject(status == FTQ_ERROR_MEMORY ? PyExc_MemoryError : type, message.get());
  }
  throw Raised();
}

}  // namespace

WithoutGil::WithoutGil(PyObject* progress)
    : progress_(progress == Py_None ? nullptr : progress), state_(PyEval_SaveThread()) {
  ftq_set_interrupt(&Poll, this);
}

const char* WithoutGil::FinishQuietly(ftq_status status) {
  const int system_error = errno;
  ftq_set_interrupt(nullptr, nullptr);
  TakeGilOrSleep(state_);
  if (raised_) throw Raised();
  if (status != FTQ_OK) RaiseStatus(status, system_error);
  return ftq_last_warning();
}

void WithoutGil::Finish(ftq_status status) {
  const char* warning = FinishQuietly(status);
  if (warning == nullptr) return;
  const Object package = Own(PyImport_ImportModule("ftq._arguments"));
  Own(PyObject_CallMethod(package.get(), "warn", "O",
                          Own(PyUnicode_DecodeFSDefault(warning)).get()));
}

int WithoutGil::Poll(void* context) {
  auto& self = *static_cast<WithoutGil*>(context);
  if (!self.raised_ &&
      std::chrono::steady_clock::now() - self.last_ >= std::chrono::milliseconds(50)) {
    TakeGilOrSleep(self.state_);
    self.raised_ = PyErr_CheckSignals() != 0;
    if (!self.raised_ && self.progress_ != nullptr)
      self.raised_ = Object(PyObject_CallFunction(self.progress_, "d", self.done_)) == nullptr;
    self.state_ = PyEval_SaveThread();
    ftq_set_interrupt(&Poll, context);  // a handler may have called ftq
    self.last_ = std::chrono::steady_clock::now();
  }
  return self.raised_ ? 1 : 0;
}

}  // namespace ftq::python
