// What the back end tells its user.
#pragma once

#include <cstdio>
#include <mutex>
#include <set>
#include <string>

namespace ftq::llama {

// Prints each message once. It does not use ggml's log, which some of the programs silence.
inline void Say(const std::string& message) {
  static std::mutex mutex;
  static std::set<std::string> said;
  const std::scoped_lock lock(mutex);
  if (said.insert(message).second) std::fprintf(stderr, "ftq: %s\n", message.c_str());
}

inline void SayLeftAlone(const std::string& reason) {
  Say("a cache is left to llama.cpp: " + reason);
}

}  // namespace ftq::llama
