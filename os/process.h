#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace ftq::os {

// That the calling thread may run on.
size_t Processors();

int ProcessId();

// Has `function` called in each child of a fork.
void AfterFork(void (*function)());
// Has the first function called before each fork, and the others after it.
void AroundFork(void (*before)(), void (*in_parent)(), void (*in_child)());

// From now on the library is not unloaded.
void StayLoaded();

// Asks for huge pages, which spare a scan its page walks.
void PreferHugePages(void* data, size_t bytes);

// For a command. The arguments are UTF-8 on Windows, and what it prints is taken as UTF-8 too.
std::vector<std::string> StartCommand(int count, char** arguments);

// Calls `handler` at Ctrl-C, and when asked to end.
void CatchSignals(void (*handler)(int signal));

}  // namespace ftq::os
