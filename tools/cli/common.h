// What the subcommands share.
#pragma once

#include <array>
#include <functional>
#include <nlohmann/json_fwd.hpp>

#include "os/file.h"
#include "tools/cli/commands.h"
#include "tools/io/vector_file.h"

namespace ftq::cli {

using Json = nlohmann::ordered_json;
using os::PathOf;

// In the order of the enumerations.
inline constexpr std::array kRotations = {"compact", "paper"};
inline constexpr std::array kCodecs = {"nearest", "trellis", "uniform"};
inline constexpr std::array kEstimators = {"scaled", "qjl"};
inline constexpr std::array kMetrics = {"ip", "cosine", "l2"};

// From here on Ctrl-C and SIGTERM make calls of the library, and CheckSignal, throw.
void CatchSignals();
void CheckSignal();
int CaughtSignal();

// Calls use(rows, first row) on chunks of the file, under a progress bar.
void ForEachChunk(io::VectorFile& file, const char* label,
                  const std::function<void(std::span<float>, int64_t)>& use);

// Calls `use` with a view that reads the file's rows as they are needed. A `label` that is
// not null shows a progress bar.
void WithAllRows(io::VectorFile& file, const char* label,
                 const std::function<void(ftq_vectors)>& use);

// Up to `most` of the first `rows` rows, in short runs spread evenly, since files are often sorted.
std::vector<float> ReadSpread(io::VectorFile& file, int64_t rows, int64_t most);

// A progress bar for a long call of the library.
Progress ProgressBar(const char* label);

void Warn(const std::string& message);
// Shows the warning of the library's last call, if it had one.
void PassOnWarning();

void RequireDim(const io::VectorFile& file, const std::string& path, int64_t dim,
                const std::string& owner);
void RequireDistinct(const std::string& output, const std::string& input);

Json Describe(const Index& index, const std::string& path);
std::string Dump(const Json& value);

// An object as JSON, or as a line for each field.
void Print(const Json& fields, bool json);

}  // namespace ftq::cli
