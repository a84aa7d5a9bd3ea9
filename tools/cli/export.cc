// An index as the flat image that edge/ftq_edge.h opens. docs/formats.md has the bytes.
#include "tools/cli/common.h"
#include "tools/cli/output.h"

namespace ftq::cli {
namespace {

using Put = std::function<void(std::span<const std::byte>)>;

void RequireFitForChips(const Index& index, const std::string& path) {
  const Quantizer quantizer = index.quantizer();
  const char* fault = quantizer.fit_report()                            ? "is fitted"
                      : quantizer.options().bits > 4                    ? "has more than 4 bits"
                      : quantizer.options().estimator == Estimator::qjl ? "uses qjl"
                      : quantizer.options().codec == Codec::trellis     ? "uses the trellis codec"
                      : index.size() * (quantizer.code_size() + 8) > INT32_MAX
                          ? "would take more than 2 GiB"
                          : nullptr;
  if (fault != nullptr)
    throw std::runtime_error("'" + path + "' " + fault + ", which a chip cannot search");
}

void PutImage(const Index& index, const Put& put) {
  const std::vector<uint8_t> blob = index.quantizer().to_bytes();
  const std::vector<int64_t> ids = index.ids();
  const uint32_t numbers[] = {1, static_cast<uint32_t>(blob.size()),
                              static_cast<uint32_t>(ids.size())};
  put(std::as_bytes(std::span("FTQIMAGE").first(8)));
  put(std::as_bytes(std::span(numbers)));
  put(std::as_bytes(std::span(blob)));
  put(std::as_bytes(std::span(ids)));
  constexpr size_t kChunk = 4096;
  for (size_t first = 0; first < ids.size(); first += kChunk) {
    const std::vector<uint8_t> codes =
        index.codes(std::span(ids).subspan(first, std::min(kChunk, ids.size() - first)));
    put(std::as_bytes(std::span(codes)));
  }
}

void WriteArray(const Index& index, const std::string& name, std::ostream& out) {
  const Quantizer quantizer = index.quantizer();
  out << "/* An index from ftq export, for ftq_edge_open. */\n#include <stdint.h>\n\nenum {\n"
      << "  " << name << "_dim = " << quantizer.dim() << ",\n"
      << "  " << name << "_rotated_dim = " << quantizer.rotated_dim() << ",\n"
      << "  " << name << "_bits = " << quantizer.options().bits << ",\n"
      << "  " << name << "_code_size = " << quantizer.code_size() << ",\n"
      << "  " << name << "_rows = " << index.size() << "\n};\n\n"
      << "static const uint8_t " << name << "[] = {";
  size_t count = 0;
  PutImage(index, [&](std::span<const std::byte> bytes) {
    for (const std::byte byte : bytes)
      out << (count++ % 24 == 0 ? "\n" : "") << std::to_integer<int>(byte) << ',';
  });
  out << "\n};\n";
}

}  // namespace

void Export(const Arguments& arguments) {
  const std::string& path = arguments.output;
  RequireDistinct(path, arguments.index);
  const Index index = Index::load(PathOf(arguments.index), true);
  RequireFitForChips(index, arguments.index);
  const bool array = arguments.format.empty() ? path.ends_with(".h") || path.ends_with(".c")
                                              : arguments.format == "c";
  WriteOutput(path, [&](std::ostream& out) {
    if (array) {
      WriteArray(index, arguments.name, out);
      return;
    }
    PutImage(index, [&](std::span<const std::byte> bytes) {
      out.write(reinterpret_cast<const char*>(bytes.data()), std::ssize(bytes));
    });
  });
}

}  // namespace ftq::cli
