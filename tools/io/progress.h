#pragma once

#include <chrono>
#include <cstdint>
#include <string>

namespace ftq::io {

// A progress bar on standard error, if that is a terminal. It clears itself at the end.
class Progress {
 public:
  Progress(std::string label, int64_t total);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  void Show(int64_t done);

 private:
  std::string label_;
  int64_t total_;
  bool terminal_;
  std::chrono::steady_clock::time_point shown_;
};

}  // namespace ftq::io
