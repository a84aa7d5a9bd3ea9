// Races hnswlib on float32 against hnswlib on ftq's codes, in building and in searching.
// Its arguments are a .npy of packed float32 rows of length 1, and how many of them to index. The
// file ends with 1,000 queries like the rows and then 1,000 questions, and its mapping serves for
// reranking.
#include <fcntl.h>
#include <sys/mman.h>

#include <iostream>
#include <numeric>

#include "bench/support/timing.h"
#include "examples/hnswlib_space.h"
#include "tools/io/table.h"
#include "tools/io/vector_file.h"

namespace {

using namespace ftq;
using Graph = hnswlib::HierarchicalNSW<float>;
using Ids = std::vector<int64_t>;

constexpr int64_t kQueries = 1000;
constexpr int64_t kBest = 10;
constexpr double kRecall = 0.95;
constexpr int64_t kBuildTurn = 2000;  // rows that each graph takes in turn

struct Contestant {
  std::string name;
  std::shared_ptr<hnswlib::SpaceInterface<float>> space;
  std::shared_ptr<Graph> graph;
  std::function<void(int64_t row)> add;
  std::function<Ids(const float* query)> search;
  double build_seconds = 0;
};

ftq_vectors Map(const std::string& path) {
  const io::VectorFile file(path);
  const size_t size = std::filesystem::file_size(path);
  void* mapped = mmap(nullptr, size, PROT_READ, MAP_SHARED, open(path.c_str(), O_RDONLY), 0);
  if (mapped == MAP_FAILED || std::string(file.TypeName()) != "float32")
    throw std::runtime_error("cannot map " + path + " as float32");
  return {static_cast<char*>(mapped) + size - file.Rows() * file.Dim() * sizeof(float), file.Rows(),
          file.Dim(), 0, FTQ_F32};
}

const float* RowOf(ftq_vectors x, int64_t row) {
  return static_cast<const float*>(x.data) + row * x.dim;
}

Ids LabelsOf(const std::vector<std::pair<float, hnswlib::labeltype>>& found) {
  Ids ids(found.size());
  std::ranges::transform(found, ids.begin(), [](const auto& hit) { return hit.second; });
  return ids;
}

Contestant OnFloats(ftq_vectors x) {
  const auto space = std::make_shared<hnswlib::InnerProductSpace>(x.dim);
  const auto graph = std::make_shared<Graph>(space.get(), x.rows);
  return {"float32", space, graph, [=](int64_t row) { graph->addPoint(RowOf(x, row), row); },
          [=](const float* query) { return LabelsOf(graph->searchKnnCloserFirst(query, kBest)); }};
}

// For rows of length 1, distances rank as inner products do. With a centre they cost less.
Contestant OnCodes(ftq_vectors x, const std::string& name, int bits, Codec codec,
                   int64_t reranked) {
  const Quantizer quantizer({.dim = x.dim,
                             .bits = bits,
                             .metric = Metric::l2,
                             .center = center(x, Metric::l2),
                             .codec = codec});
  const auto space = std::make_shared<FtqSpace>(quantizer);
  const auto graph = std::make_shared<Graph>(space.get(), x.rows);
  const auto add = [=](int64_t row) {
    graph->addPoint(quantizer.encode({RowOf(x, row), 1, x.dim, 0, FTQ_F32}, 1).data(), row);
  };
  const auto search = [=, query = std::make_shared<Query>(quantizer)](const float* row) {
    const ftq_vectors one = {row, 1, x.dim, 0, FTQ_F32};
    query->set(one);
    const Ids found = LabelsOf(FtqSpace::Search(*graph, *query, std::max(kBest, reranked)));
    return reranked > 0 ? rerank(one, x, found, kBest, Metric::ip, 1).ids : found;
  };
  return {name, space, graph, add, search};
}

// It gives each graph the least `ef` that reaches the recall.
void RaceSearches(std::vector<Contestant>& contestants, ftq_vectors x, ftq_vectors all,
                  int64_t first_query) {
  const auto query_at = [&](int64_t i) { return RowOf(all, first_query + i); };
  Ids every(x.rows);
  std::iota(every.begin(), every.end(), 0);
  std::vector<Ids> truth(kQueries);
  for (int64_t i = 0; i < kQueries; ++i)
    truth[i] = rerank({query_at(i), 1, x.dim, 0, FTQ_F32}, x, every, kBest, Metric::ip).ids;

  std::vector<double> recalls(contestants.size());
  std::vector<std::function<void()>> searches;
  for (size_t c = 0; c < contestants.size(); ++c) {
    searches.emplace_back([&, c] {
      int64_t hits = 0;
      for (int64_t i = 0; i < kQueries; ++i) {
        for (const int64_t id : contestants[c].search(query_at(i)))
          hits += std::ranges::count(truth[i], id);
      }
      recalls[c] = static_cast<double>(hits) / (kQueries * kBest);
    });
    for (size_t ef = kBest; recalls[c] < kRecall && ef < 1000; ef += 1 + ef / 32) {
      contestants[c].graph->setEf(ef);
      searches[c]();
    }
  }
  const std::vector<double> times = bench::Race(searches, 11);
  std::vector<std::vector<std::string>> table = {{"hnswlib on", "bytes a row", "build, s",
                                                  "float32 / it", "ef", "Recall@10", "a query, us",
                                                  "float32 / it"}};
  for (size_t c = 0; c < contestants.size(); ++c) {
    const Contestant& each = contestants[c];
    table.push_back({each.name, std::to_string(each.graph->size_data_per_element_),
                     io::Fixed(each.build_seconds, 1),
                     io::Fixed(contestants[0].build_seconds / each.build_seconds, 2),
                     std::to_string(each.graph->ef_), io::Fixed(recalls[c], 3),
                     io::Fixed(1e6 * times[c] / kQueries, 1), io::Fixed(times[0] / times[c], 2)});
  }
  io::PrintTable(table);
}

void Race(const std::string& path, int64_t rows) {
  const ftq_vectors all = Map(path);
  const ftq_vectors x = {all.data, std::min(rows, all.rows - 2 * kQueries), all.dim, 0, FTQ_F32};
  std::vector<Contestant> contestants = {OnFloats(x),
                                         OnCodes(x, "4 bits, 16 reranked", 4, Codec::nearest, 16),
                                         OnCodes(x, "8 bits, uniform", 8, Codec::uniform, 0)};
  for (int64_t first = 0; first < x.rows; first += kBuildTurn) {
    for (Contestant& each : contestants) {
      each.build_seconds += bench::Seconds([&] {
        for (int64_t row = first; row < std::min(x.rows, first + kBuildTurn); ++row) each.add(row);
      });
    }
  }
  std::cout << x.rows << " rows, d = " << x.dim << ", " << isa() << "\n\nQueries like the rows\n\n";
  RaceSearches(contestants, x, all, all.rows - 2 * kQueries);
  std::cout << "\nQuestions\n\n";
  RaceSearches(contestants, x, all, all.rows - kQueries);
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 3) throw std::runtime_error("usage: hnswlib_race FILE.npy ROWS");
  Race(argv[1], std::stoll(argv[2]));
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
