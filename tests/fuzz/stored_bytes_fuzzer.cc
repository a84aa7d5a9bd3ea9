// Quantizer blobs and index files. Checksums would stop nearly every mutation at the door, so each
// input is also tried with its checksums made right.
#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cstring>
#include <ftq/ftq.hpp>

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

void SealIndex(Bytes& bytes) {
  if (bytes.size() < 64) return;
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
  std::ignore = q.decode(ftq::codes(q.encode(ftq::vectors(x, q.dim())), q.code_size()));
}

void UseIndex(const Bytes& bytes) {
  auto index = ftq::Index::from_bytes(bytes);
  const std::vector<float> x(index.quantizer().dim(), 1);
  const ftq_vectors row = ftq::vectors(x, std::ssize(x));
  const std::vector<int64_t> ids = index.ids();
  std::ignore = index.codes(ids);
  if (index.remove(std::span(ids).first(ids.size() / 2)) != std::ssize(ids) / 2) std::abort();
  std::ignore = index.search(row, 3);
  std::ignore = index.search(row, 3, {.probes = 1});
  index.add(row);
  if (ftq::Index::from_bytes(index.to_bytes()).ids() != index.ids()) std::abort();
}

void Try(const Bytes& bytes) {
  try {
    FTQ_FUZZ_INDEX != 0 ? UseIndex(bytes) : UseQuantizer(bytes);
  } catch (const ftq::Error& error) {
    if (error.status() == FTQ_ERROR_INTERNAL || error.status() == FTQ_ERROR_MEMORY) std::abort();
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  Bytes bytes(data, data + size);
  Try(bytes);
  FTQ_FUZZ_INDEX != 0 ? SealIndex(bytes) : SealBlob(bytes, 0, size);
  Try(bytes);
  return 0;
}
