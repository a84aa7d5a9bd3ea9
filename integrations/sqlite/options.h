// The arguments of CREATE VIRTUAL TABLE.
#pragma once

#include "integrations/sqlite/database.h"

namespace ftq::sqlite {

// How a table stores the vectors beside their codes.
enum class Keep : uint8_t { kFloat32, kFloat16, kNone };

struct Options {
  QuantizerOptions quantizer = {.bits = 4, .metric = Metric::cosine};
  Keep keep = Keep::kFloat32;

  [[nodiscard]] int64_t Dim() const { return quantizer.dim; }
  [[nodiscard]] bool KeepsVectors() const { return keep != Keep::kNone; }
  // Returns the size of a vector as it is stored, or as it is given if none is stored.
  [[nodiscard]] int64_t VectorBytes() const { return Dim() * (keep == Keep::kFloat16 ? 2 : 4); }
};

// Each argument is name=value.
Options ParseOptions(std::span<const char* const> arguments);

}  // namespace ftq::sqlite
