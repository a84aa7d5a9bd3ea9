// A quantizer as bytes. docs/formats.md has the layout.
#pragma once

#include <vector>

#include "core/base/checksum.h"
#include "core/codec/quantizer.h"

namespace ftq::core {

std::vector<uint8_t> WriteBlob(const Quantizer& quantizer);

// Throws FTQ_ERROR_FORMAT, with `source` as the subject of the message.
Quantizer ReadBlob(Bytes blob, const char* source);

}  // namespace ftq::core
