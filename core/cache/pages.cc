#include "core/cache/pages.h"

#include <bitset>

#include "core/cache/word_rows.h"
#include "core/codec/decoder.h"
#include "core/codec/encoder.h"
#include "dispatch/parallel.h"

namespace ftq::core {
namespace {

using kernels::StepOf;
using kernels::WordRowBytes;

Quantizer QuantizerOf(int64_t dim, int32_t bits, uint64_t seed) {
  return Quantizer({sizeof(ftq_quantizer_options), dim, bits, FTQ_ROTATION_COMPACT,
                    FTQ_ESTIMATOR_SCALED, FTQ_METRIC_IP, nullptr, seed, FTQ_CODEC_NEAREST});
}

// A run of pages that the caller may change.
uint8_t* Writable(const uint8_t* in_a_page) { return const_cast<uint8_t*>(in_a_page); }

// To what attention takes it for, which a second encoding leaves nearly as it is.
void DecodeRow(const KernelTable& kernels, const Quantizer& quantizer, const uint8_t* code,
               float* out) {
  std::fill_n(out, quantizer.RotatedDim(), 0.0F);
  kernels.AddLevels(*quantizer.Parts().front().codebook, code, quantizer.RotatedDim(),
                    LoadAt<float>(code + quantizer.PackedBytes()), out);
  UnrotateParts(kernels, quantizer, out, 0, 1, out);
  std::fill(out + quantizer.Dim(), out + quantizer.RotatedDim(), 0.0F);
}

}  // namespace

// For one thread.
class Pages::Coder {
 public:
  Coder(const KernelTable& kernels, const Pages& pages, Arena& arena)
      : kernels_(kernels),
        pages_(pages),
        length_(pages.words_.key_length),
        keys_(kernels, pages.keys_, arena),
        values_(kernels, pages.values_, arena),
        row_(arena.Take<float>(std::max(pages.keys_.RotatedDim(), pages.values_.RotatedDim()))),
        center_(arena.Take<uint8_t>(WordRowBytes(length_))),
        key_(arena.Take<uint8_t>(WordRowBytes(length_))) {}

  void Code(size_t head, const ExactTokens& exact, size_t held) {
    for (size_t i = exact.sinks; i < exact.sinks + exact.passing; ++i) {
      const auto [cell, rows] = exact.all[i];
      const CodeRun run = pages_.RunFrom(head, cell);
      if (cell % kTokens == 0 || StepOf(run.center, length_) == 0) Recenter(head, exact, i, held);
      Encode(keys_, pages_.keys_, rows + pages_.words_.Key(head), run.center, run.keys);
      Encode(values_, pages_.values_, rows + pages_.words_.Value(head), nullptr, run.values);
    }
  }

 private:
  void Encode(Encoder& encoder, const Quantizer& quantizer, const uint8_t* words,
              const uint8_t* center, Rows out) const {
    const size_t length = RoundUp(quantizer.Dim(), kernels::kGranule);
    std::fill_n(row_, length, 0.0F);
    AddRow(kernels_, 1, words, length, row_);
    if (center != nullptr) AddRow(kernels_, -1, center, length, row_);
    encoder.Encode({"cache", kernels::RowsOf(row_, 0), 1, quantizer.Dim(), FTQ_F32}, 0, 1,
                   {Writable(out.data), 0});
  }

  // The mean of the keys from token `first` on, steadied by the centre of the page before.
  void FindCenter(size_t head, const ExactTokens& exact, size_t first) const {
    constexpr size_t kMostKeys = 32;
    constexpr float kWeightOfLast = 8;
    const auto keys = exact.all.subspan(first, std::min(kMostKeys, exact.all.size() - first));
    auto weight = static_cast<float>(keys.size());
    std::fill_n(row_, length_, 0.0F);
    for (const ExactToken& key : keys)
      AddRow(kernels_, 1, key.rows + pages_.words_.Key(head), length_, row_);
    if (keys.front().cell >= kTokens) {
      const uint8_t* last = pages_.RunFrom(head, keys.front().cell - kTokens).center;
      AddRow(kernels_, kWeightOfLast, last, length_, row_);
      weight += StepOf(last, length_) != 0 ? kWeightOfLast : 0;
    }
    kernels_.Affine(row_, length_, 1 / weight, nullptr, row_);
    StoreWords(kernels_, row_, length_, center_);
  }

  // A page has other codes by now only if its cells are being reused. They are coded again.
  void Recenter(size_t head, const ExactTokens& exact, size_t first, size_t held) {
    FindCenter(head, exact, first);
    const size_t start = exact.all[first].cell / kTokens * kTokens;
    const CodeRun run = pages_.RunFrom(head, start);
    if (std::equal(center_, center_ + WordRowBytes(length_), run.center)) return;

    std::bitset<kTokens> uncoded;
    for (size_t i = 0; i < exact.all.size(); ++i) {
      if ((i < exact.sinks || i >= first) && exact.all[i].cell - start < kTokens)
        uncoded.set(exact.all[i].cell - start);
    }
    for (size_t i = exact.sinks; i < first; ++i) held = std::max(held, exact.all[i].cell + 1);
    for (size_t i = 0; i < kTokens && start + i < held; ++i) {
      if (uncoded[i]) continue;
      pages_.DecodeKey(kernels_, head, start + i, row_);
      StoreWords(kernels_, row_, length_, key_);
      Encode(keys_, pages_.keys_, key_, center_, run.keys.From(i));
    }
    std::copy_n(center_, WordRowBytes(length_), Writable(run.center));
  }

  const KernelTable& kernels_;
  const Pages& pages_;
  size_t length_;
  Encoder keys_;
  Encoder values_;
  float* row_;
  uint8_t* center_;
  uint8_t* key_;
};

Pages::Pages(const ftq_kv_cache_options& options)
    : keys_(QuantizerOf(options.dim, options.key_bits, options.seed)),
      values_(QuantizerOf(options.value_dim, options.value_bits, options.seed)),
      words_(keys_, values_),
      heads_(options.kv_heads),
      head_bytes_(WordRowBytes(words_.key_length) +
                  kTokens * (keys_.CodeSize() + values_.CodeSize())) {}

size_t Pages::Bytes() const {
  return pages_.size() * PageBytes() + pages_.capacity() * sizeof(decltype(pages_)::value_type);
}

CodeRun Pages::RunFrom(size_t head, size_t cell) const {
  const uint8_t* center = &pages_[cell / kTokens][head * head_bytes_];
  const Rows keys = {center + WordRowBytes(words_.key_length), keys_.CodeSize()};
  const Rows values = {keys[kTokens], values_.CodeSize()};
  const size_t within = cell % kTokens;
  return {keys.From(within), values.From(within), kTokens - within, center};
}

bool Pages::AreSound() const {
  const auto is_scale = [](const Quantizer& quantizer, Rows codes) {
    const auto scale = LoadAt<float>(codes.data + quantizer.PackedBytes());
    return scale >= 0 && scale <= 16 * kLargestKept;
  };
  for (size_t cell = 0; cell < pages_.size() * kTokens; ++cell) {
    for (size_t head = 0; head < heads_; ++head) {
      const CodeRun run = RunFrom(head, cell);
      if (!IsWordRow(run.center, words_.key_length) || !is_scale(keys_, run.keys) ||
          !is_scale(values_, run.values))
        return false;
    }
  }
  return true;
}

void Pages::Grow(size_t tokens) {
  while (pages_.size() * kTokens < tokens) pages_.emplace_back(PageBytes());
}

void Pages::Shrink(size_t tokens) noexcept {
  pages_.resize(std::min(pages_.size(), DivideUp(tokens, kTokens)));
  for (size_t head = 0; tokens % kTokens != 0 && head < heads_; ++head) {
    const CodeRun run = RunFrom(head, tokens);
    for (const Rows codes : {run.keys, run.values})
      std::fill_n(Writable(codes.data), run.tokens * codes.stride, 0);
  }
}

void Pages::Code(const Context& context, const ExactTokens& exact, size_t held) {
  if (exact.passing == 0) return;
  const dispatch::Uninterrupted uninterrupted;
  const size_t threads = context.ThreadsIf(exact.passing * heads_ * words_.key_length >= 1 << 15);
  dispatch::Parallel(heads_, threads, [&](dispatch::Tasks& tasks) {
    Scratch scratch;
    Coder coder(context.kernels, *this, scratch);
    while (const auto head = tasks.Next()) coder.Code(*head, exact, held);
  });
}

void Pages::DecodeKey(const KernelTable& kernels, size_t head, size_t cell, float* out) const {
  const CodeRun run = RunFrom(head, cell);
  DecodeRow(kernels, keys_, run.keys.data, out);
  AddRow(kernels, 1, run.center, words_.key_length, out);
}

void Pages::DecodeValue(const KernelTable& kernels, size_t head, size_t cell, float* out) const {
  DecodeRow(kernels, values_, RunFrom(head, cell).values.data, out);
}

}  // namespace ftq::core
