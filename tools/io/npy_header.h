#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace ftq::io {

// The Python dictionary at the start of a .npy file.
struct NpyHeader {
  std::string descr;  // such as "<f4"; "[" for a structured type
  bool fortran_order = false;
  std::vector<uint64_t> shape;
};

// Throws std::runtime_error with the cause.
NpyHeader ParseNpyHeader(std::string_view text);

}  // namespace ftq::io
