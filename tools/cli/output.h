#pragma once

#include <functional>
#include <ostream>
#include <string>

namespace ftq::cli {

// Calls `write` on standard output if `path` is empty. A file is replaced whole or not at all; a
// device, a pipe or an open descriptor such as /dev/stdout is written where it stands.
void WriteOutput(const std::string& path, const std::function<void(std::ostream&)>& write);

}  // namespace ftq::cli
