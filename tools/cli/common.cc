#include "tools/cli/common.h"

#include <csignal>
#include <iomanip>
#include <iostream>
#include <nlohmann/json.hpp>

#include "tools/io/progress.h"
#include "tools/io/rows.h"

namespace ftq::cli {
namespace {

volatile std::sig_atomic_t caught_signal = 0;

}  // namespace

void CatchSignals() {
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    // One that the parent has set aside, as nohup does, stays so.
    if (std::signal(number, [](int caught) { caught_signal = caught; }) == SIG_IGN)
      std::signal(number, SIG_IGN);
  }
  std::signal(SIGXFSZ, SIG_IGN);  // the write then fails, and its temporary file is removed
  ftq_set_interrupt([](void* /*context*/) { return CaughtSignal(); }, nullptr);
}

int CaughtSignal() { return caught_signal; }

void CheckSignal() {
  if (CaughtSignal() != 0) throw Error(FTQ_ERROR_INTERRUPTED, "interrupted");
}

void ForEachChunk(io::VectorFile& file, const char* label,
                  const std::function<void(std::span<float>, int64_t)>& use) {
  io::Progress progress(label, file.Rows());
  for (int64_t first = 0; first < file.Rows(); first += file.ChunkRows()) {
    CheckSignal();
    progress.Show(first);
    std::vector<float> rows = file.Read(first, std::min(file.ChunkRows(), file.Rows() - first));
    try {
      use(rows, first);
    } catch (const Error& error) {
      if (error.status() != FTQ_ERROR_VALUE || first == 0) throw;
      throw Error(error.status(),
                  "counting from row " + std::to_string(first) + ", " + error.what());
    }
  }
}

void Mean::Add(std::span<float> rows) {
  const size_t dim = sums_.size();
  if (metric_ == Metric::cosine) io::Normalize(rows, dim);
  for (size_t first = 0; first < rows.size(); first += dim, ++rows_) {
    for (size_t i = 0; i < dim; ++i) sums_[i] += rows[first + i];
  }
}

std::vector<float> Mean::Get() const {
  std::vector<float> mean(sums_.size());
  for (size_t i = 0; i < mean.size() && rows_ > 0; ++i) {
    mean[i] = static_cast<float>(sums_[i] / static_cast<double>(rows_));
  }
  return mean;
}

void RequireDim(const io::VectorFile& file, const std::string& path, int64_t dim,
                const std::string& owner) {
  if (file.Dim() == dim) return;
  throw std::runtime_error("'" + path + "' has dimension " + std::to_string(file.Dim()) +
                           ", but '" + owner + "' has " + std::to_string(dim));
}

void RequireDistinct(const std::string& output, const std::string& input) {
  std::error_code absent;
  if (!std::filesystem::equivalent(output, input, absent)) return;
  throw std::runtime_error("the output '" + output + "' would replace an input");
}

Json Describe(const Index& index, const std::string& path) {
  const Quantizer quantizer = index.quantizer();
  const QuantizerOptions options = quantizer.options();
  return {{"file", path},
          {"format", "ftq index"},
          {"rows", index.size()},
          {"dim", options.dim},
          {"bits", options.bits},
          {"rotation", kRotations.at(static_cast<size_t>(options.rotation))},
          {"estimator", kEstimators.at(static_cast<size_t>(options.estimator))},
          {"metric", kMetrics.at(static_cast<size_t>(options.metric))},
          {"center", !options.center.empty()},
          {"seed", options.seed},
          {"rotated_dim", quantizer.rotated_dim()},
          {"code_size", quantizer.code_size()},
          {"file_size", std::filesystem::file_size(path)}};
}

// A file's name need not be UTF-8.
std::string Dump(const Json& value) {
  return value.dump(-1, ' ', false, Json::error_handler_t::replace);
}

void Print(const Json& fields, bool json) {
  if (json) {
    std::cout << Dump(fields) << '\n';
    return;
  }
  const auto plain = [](const Json& value) {
    return value.is_string() ? value.get<std::string>() : Dump(value);
  };
  for (const auto& [name, value] : fields.items()) {
    std::cout << std::left << std::setw(15) << name;
    for (const Json& item : value)
      std::cout << ' ' << plain(item);  // a scalar is its own only item
    std::cout << '\n';
  }
}

}  // namespace ftq::cli
