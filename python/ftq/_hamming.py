"""Hamming distances between rows of packed bits, such as `Quantizer.signs` gives."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments as args
from . import _native
from ._arguments import Floats, Ids

Distances = NDArray[np.int32]


def hamming(a: ArrayLike, b: ArrayLike, *, threads: int = 0) -> Distances:
    """The distance of every pair: (na, nb)."""
    left, left_form = args.rows("a", args.codes("a", a), None)
    right, right_form = args.rows("b", args.codes("b", b, left.shape[1]), left.shape[1])
    out = np.empty((len(left), len(right)), np.int32)
    _native.hamming(left, right, out, args.thread_count(threads))
    return out[left_form, right_form]


def hamming_search(
    queries: ArrayLike, codes: ArrayLike, k: int, *, threads: int = 0
) -> tuple[Distances, Ids]:
    """The k least distances and their rows, each (nq, k). Unfilled slots have row -1."""
    q, form = args.rows("queries", args.codes("queries", queries), None)
    searched, _ = args.rows("codes", args.codes("codes", codes, q.shape[1]), q.shape[1])
    distances, rows = args.new_results(len(q), k, np.int32)
    _native.hamming_search(q, searched, distances, rows, args.thread_count(threads))
    return distances[form], rows[form]


def hamming_estimate(
    distances: ArrayLike, rotated_dim: int, estimate: Literal["cosine", "paper"] = "cosine"
) -> Floats:
    """Inner products of unit vectors, from the distances between their signs."""
    wide = args.ids("distances", distances)
    narrow = wide.astype(np.int32).reshape(-1)
    if not np.array_equal(narrow, wide.reshape(-1)):
        raise ValueError("distances must fit 32 bits")
    out = np.empty(wide.shape, np.float32)
    _native.hamming_estimate(
        narrow,
        args.integer("rotated_dim", rotated_dim, 1, 2**31 - 1),
        args.choice("estimate", estimate, ("cosine", "paper")),
        out.reshape(-1),
    )
    return out
