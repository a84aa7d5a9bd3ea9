#include "integrations/sqlite/vectors.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

namespace ftq::sqlite {
namespace {

// Multiplying by this gives a float the exponent field of a half, for subnormal ones too.
constexpr float kToHalfRange = 0x1p-112F;
constexpr int kDroppedBits = 13;
constexpr float kOverflowsHalf = 65520;
// Rounding moves a vector by more than this share of its length only if its values underflow.
constexpr double kMostLostToHalves = 0.05;

// Rounds to the nearest half, and ties to the even one.
uint16_t ToHalf(float value) {
  const auto sign = static_cast<uint16_t>(std::signbit(value) ? 0x8000 : 0);
  const float size = std::abs(value);
  if (size < 0x1p-14F) return sign | static_cast<uint16_t>(std::lrint(size * 0x1p24F));
  const auto bits = std::bit_cast<uint32_t>(size * kToHalfRange);
  return sign | ((bits + 0xFFF + ((bits >> kDroppedBits) & 1)) >> kDroppedBits);
}

float FromHalf(uint16_t half) {
  const uint32_t bits = half & 0x7FFF;
  const float size = bits < 0x400 ? static_cast<float>(bits) * 0x1p-24F
                                  : std::bit_cast<float>(bits << kDroppedBits) / kToHalfRange;
  return half == bits ? size : -size;
}

}  // namespace

std::vector<float> VectorParser::ParseJson(sqlite3_value* text) try {
  std::vector<float> vector;
  for (const Run element = elements_.Start(text); element.Step();) {
    if (sqlite3_column_type(element.Get(), 0) != SQLITE_INTEGER)
      Fail(SQLITE_ERROR, "it is not an array");
    if (element.Integer(2) == 0) Fail(SQLITE_ERROR, "element ", vector.size(), " is not a number");
    if (vector.size() == FTQ_MAX_DIM) Fail(SQLITE_ERROR, "it has over ", FTQ_MAX_DIM, " elements");
    vector.push_back(static_cast<float>(sqlite3_column_double(element.Get(), 1)));
  }
  return vector;
} catch (const SqlError& error) {
  Fail(error.code, "a vector in text must be a JSON array of numbers: ", error.what());
}

std::vector<float> VectorParser::Parse(sqlite3_value* value, int64_t dim) {
  std::vector<float> vector;
  const int type = sqlite3_value_type(value);
  if (type == SQLITE_BLOB) {
    const void* data = sqlite3_value_blob(value);
    const int64_t bytes = sqlite3_value_bytes(value);
    if (bytes != 4 * dim) {
      Fail(SQLITE_ERROR, "the vector has ", bytes, " bytes, but ", dim, " float32 values take ",
           4 * dim, bytes == 8 * dim ? "; is it float64?" : "");
    }
    if (data == nullptr) throw std::bad_alloc();
    vector.resize(dim);
    std::memcpy(vector.data(), data, bytes);
  } else if (type == SQLITE_TEXT) {
    vector = ParseJson(value);
    if (std::ssize(vector) != dim)
      Fail(SQLITE_ERROR, "the vector has ", vector.size(), " elements, but dim is ", dim);
  } else {
    Fail(SQLITE_ERROR, "a vector must be a float32 blob or a JSON array, not ",
         type == SQLITE_NULL ? "NULL" : "a number");
  }
  const auto is_bad = [](float x) { return !std::isfinite(x); };
  if (std::ranges::count_if(vector, is_bad) > 0) {  // counting becomes vector code
    Fail(SQLITE_ERROR, "element ", std::ranges::find_if(vector, is_bad) - vector.begin(),
         " of the vector is not a finite float32");
  }
  return vector;
}

std::vector<uint8_t> ToStored(const Options& options, std::span<const float> vector) {
  std::vector<uint8_t> stored(options.VectorBytes());
  if (options.keep != Keep::kFloat16) {
    std::memcpy(stored.data(), vector.data(), stored.size());
    return stored;
  }
  double error = 0;
  for (size_t i = 0; i < vector.size(); ++i) {
    if (std::abs(vector[i]) >= kOverflowsHalf)
      Fail(SQLITE_ERROR, "element ", i, " of the vector is too large for keep=float16");
    const uint16_t half = ToHalf(vector[i]);
    std::memcpy(&stored[2 * i], &half, 2);
    const double lost = vector[i] - FromHalf(half);
    error += lost * lost;
  }
  if (error > kMostLostToHalves * kMostLostToHalves * SquaredDistance(vector, 1, {}))
    Fail(SQLITE_ERROR, "the vector is too small for keep=float16; scale it up, or keep float32");
  return stored;
}

std::vector<float> FromStored(const Options& options, Bytes stored) {
  std::vector<float> vector(options.Dim());
  if (options.keep != Keep::kFloat16) {
    std::memcpy(vector.data(), stored.data(), stored.size());
    return vector;
  }
  for (size_t i = 0; i < vector.size(); ++i)
    vector[i] = FromHalf(stored[2 * i] | (stored[2 * i + 1] << 8));
  return vector;
}

double SquaredDistance(std::span<const float> x, double scale, std::span<const float> center) {
  double sum = 0;
  for (size_t i = 0; i < x.size(); ++i) {
    const double difference = scale * x[i] - (center.empty() ? 0 : center[i]);
    sum += difference * difference;
  }
  return sum;
}

double ScaleFor(Metric metric, std::span<const float> x) {
  const double length = metric == Metric::cosine ? std::sqrt(SquaredDistance(x, 1, {})) : 1;
  return length > 0 ? 1 / length : 0;
}

ftq_vectors ViewOf(const Options& options, Bytes stored) {
  return {stored.data(), std::ssize(stored) / options.VectorBytes(), options.Dim(), 0,
          options.keep == Keep::kFloat16 ? FTQ_F16 : FTQ_F32};
}

}  // namespace ftq::sqlite
