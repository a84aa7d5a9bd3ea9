import pickle
from functools import cache

import ftq
import numpy as np
import pytest
from conftest import normal, recall, topical
from numpy.testing import assert_array_equal

X, TOPIC = topical(40_000, 64)
QUERIES = topical(300, 64, seed=1)[0]


def index_of(x, metric="l2", bits=4):
    index = ftq.Index(ftq.Quantizer(x.shape[1], bits, metric=metric))
    index.add(x)
    return index


@cache
def clustered(metric="l2"):
    index = index_of(X, metric)
    index.cluster()
    return index


def kept(index, k=10, queries=QUERIES, probes=None, **filters):
    """The share of a full scan's results that a search finds."""
    found = index.search(queries, k, probes=probes, **filters)[1]
    assert all(len(set(ids)) == k for ids in found.tolist())
    return recall(found, index.search(queries, k, exhaustive=True, **filters)[1])


@pytest.mark.parametrize("metric", ["ip", "cosine", "l2"])
def test_the_default_keeps_what_a_full_scan_finds_from_few_lists(metric):
    index = clustered(metric)
    assert 10 * index.probes < index.clusters == 312
    assert min(kept(index, k) for k in (1, 10, 100, 500)) > 0.965
    assert kept(index, probes=1) < 1
    whole = index_of(X, metric).search(QUERIES, 10, exhaustive=True)
    assert_array_equal(index.search(QUERIES, 10, exhaustive=True), whole)


@pytest.mark.parametrize("x", [normal(20_000, 64), X[:1000]], ids=["Gaussian", "small"])
def test_where_lists_cannot_help_it_scans(x):
    index = index_of(x)
    before = index.search(QUERIES, 10)
    assert (index.clusters, index.probes) == (0, 0)
    index.cluster()
    assert index.probes == index.clusters
    assert_array_equal(index.search(QUERIES, 10), before)


@pytest.mark.parametrize(
    "allowed",
    [
        np.arange(0, len(X), 2),
        np.arange(10),
        np.flatnonzero(TOPIC < 150),
        np.flatnonzero(TOPIC == 7),
    ],
    ids=["half", "just k", "half of the topics", "one topic"],
)
def test_a_filter_costs_no_recall(allowed):
    assert kept(clustered(), allow=allowed) > 0.965
    assert kept(clustered(), deny=np.setdiff1d(np.arange(len(X)), allowed)) > 0.965
    assert np.isin(clustered().search(QUERIES, 10, allowed, probes=1)[1], allowed).all()


@pytest.mark.parametrize("rank", [20, 2000])
def test_a_range_search_finds_nearly_all(rank):
    index = clustered()
    threshold = np.median(index.search(QUERIES, rank)[0][:, -1])

    def pairs(**options):
        offsets, _, ids = index.search_range(QUERIES, threshold, **options)
        return np.repeat(np.arange(len(QUERIES)), np.diff(offsets)) * len(X) + ids

    found, whole = pairs(), pairs(exhaustive=True)
    assert len(np.intersect1d(found, whole)) == len(found) > 0.96 * len(whole)
    with pytest.raises(ValueError, match="max_results"):
        pairs(max_results=100)


@pytest.mark.parametrize("by_topic", [False, True])
@pytest.mark.slow
def test_it_grows_tenfold(by_topic):
    x = X[np.argsort(TOPIC)] if by_topic else X
    index = index_of(x[:4000])
    index.cluster()
    for rows in np.split(x[4000:], 36):
        index.add(rows)
    assert kept(index) > 0.965
    assert index.clusters > clustered().clusters / 1.5
    assert index.probes <= 1.5 * clustered().probes + 1


def test_a_list_that_outgrows_the_rest_is_split():
    index = pickle.loads(pickle.dumps(clustered()))
    crowd = 20 + 0.2 * normal(4000, 64)
    index.add(crowd)
    assert index.clusters > clustered().clusters + 10
    assert kept(index, queries=crowd[:100], probes=60) > 0.97
    assert kept(index) > 0.965


AWKWARD = {
    "empty": lambda: X[:0],
    "more lists than rows": lambda: X[:30],
    "duplicates": lambda: np.vstack([X[:3000], np.tile(X[:1], (9000, 1))]),
    "zeros": lambda: X[:12_000] * (np.arange(12_000) % 2)[:, None],
    "unequal lengths": lambda: X[:12_000] * np.exp(2 * normal(12_000, 1)),
}


@pytest.mark.parametrize("metric", ["ip", "cosine", "l2"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_rows(name, metric):
    index = index_of(AWKWARD[name](), metric)
    index.cluster(100)
    assert index.clusters == np.clip(len(index), 1, 100)
    index.add(X[-20:])
    assert kept(index) > 0.95


def test_it_is_stored_whole(tmp_path):
    index = pickle.loads(pickle.dumps(clustered()))
    index.remove(np.arange(0, 5000, 3))
    index.save(tmp_path / "index")
    assert len(index.to_bytes()) < 1.4 * len(index_of(X[: len(index)]).to_bytes())
    for mmap in (False, True):
        loaded = ftq.Index.load(tmp_path / "index", mmap)
        assert loaded.to_bytes() == index.to_bytes()
        assert_array_equal(
            loaded.search(QUERIES, 10, probes=2), index.search(QUERIES, 10, probes=2)
        )
        loaded.add(QUERIES)
        assert_array_equal(loaded.search(QUERIES, 1)[1][:, 0], len(X) + np.arange(len(QUERIES)))


def test_a_failure_leaves_the_index_as_it_was():
    index = pickle.loads(pickle.dumps(clustered()))

    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        index.cluster(5000, progress=stop, threads=1)
    with pytest.raises(ValueError, match="row 2"):
        index.add(X[:3] * [[1], [1], [np.nan]])
    with pytest.raises(ValueError, match="count"):
        index.cluster(0)
    with pytest.raises(ValueError, match="probes"):
        index.search(QUERIES, 1, probes=0)
    assert index.to_bytes() == clustered().to_bytes()


def test_a_handler_may_add_rows_while_it_clusters():
    index = index_of(X)
    index.cluster(3000, progress=lambda _: index.add(QUERIES[:1] + 50), threads=1)
    assert len(index) > len(X) + 1
    assert index.clusters == 3000
    assert index.search(QUERIES[0] + 50, 1, probes=5)[1] == len(X)
