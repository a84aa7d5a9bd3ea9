#include "core/base/error.h"

#include <atomic>

namespace ftq::core {

const char* DescribeException() noexcept {
  try {
    throw;
  } catch (const std::bad_alloc&) {
    return "out of memory";
  } catch (const std::exception& error) {
    return error.what();
  } catch (...) {
    return "the interrupt hook threw an exception";
  }
}

// The texts form a list that only grows. It has no lock, which a fork could leave held.
const char* Intern(std::string text) {
  constexpr size_t kMostTexts = 256;
  struct Node {
    std::string text;
    const Node* next;
  };
  static std::atomic<const Node*> newest = nullptr;
  size_t count = 0;
  for (const Node* node = newest; node != nullptr; node = node->next, ++count) {
    if (node->text == text) return node->text.c_str();
  }
  if (count >= kMostTexts) return nullptr;
  auto* added = new Node{std::move(text), newest};
  while (!newest.compare_exchange_weak(added->next, added)) {
  }
  return added->text.c_str();
}

}  // namespace ftq::core
