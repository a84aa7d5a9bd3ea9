#include "integrations/llama/settings.h"

#include <charconv>
#include <cstring>

namespace ftq::llama {
namespace {

int ReadNumber(const char* name, int low, int high, int otherwise) {
  const char* text = std::getenv(name);
  if (text == nullptr) return otherwise;
  int value = 0;
  const auto [end, error] = std::from_chars(text, text + std::strlen(text), value);
  if (error == std::errc() && *end == 0 && value >= low && value <= high) return value;
  throw Error(FTQ_ERROR_ARGUMENT, std::string(name) + " must be from " + std::to_string(low) +
                                      " to " + std::to_string(high) + ", not '" + text + "'");
}

Codec ReadCodec() {
  const char* text = std::getenv("FTQ_CODEC");
  const std::string name = text != nullptr ? text : "nearest";
  if (name == "nearest") return Codec::nearest;
  if (name == "trellis") return Codec::trellis;
  if (name == "uniform") return Codec::uniform;
  throw Error(FTQ_ERROR_ARGUMENT,
              "FTQ_CODEC must be nearest, trellis or uniform, not '" + name + "'");
}

}  // namespace

KVCacheOptions ReadSettings() {
  return {.key_bits = ReadNumber("FTQ_KEY_BITS", 1, 8, 4),
          .value_bits = ReadNumber("FTQ_VALUE_BITS", 1, 8, 4),
          .sinks = ReadNumber("FTQ_SINKS", 0, FTQ_MAX_KV_WINDOW, 1),
          .window = ReadNumber("FTQ_WINDOW", 0, FTQ_MAX_KV_WINDOW, 32),
          .codec = ReadCodec()};
}

std::string Describe(const KVCacheOptions& options) {
  constexpr const char* kCodecs[] = {"", "trellis codes, ", "uniform codes, "};
  return std::string(kCodecs[static_cast<size_t>(options.codec)]) + "keys of " +
         std::to_string(options.key_bits) + " bits, values of " +
         std::to_string(options.value_bits) + ", " + std::to_string(options.sinks) +
         " sink(s) and a window of " + std::to_string(options.window);
}

}  // namespace ftq::llama
