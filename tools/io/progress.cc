#include "tools/io/progress.h"

#ifdef _WIN32
#include <io.h>
#else
#include <unistd.h>
#endif

#include <algorithm>
#include <iostream>

namespace ftq::io {

Progress::Progress(std::string label, int64_t total)
    : label_(std::move(label)),
      total_(std::max<int64_t>(total, 1)),
      terminal_(isatty(fileno(stderr)) != 0) {
  Show(0);
}

Progress::~Progress() {
  if (terminal_) std::cerr << "\r\033[K";
}

void Progress::Show(int64_t done) {
  const auto now = std::chrono::steady_clock::now();
  if (!terminal_ || now - shown_ < std::chrono::milliseconds(100)) return;
  shown_ = now;
  constexpr int64_t kWidth = 30;
  const int64_t filled = kWidth * done / total_;
  std::cerr << "\r" + label_ + " [" + std::string(filled, '#') + std::string(kWidth - filled, '.') +
                   "] " + std::to_string(100 * done / total_) + "%\033[K";
}

}  // namespace ftq::io
