// Usage: peer_calls FOLDER. It does the same work with the ARM builds of FFHT, NumKong and FAISS.
#include <fht/fht.h>
#include <numkong/sets.h>

#include "bench/counts/counted.h"

// FAISS's wheel has no headers. Both of these indexes are fast scans.
namespace faiss {
struct SearchParameters;
struct IndexFastScan {
  void search(int64_t, const float*, int64_t, float*, int64_t*, const SearchParameters*) const;
};
IndexFastScan* read_index(const char*, int);
}  // namespace faiss

using namespace ftq::bench;

int main(int /*count*/, char** arguments) {
  const std::string folder = arguments[1];
  const std::vector<float> x = ReadRows(folder);
  std::vector<float> out = x;
  // FFHT works in place, and does not normalise.
  Count("transform", 16, [&] {
    for (int64_t i = 0; i < 16; ++i) fht_float(&out[i << kTransformBits], kTransformBits);
  });

  const auto* bits = reinterpret_cast<const nk_u1x8_t*>(x.data());
  std::vector<nk_u32_t> distances(1024);
  Count("Hamming", 1024, [&] {
    for (size_t i = 0; i < 1024; ++i)
      nk_hamming_u1_neon(bits, bits + i * kDim / 8, kDim, &distances[i]);
  });

  for (const std::string name : {"flat search, 1 bit", "flat search, 4 bits"}) {
    const faiss::IndexFastScan* index =
        faiss::read_index((folder + "/" + name + ".faiss").c_str(), 0);
    Count(name.c_str(), 4, [&] {
      int64_t ids[10];
      for (int64_t i = 0; i < 4; ++i) index->search(1, &x[i * kDim], 10, out.data(), ids, nullptr);
    });
  }
}
