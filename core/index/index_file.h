// An index as bytes. docs/formats.md has the layout.
#pragma once

#include <string>

#include "core/index/index.h"

namespace ftq::core {

size_t IndexBytes(const Index& index);

// Hands the file's bytes to `write`, in pieces that last only as long as that call.
void WriteIndex(const Context& context, const Index& index,
                const std::function<void(std::span<const Bytes>)>& write);

std::unique_ptr<Index> LoadIndex(const Context& context, const std::string& path, bool mapped);
std::unique_ptr<Index> ReadIndex(const Context& context, Bytes bytes);

}  // namespace ftq::core
