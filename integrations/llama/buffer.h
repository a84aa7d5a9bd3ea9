// The back end's memory. It is plain memory, except for the tensors that a Layer has taken over.
#pragma once

#include <ggml-backend-impl.h>

#include "integrations/llama/layer.h"

namespace ftq::llama {

ggml_backend_buffer_type NewBufferType(ggml_backend_dev_t device);

// Returns whether a tensor is llama.cpp's memory of earlier tokens, in a buffer of that type.
bool IsCache(const ggml_tensor* tensor);

// llama.cpp gives a device its last layers first, so one that has the first has them all.
bool HasHeldFirstLayer();

// Returns the layer that holds a tensor, or null.
Layer* LayerOf(const ggml_tensor* tensor);
// Makes a layer of the keys and values of this FLASH_ATTN_EXT, for which IsCache holds.
void AddLayer(const ggml_tensor* operation, const KVCacheOptions& options);
// Records a write to a tensor that no layer holds yet. A new layer then need not read all its rows.
void NoteWrite(const ggml_tensor* tensor, size_t offset, size_t size);
// Throws what went wrong in an earlier access to the buffer of this cache tensor, if anything did.
void ThrowIfDamaged(const ggml_tensor* tensor);

}  // namespace ftq::llama
