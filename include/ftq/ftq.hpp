// ftq for C++20: RAII and spans over the C headers, which document each operation. Failures throw
// ftq::Error. The names are those of the Python package.
#pragma once

#include <ftq/attention.hpp>
#include <ftq/index.hpp>
#include <ftq/kv_cache.hpp>
#include <ftq/quantizer.hpp>
#include <ftq/query.hpp>
#include <ftq/search.hpp>
