// Deciding when a table needs another centre.
#pragma once

#include "integrations/sqlite/slot_array.h"
#include "integrations/sqlite/vectors.h"

namespace ftq::sqlite {

// Returns the mean of a sample of the vectors, if centring on it would lower the codes' error
// enough to be worth encoding them again. Otherwise it returns no values.
std::vector<float> BetterCenter(const Options& options, const Quantizer& quantizer,
                                const SlotArray& vectors, int64_t rows);

}  // namespace ftq::sqlite
