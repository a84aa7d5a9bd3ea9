// The back end's memory. It is plain but for the tensors that a Layer has taken over.
#pragma once

#include <ggml-backend-impl.h>

#include <list>

#include "tools/llama/layer.h"

namespace ftq::llama {

ggml_backend_buffer_type NewBufferType(ggml_backend_dev_t device);

// Whether a tensor is llama.cpp's memory of earlier tokens, in a buffer of that type.
bool IsCache(const ggml_tensor* tensor);

// For such a tensor: the layers of its buffer, and the one that holds it, or null.
std::list<Layer>& LayersBeside(const ggml_tensor* tensor);
Layer* LayerOf(const ggml_tensor* tensor);

}  // namespace ftq::llama
