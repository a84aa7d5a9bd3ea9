// index.h, in C++.
#pragma once

#include <ftq/quantizer.hpp>

namespace ftq {

// Copies share one immutable set.
class IdSet {
 public:
  explicit IdSet(std::span<const int64_t> ids) {
    ftq_id_set* handle = nullptr;
    check(ftq_id_set_create(ids.data(), std::ssize(ids), &handle));
    handle_.reset(handle, ftq_id_set_free);
  }

  [[nodiscard]] const ftq_id_set* get() const noexcept { return handle_.get(); }
  [[nodiscard]] std::span<const int64_t> ids() const noexcept {
    int64_t count = 0;
    const int64_t* first = ftq_id_set_ids(get(), &count);
    return {first, static_cast<size_t>(count)};
  }

 private:
  std::shared_ptr<ftq_id_set> handle_;
};

struct SearchOptions {
  std::optional<std::span<const int64_t>> allow = {};
  bool exhaustive = false;
  int threads = 0;
  std::span<const int64_t> deny = {};
  const IdSet* allow_set = nullptr;
  const IdSet* deny_set = nullptr;
  int64_t probes = 0;
  std::optional<ftq_vectors> rerank = {};
  int64_t candidates = 0;
  int64_t ef = 0;
  double epsilon = 0;
};

struct ClusterOptions {
  int64_t count = 0;
  Progress progress = {};
  int threads = 0;
};

struct GraphOptions {
  int64_t degree = 32;
  Progress progress = {};
  int threads = 0;
};

struct OpenOptions {
  const Quantizer* quantizer = nullptr;
  bool writable = false;
};

struct Clusters {
  int64_t count = 0;
  int64_t probes = 0;
};

struct Graph {
  int64_t degree = 0;
  int64_t ef = 0;
};

// Query q has entries offsets[q] to offsets[q + 1] - 1, best first.
struct Matches {
  std::vector<int64_t> offsets;
  std::vector<float> scores;
  std::vector<int64_t> ids;
};

class Index {
 public:
  explicit Index(const Quantizer& quantizer)
      : Index(make([&](ftq_index** out) { return ftq_index_create(quantizer.get(), out); })) {}

  static Index load(const std::filesystem::path& path, bool mmap = false) {
    return make([&](ftq_index** out) {
      return ftq_index_load(detail::utf8(path).c_str(), mmap ? FTQ_LOAD_MMAP : 0, out);
    });
  }
  static Index from_bytes(std::span<const uint8_t> data) {
    return make(
        [&](ftq_index** out) { return ftq_index_from_bytes(data.data(), std::ssize(data), out); });
  }
  void save(const std::filesystem::path& path) const {
    check(ftq_index_save(get(), detail::utf8(path).c_str()));
  }
  [[nodiscard]] std::vector<uint8_t> to_bytes() const {
    return detail::sized<uint8_t>([&](auto... out) { return ftq_index_to_bytes(get(), out...); });
  }

  static Index open(const std::filesystem::path& path, OpenOptions options = {}) {
    return make([&](ftq_index** out) {
      return ftq_index_open(detail::utf8(path).c_str(),
                            options.quantizer != nullptr ? options.quantizer->get() : nullptr,
                            options.writable ? FTQ_OPEN_WRITABLE : 0, out);
    });
  }
  void commit() { check(ftq_index_commit(get())); }
  // Returns whether there was a newer commit.
  bool refresh() {
    int32_t changed = 0;
    check(ftq_index_refresh(get(), &changed));
    return changed != 0;
  }
  void verify() const { check(ftq_index_verify(get())); }
  void close() { check(ftq_index_close(get())); }

  void set_auto_maintain(bool on) { check(ftq_index_set_auto_maintain(get(), on ? 1 : 0)); }
  [[nodiscard]] bool auto_maintain() const { return state().auto_maintain != 0; }
  [[nodiscard]] bool needs_maintenance() const { return state().needs_maintenance != 0; }
  void maintain(int threads = 0) { check(ftq_index_maintain(get(), threads)); }
  [[nodiscard]] int64_t nbytes() const { return state().bytes; }
  [[nodiscard]] ftq_index_state state() const {
    ftq_index_state out = FTQ_INDEX_STATE_INIT;
    check(ftq_index_get_state(get(), &out));
    return out;
  }

  [[nodiscard]] ftq_index* get() noexcept { return handle_.get(); }
  [[nodiscard]] const ftq_index* get() const noexcept { return handle_.get(); }
  [[nodiscard]] int64_t size() const { return ftq_index_size(get()); }
  [[nodiscard]] Quantizer quantizer() const {
    return Quantizer::from_bytes(detail::sized<uint8_t>(
        [&](auto... out) { return ftq_quantizer_to_bytes(ftq_index_quantizer(get()), out...); }));
  }

  // Empty `ids` count on from the highest.
  void add(ftq_vectors x, std::span<const int64_t> ids = {}, int threads = 0) {
    check(ftq_index_add(get(), x, ids_for(x.rows, ids), threads));
  }
  void add_codes(ftq_codes rows, std::span<const int64_t> ids = {}, int threads = 0) {
    check(ftq_index_add_codes(get(), rows, ids_for(rows.rows, ids), threads));
  }
  void replace(ftq_vectors x, std::span<const int64_t> ids, int threads = 0) {
    check(ftq_index_replace(get(), x, ids_for(x.rows, ids), threads));
  }
  void replace_codes(ftq_codes rows, std::span<const int64_t> ids, int threads = 0) {
    check(ftq_index_replace_codes(get(), rows, ids_for(rows.rows, ids), threads));
  }
  // Returns how many it found.
  int64_t remove(std::span<const int64_t> ids) {
    int64_t removed = 0;
    check(ftq_index_remove(get(), ids.data(), std::ssize(ids), &removed));
    return removed;
  }

  void cluster(ClusterOptions options = {}) {
    const ftq_cluster_options c_options = {sizeof(ftq_cluster_options), options.count,
                                           detail::report, &options.progress};
    check(ftq_index_cluster(get(), &c_options, options.threads));
  }
  [[nodiscard]] Clusters clusters() const {
    Clusters out;
    check(ftq_index_get_clusters(get(), &out.count, &out.probes));
    return out;
  }

  void build_graph(GraphOptions options = {}) {
    const ftq_graph_options c_options = {sizeof(ftq_graph_options), options.degree, detail::report,
                                         &options.progress};
    check(ftq_index_build_graph(get(), &c_options, options.threads));
  }
  [[nodiscard]] Graph graph() const {
    Graph out;
    check(ftq_index_get_graph(get(), &out.degree, &out.ef));
    return out;
  }
  [[nodiscard]] double epsilon() const {
    double out = 0;
    check(ftq_index_get_epsilon(get(), &out));
    return out;
  }

  double tune(ftq_vectors queries, int64_t k = 10, double recall = 0.98, int threads = 0) {
    double reached = 0;
    check(ftq_index_tune(get(), queries, k, recall, &reached, threads));
    return reached;
  }

  [[nodiscard]] bool contains(int64_t id) const {
    uint8_t found = 0;
    check(ftq_index_contains(get(), &id, 1, &found));
    return found != 0;
  }
  [[nodiscard]] std::vector<int64_t> ids() const {
    return detail::sized<int64_t>([&](auto... out) { return ftq_index_ids(get(), out...); });
  }
  [[nodiscard]] std::vector<uint8_t> codes(std::span<const int64_t> ids) const {
    auto out = detail::matrix<uint8_t>(std::ssize(ids),
                                       ftq_quantizer_code_size(ftq_index_quantizer(get())));
    check(ftq_index_codes(get(), ids.data(), std::ssize(ids), out.data(), 0));
    return out;
  }

  [[nodiscard]] Results<float> search(ftq_vectors queries, int64_t k,
                                      const SearchOptions& options = {}) const {
    const ftq_search_options c_options = in_c(options);
    Results<float> out(queries.rows, k);
    check(ftq_index_search(get(), queries, k, &c_options, out.scores.data(), out.ids.data(),
                           options.threads));
    return out;
  }

  [[nodiscard]] Matches search_range(ftq_vectors queries, float threshold,
                                     const SearchOptions& options = {},
                                     int64_t max_results = 0) const {
    const ftq_search_options c_options = in_c(options);
    ftq_matches* found = nullptr;
    check(ftq_index_search_range(get(), queries, threshold, max_results, &c_options,
                                 options.threads, &found));
    const std::unique_ptr<ftq_matches, decltype(&ftq_matches_free)> owner(found, ftq_matches_free);
    const int64_t count = found->offsets[found->queries];
    return {{found->offsets, found->offsets + found->queries + 1},
            {found->scores, found->scores + count},
            {found->ids, found->ids + count}};
  }

 private:
  static ftq_search_options in_c(const SearchOptions& options) {
    const std::span<const int64_t> allow = options.allow.value_or(std::span<const int64_t>());
    const auto set = [](const IdSet* ids) { return ids != nullptr ? ids->get() : nullptr; };
    return {sizeof(ftq_search_options),
            options.exhaustive ? 1 : 0,
            options.allow ? 1 : 0,
            allow.data(),
            std::ssize(allow),
            options.deny.data(),
            std::ssize(options.deny),
            set(options.allow_set),
            set(options.deny_set),
            options.probes,
            options.rerank ? &*options.rerank : nullptr,
            options.candidates,
            options.ef,
            options.epsilon};
  }

  struct Free {
    void operator()(ftq_index* index) const { ftq_index_free(index); }
  };

  explicit Index(ftq_index* handle) : handle_(handle) {}

  template <class Make>
  static Index make(const Make& function) {
    ftq_index* handle = nullptr;
    check(function(&handle));
    return Index(handle);
  }

  static const int64_t* ids_for(int64_t rows, std::span<const int64_t> ids) {
    detail::require(ids.empty() || std::ssize(ids) == rows,
                    "ids must be empty or have one for each row");
    return ids.empty() ? nullptr : ids.data();
  }

  std::unique_ptr<ftq_index, Free> handle_;
};

}  // namespace ftq
