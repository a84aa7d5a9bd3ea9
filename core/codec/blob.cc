#include "core/codec/blob.h"

#include <array>

#include "core/base/error.h"

namespace ftq::core {
namespace {

constexpr std::array<char, 4> kMagic = {'F', 'T', 'Q', 'Q'};
constexpr uint16_t kVersion = 1;
constexpr uint8_t kLloydMaxCodec = 0;

// The centre, if any, and a checksum of all before it follow.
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

  [[nodiscard]] size_t CheckedBytes() const {
    return sizeof(Header) + (centered != 0 ? size_t{dim} * sizeof(float) : 0);
  }
};
static_assert(sizeof(Header) == 24);

}  // namespace

std::vector<uint8_t> WriteBlob(const Quantizer& quantizer) {
  const ftq_quantizer_options options = quantizer.Options();
  const Header header = {.magic = kMagic,
                         .version = kVersion,
                         .rotation = static_cast<uint8_t>(options.rotation),
                         .codec = kLloydMaxCodec,
                         .estimator = static_cast<uint8_t>(options.estimator),
                         .metric = static_cast<uint8_t>(options.metric),
                         .bits = static_cast<uint8_t>(options.bits),
                         .centered = static_cast<uint8_t>(quantizer.Centered()),
                         .dim = static_cast<uint32_t>(options.dim),
                         .seed = options.seed};
  const size_t checked = header.CheckedBytes();
  std::vector<uint8_t> blob(checked + sizeof(uint64_t));
  StoreAt(blob.data(), 0, header);
  if (quantizer.Centered())
    std::memcpy(&blob[sizeof header], options.center, checked - sizeof header);
  StoreAt(&blob[checked], 0, Checksum(Bytes(blob).first(checked)));
  return blob;
}

Quantizer ReadBlob(Bytes blob, const char* source) {
  const auto refuse = [&](const auto&... cause) { Fail(FTQ_ERROR_FORMAT, source, cause...); };
  if (blob.size() < sizeof(Header)) refuse(" is truncated: it has only ", blob.size(), " bytes");
  const auto header = LoadAt<Header>(blob.data());
  if (header.magic != kMagic) refuse(" is not an ftq quantizer");
  if (header.version != kVersion) {
    refuse(" has format version ", header.version, ", and this ftq reads version ", kVersion);
  }
  const size_t checked = header.CheckedBytes();
  if (blob.size() != checked + sizeof(uint64_t)) {
    refuse(" is truncated or damaged: it has ", blob.size(), " bytes and should have ",
           checked + sizeof(uint64_t));
  }
  if (LoadAt<uint64_t>(&blob[checked]) != Checksum(blob.first(checked))) {
    refuse(" is damaged: its checksum does not match");
  }
  if (header.codec != kLloydMaxCodec) refuse(" needs a later ftq: unknown codec ", header.codec);
  if (header.centered > 1) refuse(" needs a later ftq: unknown centring ", header.centered);

  const auto* center = reinterpret_cast<const float*>(&blob[sizeof header]);
  try {
    return Quantizer({sizeof(ftq_quantizer_options), header.dim, header.bits, header.rotation,
                      header.estimator, header.metric, header.centered != 0 ? center : nullptr,
                      header.seed});
  } catch (const Error& error) {
    Fail(FTQ_ERROR_FORMAT, source, " has settings that this ftq cannot use: ", error.what());
  }
}

}  // namespace ftq::core
