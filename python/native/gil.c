/* Once the interpreter is exiting, Python before 3.14 ends a daemon thread that asks for the GIL by
 * unwinding its stack, which would abort the process. It sleeps instead, as in later versions. This
 * is C, so that the unwinding meets no frame of ours that needs a C++ run-time library. */
#include <Python.h>

#ifdef _WIN32
void TakeGilOrSleep(PyThreadState* state) { PyEval_RestoreThread(state); }
#else
#include <pthread.h>
#include <unistd.h>

static void SleepForEver(void* unused) {
  (void)unused;
  for (;;) pause();
}

void TakeGilOrSleep(PyThreadState* state) {
  pthread_cleanup_push(SleepForEver, NULL);
  PyEval_RestoreThread(state);
  pthread_cleanup_pop(0);
}
#endif
