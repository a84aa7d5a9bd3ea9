#include "tools/cli/output.h"

#include <array>

#include "os/replacement.h"
#include "tools/cli/common.h"

namespace ftq::cli {
namespace {

// It throws at a failure or a signal, whichever comes first.
class DescriptorBuffer final : public std::streambuf {
 public:
  explicit DescriptorBuffer(int descriptor) : descriptor_(descriptor) {
    setp(bytes_.data(), bytes_.data() + bytes_.size());
  }

 protected:
  int sync() override {
    for (const char* next = pbase(); next < pptr();) {
      CheckSignal();
      next += os::WriteSome(descriptor_, {reinterpret_cast<const uint8_t*>(next),
                                          static_cast<size_t>(pptr() - next)});
    }
    setp(pbase(), epptr());
    return 0;
  }

  int overflow(int character) override {
    sync();
    return character == traits_type::eof() ? 0 : sputc(traits_type::to_char_type(character));
  }

 private:
  int descriptor_;
  std::array<char, 1 << 16> bytes_ = {};
};

void WriteTo(int descriptor, const std::function<void(std::ostream&)>& write) {
  DescriptorBuffer buffer(descriptor);
  std::ostream out(&buffer);
  out.exceptions(std::ios::badbit);
  write(out);
  out.flush();
}

}  // namespace

void WriteOutput(const std::string& path, const std::function<void(std::ostream&)>& write) {
  try {
    if (path.empty()) {
      WriteTo(1, write);
      return;
    }
    const os::Destination destination(path);
    if (destination.descriptor >= 0) {
      WriteTo(destination.descriptor, write);
      return;
    }
    if (exists(os::PathOf(path)) && !is_regular_file(os::PathOf(path))) {
      WriteTo(os::File::ForWriting(os::PathOf(path)).Number(), write);
      return;
    }
    os::Replacement file(destination);
    WriteTo(file.Get().Number(), write);
    file.Get().Sync();
    CheckSignal();
    file.Commit();
  } catch (const std::system_error& error) {
    throw std::system_error(error.code(), path.empty() ? "cannot write to standard output"
                                                       : "cannot write '" + path + "'");
  }
}

}  // namespace ftq::cli
