#include "index/graph/node_space.h"

#include <thread>

#include "core/base/prefetch.h"
#include "core/codec/row_strips.h"

namespace ftq::index {

NodeSpace::NodeSpace(const Context& context, const RowTable& table, const Graph& graph,
                     size_t first_new, const Allocate& allocate)
    : kernels_(context.kernels),
      table_(table),
      graph_(graph),
      norm_(SquaredNormTerms(table.GetQuantizer())),
      memory_(allocate(graph.shape.nodes * (graph.length + sizeof(Tail)))),
      rows_{memory_.get(), graph.length + sizeof(Tail)},
      states_(graph.shape.nodes) {
  ForEachRun(context, graph.shape.nodes - first_new, graph.length, 1, [&](Arena& arena) {
    return [&, reader = Reader(*this, arena)](size_t i, size_t /*one*/) mutable {
      reader.Decode(first_new + i, graph.records[first_new + i]);
    };
  });
  if (table.GetQuantizer().Metric() != FTQ_METRIC_IP) return;
  for (size_t node = 0; node < graph.shape.nodes; ++node)
    longest_ = std::max(longest_, norm_.Of(graph.FloatsOf(node)));
}

NodeSpace::Reader::Reader(const NodeSpace& space, Arena& arena)
    : space_(space),
      converter_(space.kernels_, space.table_.GetQuantizer(), arena),
      code_(arena.Take<uint8_t>(space.table_.GetQuantizer().CodeSize())),
      levels_(arena.Take<float>(space.graph_.length), space.table_.GetQuantizer().RotatedDim()),
      work_(arena.Take<int16_t>(space.graph_.length)),
      bytes_(arena.Take<int8_t>(space.graph_.length)) {}

void NodeSpace::Reader::Decode(uint32_t node, uint8_t* record) {
  const KernelTable& kernels = space_.kernels_;
  const size_t length = space_.graph_.length;
  const Location location = space_.table_.Locate(node);
  converter_.Get(location, code_);
  std::ranges::fill(levels_, 0);
  kernels.AddLevels(*space_.table_.GetQuantizer().Parts().front().codebook, code_, levels_.size(),
                    1, levels_.data());
  const ByteQuery rounded = RoundToBytes(kernels, levels_, kLimit, work_, bytes_);
  uint8_t* row = space_.rows_[node];
  int32_t squares = 0;
  for (size_t i = 0; i < length; ++i) {
    row[i] = bytes_[i] + kLimit;
    squares += bytes_[i] * bytes_[i];
  }

  const float scale = location.view->Float(0, location.row);
  const float step = rounded.step * scale;
  const float energy = step * step * static_cast<float>(squares);
  if (record != nullptr) {
    float of_levels = 0;
    kernels.RowDots(levels_.data(), 1, levels_.size(), nullptr, &of_levels);
    std::fill_n(record, space_.graph_.records.stride, 0);
    const float offset =
        space_.table_.GetQuantizer().HasOffset() ? location.view->Float(1, location.row) : 0;
    StoreAt(
        record + length / 4, 0,
        RecordFloats{scale * WriteRecordCodes(levels_, of_levels, record), offset, scale, energy});
  }
  StoreAt(row + length, 0, Tail{step, rounded.sum, energy, space_.graph_.FloatsOf(node)});
  space_.states_[node].store(kRead, std::memory_order_release);
}

void NodeSpace::Reader::Need(Ordinals nodes) {
  for (const uint32_t node : nodes) {
    std::atomic<State>& state = space_.states_[node];
    while (state.load(std::memory_order_acquire) != kRead) {
      State unread = kUnread;
      state.compare_exchange_strong(unread, kBeingRead) ? Decode(node, nullptr)
                                                        : std::this_thread::yield();
    }
    for (size_t at = 0; at < space_.rows_.stride; at += kernels::kCacheLine)
      Prefetch(space_.rows_[node] + at);
  }
}

const int8_t* NodeSpace::Reader::BytesOf(uint32_t node) {
  const uint8_t* row = space_.rows_[node];
  std::transform(row, row + space_.graph_.length, bytes_,
                 [](uint8_t byte) { return static_cast<int8_t>(byte - kLimit); });
  return bytes_;
}

kernels::RecordQuery NodeSpace::Reader::QueryOf(uint32_t node) {
  const Tail own = TailOf(node);
  return {{BytesOf(node), 2 * own.step, own.sum},
          {.energy = -1, .bias = -own.energy},
          space_.norm_,
          space_.longest_ / kMostWeight};
}

void NodeSpace::Reader::Distances(uint32_t node, Ordinals others, float* out) {
  sums_.resize(others.size());
  space_.kernels_.ByteDots({space_.rows_, others.data()}, others.size(), space_.graph_.length,
                           BytesOf(node), sums_.data());
  const Tail own = TailOf(node);
  const float weight = space_.Weight(own.floats);
  for (size_t i = 0; i < others.size(); ++i) {
    const Tail other = TailOf(others[i]);
    const float dot = own.step * other.step * static_cast<float>(sums_[i] - kLimit * own.sum);
    // This order also replaces the NaN of rows whose squares overflow.
    out[i] = std::max(0.0F,
                      (own.energy + other.energy - 2 * dot) * weight * space_.Weight(other.floats));
  }
}

}  // namespace ftq::index
