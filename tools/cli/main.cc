// The ftq command: its options and exit codes.
#include <CLI/CLI.hpp>
#include <charconv>
#include <csignal>
#include <iostream>
#include <sstream>

#include "os/process.h"
#include "tools/cli/common.h"

namespace ftq::cli {
namespace {

constexpr int kFailure = 1;
constexpr int kUsage = 2;

template <class Enum, size_t kCount>
void AddChoice(CLI::App& command, const char* name, Enum& value,
               const std::array<const char*, kCount>& names, const char* help) {
  const auto set = [&value, &names](const std::string& given) {
    value = static_cast<Enum>(std::ranges::find(names, given) - names.begin());
  };
  command.add_option_function<std::string>(name, set, help)
      ->check(CLI::IsMember(std::vector<std::string>(names.begin(), names.end())))
      ->default_str(names[0]);
}

// CLI11 would read 010 as 8, and wrap a negative seed.
template <class Number>
Number Parse(const char* name, const std::string& given, Number low, Number high) {
  Number number = 0;
  const auto [end, error] = std::from_chars(given.data(), given.data() + given.size(), number);
  if (error == std::errc() && end == given.data() + given.size() && number >= low && number <= high)
    return number;
  std::ostringstream message;
  message << "'" << given << "' is not a " << (std::integral<Number> ? "whole " : "")
          << "number from " << low << " to " << high;
  throw CLI::ValidationError(name, message.str());
}

template <class Integer>
CLI::Option* AddInteger(CLI::App& command, const char* name, Integer& value, uint64_t low,
                        uint64_t high, const char* help) {
  const auto set = [=, &value](const std::string& given) {
    value = static_cast<Integer>(Parse(name, given, low, high));
  };
  return command.add_option_function<std::string>(name, set, help)
      ->type_name("N")
      ->default_str(std::to_string(value));
}

void AddQuantizerOptions(CLI::App& command, QuantizerOptions& options) {
  AddChoice(command, "--metric", options.metric, kMetrics,
            "Inner product, cosine or squared distance");
  AddChoice(command, "--rotation", options.rotation, kRotations,
            "paper is one round, padded to a power of two");
  AddChoice(command, "--estimator", options.estimator, kEstimators,
            "qjl is TurboQuant's two stages");
  AddChoice(
      command, "--codec", options.codec, kCodecs,
      "trellis has less error in the same bytes, at up to 7 bits; uniform scores 8 bits faster");
  AddInteger(command, "--seed", options.seed, 0, UINT64_MAX, "Picks the rotation");
}

void Define(CLI::App& app, Arguments& a) {
  constexpr const char* kVectorsHelp =
      "A .npy, .fvecs, .bvecs, .fbin, .f16bin, .u8bin or .i8bin file";
  const auto add = [&](const char* name, const char* help,
                       void (*run)(const Arguments&)) -> CLI::App& {
    return *app.add_subcommand(name, help)->callback([&a, run] { run(a); });
  };

  CLI::App& build =
      add("build", "Encode vectors into an index; their ids are their row numbers", Build);
  build.add_option("vectors", a.vectors, kVectorsHelp)->required();
  build.add_option("index,-o,--output", a.index, "The index file to write")->required();
  CLI::Option* fit = build.add_flag(
      "--fit", a.fit, "Learn axes and rounding from the rows, for more recall a byte");
  CLI::Option* queries = build.add_option(
      "--queries", a.queries, "Queries like yours, for --fit to fit to and --recall to tune with");
  const auto set_bits = [&a, fit](const std::string& given) {
    if (fit->count() > 0) {
      a.budget = Parse("-b,--bits", given, 0.25, 8.0);
    } else {
      a.quantizer.bits = Parse("-b,--bits", given, 1, 8);
    }
  };
  build
      .add_option_function<std::string>(
          "-b,--bits", set_bits,
          "Bits for each coordinate, 1 to 8; with --fit, any number from 0.25")
      ->type_name("N")
      ->default_str(std::to_string(a.quantizer.bits));
  build.add_flag("--center", a.center,
                 "Subtract the mean, which usually raises recall; reads the file twice");
  AddQuantizerOptions(build, a.quantizer);
  fit->excludes("--rotation")->excludes("--estimator");
  CLI::Option* cluster = build.add_flag(
      "--cluster", a.cluster, "Sort the rows into lists, so that searches read only a few");
  AddInteger(build, "--clusters", a.clusters, 1, FTQ_MAX_CLUSTERS, "How many lists")
      ->needs(cluster)
      ->default_str("auto");
  CLI::Option* graph = build
                           .add_flag("--graph", a.graph,
                                     "Link the rows into a graph, which is fastest at high recall")
                           ->excludes(cluster);
  AddInteger(build, "--degree", a.degree, FTQ_MIN_DEGREE, FTQ_MAX_DEGREE, "The most links of a row")
      ->needs(graph);
  build
      .add_option("--recall", a.recall,
                  "Tune the lists or the graph to find this share of the best 10")
      ->needs(queries)
      ->default_str("0.98");

  CLI::App& append = add("add", "Add vectors to an index, in one commit", Add);
  append.add_option("index", a.index, "An index file")->required();
  append.add_option("vectors", a.vectors, kVectorsHelp)->required();
  CLI::Option* ids =
      append.add_option("--ids", a.ids, "A file with an id for each row; by default they count on");
  append.add_flag("--replace", a.replace, "Let an id be present already; its old row then goes")
      ->needs(ids);

  CLI::App& remove = add("remove", "Remove rows from an index, in one commit", Remove);
  remove.add_option("index", a.index, "An index file")->required();
  remove.add_option("ids,--ids", a.ids_or_files, "Ids, or files of ids: text, CSV or .npy")
      ->required();

  CLI::App& search = add("search", "Print each query's best rows, as tab-separated text", Search);
  search.add_option("index", a.index, "An index file")->required();
  search.add_option("queries", a.queries, kVectorsHelp)->required();
  search.add_option("-o,--output", a.output, "Write to this file instead");
  CLI::Option* exhaustive =
      search.add_flag("--exhaustive", a.exhaustive, "Score every row in full");
  AddInteger(search, "--probes", a.probes, 1, FTQ_MAX_INDEX_ROWS,
             "How many lists of a clustered index to read")
      ->excludes(exhaustive)
      ->default_str("auto");
  AddInteger(search, "--ef", a.ef, 1, FTQ_MAX_INDEX_ROWS, "The width of a graph's beam")
      ->excludes(exhaustive)
      ->default_str("auto");
  search
      .add_option("--epsilon", a.epsilon,
                  "Stop a graph's walk at 1 + this times the k-th squared distance")
      ->check(CLI::PositiveNumber)
      ->excludes(exhaustive)
      ->default_str("auto");
  CLI::Option* rerank = search.add_option(
      "--rerank", a.vectors, "Score the best rows exactly, from the file the index was built from");
  AddInteger(search, "--candidates", a.candidates, 1, FTQ_MAX_K, "How many rows to rerank")
      ->needs(rerank)
      ->default_str("10k");
  search.add_option("--allow", a.allow, "Return only the ids in this file: text, CSV or .npy");
  search.add_option("--labels", a.labels,
                    "Also print each row's label, from the file that ftq-convert wrote");
  search.add_option("--deny", a.deny, "Never return the ids in this file");
  CLI::Option* threshold =
      search
          .add_option_function<float>(
              "--threshold", [&a](float value) { a.threshold = value; },
              "Instead of the k best, every row that scores at least this, or for l2 at most")
          ->excludes(rerank);
  AddInteger(search, "--max-results", a.max_results, 1, uint64_t{1} << 40,
             "Fail if more rows than this reach the threshold")
      ->needs(threshold);

  CLI::App& info = add("info", "Describe an index, a file of vectors, or this CPU's ISAs", Info);
  info.add_option("file", a.file, "An index, which is also verified, or a file of vectors");

  CLI::App& eval =
      add("eval", "Which setting suits my data? Bytes, recall and speed at each width", Eval);
  eval.add_option("vectors", a.vectors, kVectorsHelp)->required();
  eval.add_option("--queries", a.queries,
                  "A file of queries; by default the last tenth of the rows, up to 500");
  AddInteger(eval, "--max-rows", a.max_rows, 1, FTQ_MAX_INDEX_ROWS,
             "Sample this many rows of a larger file");
  eval.add_flag("--fit", a.fit, "Also try fitted quantizers");
  cluster = eval.add_flag("--cluster", a.cluster,
                          "Also give recall against time for a clustered index; raise --max-rows");
  graph = eval.add_flag("--graph", a.graph, "The same for a graph");
  AddInteger(eval, "--ef", a.ef, 1, FTQ_MAX_INDEX_ROWS, "Try only this beam, and the default")
      ->needs(graph)
      ->default_str("all");
  CLI::Option* bits =
      AddInteger(eval, "-b,--bits", a.quantizer.bits, 1, 8, "Of those indexes")->default_str("4");
  eval.parse_complete_callback([&a, bits] {
    if (bits->count() > 0 && !a.cluster && !a.graph)
      throw CLI::RequiresError("--bits", "--cluster or --graph");
  });
  eval.preparse_callback([&a](size_t /*arguments*/) { a.quantizer.bits = 4; });
  AddQuantizerOptions(eval, a.quantizer);

  CLI::App& flash =
      add("export", "Write an index as a C array or a flat image, for a chip's flash", Export);
  flash.add_option("index", a.index, "An index of 1 to 4 bits")->required();
  flash.add_option("output,-o,--output", a.output, "The file to write")->required();
  flash.add_option("--format", a.format, "By default c for a .h or .c file, and else image")
      ->check(CLI::IsMember({"c", "image"}));
  flash.add_option("--name", a.name, "Of the array")
      ->capture_default_str()
      ->check([](const std::string& name) {
        const auto fits = [](unsigned char c) { return c == '_' || std::isalnum(c) != 0; };
        const bool valid =
            !name.empty() && std::ranges::all_of(name, fits) && (name[0] < '0' || name[0] > '9');
        return std::string(valid ? "" : "it must be a name in C");
      });

  for (CLI::App* command : {&search, &eval})
    AddInteger(*command, "-k,--k", a.k, 1, FTQ_MAX_K, "Results for each query");
  threshold->excludes("-k");
  for (CLI::App* command : {&build, &append, &remove, &search, &eval}) {
    AddInteger(*command, "-t,--threads", a.threads, 0, INT32_MAX,
               "0 is all processors, or OMP_NUM_THREADS");
  }
  for (CLI::App* command : {&build, &append, &remove, &search, &info, &eval})
    command->add_flag("--json", a.json, "Print JSON");

  app.require_subcommand(0, 1);
  app.set_version_flag("--version", ftq_version());
  app.footer(R"(Examples:
  ftq eval vectors.npy --metric cosine
  ftq build vectors.npy vectors.ftq --bits 4 --metric cosine --center
  ftq search vectors.ftq queries.npy -k 10

Exit codes: 0 success, 1 failure, 2 bad usage. FTQ_ISA picks an instruction set.)");
}

int Run(int argc, char** argv) {
  CLI::App app("Compress vectors to 1-8 bits without training, and search them compressed.", "ftq");
  Arguments arguments;
  Define(app, arguments);
  CatchSignals();
  try {
    const std::vector<std::string> words = os::StartCommand(argc, argv);
    app.parse(std::vector(words.rbegin(), words.rend() - 1));
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kUsage;
  }
  if (app.get_subcommands().empty()) {
    std::cerr << app.help();
    return kUsage;
  }
  const bool written = !std::cout.flush().fail();
  CheckSignal();
  if (!written) throw std::runtime_error("cannot write to standard output");
  return 0;
}

}  // namespace
}  // namespace ftq::cli

int main(int argc, char** argv) {
  try {
    return ftq::cli::Run(argc, argv);
  } catch (const std::bad_alloc&) {
    std::cerr << "ftq: out of memory\n";
  } catch (const std::exception& error) {
    std::cerr << "ftq: " << error.what() << '\n';
  }
  // Dying of the signal tells a shell to stop its script too.
  if (const int signal = ftq::cli::CaughtSignal(); signal != 0) {
    std::signal(signal, SIG_DFL);
    std::raise(signal);
  }
  return ftq::cli::kFailure;
}
