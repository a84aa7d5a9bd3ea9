"""Attention on a KV cache of codes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as args
from . import _native
from . import _vectors as vectors
from ._arguments import Bytes, Floats
from ._quantizer import Quantizer, check_quantizer


def kv_encode(
    x: ArrayLike,
    quantizer: Quantizer,
    centers: ArrayLike | None = None,
    *,
    out: Bytes | None = None,
    threads: int = 0,
) -> Bytes:
    """Encode keys or values: (heads, tokens, dim) to (heads, tokens, code_size).

    Args:
        centers: (heads, dim), subtracted from keys.
        out: where to write, such as `cache[:, start:end]`.
    """
    check_quantizer("quantizer", quantizer)
    array = vectors.reals("x", x)
    args.check_shape("x", array, "heads", "tokens", quantizer.dim)
    shape = (*array.shape[:2], quantizer.code_size)
    if out is None:
        out = np.empty(shape, np.uint8)
    args.check_out(out, np.uint8, shape)
    shifts = _centers("centers", centers, len(array), quantizer.dim)
    _native.kv_encode(
        quantizer._native, vectors.source(array), shifts, out, args.thread_count(threads)
    )
    return out


@overload
def attention(
    queries: ArrayLike,
    keys: ArrayLike,
    values: ArrayLike,
    key_quantizer: Quantizer,
    value_quantizer: Quantizer,
    *,
    scale: float | None = None,
    softcap: float | None = None,
    mask: ArrayLike | None = None,
    key_centers: ArrayLike | None = None,
    return_lse: Literal[False] = False,
    threads: int = 0,
) -> Floats: ...
@overload
def attention(
    queries: ArrayLike,
    keys: ArrayLike,
    values: ArrayLike,
    key_quantizer: Quantizer,
    value_quantizer: Quantizer,
    *,
    scale: float | None = None,
    softcap: float | None = None,
    mask: ArrayLike | None = None,
    key_centers: ArrayLike | None = None,
    return_lse: Literal[True],
    threads: int = 0,
) -> tuple[Floats, Floats]: ...
def attention(
    queries: ArrayLike,
    keys: ArrayLike,
    values: ArrayLike,
    key_quantizer: Quantizer,
    value_quantizer: Quantizer,
    *,
    scale: float | None = None,
    softcap: float | None = None,
    mask: ArrayLike | None = None,
    key_centers: ArrayLike | None = None,
    return_lse: bool = False,
    threads: int = 0,
) -> Floats | tuple[Floats, Floats]:
    """One decode step: queries (heads, dim) over codes (kv_heads, tokens, code_size).

    A head that sees no token gets zeros, and a log-sum-exp of minus infinity.

    Args:
        scale: multiplies the logits; by default 1 / sqrt(dim).
        softcap: turns each scaled logit x into softcap * tanh(x / softcap).
        mask: (tokens,) or (heads, tokens), added to the logits. Minus infinity hides a token.
        key_centers: the `centers` given to `kv_encode`. Without `softcap` they change only the
            log-sum-exp.
        return_lse: also return each head's log-sum-exp, for `merge_attention`.
    """
    check_quantizer("key_quantizer", key_quantizer)
    check_quantizer("value_quantizer", value_quantizer)
    q, form = key_quantizer._vectors("queries", queries)
    key_codes, value_codes = args.codes("keys", keys), args.codes("values", values)
    args.check_shape("keys", key_codes, "kv_heads", "tokens", key_quantizer.code_size)
    kv_heads, tokens, _ = key_codes.shape
    args.check_shape("values", value_codes, kv_heads, tokens, value_quantizer.code_size)

    out = np.empty((len(q), value_quantizer.dim), np.float32)
    lse = np.empty(len(q), np.float32)
    _native.attention(
        key_quantizer._native,
        value_quantizer._native,
        q,
        key_codes,
        value_codes,
        positive("scale", scale),
        positive("softcap", softcap),
        None if mask is None else _mask(mask, len(q), tokens),
        _centers("key_centers", key_centers, kv_heads, key_quantizer.dim),
        out,
        lse,
        args.thread_count(threads),
    )
    return (out[form], lse[form]) if return_lse else out[form]


def merge_attention(parts: Iterable[tuple[ArrayLike, ArrayLike]]) -> tuple[Floats, Floats]:
    """The (output, log-sum-exp) over all tokens, from those over separate sets of them."""
    arrays = [(vectors.packed("out", o), vectors.packed("lse", s)) for o, s in parts]
    if not arrays:
        raise ValueError("parts is empty")
    args.check_shape("out", arrays[0][0], "heads", "dim")
    out = np.zeros_like(arrays[0][0])
    lse = np.full(len(out), -np.inf, np.float32)
    for part_out, part_lse in arrays:
        args.check_shape("out", part_out, *out.shape)
        args.check_shape("lse", part_lse, len(out))
        _native.merge_attention(out, lse, part_out, part_lse)
    return out, lse


def _centers(name: str, centers: ArrayLike | None, heads: int, dim: int) -> Floats | None:
    if centers is None:
        return None
    array = vectors.packed(name, centers)
    args.check_shape(name, array, heads, dim)
    return array


def positive(name: str, value: float | None) -> float:
    """None is the C ABI's 0."""
    if value is not None and not value > 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return float(value or 0)


def additive(mask: ArrayLike) -> Floats:
    if args.as_array("mask", mask).dtype == bool:
        raise TypeError(
            "mask is added to the logits; for booleans, pass np.where(visible, 0, -np.inf)"
        )
    return vectors.packed("mask", mask)


def _mask(mask: ArrayLike, heads: int, tokens: int) -> Floats:
    array, _ = args.rows("mask", additive(mask), tokens)
    if len(array) != 1:
        args.check_shape("mask", array, heads, tokens)
    return array
