// Blobs, index files, KV caches and flat images, each known by its first bytes. Checksums would
// stop nearly every mutation at the door, so each input is also tried with its checksums made
// right.
#define XXH_INLINE_ALL
#include <unistd.h>
#include <xxhash.h>

#include <cstring>
#include <fstream>
#include <ftq/ftq.hpp>

#include "edge/ftq_edge.h"

namespace {

using Bytes = std::vector<uint8_t>;

// Stores the checksum of [first, last) at `at`.
void Seal(Bytes& bytes, size_t first, size_t last, size_t at) {
  const uint64_t sum = XXH3_64bits(bytes.data() + first, last - first);
  std::memcpy(bytes.data() + at, &sum, sizeof sum);
}

void SealBlob(Bytes& bytes, size_t first, size_t size) {
  if (size >= 8 && first + size <= bytes.size())
    Seal(bytes, first, first + size - 8, first + size - 8);
}

uint64_t WordAt(const Bytes& bytes, uint64_t at) {
  uint64_t word = 0;
  if (at < bytes.size() - 7) std::memcpy(&word, &bytes[at], sizeof word);
  return word;
}

// An extent is an offset, a size and a checksum.
void SealExtent(Bytes& bytes, uint64_t at) {
  const uint64_t first = WordAt(bytes, at);
  const uint64_t size = WordAt(bytes, at + 8);
  if (at < bytes.size() - 23 && first <= bytes.size() && size <= bytes.size() - first)
    Seal(bytes, first, first + size, at + 16);
}

// This is for versions 3 and 4. The second header becomes a copy of the first.
void SealCommit(Bytes& bytes) {
  constexpr size_t kHeadBytes = 192;
  constexpr size_t kRecordBytes = 112;
  const uint64_t manifest = WordAt(bytes, 24);
  SealBlob(bytes, WordAt(bytes, manifest + 16) % bytes.size(),
           WordAt(bytes, manifest + 24) % bytes.size());
  for (const size_t at : {16, 48, 72, 160}) SealExtent(bytes, manifest + at);
  for (size_t i = 0; i < std::min<uint64_t>(WordAt(bytes, manifest + 8), 64); ++i) {
    for (const size_t at : {32, 56, 80})
      SealExtent(bytes, manifest + kHeadBytes + i * kRecordBytes + at);
  }
  if (bytes[8] == 4) {  // the last two patches
    for (const size_t back : {24, 48}) SealExtent(bytes, manifest + WordAt(bytes, 32) - back);
  }
  SealExtent(bytes, 24);
  Seal(bytes, 0, 56, 56);
  std::copy_n(bytes.begin(), 64, bytes.begin() + 4096);
}

void SealIndex(Bytes& bytes) {
  if (bytes.size() < 64) return;
  if (bytes[8] >= 3 && bytes.size() > 8192) {
    SealCommit(bytes);
    return;
  }
  uint32_t blob_bytes = 0;
  std::memcpy(&blob_bytes, &bytes[12], sizeof blob_bytes);
  SealBlob(bytes, 64, blob_bytes);
  Seal(bytes, 64, bytes.size(), 48);
  Seal(bytes, 0, 56, 56);
}

void UseQuantizer(const Bytes& bytes) {
  const auto q = ftq::Quantizer::from_bytes(bytes);
  if (q.to_bytes() != bytes) std::abort();
  const std::vector<float> x(q.dim(), 1);
  const Bytes code = q.encode(ftq::vectors(x, q.dim()));
  std::ignore = q.decode(ftq::codes(code, q.code_size()));
  ftq::Query query(q);
  query.set(x);
  std::ignore = query.score(code.data()) + query.error(code.data());
}

void SearchAndChange(ftq::Index index) {
  const std::vector<float> x(index.quantizer().dim(), 1);
  const ftq_vectors row = ftq::vectors(x, std::ssize(x));
  const std::vector<int64_t> ids = index.ids();
  const int64_t removed = index.remove(std::span(ids).first(ids.size() / 2));
  std::ignore = index.search(row, 3);
  std::ignore = index.search(row, 3, {.allow = std::span(ids).last(ids.size() / 3)});
  std::ignore = index.search(row, 3, {.probes = 1, .ef = 4});
  std::ignore = index.search(row, 3, {.epsilon = 0.1});
  std::ignore = index.codes(std::span(ids).subspan(ids.size() / 2));
  index.verify();
  if (removed != std::ssize(ids) / 2) std::abort();
  index.add(row);
  if (ftq::Index::from_bytes(index.to_bytes()).ids() != index.ids()) std::abort();
}

void UseIndex(const Bytes& bytes) { SearchAndChange(ftq::Index::from_bytes(bytes)); }

// Unlike loading, opening leaves the rows unchecked.
void UseOpenIndex(const Bytes& bytes) {
  static const std::filesystem::path kPath =
      std::filesystem::temp_directory_path() / ("ftq-fuzz-" + std::to_string(getpid()));
  std::ofstream(kPath, std::ios::binary)
      .write(reinterpret_cast<const char*>(bytes.data()), std::ssize(bytes));
  const std::shared_ptr<void> remover(nullptr,
                                      [](void* /*none*/) { std::filesystem::remove(kPath); });
  SearchAndChange(ftq::Index::open(kPath, {.writable = true}));
}

void UseCache(const Bytes& bytes) {
  auto cache = ftq::KVCache::from_bytes(bytes);
  const Bytes again = cache.to_bytes();  // in the current version
  if (ftq::KVCache::from_bytes(again).to_bytes() != again) std::abort();
  const ftq::KVCacheOptions shape = cache.options();
  const std::vector<float> keys(shape.kv_heads * shape.dim, 1);
  std::vector<float> values(shape.kv_heads * shape.value_dim, 1);
  std::vector<float> out(values.size());
  const ftq_kv_vectors key = ftq::heads(keys, shape.kv_heads, shape.dim);
  const ftq_kv_vectors value = ftq::heads(values, shape.kv_heads, shape.value_dim);
  std::ignore = cache.keys(cache.first_token(), std::min<int64_t>(cache.size(), 1));
  if (shape.sliding_window == 0) cache.append(key, value, std::vector<int64_t>{0});
  cache.extend(key, value, key, out);
  cache.truncate(shape.sliding_window == 0 ? cache.size() / 2 : cache.size() - 1);
  cache.attend(key, out);
}

void UseImage(const Bytes& bytes) {
  std::vector<int32_t> state(FTQ_EDGE_STATE_WORDS(512, 512));
  std::vector<int32_t> scratch(FTQ_EDGE_NIBBLE_TABLE_WORDS(512));
  const auto lent = [](std::vector<int32_t>& words) {
    return ftq_edge_memory{words.data(), static_cast<uint32_t>(words.size())};
  };
  ftq_edge_index index;
  if (ftq_edge_open(bytes.data(), bytes.size(), lent(state), &index) != FTQ_EDGE_OK) return;
  std::vector<int16_t> x(index.quantizer.dim);
  for (size_t i = 0; i < x.size(); ++i)
    x[i] = static_cast<int16_t>(bytes[bytes.size() - 1 - i % bytes.size()] << 8);
  const ftq_edge_row row = {nullptr, x.data()};
  Bytes code(index.quantizer.code_size);
  ftq_edge_encode(&index.quantizer, row, lent(scratch), code.data());
  ftq_edge_hit hits[3];
  if (ftq_edge_search(&index.quantizer, &row, &index.codes, lent(scratch), 3, hits) == FTQ_EDGE_OK)
    ftq_edge_id(&index, hits[2].row);
}

void Try(void (*use)(const Bytes&), const Bytes& bytes) {
  try {
    use(bytes);
  } catch (const ftq::Error& error) {
    if (error.status() == FTQ_ERROR_INTERNAL || error.status() == FTQ_ERROR_MEMORY) std::abort();
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  Bytes bytes(data, data + size);
  const std::string_view text(reinterpret_cast<const char*>(data), size);
  const auto use = text.starts_with("FTQIN")  ? UseIndex
                   : text.starts_with("FTQC") ? UseCache
                   : text.starts_with("FTQI") ? UseImage
                                              : UseQuantizer;
  Try(use, bytes);
  use == UseIndex ? SealIndex(bytes) : SealBlob(bytes, 0, size);
  Try(use, bytes);
  if (use == UseIndex && size > 8192) Try(UseOpenIndex, bytes);
  return 0;
}
