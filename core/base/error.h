// Errors are exceptions inside the library. The C ABI turns them into statuses.
#pragma once

#include <ftq/base.h>

#include <cassert>
#include <cstdio>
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

// Joins strings and numbers.
template <class... Pieces>
std::string Text(const Pieces&... pieces) {
  std::string text;
  const auto append = [&](const auto& piece) {
    using Piece = std::remove_cvref_t<decltype(piece)>;
    if constexpr (std::is_integral_v<Piece>) {
      text += std::to_string(piece);
    } else if constexpr (std::is_floating_point_v<Piece>) {
      char digits[32];
      std::snprintf(digits, sizeof digits, "%.9g", double{piece});
      text += digits;
    } else {
      text += std::string_view(piece);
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

// Returns the message of the exception that is being handled.
const char* DescribeException() noexcept;

// The warning of this thread's current call, which names a likely mistake and its cure. The C ABI
// promises that the text lasts for ever.
inline thread_local const char* last_warning = nullptr;

inline void WarnIf(bool mistaken, const char* message) {
  if (mistaken) last_warning = message;
}

// Returns a copy of the text that is never freed, or null once too many different ones are kept.
const char* Intern(std::string text);

// Warns with the literal `message`, followed by the details if there is memory to keep them.
template <class... Pieces>
void WarnWithDetails(const char* message, const Pieces&... details) noexcept {
  last_warning = message;
  try {
    if (const char* whole = Intern(Text(message, " (", details..., ")"))) last_warning = whole;
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the message alone will do
  }
}

}  // namespace ftq::core
