#include "integrations/sqlite/options.h"

#include <algorithm>
#include <charconv>
#include <set>

namespace ftq::sqlite {
namespace {

// Returns the text in lower case, without the spaces and quotes around it.
std::string Word(std::string_view text) {
  constexpr std::string_view kAround = " \t\r\n'\"";
  text.remove_prefix(std::min(text.find_first_not_of(kAround), text.size()));
  std::string word(text.substr(0, text.find_last_not_of(kAround) + 1));
  std::ranges::transform(word, word.begin(), ToLower);
  return word;
}

template <class Integer>
Integer Number(const std::string& name, const std::string& value, Integer least, Integer most) {
  Integer number = 0;
  const char* end = value.data() + value.size();
  const auto [stop, error] = std::from_chars(value.data(), end, number);
  if (error != std::errc() || stop != end || number < least || number > most)
    Fail(SQLITE_ERROR, name, " must be an integer from ", least, " to ", most, ", not '", value,
         "'");
  return number;
}

// The choices are in the order of the enumeration's values.
template <class Enum>
Enum Choice(const std::string& name, const std::string& value,
            std::initializer_list<std::string_view> choices) {
  const auto* found = std::ranges::find(choices, value);
  if (found != choices.end()) return static_cast<Enum>(found - choices.begin());
  std::string list;
  for (const std::string_view choice : choices)
    list.append(list.empty() ? "" : ", ").append(choice);
  Fail(SQLITE_ERROR, name, " must be one of ", list, ", not '", value, "'");
}

}  // namespace

Options ParseOptions(std::span<const char* const> arguments) {
  Options options;
  QuantizerOptions& quantizer = options.quantizer;
  std::set<std::string> seen;
  for (const std::string_view argument : arguments) {
    const size_t equals = argument.find('=');
    if (equals == std::string_view::npos)
      Fail(SQLITE_ERROR, "'", argument, "' is not an option; write name=value, as in dim=384");
    const std::string name = Word(argument.substr(0, equals));
    const std::string value = Word(argument.substr(equals + 1));
    if (!seen.insert(name).second) Fail(SQLITE_ERROR, name, " is given twice");
    if (name == "dim") {
      quantizer.dim = Number(name, value, 1, FTQ_MAX_DIM);
    } else if (name == "bits") {
      quantizer.bits = Number(name, value, 1, 8);
    } else if (name == "seed") {
      quantizer.seed = Number<uint64_t>(name, value, 0, UINT64_MAX);
    } else if (name == "metric") {
      quantizer.metric = Choice<Metric>(name, value, {"ip", "cosine", "l2"});
    } else if (name == "codec") {
      quantizer.codec = Choice<Codec>(name, value, {"nearest", "trellis", "uniform"});
    } else if (name == "keep") {
      options.keep = Choice<Keep>(name, value, {"float32", "float16", "none"});
    } else {
      Fail(SQLITE_ERROR, "unknown option '", name,
           "'; there are dim, metric, bits, codec, keep and seed");
    }
  }
  if (quantizer.dim == 0) Fail(SQLITE_ERROR, "dim is missing; write it as in dim=384");
  return options;
}

}  // namespace ftq::sqlite
