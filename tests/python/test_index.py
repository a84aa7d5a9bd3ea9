"""The index's everyday features, and the warnings for likely mistakes."""

import pickle

import ftq
import numpy as np
import pytest
from conftest import normal
from numpy.testing import assert_allclose, assert_array_equal

X = normal(50, 32)
Q = ftq.Quantizer(32, 4)
CACHE = ftq.kv_encode(X[None, :4], Q)


@pytest.fixture
def index():
    made = ftq.Index(Q)
    made.add(X)
    return made


def test_replace_and_membership(index):
    index.add(X[:2], [7, 70], replace=True)
    index.add_codes(Q.encode(X[2]), 8, replace=True)
    assert_array_equal(index.codes([7, 70, 8]), Q.encode(X[:3]))
    assert len(index) == 51
    assert all(value in index for value in (7, np.uint8(70), 3.0))
    assert not any(value in index for value in (50, -1, 2**70, "7", 0.5, None))


@pytest.mark.parametrize("form", [list, ftq.IdSet])
def test_allow_and_deny_as_ids_or_sets(index, form):
    found = index.search(X[3], 3, allow=form([3, 4, 5, 99]), deny=form([4]))[1]
    assert found.tolist() == [3, 5, -1]
    assert index.search(X[3], 1, deny=form([]))[1] == 3
    assert index.search(X[3], 1, allow=form([]))[1] == -1


def test_an_id_set_is_a_collection(index):
    ids = pickle.loads(pickle.dumps(ftq.IdSet({5, 2, 900})))
    assert (len(ids), list(ids), 5 in ids, 6 in ids) == (3, [2, 5, 900], True, False)
    assert index.remove(ids) == 2


def test_range_search(index):
    scores = Q.score(X[:4], Q.encode(X))
    offsets, found, ids = index.search_range(X[:4], 5, deny=[1])
    scores[:, 1] = -np.inf
    assert_array_equal(np.diff(offsets), (scores >= 5).sum(axis=1))
    assert_array_equal(found, scores[np.repeat(range(4), np.diff(offsets)), ids])
    assert [len(part) for part in index.search_range(X[:0], 5)] == [1, 0, 0]
    with pytest.raises(ValueError, match="more than 9 results"):
        index.search_range(X, 5, max_results=9)


def test_a_search_reranks_in_its_own_metric():
    x = X * np.arange(1, 51)[:, None]
    index = ftq.Index(ftq.Quantizer(32, metric="cosine"))
    index.add(x)
    cosines = X @ X.T / np.outer(*[np.linalg.norm(X, axis=1)] * 2)
    scores, ids = index.search(X, 5, rerank=x)
    assert_array_equal(ids, np.argsort(-cosines)[:, :5])
    assert_allclose(scores, np.take_along_axis(cosines, ids, 1), atol=1e-6)
    assert set(index.search(X[0], 5, rerank=x, candidates=5)[1]) == set(index.search(X[0], 5)[1])
    with pytest.raises(ValueError, match="rerank has shape"):
        index.search(X, 5, rerank=x[:, :5])


def test_center_and_unbiased_decode():
    assert_allclose(ftq.center(X), X.mean(axis=0), atol=1e-6)
    unit = X / np.linalg.norm(X, axis=1, keepdims=True)
    assert_allclose(ftq.center(X, "cosine"), unit.mean(axis=0), atol=1e-6)
    assert_allclose((Q.decode(Q.encode(X), unbiased=True) * X).sum(1), (X * X).sum(1), rtol=1e-5)


@pytest.mark.parametrize(
    ("mistake", "cure", "words"),
    [
        (
            lambda _: ftq.Quantizer(32, metric="cosine", center=(X + 1).mean(axis=0)),
            lambda _: ftq.Quantizer(32, metric="cosine", center=ftq.center(X + 1, "cosine")),
            "ftq.center",
        ),
        (
            lambda index: index.search(X[:2], 1, allow=[[1, 2], [3, 4]]),
            lambda index: index.search(X[:2], 1, allow=np.argwhere(X[:, 0] > 0)),
            "allow has a row for each query",
        ),
        (
            lambda index: index.search_range(X[:2], 1, deny=[[1], [3]]),
            lambda index: index.search_range(X[:2], 1, deny=[1, 3]),
            "deny has a row for each query",
        ),
        (
            lambda index: ftq.merge_results([index.search(X, 60)], 2, "l2"),
            lambda index: ftq.merge_results([index.search(X, 60)], 2),
            "worst to best",
        ),
        (
            lambda _: ftq.rerank(X[0], X, range(9), 2),
            lambda _: ftq.rerank(X[0], X / np.linalg.norm(X, axis=1)[:, None], range(9), 2),
            "rerank has no metric",
        ),
        (
            lambda index: index.search(X, 2, rerank=X[::-1]),
            lambda index: index.search(X, 2, rerank=X.astype("f2")),
            "another order",
        ),
        (
            lambda _: ftq.attention(X[0], CACHE, CACHE, Q, Q, mask=[0, 1, 1, 1]),
            lambda _: ftq.attention(X[0], CACHE, CACHE, Q, Q, mask=[0, 0, 0, 0]),
            "minus infinity",
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_likely_mistakes_warn_at_the_callers_line(index, mistake, cure, words):
    with pytest.warns(UserWarning, match=words) as caught:
        mistake(index)
    assert [warning.filename for warning in caught] == [__file__]
    cure(index)
