#include <sstream>

#include "tools/io/vector_file.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  for (const char* name :
       {"x.npy", "x.fvecs", "x.bvecs", "x.fbin", "x.f16bin", "x.u8bin", "x.i8bin"}) {
    try {
      ftq::io::VectorFile file(std::make_unique<std::istringstream>(std::string(data, data + size)),
                               name);
      const int64_t half = file.Rows() / 2;
      const size_t values = file.Read(0, half).size() + file.Read(half, file.Rows() - half).size();
      if (values > size) std::abort();
    } catch (const std::runtime_error& error) {
      if (!std::string_view(error.what()).starts_with("cannot read 'x.")) std::abort();
    }
  }
  return 0;
}
