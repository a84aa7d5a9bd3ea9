// A sample of a file's vectors with the exact answers, on which settings are tried.
#pragma once

#include "tools/cli/common.h"

namespace ftq::cli {

struct Sample {
  int64_t dim;
  std::vector<float> rows;
  std::vector<float> queries;
};

// The queries come from --queries, or else are the file's last rows. Either part may be empty.
Sample ReadSample(const Arguments& arguments, int64_t most_rows, int64_t most_queries);

Results<float> ExactResults(const Sample& sample, const Arguments& arguments, int64_t k);

}  // namespace ftq::cli
