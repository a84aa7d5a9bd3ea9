// Lets hnswlib hold ftq's codes in place of floats.
#pragma once

#include <hnswlib/hnswlib.h>

#include <ftq/ftq.hpp>

// Pass codes to addPoint, and search with Search. The quantizer must outlive the space.
class FtqSpace final : public hnswlib::SpaceInterface<float> {
 public:
  explicit FtqSpace(const ftq::Quantizer& quantizer)
      : quantizer_(quantizer.get()),
        sign_(quantizer.options().metric == ftq::Metric::l2 ? 1 : -1) {}

  size_t get_data_size() override { return ftq_quantizer_code_size(quantizer_); }
  hnswlib::DISTFUNC<float> get_dist_func() override { return Distance; }
  void* get_dist_func_param() override { return this; }

  // hnswlib passes the query on as an opaque pointer, so an odd address can tell it from a code.
  static auto Search(const hnswlib::HierarchicalNSW<float>& graph, const ftq::Query& query,
                     size_t k) {
    return graph.searchKnnCloserFirst(reinterpret_cast<const char*>(query.get()) + 1, k);
  }

 private:
  // Codes have a multiple of 4 bytes, so those that start at an even address all do.
  static float Distance(const void* a, const void* b, const void* context) {
    const auto& space = *static_cast<const FtqSpace*>(context);
    const auto* left = static_cast<const uint8_t*>(a);
    const auto* code = static_cast<const uint8_t*>(b);
    const bool is_query = reinterpret_cast<uintptr_t>(a) % 2 == 1;
    return space.sign_ * (is_query
                              ? ftq_query_score(reinterpret_cast<const ftq_query*>(left - 1), code)
                              : ftq_score_pair(space.quantizer_, left, code));
  }

  const ftq_quantizer* quantizer_;
  float sign_;  // hnswlib wants the lowest distance first
};
