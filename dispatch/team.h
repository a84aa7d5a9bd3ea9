// Threads for one call: those of OpenMP, or in a build with FTQ_OWN_THREADS our own.
#pragma once

#include <cstddef>

namespace ftq::dispatch {

// How many threads a call gets that asks for `threads`: one inside a parallel region, and never
// more than the calling thread has processors now. For 0 it is OpenMP's default, within any CPU
// quota. It makes system calls, so it is for work that is worth sharing.
size_t AvailableThreads(int threads);

// Calls member(context, is_caller) on up to `threads` threads, the caller's among them. It must not
// throw.
void RunTeam(size_t threads, void (*member)(const void* context, bool is_caller),
             const void* context);

}  // namespace ftq::dispatch
