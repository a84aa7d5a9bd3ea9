#pragma once

#include <string>
#include <vector>

namespace ftq::io {

// Prints aligned columns that are also a Markdown table. The first row is the heading.
void PrintTable(const std::vector<std::vector<std::string>>& rows);

std::string Fixed(double value, int decimals);
std::string Scientific(double value);

}  // namespace ftq::io
