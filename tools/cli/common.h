// What the subcommands share.
#pragma once

#include <array>
#include <functional>
#include <nlohmann/json_fwd.hpp>

#include "tools/cli/commands.h"
#include "tools/io/vector_file.h"

namespace ftq::cli {

using Json = nlohmann::ordered_json;

// In the order of the enumerations.
inline constexpr std::array kRotations = {"compact", "paper"};
inline constexpr std::array kEstimators = {"scaled", "qjl"};
inline constexpr std::array kMetrics = {"ip", "cosine", "l2"};

// From here on Ctrl-C and SIGTERM make calls of the library, and CheckSignal, throw.
void CatchSignals();
void CheckSignal();
int CaughtSignal();

// Calls use(rows, first row) on chunks of the file, under a progress bar.
void ForEachChunk(io::VectorFile& file, const char* label,
                  const std::function<void(std::span<float>, int64_t)>& use);

// The centre that suits a metric: the mean of the rows or, for cosine, of their directions.
class Mean {
 public:
  Mean(int64_t dim, Metric metric) : sums_(dim), metric_(metric) {}

  // May scale the rows.
  void Add(std::span<float> rows);
  [[nodiscard]] std::vector<float> Get() const;

 private:
  std::vector<double> sums_;
  Metric metric_;
  size_t rows_ = 0;
};

void RequireDim(const io::VectorFile& file, const std::string& path, int64_t dim,
                const std::string& owner);
void RequireDistinct(const std::string& output, const std::string& input);

Json Describe(const Index& index, const std::string& path);
std::string Dump(const Json& value);

// An object as JSON, or as a line for each field.
void Print(const Json& fields, bool json);

}  // namespace ftq::cli
