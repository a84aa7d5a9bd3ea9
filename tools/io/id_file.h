#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace ftq::io {

// Reads ids from a .npy file, or from text in UTF-8 or UTF-16. The text is one id on each line, a
// table whose header names the column of ids, or a list in brackets. Errors are std::runtime_error,
// and name the file and the line.
std::vector<int64_t> ReadIds(const std::string& path);

}  // namespace ftq::io
