// The subcommands of `ftq`. Each throws on failure, and prints only once it has succeeded.
#pragma once

#include <ftq/ftq.hpp>
#include <string>

namespace ftq::cli {

struct Arguments {
  std::string vectors;
  std::string index;
  std::string queries;
  std::string output;
  std::string allow;
  std::string deny;
  std::string labels;
  std::string ids;
  std::vector<std::string> ids_or_files;
  bool replace = false;
  std::string file;  // of any kind
  std::string format;
  std::string name = "ftq_image";

  QuantizerOptions quantizer;
  bool center = false;
  bool fit = false;
  double budget = 0;  // --bits, under --fit
  bool cluster = false;
  int64_t clusters = 0;  // 0 for the default, as for the next
  int64_t probes = 0;
  int64_t ef = 0;
  double epsilon = 0;
  bool graph = false;
  int64_t degree = GraphOptions().degree;
  std::optional<double> recall;  // to tune for

  int64_t k = 10;
  std::optional<float> threshold;
  int64_t max_results = FTQ_DEFAULT_MAX_RESULTS;
  bool exhaustive = false;
  int64_t candidates = 0;  // to rerank; 0 for the default
  int64_t max_rows = 20000;

  int threads = 0;
  bool json = false;
};

void Build(const Arguments& arguments);
void Add(const Arguments& arguments);
void Remove(const Arguments& arguments);
void Search(const Arguments& arguments);
void Info(const Arguments& arguments);
void Eval(const Arguments& arguments);
void Export(const Arguments& arguments);

}  // namespace ftq::cli
