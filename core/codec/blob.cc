#include "core/codec/blob.h"

#include <array>

#include "core/base/byte_stream.h"
#include "core/base/error.h"

namespace ftq::core {
namespace {

constexpr std::array<char, 4> kMagic = {'F', 'T', 'Q', 'Q'};
// A fitted quantizer has version 2, so that ftq 0.1 names the cause when it cannot read one.
constexpr uint16_t kPlainVersion = 1;
constexpr uint16_t kFittedVersion = 2;
// The stored codec is twice the ftq_codec, plus 1 for a fitted quantizer.
constexpr uint8_t kMostCodec = 2 * FTQ_CODEC_UNIFORM + 1;

// The centre and the fit, if any, and a checksum of all before it follow.
struct Header {
  std::array<char, 4> magic;
  uint16_t version;
  uint8_t rotation;
  uint8_t codec;
  uint8_t estimator;
  uint8_t metric;
  uint8_t bits;
  uint8_t centered;
  uint32_t dim;
  uint64_t seed;

  [[nodiscard]] size_t CenterEnd() const {
    return sizeof(Header) + (centered != 0 ? size_t{dim} * sizeof(float) : 0);
  }
};
static_assert(sizeof(Header) == 24 && sizeof(FitSummary) == 32);

// The numbers in the arrays that follow a FitSummary: words of axes, and floats of each of the
// shaping's two matrices.
struct FitSizes {
  size_t axes;
  size_t shaping;

  FitSizes(const FitSummary& summary, size_t dim)
      : axes(summary.axes < dim ? summary.axes * dim : 0),
        shaping(Rotator::RotatedDimFor(summary.axes) * summary.rank) {}

  [[nodiscard]] size_t Bytes() const {
    return sizeof(FitSummary) + axes * sizeof(int16_t) + 2 * shaping * sizeof(float);
  }
};

void AppendFit(std::vector<uint8_t>& blob, const Fit& fit, size_t dim) {
  const FitSizes sizes(fit.Summary(), dim);
  std::vector<int16_t> axes(sizes.axes);
  for (size_t i = 0; i < axes.size(); ++i) axes[i] = fit.Forward()->Entry(i / dim, i % dim);
  AppendValues(blob, &fit.Summary(), 1);
  AppendValues(blob, axes.data(), axes.size());
  AppendValues(blob, fit.Shaping().basis, sizes.shaping);
  AppendValues(blob, fit.Shaping().feedback, sizes.shaping);
}

bool IsPossible(const Header& header, const FitSummary& summary) {
  return header.dim <= FTQ_MAX_FIT_DIM && header.centered == 1 &&
         header.rotation == FTQ_ROTATION_COMPACT && header.estimator == FTQ_ESTIMATOR_SCALED &&
         summary.axes >= 1 && summary.axes <= header.dim &&
         (summary.axes == header.dim || Rotator::RotatedDimFor(summary.axes) == summary.axes) &&
         summary.rank <= summary.axes && summary.rank % kernels::kShapeSums == 0 &&
         (summary.rank == 0 || header.codec / 2 == FTQ_CODEC_NEAREST);
}

std::shared_ptr<const Fit> ReadFit(Bytes bytes, size_t dim) {
  const FitSummary summary = TakeValues<FitSummary>(bytes, 1).front();
  const FitSizes sizes(summary, dim);
  const std::vector<int16_t> axes = TakeValues<int16_t>(bytes, sizes.axes);
  std::vector<float> basis = TakeValues<float>(bytes, sizes.shaping);
  std::vector<float> feedback = TakeValues<float>(bytes, sizes.shaping);
  const auto small = [](float value) { return std::abs(value) <= 0x1p20F; };
  Require(small(summary.gain) && std::ranges::all_of(basis, small) &&
              std::ranges::all_of(feedback, small),
          "its shaping is not finite, or too large");
  return std::make_shared<const Fit>(summary, dim, axes, std::move(basis), std::move(feedback));
}

}  // namespace

std::vector<uint8_t> WriteBlob(const Quantizer& quantizer) {
  const ftq_quantizer_options options = quantizer.Options();
  const Fit* fit = quantizer.GetFit();
  const Header header = {
      .magic = kMagic,
      .version = fit != nullptr ? kFittedVersion : kPlainVersion,
      .rotation = static_cast<uint8_t>(options.rotation),
      .codec = static_cast<uint8_t>(2 * options.codec + (fit != nullptr ? 1 : 0)),
      .estimator = static_cast<uint8_t>(options.estimator),
      .metric = static_cast<uint8_t>(options.metric),
      .bits = static_cast<uint8_t>(options.bits),
      .centered = static_cast<uint8_t>(quantizer.Centered()),
      .dim = static_cast<uint32_t>(options.dim),
      .seed = options.seed};
  std::vector<uint8_t> blob(sizeof header);
  StoreAt(blob.data(), 0, header);
  if (quantizer.Centered()) AppendValues(blob, options.center, quantizer.Dim());
  if (fit != nullptr) AppendFit(blob, *fit, quantizer.Dim());
  const uint64_t checksum = Checksum(blob);
  AppendValues(blob, &checksum, 1);
  return blob;
}

Quantizer ReadBlob(Bytes blob, const char* source) {
  const auto refuse = [&](const auto&... cause) { Fail(FTQ_ERROR_FORMAT, source, cause...); };
  if (blob.size() < sizeof(Header)) refuse(" is truncated: it has only ", blob.size(), " bytes");
  const auto header = LoadAt<Header>(blob.data());
  if (header.magic != kMagic) refuse(" is not an ftq quantizer");
  const bool fitted = header.version == kFittedVersion;
  if (header.version != kPlainVersion && !fitted) {
    refuse(" has format version ", header.version, ", and this ftq reads up to version ",
           kFittedVersion);
  }
  size_t checked = header.CenterEnd();
  if (fitted) {
    if (blob.size() < checked + sizeof(FitSummary)) refuse(" is truncated: it ends before its fit");
    const auto summary = LoadAt<FitSummary>(&blob[checked]);
    if (!IsPossible(header, summary)) refuse(" is damaged: its fit does not suit its settings");
    checked += FitSizes(summary, header.dim).Bytes();
  }
  if (blob.size() != checked + sizeof(uint64_t)) {
    refuse(" is truncated or damaged: it has ", blob.size(), " bytes and should have ",
           checked + sizeof(uint64_t));
  }
  if (LoadAt<uint64_t>(&blob[checked]) != Checksum(blob.first(checked))) {
    refuse(" is damaged: its checksum does not match");
  }
  if (header.codec > kMostCodec || header.codec % 2 != (fitted ? 1 : 0))
    refuse(" needs a later ftq: unknown codec ", header.codec);
  if (header.centered > 1) refuse(" needs a later ftq: unknown centring ", header.centered);

  const auto* center = reinterpret_cast<const float*>(&blob[sizeof header]);
  try {
    return Quantizer(
        {sizeof(ftq_quantizer_options), header.dim, header.bits, header.rotation, header.estimator,
         header.metric, header.centered != 0 ? center : nullptr, header.seed, header.codec / 2, 0},
        fitted ? ReadFit(blob.subspan(header.CenterEnd()), header.dim) : nullptr);
  } catch (const Error& error) {
    Fail(FTQ_ERROR_FORMAT, source, " has settings that this ftq cannot use: ", error.what());
  }
}

}  // namespace ftq::core
