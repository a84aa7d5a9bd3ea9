// The back end's settings, which come from environment variables.
#pragma once

#include <ftq/ftq.hpp>

namespace ftq::llama {

// Throws an Error that names the variable, if one is wrong.
KVCacheOptions ReadSettings();

std::string Describe(const KVCacheOptions& options);

}  // namespace ftq::llama
