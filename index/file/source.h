// The bytes of an index that is being read, from a file or from the caller's memory.
#pragma once

#include <algorithm>
#include <array>

#include "core/base/file.h"

namespace ftq::index {

using namespace core;

inline constexpr std::array<char, 8> kIndexMagic = {'F', 'T', 'Q', 'I', 'N', 'D', 'E', 'X'};
inline constexpr size_t kLargestBlob = size_t{64} << 20;

class Source {
 public:
  enum class Loading : uint8_t { kCopy, kMap };

  // Each refers to its first argument.
  Source(const InputFile& file, Loading loading)
      : name_(Text("'", file.Path(), "'")), file_(&file), maps_(loading == Loading::kMap) {}
  explicit Source(Bytes bytes) : name_("data"), bytes_(bytes) {}

  [[nodiscard]] const std::string& Name() const { return name_; }
  [[nodiscard]] bool Maps() const { return maps_; }
  [[nodiscard]] size_t Size() const { return file_ != nullptr ? file_->Size() : bytes_.size(); }

  // The bytes that these take must exist.
  void Read(size_t offset, std::span<uint8_t> out) const {
    if (file_ != nullptr) {
      file_->Read(offset, out);
    } else {
      std::ranges::copy(bytes_.subspan(offset, out.size()), out.begin());
    }
  }
  [[nodiscard]] std::vector<uint8_t> Read(size_t offset, size_t size) const {
    std::vector<uint8_t> bytes(size);
    Read(offset, bytes);
    return bytes;
  }
  // A process has only so many mappings. So this maps the bytes from `first` up to `end` at once,
  // for the later calls of Load to share.
  void Share(size_t first, size_t end) const {
    if (maps_ && first < end) shared_ = {first, end, file_->Map(first, end - first)};
  }
  // Maps the bytes, or else copies them.
  [[nodiscard]] Memory Load(size_t offset, size_t size) const {
    if (offset >= shared_.first && offset < shared_.end && size <= shared_.end - offset)
      return {shared_.memory, shared_.memory.get() + (offset - shared_.first)};
    if (maps_) return file_->Map(offset, size);
    Memory memory = AllocateOnHeap(size);
    Read(offset, {memory.get(), size});
    return memory;
  }

  template <class... Pieces>
  [[noreturn]] void Refuse(const Pieces&... cause) const {
    Fail(FTQ_ERROR_FORMAT, name_, cause...);
  }

 private:
  std::string name_;
  const InputFile* file_ = nullptr;
  Bytes bytes_;
  bool maps_ = false;
  mutable struct {
    size_t first = 0;
    size_t end = 0;
    Memory memory;
  } shared_;
};

}  // namespace ftq::index
