#include "tools/cli/common.h"

#include <csignal>
#include <iomanip>
#include <iostream>
#include <mutex>
#include <nlohmann/json.hpp>

#include "os/process.h"
#include "tools/io/progress.h"

namespace ftq::cli {
namespace {

volatile std::sig_atomic_t caught_signal = 0;

}  // namespace

void CatchSignals() {
  os::CatchSignals([](int caught) { caught_signal = caught; });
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

void WithAllRows(io::VectorFile& file, const char* label,
                 const std::function<void(ftq_vectors)>& use) {
  struct Pass {
    io::VectorFile& file;
    std::optional<io::Progress> progress;
    std::mutex mutex;
    std::vector<float> rows;
    int64_t first = 0;
    std::exception_ptr error;
  } pass = {file, {}, {}, {}, 0, {}};
  if (label != nullptr) pass.progress.emplace(label, file.Rows());
  const auto read = [](void* context, int64_t row, float* out) {
    Pass& self = *static_cast<Pass*>(context);
    const std::scoped_lock lock(self.mutex);
    const int64_t dim = self.file.Dim();
    try {
      const int64_t end = self.first + std::ssize(self.rows) / dim;
      if (row < self.first || row >= end) {
        // Reads grow for as long as the rows are asked for in order.
        const int64_t count =
            row == end ? std::min(2 * (end - self.first) + 1, self.file.ChunkRows()) : 1;
        self.rows = self.file.Read(row, std::min(count, self.file.Rows() - row));
        self.first = row;
        if (self.progress) self.progress->Show(row);
      }
    } catch (...) {
      self.error = std::current_exception();
      return 1;
    }
    std::copy_n(&self.rows[(row - self.first) * dim], dim, out);
    return 0;
  };
  const ftq_reader reader = {read, &pass};
  try {
    use({&reader, file.Rows(), file.Dim(), 0, FTQ_READER});
  } catch (const Error&) {
    if (pass.error) std::rethrow_exception(pass.error);
    throw;
  }
}

std::vector<float> ReadSpread(io::VectorFile& file, int64_t rows, int64_t most) {
  constexpr int64_t kRun = 50;
  const int64_t taken = std::min(rows, most);
  std::vector<float> sample;
  for (int64_t done = 0; done < taken; done += kRun) {
    CheckSignal();
    const std::vector<float> run = file.Read(done * rows / taken, std::min(kRun, taken - done));
    sample.insert(sample.end(), run.begin(), run.end());
  }
  return sample;
}

Progress ProgressBar(const char* label) {
  return [bar = std::make_shared<io::Progress>(label, 1000)](double done) {
    bar->Show(static_cast<int64_t>(1000 * done));
  };
}

void Warn(const std::string& message) { std::cerr << "ftq: warning: " << message << '\n'; }

void PassOnWarning() {
  if (!last_warning().empty()) Warn(last_warning());
}

void RequireDim(const io::VectorFile& file, const std::string& path, int64_t dim,
                const std::string& owner) {
  if (file.Dim() == dim) return;
  throw std::runtime_error("'" + path + "' has dimension " + std::to_string(file.Dim()) +
                           ", but '" + owner + "' has " + std::to_string(dim));
}

void RequireDistinct(const std::string& output, const std::string& input) {
  std::error_code absent;
  if (!std::filesystem::equivalent(PathOf(output), PathOf(input), absent)) return;
  throw std::runtime_error("the output '" + output + "' would replace an input");
}

Json Describe(const Index& index, const std::string& path) {
  const Quantizer quantizer = index.quantizer();
  const QuantizerOptions options = quantizer.options();
  Json fields = {{"file", path},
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
                 {"file_size", std::filesystem::file_size(PathOf(path))}};
  if (options.codec != Codec::nearest)
    fields["codec"] = kCodecs.at(static_cast<size_t>(options.codec));
  if (const auto fit = quantizer.fit_report()) {
    fields.update(Json{{"fit_axes", fit->axes},
                       {"fit_shaping", fit->shaping},
                       {"fit_recall", std::round(1000.0 * fit->recall) / 1000},
                       {"dropped_energy", std::round(1000.0 * fit->dropped_energy) / 1000}});
  }
  if (const Clusters clusters = index.clusters(); clusters.count > 0)
    fields.update(Json{{"clusters", clusters.count}, {"probes", clusters.probes}});
  if (const Graph graph = index.graph(); graph.degree > 0)
    fields.update(Json{{"degree", graph.degree}, {"ef", graph.ef}, {"epsilon", index.epsilon()}});
  return fields;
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
