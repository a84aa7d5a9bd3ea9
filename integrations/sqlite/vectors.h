// Vectors, as SQL gives them and as a table stores them.
#pragma once

#include "integrations/sqlite/options.h"

namespace ftq::sqlite {

class VectorParser {
 public:
  explicit VectorParser(const Shadow& shadow)
      : elements_(shadow, "SELECT key, atom, type IN ('integer', 'real') FROM json_each(?)") {}

  // Reads a float32 blob or a JSON array, which must hold `dim` finite numbers.
  std::vector<float> Parse(sqlite3_value* value, int64_t dim);

 private:
  std::vector<float> ParseJson(sqlite3_value* text);

  Statement elements_;
};

std::vector<uint8_t> ToStored(const Options& options, std::span<const float> vector);
std::vector<float> FromStored(const Options& options, Bytes stored);
// Returns ‖scale × x - center‖². An empty centre is the origin.
double SquaredDistance(std::span<const float> x, double scale, std::span<const float> center);
// Returns the factor by which the metric scales a vector before it is centred.
double ScaleFor(Metric metric, std::span<const float> x);
// Returns the library's view of stored vectors that lie one after another.
ftq_vectors ViewOf(const Options& options, Bytes stored);

}  // namespace ftq::sqlite
