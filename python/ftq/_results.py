"""Narrowing search results."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as args
from . import _native
from ._arguments import METRICS, Floats, Ids, Metric


def rerank(
    queries: ArrayLike,
    originals: ArrayLike,
    candidates: ArrayLike,
    k: int,
    metric: Metric = "ip",
    *,
    threads: int = 0,
) -> tuple[Floats, Ids]:
    """The k best of each query's candidates by their exact scores.

    A candidate is a row of `originals`, or -1. Only those rows are read, so `originals` may be a
    mapped file.
    """
    q, form = args.rows("queries", args.floats("queries", queries), None)
    lists, _ = args.rows("candidates", args.ids("candidates", candidates), None)
    args.check_shape("candidates", lists, len(q), "count")
    table = args.as_array("originals", originals)
    args.check_shape("originals", table, "n", q.shape[1])

    rows = None
    if not (args.is_native(table) and args.is_addressable(table)):
        # Convert only the rows that are needed, and renumber the candidates to match.
        rows = np.unique(lists[lists != -1])
        if len(rows) > 0 and (rows[0] < 0 or rows[-1] >= len(table)):
            raise ValueError(f"a candidate is not a row of originals, which has {len(table)}")
        table, lists = table[rows], np.where(lists == -1, -1, np.searchsorted(rows, lists))

    scores, ids = args.new_results(len(q), k)
    code = args.choice("metric", metric, METRICS)
    _native.rerank(
        code, q, args.floats("originals", table), lists, scores, ids, args.thread_count(threads)
    )
    if rows is not None:
        ids = np.append(rows, -1)[ids]
    return scores[form], ids[form]


def merge_results(
    shards: Iterable[tuple[ArrayLike, ArrayLike]], k: int, metric: Metric = "ip"
) -> tuple[Floats, Ids]:
    """The k best of the (scores, ids) of shards for the same queries; ties to the lower id."""
    parts = [(args.packed_floats("scores", s), args.ids("ids", i)) for s, i in shards]
    if not parts:
        raise ValueError("shards is empty")
    for shard_scores, shard_ids in parts:
        args.check_shape("ids", shard_ids, *parts[0][1].shape[:-1], "k")
        args.check_shape("scores", shard_scores, *shard_ids.shape)
    all_scores, form = args.rows("scores", np.concatenate([s for s, _ in parts], axis=-1), None)
    all_ids = np.concatenate([i for _, i in parts], axis=-1).reshape(all_scores.shape)
    scores, ids = args.new_results(len(all_ids), k)
    _native.merge_results(args.choice("metric", metric, METRICS), all_scores, all_ids, scores, ids)
    return scores[form], ids[form]
