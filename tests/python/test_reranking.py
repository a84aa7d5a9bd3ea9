"""Reranking goes on until the scores' errors rule out the other rows. The rows are synthetic."""

import ftq
import numpy as np
import pytest
from sqlite_support import column, connect, distances, fill, needs_extension

RNG = np.random.default_rng(0)
CITIES = RNG.uniform([-50, -120], [60, 140], (20, 2))
SETS = {
    "near copies": RNG.standard_normal((20, 64)).repeat(150, 0)
    + 0.02 * RNG.standard_normal((3000, 64)),
    "places": CITIES.repeat(150, 0) + 0.1 * RNG.standard_normal((3000, 2)),
}
each_set = pytest.mark.parametrize(
    ("name", "metric"),
    [("near copies", "cosine"), ("near copies", "ip"), ("near copies", "l2"), ("places", "l2")],
)


def split(name):
    x = SETS[name].astype("f4")
    return np.delete(x, np.s_[::60], 0), x[::60]


def recall(found, x, queries, metric):
    truth = [np.argsort(distances(x, query, metric))[:10] for query in queries]
    return np.mean([np.isin(a, b).mean() for a, b in zip(truth, found, strict=True)])


@each_set
@pytest.mark.parametrize("layout", ["flat", "cluster", "build_graph"])
def test_the_index_finds_the_best_of_a_tight_group(name, metric, layout):
    x, queries = split(name)
    index = ftq.Index(ftq.Quantizer(x.shape[1], 4, metric=metric))
    index.add(x)
    getattr(index, layout, lambda: None)()
    scores, ids = index.search(queries, 10, rerank=x)
    assert recall(ids, x, queries, metric) >= 0.99
    assert np.array_equal(index.search(queries, 10, rerank=lambda rows: x[rows])[0], scores)
    if metric != "ip":  # for which the copies' lengths tell them apart
        assert (
            recall(index.search(queries, 10, rerank=x, candidates=28)[1], x, queries, metric) < 0.9
        )


@needs_extension
@each_set
def test_the_table_finds_them_too(name, metric):
    x, queries = split(name)
    db = fill(connect(), x, f"metric={metric}")
    nearest = "SELECT rowid FROM v WHERE embedding MATCH ?"
    for ending, least, most in [
        ("AND k = 10", 0.99, 1),
        ("ORDER BY distance, rowid LIMIT 10", 0.99, 1),
        ("AND k = 10 AND candidates = 28", 0, 1 if metric == "ip" else 0.9),
    ]:
        found = [column(db, f"{nearest} {ending}", query) for query in queries]
        assert least <= recall(found, x, queries, metric) <= most
    limits = [np.sort(distances(x, query, metric))[10:12].mean() for query in queries]
    found = [
        column(db, f"{nearest} AND distance < ?", *pair)
        for pair in zip(queries, limits, strict=True)
    ]
    assert recall(found, x, queries, metric) >= 0.99


@needs_extension
def test_ties_come_in_the_order_of_their_rowids_without_a_sort():
    db = fill(connect(), np.ones((200, 4), "f4"), first=-100)
    sql = (
        "SELECT rowid FROM v WHERE embedding MATCH '[1, 2, 3, 4]' ORDER BY distance, rowid LIMIT 50"
    )
    assert column(db, sql) == list(range(-100, -50))
    assert "B-TREE" not in str(list(db.execute(f"EXPLAIN QUERY PLAN {sql}")))
