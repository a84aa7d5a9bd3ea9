#include "kv/cache/cache_file.h"

#include <array>

#include "core/base/byte_stream.h"
#include "core/base/error.h"
#include "kv/cache/word_rows.h"

namespace ftq::kv {
namespace {

constexpr std::array<char, 8> kCacheMagic = {'F', 'T', 'Q', 'C', 'A', 'C', 'H', 'E'};
constexpr uint32_t kCacheVersion = 2;

// docs/formats.md describes what follows these.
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

// Version 1 lacks this.
struct CacheState {
  int64_t sliding_window;
  uint32_t first;
  uint32_t newest_end;
  uint32_t exact_sinks;
  uint8_t codec;
  uint8_t scale_bytes;
  uint8_t has_run;
  uint8_t run_left;
};

struct PageHead {
  uint8_t centers;
  uint8_t bases;
  uint8_t run_center;
  uint8_t zero;
};
static_assert(sizeof(CacheHeader) == 56 && sizeof(CacheState) == 24);

// Takes values off the front of stored bytes.
class CacheReader {
 public:
  CacheReader(Bytes bytes, const std::string& source) : bytes_(bytes), source_(source) {}

  void Expect(bool holds, const char* fault) const {
    if (!holds) Fail(FTQ_ERROR_FORMAT, source_, " is damaged: ", fault);
  }
  void ExpectSize(bool holds) const { Expect(holds, "its size does not suit its header"); }
  [[nodiscard]] size_t Left() const { return bytes_.size(); }

  template <class T = uint8_t>
  std::vector<T> Take(uint64_t count) {
    ExpectSize(count <= Left() / sizeof(T));
    return TakeValues<T>(bytes_, count);
  }
  void TakeInto(uint8_t* out, size_t count) {
    ExpectSize(count <= Left());
    std::copy_n(bytes_.begin(), count, out);
    bytes_ = bytes_.subspan(count);
  }

 private:
  Bytes bytes_;
  const std::string& source_;
};

// In version 1 a page has a base for each head, before that head's codes. It becomes the base of
// one centre whose code is zeros.
void ReadFirstVersion(CacheReader& in, const PageLayout& layout, Page& page) {
  page.TakeBase(layout);
  page.TakeCenter(layout);
  page.center_of.fill(0);
  const size_t bytes = layout.CodeBytes() / layout.heads;
  for (size_t head = 0; head < layout.heads; ++head) {
    in.TakeInto(&page.bases[head * layout.BaseBytes()], layout.BaseBytes());
    in.TakeInto(&page.codes[head * bytes], bytes);
  }
}

void ReadPage(CacheReader& in, const PageLayout& layout, Page& page) {
  const PageHead head = in.Take<PageHead>(1)[0];
  in.Expect(head.bases <= kMostBases, "a page has too many bases");
  page.run = 1;
  page.run_center = head.run_center;
  in.TakeInto(page.center_of.data(), kPageTokens);
  const auto prepend = [&](std::vector<uint8_t>& to, size_t count) {
    const std::vector<uint8_t> bytes = in.Take(count);
    to.insert(to.begin(), bytes.begin(), bytes.end());
  };
  prepend(page.base_of, head.centers);
  prepend(page.centers, head.centers * layout.heads * layout.key_bytes);
  prepend(page.bases, head.bases * layout.heads * layout.BaseBytes());
  in.TakeInto(page.codes.data(), layout.CodeBytes());
}

// The first `sinks` of the cells are the sinks'.
bool SuitsWindow(std::vector<uint32_t> cells, size_t sinks, const CacheHeader& header,
                 size_t first) {
  if (sinks > cells.size() || cells.size() - sinks > header.window) return false;
  const auto is_first_sink = [&](size_t cell) { return cell < header.sinks; };
  const std::span others = std::span(cells).subspan(sinks);
  if (std::ranges::any_of(others,
                          [&](size_t cell) { return cell < first || is_first_sink(cell); }) ||
      sinks - std::ranges::count_if(cells, is_first_sink) > FTQ_MAX_KV_MARKED)
    return false;
  std::ranges::sort(cells);
  return std::ranges::adjacent_find(cells) == cells.end() &&
         (cells.empty() || cells.back() < header.tokens);
}

}  // namespace

void CacheFile::Write(const KvCache& cache,
                      const std::function<void(std::span<const Bytes>)>& use) {
  const ftq_kv_cache_options& options = cache.options_;
  const Pages& pages = cache.pages_;
  const PageLayout& layout = pages.layout_;
  const ExactTokens exact = cache.window_.Tokens();
  const auto u32 = [](auto number) { return static_cast<uint32_t>(number); };
  const auto u8 = [](auto number) { return static_cast<uint8_t>(number); };
  const CacheHeader header = {kCacheMagic,
                              kCacheVersion,
                              u32(options.kv_heads),
                              u32(options.dim),
                              u32(options.value_dim),
                              u8(options.key_bits),
                              u8(options.value_bits),
                              u32(options.sinks),
                              u32(options.window),
                              u32(exact.all.size()),
                              cache.size_,
                              options.seed};
  const CacheState state = {
      options.sliding_window,    u32(pages.first_),  u32(std::min(cache.newest_end_, cache.size_)),
      u32(exact.sinks),          u8(options.codec),  u8(BytesOfScale(layout.scales)),
      u8(pages.run_.number > 0), u8(pages.run_.left)};
  std::vector<uint32_t> cells(exact.all.size());
  std::ranges::transform(exact.all, cells.begin(), &ExactToken::cell);
  std::vector<Bytes> pieces = {BytesOf(&header), BytesOf(&state),
                               BytesOf(cells.data(), cells.size())};
  for (const ExactToken& token : exact.all) pieces.emplace_back(token.rows, cache.TokenBytes());
  pieces.emplace_back(pages.run_.means);
  std::vector<PageHead> heads(pages.pages_.size());
  for (size_t i = 0; i < heads.size(); ++i) {
    const Page& page = pages.pages_[i];
    heads[i] = {u8(page.base_of.size()), u8(page.bases.size() / layout.heads / layout.BaseBytes()),
                page.run == pages.run_.number ? page.run_center : kNoCenter, 0};
    pieces.insert(pieces.end(), {BytesOf(&heads[i]), page.center_of, page.base_of,
                                 Bytes(page.centers).first(page.centers.size() - kReadPastCodes),
                                 page.bases, Bytes(page.codes).first(layout.CodeBytes())});
  }
  const uint64_t checksum = Checksum(pieces);
  pieces.push_back(BytesOf(&checksum));
  use(pieces);
}

std::unique_ptr<KvCache> CacheFile::Read(Bytes bytes, const std::string& source) {
  const auto refuse = [&](const auto&... cause) { Fail(FTQ_ERROR_FORMAT, source, cause...); };
  if (bytes.size() < sizeof(CacheHeader) + sizeof(uint64_t))
    refuse(" is truncated: it has only ", bytes.size(), " bytes");
  const auto header = LoadAt<CacheHeader>(bytes.data());
  if (header.magic != kCacheMagic) refuse(" is not an ftq KV cache");
  if (header.version < 1 || header.version > kCacheVersion) {
    refuse(" has format version ", header.version, ", and this ftq reads up to version ",
           kCacheVersion);
  }
  const size_t checked = bytes.size() - sizeof(uint64_t);
  if (LoadAt<uint64_t>(&bytes[checked]) != Checksum(bytes.first(checked)))
    refuse(" is truncated or damaged: its checksum does not match");

  CacheReader in(bytes.first(checked).subspan(sizeof header), source);
  const bool is_first_version = header.version == 1;
  CacheState state =
      is_first_version ? CacheState{0, 0, UINT32_MAX, 0, 0, 4, 0, 0} : in.Take<CacheState>(1)[0];
  std::unique_ptr<KvCache> cache;
  try {
    cache = std::make_unique<KvCache>(
        ftq_kv_cache_options{sizeof(ftq_kv_cache_options), header.kv_heads, header.dim,
                             header.value_dim, header.key_bits, header.value_bits, header.sinks,
                             header.window, header.seed, state.sliding_window, state.codec, 0},
        state.scale_bytes == 2 ? ScaleFormat::kShort : ScaleFormat::kFloat);
  } catch (const Error& error) {
    refuse(" has settings that this ftq cannot use: ", error.what());
  }
  Pages& pages = cache->pages_;
  const PageLayout& layout = pages.layout_;
  const uint64_t seen = state.sliding_window;
  in.Expect(header.value_dim != 0 && header.tokens <= FTQ_MAX_KV_TOKENS &&
                state.scale_bytes == BytesOfScale(layout.scales) && state.has_run <= 1 &&
                state.run_left <= state.has_run * kRunTokens && state.first % kPageTokens == 0 &&
                (state.first == 0 || (seen > 0 && state.first + seen <= header.tokens)),
            "its header is out of range");

  const std::vector<uint32_t> cells = in.Take<uint32_t>(header.exact);
  const std::vector<uint8_t> rows = in.Take(uint64_t{header.exact} * cache->TokenBytes());
  const size_t first_sinks =
      std::ranges::count_if(cells, [&](size_t cell) { return cell < header.sinks; });
  if (is_first_version) state.exact_sinks = first_sinks;
  bool sound = SuitsWindow(cells, state.exact_sinks, header, state.first);
  std::vector<ExactToken> exact;
  for (const size_t cell : cells) {
    const uint8_t* own = &rows[exact.size() * cache->TokenBytes()];
    exact.push_back({cell, own});
    for (size_t head = 0; head < layout.heads; ++head) {
      sound = sound && IsWordRow(own + layout.words.Key(head), layout.words.key_length) &&
              IsWordRow(own + layout.words.Value(head), layout.words.value_length);
    }
  }
  if (!is_first_version) in.TakeInto(pages.run_.means.data(), pages.run_.means.size());
  for (size_t head = 0; head < layout.heads; ++head)
    sound =
        sound && IsWordRow(&pages.run_.means[head * layout.BaseBytes()], layout.words.key_length);
  pages.run_.number = state.has_run;
  pages.run_.left = state.run_left;

  in.ExpectSize(DivideUp(header.tokens - state.first, kPageTokens) <=
                in.Left() / layout.CodeBytes());
  pages.first_ = state.first;
  pages.Grow(header.tokens);
  for (Page& page : pages.pages_) {
    (is_first_version ? ReadFirstVersion : ReadPage)(in, layout, page);
    sound = sound && page.IsSound(layout);
  }
  in.ExpectSize(in.Left() == 0);
  in.Expect(sound, "a cell or a scale is out of range");
  if (state.exact_sinks > first_sinks)
    cache->window_ =
        Window(header.sinks, header.window, cache->TokenBytes(), state.exact_sinks - first_sinks);
  cache->window_.Keep({exact, state.exact_sinks});
  cache->size_ = header.tokens;
  cache->newest_end_ = state.newest_end;
  return cache;
}

}  // namespace ftq::kv
