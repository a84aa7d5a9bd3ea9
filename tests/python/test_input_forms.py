"""Every call that takes vectors gives the same result for each form of the same numbers.

Each runs at sizes on both sides of the places where it works in parts.
"""

import ftq
import ml_dtypes
import numpy as np
import pytest
from conftest import topical
from numpy.testing import assert_array_equal

DIM = 32
# These values are exact in every type.
X = (topical(9000, DIM, topics=20)[0] * 16).round().clip(-120, 120) / 16
KEYS, VALUES, QUERIES = X[:4200].reshape(2, -1, DIM), X[-4200:].reshape(2, -1, DIM), X[:8400]
QUERIES = QUERIES.reshape(4, -1, DIM)
Q = ftq.Quantizer(DIM, 4, center=X.mean(axis=0))
PLAIN = ftq.Quantizer(DIM, 4)
FITTED = ftq.Quantizer.fit(X[:600], 1.5)
CODES = Q.encode(X[:700])
CODED = [ftq.kv_encode(x, PLAIN) for x in (KEYS, VALUES)]

# All but the 16-bit and the row-strided forms reach the library through a reader.
FORMS = {
    "float64": lambda x: x.astype("f8"),
    "float16": lambda x: x.astype("f2"),
    "bfloat16": lambda x: x.astype(ml_dtypes.bfloat16),
    "big-endian": lambda x: x.astype(">f4"),
    "column-major": np.asfortranarray,
    "spaced rows": lambda x: x.repeat(2, axis=-2)[..., ::2, :],
    "spaced columns": lambda x: x.repeat(2, axis=-1)[..., ::2],
    "reversed": lambda x: x[..., ::-1, :].copy()[..., ::-1, :],
    "list of rows": list,
}


def index_of(x, layout=None, quantizer=Q, **options):
    index = ftq.Index(quantizer)
    index.add(x, **options)
    if layout:
        getattr(index, layout)(8)
    return index


FLAT, LISTS, GRAPH = (index_of(X[:6000], layout) for layout in (None, "cluster", "build_graph"))
SPARSE = index_of(X[:30], "cluster")


def tuned(queries):
    index = ftq.Index.from_bytes(GRAPH.to_bytes())
    return index.tune(queries, 3, 0.5), index.ef


TILE, TASK = 64, 4096  # the rows that are encoded together, and that a thread takes at a time
AROUND_ROWS = [1, TILE, TILE + 1, TASK, TASK + 1]
AROUND_QUERIES = [1, 4, 5, 32, 33, 256, 257]  # in a pass over the signs, a tile and a group
ON_ROWS = {
    "fwht": (ftq.fwht, AROUND_ROWS),
    "center": (ftq.center, AROUND_ROWS),
    "rotate": (Q.rotate, AROUND_ROWS),
    "unrotate": (Q.unrotate, AROUND_ROWS),
    "signs": (Q.signs, AROUND_ROWS),
    "encode": (Q.encode, AROUND_ROWS),
    "encode, trellis": (ftq.Quantizer(DIM, 3, codec="trellis").encode, AROUND_ROWS),
    "encode, fitted": (FITTED.encode, [32, 33, *AROUND_ROWS]),
    "dropped_energy": (FITTED.dropped_energy, [32, 33, *AROUND_ROWS]),
    "fit": (lambda x: ftq.Quantizer.fit(x, 1.5).to_bytes(), [64, 300]),
    "fit's queries": (lambda x: ftq.Quantizer.fit(X[:300], 1.5, queries=x).to_bytes(), [9, 300]),
    "add": (lambda x: index_of(x).to_bytes(), AROUND_ROWS),
    "replace": (lambda x: index_of(x, ids=range(len(x)), replace=True).to_bytes(), AROUND_ROWS),
    "score": (lambda x: Q.score(x, CODES), AROUND_QUERIES),
    "score, fitted": (lambda x: FITTED.score(x, FITTED.encode(X[:9])), AROUND_QUERIES),
    "search": (lambda x: Q.search(x, CODES, 3), AROUND_QUERIES),
    "flat search": (lambda x: FLAT.search(x, 3), AROUND_QUERIES),
    "list search": (lambda x: LISTS.search(x, 3, probes=2), AROUND_QUERIES),
    "graph search": (lambda x: GRAPH.search(x, 3, ef=9), AROUND_QUERIES),
    # No list can fill these results, so the queries are copied for a scan, 1,024 at a time.
    "fallback to a scan": (lambda x: SPARSE.search(x, 30, probes=1), [1024, 1025]),
    "range search": (lambda x: np.concatenate(LISTS.search_range(x, 9, probes=2)), AROUND_QUERIES),
    "reranked search": (lambda x: FLAT.search(x, 3, rerank=X[:6000]), AROUND_QUERIES),
    "search's originals": (lambda x: FLAT.search(X[:40], 3, rerank=x), [6000]),
    "rerank": (lambda x: ftq.rerank(x, x, np.zeros((len(x), 2), int), 1, "l2"), AROUND_QUERIES),
    "tune": (tuned, [100, 257]),
    "attention": (
        lambda x: ftq.attention(x, *CODED, PLAIN, PLAIN),
        [2, 64, 66],
    ),
}


def appended(keys, values, _):
    cache = ftq.KVCache(2, DIM)
    cache.append(keys, values)
    return cache


AROUND_TOKENS = [1, 33, 34, 256, 257, 1024, 1025, 2049]  # in the window, a page and a part
ON_HEADS = {
    "kv_encode": lambda keys, *_: ftq.kv_encode(keys, PLAIN),
    "append": lambda *tensors: appended(*tensors).to_bytes(),
    "attend": lambda *tensors: appended(*tensors).attend(tensors[2]),
    "extend": lambda *tensors: ftq.KVCache(2, DIM).extend(*tensors),
    "extend, sliding": lambda *tensors: ftq.KVCache(2, DIM, sliding_window=99).extend(*tensors),
    "extend, not causal": lambda *tensors: ftq.KVCache(2, DIM).extend(*tensors, causal=False),
}


@pytest.mark.parametrize(("call", "sizes"), ON_ROWS.values(), ids=ON_ROWS)
def test_rows_in_every_form(call, sizes):
    for size in sizes:
        expected = call(X[:size])
        for name, form in FORMS.items():
            assert_array_equal(call(form(X[:size])), expected, f"{size} rows, {name}")


@pytest.mark.parametrize("call", ON_HEADS.values(), ids=ON_HEADS)
def test_heads_in_every_form(call):
    for size in AROUND_TOKENS:
        tensors = [np.ascontiguousarray(x[:, :size]) for x in (KEYS, VALUES, QUERIES)]
        expected = call(*tensors)
        for name, form in FORMS.items():
            assert_array_equal(call(*map(form, tensors)), expected, f"{size} tokens, {name}")
