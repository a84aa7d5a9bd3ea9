#include "core/cache/cache_file.h"

#include <array>

#include "core/base/byte_stream.h"
#include "core/base/error.h"
#include "core/cache/word_rows.h"

namespace ftq::core {
namespace {

constexpr std::array<char, 8> kCacheMagic = {'F', 'T', 'Q', 'C', 'A', 'C', 'H', 'E'};
constexpr uint32_t kCacheVersion = 1;

// The cells of the tokens in 16 bits follow, their rows, the pages, and a checksum of it all.
struct CacheHeader {
  std::array<char, 8> magic;
  uint32_t version;
  uint32_t kv_heads;
  uint32_t dim;
  uint32_t value_dim;
  uint16_t key_bits;
  uint16_t value_bits;
  uint32_t sinks;
  uint32_t window;
  uint32_t exact;
  uint64_t tokens;
  uint64_t seed;
};
static_assert(sizeof(CacheHeader) == 56);

}  // namespace

void CacheFile::Write(const KvCache& cache,
                      const std::function<void(std::span<const Bytes>)>& use) {
  const ftq_kv_cache_options& options = cache.options_;
  const std::span<const ExactToken> exact = cache.window_.Tokens().all;
  const auto u32 = [](auto number) { return static_cast<uint32_t>(number); };
  const CacheHeader header = {kCacheMagic,
                              kCacheVersion,
                              u32(options.kv_heads),
                              u32(options.dim),
                              u32(options.value_dim),
                              static_cast<uint16_t>(options.key_bits),
                              static_cast<uint16_t>(options.value_bits),
                              u32(options.sinks),
                              u32(options.window),
                              u32(exact.size()),
                              cache.size_,
                              options.seed};
  std::vector<uint32_t> cells(exact.size());
  std::ranges::transform(exact, cells.begin(), &ExactToken::cell);
  std::vector<Bytes> pieces = {BytesOf(&header, 1), BytesOf(cells.data(), cells.size())};
  for (const ExactToken& token : exact) pieces.emplace_back(token.rows, cache.TokenBytes());
  for (const auto& page : cache.pages_.All()) pieces.emplace_back(page);
  const uint64_t checksum = Checksum(pieces);
  pieces.push_back(BytesOf(&checksum, 1));
  use(pieces);
}

std::unique_ptr<KvCache> CacheFile::Read(Bytes bytes, const std::string& source) {
  const auto refuse = [&](const auto&... cause) { Fail(FTQ_ERROR_FORMAT, source, cause...); };
  if (bytes.size() < sizeof(CacheHeader) + sizeof(uint64_t))
    refuse(" is truncated: it has only ", bytes.size(), " bytes");
  const auto header = LoadAt<CacheHeader>(bytes.data());
  if (header.magic != kCacheMagic) refuse(" is not an ftq KV cache");
  if (header.version != kCacheVersion)
    refuse(" has format version ", header.version, ", and this ftq reads version ", kCacheVersion);
  const size_t checked = bytes.size() - sizeof(uint64_t);
  if (LoadAt<uint64_t>(&bytes[checked]) != Checksum(bytes.first(checked)))
    refuse(" is truncated or damaged: its checksum does not match");
  bytes = bytes.first(checked).subspan(sizeof header);

  std::unique_ptr<KvCache> cache;
  try {
    cache = std::make_unique<KvCache>(ftq_kv_cache_options{
        sizeof(ftq_kv_cache_options), header.kv_heads, header.dim, header.value_dim,
        header.key_bits, header.value_bits, header.sinks, header.window, header.seed});
  } catch (const Error& error) {
    refuse(" has settings that this ftq cannot use: ", error.what());
  }
  const uint64_t token_bytes = cache->TokenBytes();
  const uint64_t page_bytes = cache->pages_.PageBytes();
  if (header.value_dim == 0 || header.tokens > FTQ_MAX_KV_TOKENS ||
      header.exact > header.sinks + header.window ||
      bytes.size() != header.exact * (sizeof(uint32_t) + token_bytes) +
                          DivideUp(header.tokens, Pages::kTokens) * page_bytes)
    refuse(" is damaged: its size does not suit its header");

  std::vector<uint32_t> cells = TakeValues<uint32_t>(bytes, header.exact);
  const std::vector<uint8_t> rows = TakeValues<uint8_t>(bytes, header.exact * token_bytes);
  const WordLayout& words = cache->pages_.Words();
  std::vector<ExactToken> exact;
  bool sound = std::ranges::is_partitioned(cells, [&](size_t cell) { return cell < header.sinks; });
  for (const size_t cell : cells) {
    exact.push_back({cell, &rows[exact.size() * token_bytes]});
    sound = sound && cell < header.tokens;
    for (size_t head = 0; head < header.kv_heads; ++head) {
      sound = sound && IsWordRow(exact.back().rows + words.Key(head), words.key_length) &&
              IsWordRow(exact.back().rows + words.Value(head), words.value_length);
    }
  }
  std::ranges::sort(cells);
  sound = sound && std::ranges::adjacent_find(cells) == cells.end() &&
          cells.end() - std::ranges::lower_bound(cells, header.sinks) <= int64_t{header.window};

  cache->pages_.Grow(header.tokens);
  for (auto& page : cache->pages_.All()) {
    std::ranges::copy(bytes.first(page_bytes), page.begin());
    bytes = bytes.subspan(page_bytes);
  }
  if (!sound || !cache->pages_.AreSound()) refuse(" is damaged: a cell or a scale is out of range");
  cache->window_.Keep({exact});
  cache->size_ = header.tokens;
  return cache;
}

}  // namespace ftq::core
