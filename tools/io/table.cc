#include "tools/io/table.h"

#include <algorithm>
#include <iomanip>
#include <iostream>
#include <sstream>

namespace ftq::io {

void PrintTable(const std::vector<std::vector<std::string>>& rows) {
  std::vector<size_t> widths(rows.front().size());
  for (const auto& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  for (const auto& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) {
      std::cout << "| " << (i == 0 ? std::left : std::right)
                << std::setw(static_cast<int>(widths[i])) << row[i] << ' ';
    }
    std::cout << "|\n";
    if (&row != &rows.front()) continue;
    for (size_t i = 0; i < widths.size(); ++i)
      std::cout << '|' << std::string(widths[i] + 1, '-') << (i == 0 ? '-' : ':');
    std::cout << "|\n";
  }
}

std::string Fixed(double value, int decimals) {
  std::ostringstream text;
  text << std::fixed << std::setprecision(decimals) << value;
  return text.str();
}

std::string Scientific(double value) {
  std::ostringstream text;
  text << std::scientific << std::setprecision(2) << value;
  return text.str();
}

}  // namespace ftq::io
