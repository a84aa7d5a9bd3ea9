#pragma once

#include <string>
#include <string_view>

namespace ftq::io {

// What a file that starts with `head` looks like and how to convert it; empty if it is not known.
std::string DescribeForeignFile(std::string_view head, const std::string& name);

// A sentence that ends in the line to run.
std::string HowToConvert(const std::string& name);

}  // namespace ftq::io
