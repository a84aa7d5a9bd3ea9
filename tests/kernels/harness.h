// Calls each kernel by itself on every ISA, and compares what it writes with its scalar reference.
//
// A case makes random inputs, calls the kernel and keeps the outputs. It runs twice from one seed,
// once on each side. Every buffer touches a guard page at its start or at its end.
//
// ftq-bench times the same cases. Nothing is then left to chance: each Size is its highest, each
// Width its `timed` value, OneIn is false, and OneOf takes its first choice.
#pragma once

#include <functional>
#include <list>
#include <map>
#include <utility>

#include "../cpp/support.h"
#include "core/codec/quantizer.h"

namespace ftq::test {

using core::CodebookOf;
using dispatch::KernelTable;
using kernels::kBlockRows;
using kernels::kGranule;
using kernels::RoundUp;

// What ftq-bench asks of a case.
struct Timing {
  size_t dim;
  size_t bits;
  // Gets the product of the case's Sizes, and a function that calls the kernel so many times.
  std::function<void(size_t items, const std::function<void(size_t calls)>&)> time;
};

class Trial : public Random {
 public:
  struct Output {
    Bytes bytes;
    float tolerance;  // 0 for the same bits; otherwise they are floats, and this is a share of the
                      // largest
  };

  Trial(const KernelTable& table, uint64_t seed, const Timing* timing = nullptr)
      : Random(seed), kernels(table), timing_(timing) {}

  // Returns a number from `low` to `high`, and often one of those two.
  size_t Width(size_t low, size_t high, size_t timed) {
    if (timing_ != nullptr) return timed;
    const int64_t kind = Below(8);
    return kind == 0 ? low : kind == 1 ? high : low + Below(static_cast<int64_t>(high - low + 1));
  }
  // A Size is a Width that counts rows, queries or the like. A time is divided by their product.
  size_t Size(size_t low, size_t high) {
    items_ *= high;
    return Width(low, high, high);
  }
  [[nodiscard]] size_t Dim() const {
    return timing_ != nullptr ? RoundUp(timing_->dim, kGranule) : 0;
  }
  size_t Length(size_t most_granules = 40) {
    return kGranule * Width(1, most_granules, Dim() / kGranule);
  }
  size_t CodeBits(size_t low, size_t high) {
    return Width(low, high, std::clamp(timing_ != nullptr ? timing_->bits : low, low, high));
  }
  // Returns the levels of the nearest or the uniform codec, of `least` bits or more.
  const kernels::Codebook& PlainCodebook(size_t least = 1) {
    return OneIn(6) ? CodebookOf(8, FTQ_CODEC_UNIFORM) : CodebookOf(CodeBits(least, 8));
  }
  const kernels::Codebook& AnyCodebook(size_t least = 1) {
    return OneIn(2) ? CodebookOf(CodeBits(least, 7), FTQ_CODEC_TRELLIS) : PlainCodebook(least);
  }
  bool OneIn(int64_t count) { return timing_ == nullptr && Below(count) == 0; }
  template <class T>
  T OneOf(std::initializer_list<T> values) {
    return timing_ != nullptr ? *values.begin() : Random::OneOf(values);
  }

  // Returns `function`, wrapped so that its first call is also timed if that is asked for.
  template <class Result, class... Parameters>
  std::function<Result(Parameters...)> Timed(Result (*function)(Parameters...)) {
    return [this, function](Parameters... arguments) {
      const auto repeat = [&](size_t calls) {
        for (size_t i = 0; i < calls; ++i) function(arguments...);
      };
      if (timing_ != nullptr && !std::exchange(was_timed_, true)) timing_->time(items_, repeat);
      return function(arguments...);
    };
  }

  // Returns zeros, with `before` readable bytes in front of them.
  template <class T = uint8_t>
  T* Zeros(size_t count, size_t before = 0) {
    const auto touches = OneIn(2) ? Guarded::Touches::kStart : Guarded::Touches::kEnd;
    return reinterpret_cast<T*>(buffers_.emplace_back(before + count * sizeof(T), touches).Data() +
                                before);
  }

  // Returns random bytes, or now and then only the highest or the lowest.
  uint8_t* Noise(size_t count, size_t before = 0) {
    uint8_t* bytes = Zeros(count, before);
    std::ranges::copy(OneIn(6) ? Bytes(count, OneOf<uint8_t>({0, 0x7F, 0xFF})) : Bits(count),
                      bytes);
    return bytes;
  }

  // Returns normal numbers of about that size, with some zeros and some far larger ones among them.
  float* Reals(size_t count, float size = 1) {
    auto* x = Zeros<float>(count);
    std::ranges::copy(Scaled(Normal(count), size), x);
    for (size_t i = 0; i < count / 20; ++i)
      x[Below(count)] *= Random::OneOf({0.0F, 0.0F, 1e-6F, 30.0F});
    return x;
  }

  // Returns whole numbers up to `limit` in size, or now and then only that.
  template <class T>
  T* Integers(size_t count, int limit) {
    T* x = Zeros<T>(count);
    const int extreme = OneOf({0, 0, 0, 0, limit, -limit});
    for (size_t i = 0; i < count; ++i) x[i] = extreme != 0 ? extreme : Below(2 * limit + 1) - limit;
    return x;
  }

  // Returns rows with an odd gap or none. They are copies of `packed`, or else noise.
  kernels::MutableRows Rows(size_t rows, size_t bytes, const void* packed = nullptr,
                            size_t after = 0, size_t before = 0) {
    const size_t stride = bytes + after + OneOf({0, 0, 1, 13});
    const kernels::MutableRows out = {Noise((rows - 1) * stride + bytes + after, before), stride};
    for (size_t row = 0; packed != nullptr && row < rows; ++row)
      std::memcpy(out[row], static_cast<const uint8_t*>(packed) + row * bytes, bytes);
    return out;
  }

  // It is never dereferenced, so it may point anywhere.
  kernels::Lookahead Ahead() { return {Zeros(1), OneIn(2) ? 0 : Width(1, 100000, 0)}; }

  template <class T>
  void Keep(const T* values, size_t count, float tolerance = 0) {
    const auto* first = reinterpret_cast<const uint8_t*>(values);
    outputs.push_back({{first, first + count * sizeof(T)}, tolerance});
  }
  // The gaps between the rows are kept too, so a write into one shows.
  void Keep(kernels::Rows rows, size_t count, size_t bytes) {
    Keep(rows.data, (count - 1) * rows.stride + bytes);
  }
  template <class T>
  void KeepValue(T value) {
    Keep(&value, 1);
  }
  // This is for floats whose zeros may have either sign.
  void KeepNumbers(float* values, size_t count) {
    std::replace(values, values + count, 0.0F, 0.0F);
    Keep(values, count);
  }

  const KernelTable& kernels;
  std::vector<Output> outputs;

 private:
  const Timing* timing_;
  size_t items_ = 1;
  bool was_timed_ = false;
  std::list<Guarded> buffers_;
};

// The type in which a case gets its kernel.
#define FTQ_KERNEL_TYPE(name) std::function<std::remove_pointer_t<decltype(KernelTable::name)>>

inline std::map<std::string, std::function<void(Trial&)>>& Cases() {
  static std::map<std::string, std::function<void(Trial&)>> cases;
  return cases;
}

// Defines the case of the table's entry `name`. Its body has the Trial `t`, and calls `kernel`.
// NOLINTBEGIN(bugprone-macro-parentheses,bugprone-throwing-static-initialization)
#define FTQ_KERNEL_CASE(name)                                                                 \
  void Check##name(Trial& t, const FTQ_KERNEL_TYPE(name) & kernel);                           \
  const bool kHas##name =                                                                     \
      Cases()                                                                                 \
          .emplace(#name,                                                                     \
                   [](Trial& trial) { Check##name(trial, trial.Timed(trial.kernels.name)); }) \
          .second;                                                                            \
  void Check##name(Trial& t, [[maybe_unused]] const FTQ_KERNEL_TYPE(name) & kernel)
// NOLINTEND(bugprone-macro-parentheses,bugprone-throwing-static-initialization)

}  // namespace ftq::test
