#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace ftq::io {

// A text file of ids, one on each line, in UTF-8 or UTF-16. Errors are std::runtime_error, and name
// the file and the line.
std::vector<int64_t> ReadIds(const std::string& path);

}  // namespace ftq::io
