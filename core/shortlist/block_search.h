// The shortlist on the caller's memory: its own codes, and blocks that it keeps beside them.
#pragma once

#include "core/score/code_search.h"
#include "core/score/prepared_query.h"

namespace ftq::core {

// Writes BlockBytes for every 64 codes, and for any that are left over.
void PackBlocks(const Context& context, const Quantizer& quantizer, const Codes& codes,
                uint8_t* blocks);

void SearchBlocks(const Context& context, const Quantizer& quantizer, const Vectors& queries,
                  const Codes& codes, const uint8_t* blocks, RowLimits limits,
                  const Results& results);
// Runs on the calling thread.
void SearchBlocks(const PreparedQuery& query, const Codes& codes, const uint8_t* blocks,
                  RowLimits limits, const Results& results);

}  // namespace ftq::core
