// Errors are exceptions inside the library. The C ABI turns them into statuses.
#pragma once

#include <ftq/ftq.h>

#include <cassert>
#include <stdexcept>
#include <string>
#include <type_traits>

namespace ftq::core {

class Error : public std::runtime_error {
 public:
  Error(ftq_status status, const std::string& message, int system_error = 0)
      : std::runtime_error(message), status_(status), system_error_(system_error) {}

  [[nodiscard]] ftq_status Status() const { return status_; }
  [[nodiscard]] int SystemError() const { return system_error_; }

 private:
  ftq_status status_;
  int system_error_;
};

// Joins strings and integers.
template <class... Pieces>
std::string Text(const Pieces&... pieces) {
  std::string text;
  const auto append = [&](const auto& piece) {
    if constexpr (std::is_integral_v<std::remove_cvref_t<decltype(piece)>>) {
      text += std::to_string(piece);
    } else {
      text += piece;
    }
  };
  (append(pieces), ...);
  return text;
}

// By value, so that string literals of every length share one instantiation.
template <class... Pieces>  // NOLINTNEXTLINE(performance-unnecessary-value-param)
[[noreturn, gnu::cold, gnu::noinline]] void Fail(ftq_status status, Pieces... pieces) {
  throw Error(status, Text(pieces...));
}

// Checks an argument. The message is built only on failure.
template <class... Pieces>
void Require(bool holds, const Pieces&... pieces) {
  if (!holds) Fail(FTQ_ERROR_ARGUMENT, pieces...);
}

// The warning of this thread's current call: a literal that names a likely mistake and its cure.
inline thread_local const char* last_warning = nullptr;

inline void WarnIf(bool mistaken, const char* message) {
  if (mistaken) last_warning = message;
}

}  // namespace ftq::core
