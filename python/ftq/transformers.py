"""A compressed KV cache for Hugging Face transformers, which attends on its codes on the CPU.

A model gives its new keys to the cache and then its queries to an attention function, but a
`KVCache` wants both at once. So the cache hands the keys back with a tag, and the attention
function that `cache_for` selects does all the work. Keys without a tag go to the model's own.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import torch
from torch import Tensor
from transformers import AttentionInterface, AttentionMaskInterface, PreTrainedModel
from transformers.cache_utils import Cache, CacheLayerMixin, DynamicCache

from ._arguments import Codec, Floats, warn
from ._kv_cache import KVCache

__all__ = ["CompressedCache", "cache_for"]


_ALWAYS_CROPPABLE = 32  # the tokens that a `KVCache` with a sliding window can always take back


class _Eager(str):
    """The name "ftq_eager", for a model's config. The library allows some things only if that name
    equals "eager", so it does. Its hash is its own, and so it still looks up ftq's function.
    """

    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        return other in ("eager", str(self))

    def __ne__(self, other: object) -> bool:
        return not self == other


@dataclass
class _Draft:
    """What a sliding layer needs to take back a long draft: copies of its caches from about where
    the draft began, and each sequence's keys and values since."""

    caches: list[KVCache]
    later: list[list[tuple[Floats, Floats]]] = field(init=False)

    def __post_init__(self) -> None:
        self.caches = [cache.copy() for cache in self.caches]
        self.later = [[] for _ in self.caches]

    def replayed(self, row: int, tokens: int) -> KVCache:
        cache = self.caches[row].copy()
        cache.truncate(min(tokens, len(cache)))
        for keys, values in self.later[row]:
            cache.append(keys[:, : tokens - len(cache)], values[:, : tokens - len(cache)])
        return cache


def _can_truncate(cache: KVCache, tokens: int) -> bool:
    window = cache.sliding_window or 0
    return cache.first_token == 0 or not 0 < tokens < cache.first_token + window


def _floats(tensor: Tensor) -> Floats:
    array: Floats = tensor.detach().float().numpy()
    return array


class _Layer(CacheLayerMixin):  # type: ignore[misc]
    """One layer's `KVCache` for each sequence of the batch. Left padding is not stored."""

    is_croppable = True
    supports_early_init = False

    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__()
        self.settings = settings
        self.is_sliding = settings["sliding_window"] is not None
        self.reset()

    def reset(self) -> None:
        self.caches: list[KVCache] = []
        self.length = 0  # with the padding
        self.awaits_queries = self.is_initialized = self.record_past = False
        self.length_at_crop = 0
        self.draft: _Draft | None = None

    def activate_past_recording(self, *_: object, **__: object) -> None:
        """From now on, a crop may go back as far as the crop before it."""
        self.record_past, self.length_at_crop = self.is_sliding, self.length

    def lazy_initialization(self, keys: Tensor, values: Tensor) -> None:
        batch, heads, _, dim = keys.shape
        settings = self.settings | {"value_dim": values.shape[3]}
        self.caches = [KVCache(heads, dim, **settings) for _ in range(batch)]
        self.is_initialized = True

    def update(
        self, keys: Tensor, values: Tensor, *_: object, **__: object
    ) -> tuple[Tensor, Tensor]:
        if keys.device.type != "cpu" or keys.requires_grad:
            raise ValueError("ftq's cache is for inference on the CPU, under torch.no_grad()")
        if not self.is_initialized:
            self.lazy_initialization(keys, values)
        if len(keys) != len(self.caches):
            raise ValueError(f"the cache holds {len(self.caches)} sequences, not {len(keys)}")
        keys.ftq_layer, self.awaits_queries = self, True
        return keys, values

    def attend(
        self,
        queries: Tensor,
        keys: Tensor,
        values: Tensor,
        mask: Tensor | None,
        **options: Any,  # noqa: ANN401
    ) -> Tensor:
        """Take in the new tokens, and return (batch, tokens, heads, value_dim)."""
        batch, heads, count, _ = queries.shape
        out = torch.zeros(batch, count, heads, values.shape[3], dtype=queries.dtype)
        if mask is not None:
            hidden = ~mask if mask.dtype == torch.bool else mask <= torch.finfo(mask.dtype).min
            bias = torch.zeros(()) if mask.dtype == torch.bool else mask.float()
            mask = torch.where(hidden, -torch.inf, bias).expand(batch, -1, -1, -1)
            self._require_window(mask, count)
        if not self.record_past:
            self.draft = None
        elif not self.draft and self.length + count - self.length_at_crop > _ALWAYS_CROPPABLE:
            self.draft = _Draft(self.caches)
        for row, cache in enumerate(self.caches):
            skipped = 0
            if mask is not None:
                new = mask[row, 0, :, self.length :] > -torch.inf
                if len(cache) == 0:  # padding is the tokens that do not see themselves
                    skipped = int((new.diagonal().cumsum(0) == 0).sum())
                padding = self.length + skipped - len(cache)
                options["mask"] = mask[row, :, skipped:, padding:].numpy()
                options["causal"] = not new[skipped:].triu(skipped + 1).any()
            if skipped < count:
                k, v, q = (_floats(x[row, :, skipped:]) for x in (keys, values, queries))
                result = cache.extend(k, v, q, **options, threads=torch.get_num_threads())
                out[row, skipped:] = torch.from_numpy(result).transpose(0, 1)
                if self.draft:
                    self.draft.later[row].append((k.copy(), v.copy()))
        self.length += count
        self.awaits_queries = False
        return out

    def _require_window(self, mask: Tensor, count: int) -> None:
        if self.is_sliding and count > 1:
            behind = (mask[:, 0] > -torch.inf).tril(self.length - self.settings["sliding_window"])
            if behind.any():
                raise ValueError("ftq's cache cannot show a token that is behind a sliding window")

    def get_seq_length(self) -> int:
        return self.length

    def get_mask_sizes(self, query_length: int) -> tuple[int, int]:
        return self.length + query_length, 0

    def get_max_length(self) -> int:
        return -1

    def kept_by_crop(self, tokens: int) -> list[int]:
        """A negative number of tokens is removed. A positive one is the length to keep."""
        removed = max(self.length - tokens, 0) if tokens > 0 else min(-tokens, self.length)
        return [self.length - removed, *(max(len(cache) - removed, 0) for cache in self.caches)]

    def can_crop(self, tokens: int) -> bool:
        oldest = self.draft.caches if self.draft else self.caches
        return all(map(_can_truncate, oldest, self.kept_by_crop(tokens)[1:]))

    def crop(self, tokens: int) -> None:
        self.length, *kept = self.kept_by_crop(tokens)
        for row, count in enumerate(kept):
            if self.draft and not _can_truncate(self.caches[row], count):
                self.caches[row] = self.draft.replayed(row, count)
            self.caches[row].truncate(count)
        self.length_at_crop, self.draft = self.length, None

    def batch_select_indices(self, indices: Tensor) -> None:
        if self.caches:
            rows = torch.arange(len(self.caches))[indices].tolist()
            if self.draft:
                self.draft.caches = [self.draft.caches[row] for row in rows]
                self.draft.later = [[*self.draft.later[row]] for row in rows]
            self.caches = [
                self.caches[row].copy() if row in rows[:i] else self.caches[row]
                for i, row in enumerate(rows)
            ]

    reorder_cache = batch_select_indices

    def batch_repeat_interleave(self, repeats: int) -> None:
        self.batch_select_indices(torch.arange(len(self.caches)).repeat_interleave(repeats))


class CompressedCache(Cache):  # type: ignore[misc]
    """What `cache_for` returns."""

    @property
    def nbytes(self) -> int:
        return sum(cache.nbytes for layer in self.layers for cache in layer.caches)

    def __bool__(self) -> bool:
        """An empty cache is false. Phi-3 takes any other for one that a long prompt outdates."""
        return bool(self.get_seq_length() > 0)

    def update(self, keys: Tensor, values: Tensor, layer_idx: int, *_: object, **__: object) -> Any:  # noqa: ANN401
        if self.layers[layer_idx - 1].awaits_queries:
            raise ValueError(
                "a layer's keys did not reach ftq's attention: the model changes them after "
                "caching, it was not the one given to cache_for, or an earlier call failed"
            )
        return self.layers[layer_idx].update(keys, values)

    def crop(self, tokens_to_remove: int) -> None:
        """Crop every layer or none."""
        if not all(layer.can_crop(tokens_to_remove) for layer in self.layers):
            raise ValueError("cannot crop so far: a sliding window has dropped those tokens")
        super().crop(tokens_to_remove)


def _attention(
    own: str,
    module: torch.nn.Module,
    queries: Tensor,
    keys: Tensor,
    values: Tensor,
    attention_mask: Tensor | None,
    **options: Any,  # noqa: ANN401
) -> Any:  # noqa: ANN401
    layer = getattr(keys, "ftq_layer", None)
    if layer is None:
        # Each model's file has its own eager attention.
        eager = getattr(sys.modules[type(module).__module__], "eager_attention_forward", None)
        attend = AttentionInterface().get_interface(own, eager)
        return attend(module, queries, keys, values, attention_mask, **options)
    if (
        not layer.awaits_queries
        or options.get("dropout")
        or options.get("position_bias") is not None
    ):
        raise ValueError("ftq's cache does not serve dropout, position biases or shared keys")
    if options.get("output_attentions"):
        warn("ftq's cache gives no attention weights; use the default cache to see them")
    sinks, is_causal = options.get("s_aux"), options.get("is_causal")
    settings = {"scale": options.get("scaling"), "softcap": options.get("softcap")}
    settings["causal"] = getattr(module, "is_causal", True) if is_causal is None else is_causal
    settings["sink_logits"] = None if sinks is None else _floats(sinks)
    return layer.attend(queries, keys, values, attention_mask, **settings), None


def cache_for(
    model: PreTrainedModel,
    key_bits: int = 4,
    value_bits: int = 4,
    sinks: int = 1,
    window: int = 32,
    *,
    seed: int = 0,
    codec: Codec = "nearest",
) -> CompressedCache:
    """Return an empty cache for `model.generate(..., cache=cache)`.

    Before transformers 5.27, that argument is called `past_key_values`.

    The settings are those of `KVCache`. This selects ftq's attention function for the model, which
    computes what it did before whenever it runs without such a cache.
    """
    KVCache(1, 1, key_bits, value_bits, sinks, window, seed=seed, codec=codec)  # checks them
    own = model.config._attn_implementation.removeprefix("ftq_")
    if own not in ("sdpa", "eager") or model.config.is_encoder_decoder:
        raise ValueError("ftq's cache needs a decoder-only model with sdpa or eager attention")
    settings = {"key_bits": key_bits, "value_bits": value_bits, "sinks": sinks, "window": window}
    layers = []
    for usual in DynamicCache(config=model.config).layers:
        if type(usual).__name__ not in ("DynamicLayer", "DynamicSlidingWindowLayer"):
            raise ValueError(f"ftq's cache cannot take the place of a {type(usual).__name__}")
        sliding_window = getattr(usual, "sliding_window", None)
        layers.append(
            _Layer(settings | {"seed": seed, "codec": codec, "sliding_window": sliding_window})
        )
    AttentionInterface.register(f"ftq_{own}", partial(_attention, own))
    AttentionMaskInterface.register(f"ftq_{own}", AttentionMaskInterface()[own])
    model.set_attn_implementation(f"ftq_{own}")
    if model.config._attn_implementation != f"ftq_{own}":
        raise ValueError(f"{type(model).__name__} does not let its attention function be chosen")
    for module in model.modules():
        if (
            isinstance(module, PreTrainedModel)
            and module.config._attn_implementation == "ftq_eager"
        ):
            module.config._attn_implementation_internal = _Eager("ftq_eager")
    return CompressedCache(layers=layers)
