// The back end against ggml's own CPU code, on graphs like those of llama.cpp.
#include <ggml-alloc.h>
#include <ggml-backend-impl.h>
#include <ggml-cpp.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numeric>
#include <random>
#include <utility>

namespace {
const char* pretended_version = FTQ_GGML_VERSION;
}

// This takes the place of ggml's own function.
const char* ggml_version() { return pretended_version; }

namespace {

using Floats = std::vector<float>;
using Cells = std::vector<int64_t>;

constexpr int64_t kDim = 64;
constexpr int64_t kKvHeads = 2;
constexpr int64_t kHeads = 6;
constexpr int64_t kCells = 512;

Floats Noise(int64_t count, uint64_t seed) {
  std::mt19937_64 engine(seed);
  std::normal_distribution<float> normal;
  Floats x(count);
  for (float& value : x) value = normal(engine);
  return x;
}

Cells From(int64_t first, int64_t count) {
  Cells cells(count);
  std::iota(cells.begin(), cells.end(), first);
  return cells;
}

ggml_context_ptr NewContext() {
  return ggml_context_ptr(ggml_init({size_t{1} << 20, nullptr, true}));
}

struct Step {
  Cells cells;  // of the new tokens, in each stream
  int64_t stream = 0;
  int64_t streams = 1;
  float softcap = 0;
  float alibi = 0;
  bool sinks = false;
  int64_t span = kCells;  // how far back a query sees
  int64_t start = 0;      // the first cell of its sequence
  bool watched = false;   // by an eval callback that reads every tensor
  bool twice = false;     // as when a second layer shares the cache
  // For a unified cache: the cells of each sequence, oldest first. Each has a share of `cells`.
  std::vector<Cells> lists = {};
  std::function<void(ggml_tensor*)> alter = [](ggml_tensor* /*attention*/) {};
};

// One layer's cache of two streams, on a device.
class Engine {
 public:
  explicit Engine(const char* device, ggml_type type = GGML_TYPE_F16)
      : own_(ggml_backend_init_by_name(device, nullptr)),
        keys_(ggml_new_tensor_3d(context_.get(), type, kDim * kKvHeads, kCells, 2)),
        values_(ggml_dup_tensor(context_.get(), keys_)) {
    for (size_t i = 0; i < 4; ++i) {
      ggml_tensor* whole = i < 2 ? keys_ : values_;
      streams_[i] = ggml_view_2d(context_.get(), whole, whole->ne[0], kCells, whole->nb[1],
                                 i % 2 * whole->nb[2]);
    }
    buffer_.reset(ggml_backend_alloc_ctx_tensors(context_.get(), own_.get()));
    Clear();
  }

  void Clear() { ggml_backend_buffer_clear(buffer_.get(), 0); }

  Floats Attend(const Step& step) {
    const ggml_context_ptr owner = NewContext();
    ggml_context* c = owner.get();
    ggml_cgraph* graph = ggml_new_graph(c);
    const int64_t n = std::ssize(step.cells);
    const int64_t covered =
        step.lists.empty() ? (std::ranges::max(step.cells) / 256 + 1) * 256 : kCells;
    Cells rows;
    for (int64_t i = 0; i < n * step.streams; ++i)
      rows.push_back((step.stream + i / n) * kCells + step.cells[i % n]);
    std::vector<ggml_fp16_t> mask;
    for (int64_t i = 0; i < covered * std::ssize(rows); ++i) {
      const int64_t back = step.cells[i / covered % n] - i % covered;
      mask.push_back(ggml_fp32_to_fp16(back < 0 || back >= step.span || i % covered < step.start
                                           ? -INFINITY
                                           : step.alibi * static_cast<float>(-back) / 8));
    }

    const auto written = [&](ggml_tensor* cache) {
      ggml_tensor* added =
          Random(ggml_new_tensor_2d(c, GGML_TYPE_F32, cache->ne[0], std::ssize(rows)));
      ggml_tensor* numbers = Input(ggml_new_tensor_1d(c, GGML_TYPE_I64, std::ssize(rows)), rows);
      ggml_build_forward_expand(
          graph,
          ggml_set_rows(c, ggml_reshape_2d(c, cache, cache->ne[0], 2 * kCells), added, numbers));
      return ggml_permute(c,
                          ggml_view_4d(c, cache, kDim, kKvHeads, covered, step.streams,
                                       ggml_row_size(cache->type, kDim), cache->nb[1], cache->nb[2],
                                       step.stream * cache->nb[2]),
                          0, 2, 1, 3);
    };
    ggml_tensor* keys = written(keys_);
    ggml_tensor* values = written(values_);
    ggml_tensor* queries =
        Random(ggml_new_tensor_4d(c, GGML_TYPE_F32, kDim, kHeads, n, step.streams));
    ggml_tensor* out = nullptr;
    if (step.lists.empty()) {
      ggml_tensor* hidden =
          Input(ggml_new_tensor_4d(c, GGML_TYPE_F16, covered, n, 1, step.streams), mask);
      for (int layer = 0; layer < (step.twice ? 2 : 1); ++layer) {
        if (out != nullptr) ggml_build_forward_expand(graph, out);
        out = ggml_flash_attn_ext(c, ggml_permute(c, queries, 0, 2, 1, 3), keys, values, hidden,
                                  0.25F, step.alibi, step.softcap);
      }
    } else {
      out = AttendToLists(c, step, queries, keys, values);
    }
    step.alter(out);
    if (step.sinks)
      ggml_flash_attn_ext_add_sinks(
          out, Input(ggml_new_tensor_1d(c, GGML_TYPE_F32, kHeads), Floats{9, 8, 7, 6, 5, 4}));
    return Run(graph, out, step.watched);
  }

  // As a context shift does.
  void RotateKeys(int32_t by, int64_t first = 0) {
    const ggml_context_ptr owner = NewContext();
    ggml_context* c = owner.get();
    ggml_tensor* all =
        ggml_view_3d(c, keys_, kDim, kKvHeads, 2 * kCells, 2 * kDim, keys_->nb[1], 0);
    std::vector each(2 * kCells, by);
    std::fill_n(each.begin(), first, 0);
    ggml_tensor* shifts = Input(ggml_new_tensor_1d(c, GGML_TYPE_I32, 2 * kCells), each);
    Run(ggml_new_graph(c), ggml_rope_inplace(c, all, shifts, kDim, 0));
  }

  // As saving and restoring a state does.
  void CopyRows(const Engine& other, size_t stream, size_t count) {
    for (const size_t i : {stream, 2 + stream}) {
      std::vector<char> bytes(count * keys_->nb[1]);
      ggml_backend_tensor_get(other.streams_[i], bytes.data(), 0, bytes.size());
      ggml_backend_tensor_set(streams_[i], bytes.data(), 0, bytes.size());
    }
  }

  [[nodiscard]] std::vector<ggml_fp16_t> Key(int64_t cell) const {
    std::vector<ggml_fp16_t> row(keys_->ne[0]);
    ggml_backend_tensor_get(keys_, row.data(), cell * keys_->nb[1], keys_->nb[1]);
    return row;
  }

  void CopyFirstStream() {
    for (const size_t i : {0, 2}) ggml_backend_tensor_copy(streams_[i], streams_[i + 1]);
  }

 private:
  // Each slice's columns are the cells of its list, and then padding.
  ggml_tensor* AttendToLists([[maybe_unused]] ggml_context* c, [[maybe_unused]] const Step& step,
                             [[maybe_unused]] ggml_tensor* queries,
                             [[maybe_unused]] ggml_tensor* keys,
                             [[maybe_unused]] ggml_tensor* values) {
#if GGML_BACKEND_API_VERSION >= 3
    constexpr int64_t kColumns = 256;
    const int64_t slices = std::ssize(step.lists);
    const int64_t n = std::ssize(step.cells) / slices;
    std::vector<int32_t> listed;
    std::vector<ggml_fp16_t> mask;
    for (const Cells& list : step.lists) {
      listed.insert(listed.end(), list.begin(), list.end());
      listed.insert(listed.end(), kColumns - list.size(), -1);
      for (int64_t i = 0; i < n * kColumns; ++i) {
        const int64_t back = std::ssize(list) - n + i / kColumns - i % kColumns;
        mask.push_back(ggml_fp32_to_fp16(back < 0 || back >= step.span ? -INFINITY : 0));
      }
    }
    return ggml_flash_attn_ext_rows(
        c, ggml_permute(c, ggml_reshape_4d(c, queries, kDim, kHeads, n, slices), 0, 2, 1, 3), keys,
        values, Input(ggml_new_tensor_4d(c, GGML_TYPE_F16, kColumns, n, 1, slices), mask),
        Input(ggml_new_tensor_2d(c, GGML_TYPE_I32, kColumns, slices), listed), 0.25F, 0, 0);
#else
    return nullptr;
#endif
  }

  template <class T>
  ggml_tensor* Input(ggml_tensor* tensor, const std::vector<T>& values) {
    ggml_set_input(tensor);
    inputs_.emplace_back(
        [=] { ggml_backend_tensor_set(tensor, values.data(), 0, ggml_nbytes(tensor)); });
    return tensor;
  }
  ggml_tensor* Random(ggml_tensor* tensor) {
    return Input(tensor, Noise(ggml_nelements(tensor), ++seed_));
  }

  static bool Watch(ggml_tensor* node, bool is_asking, void* /*user*/) {
    std::vector<char> bytes(ggml_nbytes(node));
    if (!is_asking) ggml_backend_tensor_get(node, bytes.data(), 0, bytes.size());
    return true;
  }

  Floats Run(ggml_cgraph* graph, ggml_tensor* out, bool watched = false) {
    ggml_build_forward_expand(graph, out);
    std::array backends = {own_.get(), cpu_.get()};
    const ggml_backend_sched_ptr scheduler(
        ggml_backend_sched_new(backends.data(), nullptr, 2, GGML_DEFAULT_GRAPH_SIZE, false, false));
    if (watched) ggml_backend_sched_set_eval_callback(scheduler.get(), Watch, nullptr);
    EXPECT_TRUE(ggml_backend_sched_alloc_graph(scheduler.get(), graph));
    for (const auto& set : inputs_) set();
    inputs_.clear();
    EXPECT_EQ(ggml_backend_sched_graph_compute(scheduler.get(), graph), GGML_STATUS_SUCCESS);
    EXPECT_EQ(ggml_backend_sched_get_tensor_backend(scheduler.get(), out), own_.get());
    Floats result(out->type == GGML_TYPE_F32 ? ggml_nelements(out) : 0);
    ggml_backend_tensor_get(out, result.data(), 0, 4 * result.size());
    return result;
  }

  ggml_backend_ptr own_;
  ggml_backend_ptr cpu_{ggml_backend_init_by_name("CPU", nullptr)};
  ggml_context_ptr context_ = NewContext();
  ggml_tensor* keys_;
  ggml_tensor* values_;
  std::array<ggml_tensor*, 4> streams_ = {};
  ggml_backend_buffer_ptr buffer_;
  std::vector<std::function<void()>> inputs_;
  uint64_t seed_ = 0;
};

class Backend : public testing::Test {
 protected:
  // Seven bits err by about 3%, which is far below any fault and far above f16's own error.
  static void SetUpTestSuite() {
    setenv("FTQ_KEY_BITS", "7", 1);
    setenv("FTQ_VALUE_BITS", "7", 1);
    ASSERT_NE(std::getenv("FTQ_LLAMA_BACKEND"), nullptr);
    ASSERT_NE(ggml_backend_load(std::getenv("FTQ_LLAMA_BACKEND")), nullptr);
  }

  static double Error(Engine& ours, Engine& theirs, const Step& step) {
    const Floats a = ours.Attend(step);
    const Floats b = theirs.Attend(step);
    double error = 0;
    for (size_t i = 0; i < a.size(); ++i) error += (a[i] - b[i]) * (a[i] - b[i]);
    return std::sqrt(error / std::inner_product(b.begin(), b.end(), b.begin(), 0.0));
  }
  double Error(const Step& step) { return Error(ours_, theirs_, step); }

  // A row of 16 bits differs from the f16 one by at most its last place, and a code by far more.
  [[nodiscard]] bool IsExact(int64_t cell) const {
    return std::ranges::equal(ours_.Key(cell), theirs_.Key(cell), [](ggml_fp16_t a, ggml_fp16_t b) {
      return std::abs(ggml_fp16_to_fp32(a) - ggml_fp16_to_fp32(b)) < 0.005;
    });
  }

  Engine ours_{"FTQ"};
  Engine theirs_{"CPU"};
};

constexpr double kClose = 0.05;

TEST_F(Backend, PromptsAndStepsOnCodes) {
  EXPECT_LT(Error({From(0, 20)}), 0.003);
  EXPECT_LT(Error({From(20, 250)}), kClose);
  for (int64_t cell = 270; cell < 275; ++cell)
    EXPECT_NEAR(Error({{cell}}), kClose / 2, kClose / 2 - 0.008);
  EXPECT_LT(Error({.cells = From(275, 3), .softcap = 1.5F}), kClose);
  EXPECT_LT(Error({.cells = From(278, 3), .sinks = true}), kClose);
  EXPECT_LT(Error({.cells = From(281, 70), .span = 50}), kClose);
}

TEST_F(Backend, CellsAreReusedAndCleared) {
  Error({From(0, 300)});
  EXPECT_LT(Error({From(100, 60)}), kClose);
  EXPECT_LT(Error({{3, 150, 7, 160, 0}}), kClose);
  ours_.Clear();
  theirs_.Clear();
  EXPECT_LT(Error({From(0, 70)}), kClose);
}

#if GGML_BACKEND_API_VERSION >= 3
TEST_F(Backend, ListedCellsServeSequencesWindowsAndReusedCells) {
  std::vector<Cells> lists(3);
  // Each sequence gets `count` more cells, which are neither neighbours nor in order.
  auto grow = [&, next = int64_t{0}](int64_t count, int64_t span) mutable {
    Cells cells;
    for (Cells& list : lists) {
      for (int64_t i = 0; i < count; ++i) cells.push_back(list.emplace_back(next++ * 37 % kCells));
    }
    return Error({.cells = cells, .span = span, .lists = lists});
  };
  EXPECT_LT(grow(100, kCells), kClose);
  EXPECT_NEAR(grow(1, kCells), kClose / 2, kClose / 2 - 0.008);  // so it has run on the codes
  EXPECT_LT(grow(60, 40), kClose);
  // The oldest cells leave the window, and are written again for other sequences.
  for (Cells& list : lists) list.erase(list.begin(), list.end() - 50);
  EXPECT_LT(grow(30, 40), kClose);
  EXPECT_LT(grow(1, kCells), kClose);
}
#endif

// ggml's own code ignores each of these, so its result is then ours to the last bit or so.
TEST_F(Backend, WhateverIsNewInAnOperationLeavesItToGgml) {
  const std::function<void(ggml_tensor*)> changes[] = {
      [](ggml_tensor* attention) { attention->src[7] = attention->src[3]; },
      [](ggml_tensor* attention) { attention->op_params[9] = 1; },
      [](ggml_tensor* attention) { attention->flags |= 1 << 12; }};
  for (const auto& alter : changes) {
    Engine ours("FTQ");
    Engine theirs("CPU");
    EXPECT_LT(Error(ours, theirs, {.cells = From(0, 200), .alter = alter}), 1e-6);
    EXPECT_GT(Error(ours, theirs, {From(200, 100)}), 0.003);
    EXPECT_LT(Error(ours, theirs, {.cells = From(300, 9), .alter = alter}), kClose);
  }
}

TEST_F(Backend, StreamsAreApartUntilCopied) {
  EXPECT_LT(Error({.cells = From(0, 90), .streams = 2}), kClose);
  EXPECT_LT(Error({.cells = From(90, 9), .stream = 1}), kClose);
  ours_.CopyFirstStream();
  theirs_.CopyFirstStream();
  EXPECT_LT(Error({.cells = {90}, .streams = 2}), kClose);
}

TEST_F(Backend, AShiftRotatesTheStoredKeys) {
  Error({From(0, 200)});
  theirs_.RotateKeys(-37);
  EXPECT_GT(Error({{200}}), 0.5);
  ours_.RotateKeys(-37);
  EXPECT_LT(Error({{200}}), kClose);
}

TEST_F(Backend, StatesMoveBothWays) {
  Error({From(0, 200)});
  Engine restored("FTQ");
  Engine plain("CPU");
  restored.CopyRows(theirs_, 0, 200);
  plain.CopyRows(ours_, 0, 200);
  EXPECT_LT(Error(restored, plain, {{200}}), kClose);
}

TEST_F(Backend, AShiftLeavesTheKeysThatItDoesNotMove) {
  Error({From(0, 200)});
  const auto before = ours_.Key(50);
  for (int turn = 0; turn < 5; ++turn) ours_.RotateKeys(-3, 100);
  EXPECT_EQ(ours_.Key(50), before);
}

TEST_F(Backend, ATrimmedStateGivesTheWindowToItsLiveRows) {
  Error({From(0, 200)});
  ours_.CopyRows(theirs_, 0, 200);
  EXPECT_LT(Error({.cells = From(100, 5), .span = 30}), 0.003);
}

TEST_F(Backend, AnEvalCallbackChangesNothing) {
  EXPECT_LT(Error({.cells = From(0, 100), .watched = true}), kClose);
  EXPECT_LT(Error({.cells = From(100, 100), .watched = true}), kClose);
  EXPECT_LT(Error({.cells = {200}, .span = 30, .watched = true}), 0.003);
}

TEST_F(Backend, EachSequenceOfAUnifiedCacheHasASink) {
  Error({From(0, 100)});
  EXPECT_LT(Error({.cells = From(100, 100), .start = 100}), kClose);
  EXPECT_TRUE(IsExact(0) && IsExact(100));
  EXPECT_FALSE(IsExact(99) || IsExact(101));
}

TEST_F(Backend, LayersThatShareACacheEachGetTheWindow) {
  Error({.cells = From(0, 2), .twice = true});
  EXPECT_LT(Error({.cells = From(2, 200), .span = 30, .start = 2, .twice = true}), 0.003);
}

TEST_F(Backend, FitIsToldHowMuchF16CacheWouldFit) {
  std::array<size_t, 2> totals = {};
  size_t free = 0;
  ggml_backend_dev_memory(ggml_backend_dev_by_name("FTQ"), &free, totals.data());
  ggml_backend_dev_memory(ggml_backend_dev_by_name("CPU"), &free, &totals[1]);
  EXPECT_NEAR(static_cast<double>(totals[0]) / static_cast<double>(totals[1]), 16 / 7.5, 0.01);
}

TEST_F(Backend, AnotherVersionOfGgmlIsRefused) {
  const char* own = std::exchange(pretended_version, "0.1.2");
  testing::internal::CaptureStderr();
  EXPECT_EQ(ggml_backend_load(std::getenv("FTQ_LLAMA_BACKEND")), nullptr);
  EXPECT_NE(testing::internal::GetCapturedStderr().find("not 0.1.2"), std::string::npos);
  pretended_version = own;
}

TEST_F(Backend, WhatItCannotServeIsLeftToGgml) {
  testing::internal::CaptureStderr();
  EXPECT_LT(Error({.cells = From(0, 100), .alibi = 8}), 1e-6);
  Engine ours("FTQ", GGML_TYPE_Q8_0);
  Engine theirs("CPU", GGML_TYPE_Q8_0);
  EXPECT_LT(Error(ours, theirs, {From(0, 100)}), 1e-6);
  const std::string said = testing::internal::GetCapturedStderr();
  EXPECT_TRUE(said.find("ALiBi") != std::string::npos && said.find("not f16") != std::string::npos)
      << said;
}

}  // namespace
