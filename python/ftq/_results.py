"""Narrowing search results."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as args
from . import _native
from . import _vectors as vectors
from ._arguments import METRICS, Floats, Ids, Metric

Fetch = Callable[[Ids], ArrayLike]
_MOST_FETCHED = 2**16  # rows in one call of a Fetch, unless one query has more


def rerank(
    queries: ArrayLike,
    originals: ArrayLike | Fetch,
    candidates: ArrayLike,
    k: int,
    metric: Metric | None = None,
    *,
    threads: int = 0,
) -> tuple[Floats, Ids]:
    """The k best of each query's candidates by their exact scores.

    A candidate is a row of `originals`, or -1; one that is repeated comes back once. Only those
    rows are read, so `originals` may be a mapped file. It may also be a function, which gets an
    array of distinct candidates and returns their vectors in that order.

    Without a metric it ranks by inner product, and warns if the rows differ in length.
    `Index.search(..., rerank=originals)` knows the metric itself.
    """
    q, form = vectors.rows("queries", queries, None)
    lists, _ = args.rows("candidates", args.ids("candidates", candidates), None)
    args.check_shape("candidates", lists, len(q), "count")
    scores, ids = args.new_results(len(q), k)
    code = _native.METRIC_UNSTATED if metric is None else args.choice("metric", metric, METRICS)
    count = args.thread_count(threads)
    if not callable(originals):
        table, _ = vectors.rows("originals", originals, q.shape[1])
        _native.rerank(code, q, table, lists, scores, ids, count)
        return scores[form], ids[form]
    floats = vectors.packed("queries", queries).reshape(len(q), q.shape[1])
    step = max(1, _MOST_FETCHED // max(1, lists.shape[1]))
    for part in (slice(first, first + step) for first in range(0, len(q), step)):
        wanted = np.unique(lists[part][lists[part] != -1])
        table = _fetched(originals, wanted, q.shape[1])
        places = np.where(lists[part] == -1, -1, np.searchsorted(wanted, lists[part])).astype(
            np.int64
        )
        _native.rerank(code, floats[part], table, places, scores[part], ids[part], count)
        ids[part] = np.append(wanted, -1)[ids[part]]
    return scores[form], ids[form]


def _fetched(fetch: Fetch, ids: Ids, dim: int) -> vectors.Source:
    name = "what the function for reranking returned"
    table, _ = vectors.rows(name, fetch(ids.copy()) if len(ids) else np.empty((0, dim)), dim)
    args.check_shape(name, table, len(ids), dim)
    return table


def merge_results(
    shards: Iterable[tuple[ArrayLike, ArrayLike]], k: int, metric: Metric = "ip"
) -> tuple[Floats, Ids]:
    """The k best of the (scores, ids) of shards for the same queries; ties to the lower id.

    An id that is repeated comes back once, with its best score.
    """
    parts = [(vectors.packed("scores", s), args.ids("ids", i)) for s, i in shards]
    if not parts:
        raise ValueError("shards is empty")
    for shard_scores, shard_ids in parts:
        args.check_shape("ids", shard_ids, *parts[0][1].shape[:-1], "k")
        args.check_shape("scores", shard_scores, *shard_ids.shape)
    all_scores, form = args.rows("scores", np.concatenate([s for s, _ in parts], axis=-1), None)
    all_ids = np.concatenate([i for _, i in parts], axis=-1).reshape(all_scores.shape)
    scores, ids = args.new_results(len(all_ids), k)
    _native.merge_results(args.choice("metric", metric, METRICS), all_scores, all_ids, scores, ids)
    if _run_backwards(parts, metric):
        args.warn(
            f"the shards' lists run from worst to best under metric={metric!r}, so the worst rows "
            "are kept; pass the metric that they were searched with"
        )
    return scores[form], ids[form]


def _run_backwards(parts: list[tuple[Floats, Ids]], metric: Metric) -> bool:
    rises = falls = False
    for scores, ids in parts:
        filled = (ids[..., 1:] >= 0) & (ids[..., :-1] >= 0)
        rises |= bool((filled & (scores[..., 1:] > scores[..., :-1])).any())
        falls |= bool((filled & (scores[..., 1:] < scores[..., :-1])).any())
    return (rises, falls) == ((False, True) if metric == "l2" else (True, False))
