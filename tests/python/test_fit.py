import pickle

import ftq
import numpy as np
import pytest
from conftest import normal, recall, topical
from numpy.testing import assert_allclose, assert_array_equal

X, QUERIES = np.split(topical(3300, 192, topics=30)[0], [3000])


def recall_of(q, x=X, queries=QUERIES):
    index = ftq.Index(q)
    index.add(x)
    truth = ftq.rerank(queries, x, np.tile(np.arange(len(x)), (len(queries), 1)), 10, q.metric)[1]
    return recall(index.search(queries, 10)[1], truth)


def plain_like(fitted, x, seed=0):
    center = ftq.center(x, fitted.metric)
    return ftq.Quantizer(x.shape[1], 1, metric=fitted.metric, center=center, seed=seed)


def mean_lead_over_plain(x, queries, known=None):
    fits = [ftq.Quantizer.fit(x, 1, seed=seed, queries=known) for seed in range(5)]
    return np.mean(
        [
            recall_of(q, x, queries) - recall_of(plain_like(q, x, seed), x, queries)
            for seed, q in enumerate(fits)
        ]
    )


@pytest.mark.parametrize("metric", ["ip", "cosine", "l2"])
def test_it_beats_plain_codes_of_the_same_bytes(metric):
    q = ftq.Quantizer.fit(X, 1, metric)
    assert q.code_size <= plain_like(q, X).code_size
    assert recall_of(q) > recall_of(plain_like(q, X)) + 0.03
    assert q.fit_report.recall > q.fit_report.plain_recall
    for copy in (pickle.loads(pickle.dumps(q)), ftq.Quantizer.from_bytes(q.to_bytes())):
        assert (copy, copy.fit_report) == (q, q.fit_report)
        assert_array_equal(copy.encode(X), q.encode(X))
    assert ftq.Quantizer.fit(X, 1, metric, threads=1) == q


def test_a_flat_spectrum_gets_no_matrix():
    x, queries = normal(3000, 128), normal(1000, 128, seed=1)
    assert ftq.Quantizer.fit(x, 1).fit_report.axes == 128
    assert mean_lead_over_plain(x, queries) > -0.005


def test_queries_unlike_the_rows_steer_it():
    queries = normal(1300, 192, seed=2) * np.linspace(0, 1, 192, dtype="f4") ** 4
    assert mean_lead_over_plain(X, queries[:300], queries[300:]) > -0.005


def test_without_queries_it_does_not_bet_that_they_are_like_the_rows():
    x = normal(6000, 128) * np.arange(1, 129, dtype="f4") ** -0.25
    assert mean_lead_over_plain(x, normal(1000, 128, seed=1)) > -0.005
    told = ftq.Quantizer.fit(x[1000:], 1, queries=x[:1000]).fit_report
    assert told.recall > told.plain_recall + 0.03


def test_dropped_energy_tells_when_rows_have_drifted():
    q = ftq.Quantizer.fit(X, 0.5)
    assert q.code_size == 192 // 16 + 8
    assert_allclose(q.dropped_energy(QUERIES), q.fit_report.dropped_energy, atol=0.03)
    assert q.dropped_energy(QUERIES[:, ::-1]) > 2 * q.fit_report.dropped_energy
    assert ftq.Quantizer(192).dropped_energy(X) == 0


AWKWARD = {
    "fewer rows than dimensions": lambda: X[:100],
    "duplicates": lambda: np.tile(X[:5], (100, 1)),
    "one row repeated": lambda: np.tile(X[:1], (100, 1)),
    "zeros": lambda: np.zeros((100, 192), "f4"),
    "constant columns": lambda: np.where(np.arange(192) % 2, X, 3),
    "rank one": lambda: X[:500, :1] * X[:1],
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_sample_gives_a_sound_quantizer(name):
    x = AWKWARD[name]()
    q = ftq.Quantizer.fit(x, 2, "l2")
    assert np.linalg.norm(q.decode(q.encode(x)) - x) <= 0.5 * np.linalg.norm(x)
    assert np.isfinite(q.score(QUERIES, q.encode(X))).all()


def test_a_few_huge_rows_do_not_take_the_axes():
    spoiled = np.vstack([X, 1e6 * normal(8, 192)])
    assert recall_of(ftq.Quantizer.fit(spoiled, 1)) > recall_of(ftq.Quantizer.fit(X, 1)) - 0.03


@pytest.mark.parametrize(
    ("sample", "bits", "words"),
    [
        (X[:63], 1, "63 rows.*at least 64"),
        (X, 0.2, "from 0.25 to 8"),
        (X[:, :20], 1, "at least 32"),
        (np.zeros((64, 4097), "f4"), 1, "4096"),
        (np.where(np.arange(3000)[:, None] == 1234, np.nan, X), 1, "row 1234"),
    ],
)
def test_a_bad_sample_is_named(sample, bits, words):
    with pytest.raises(ValueError, match=words):
        ftq.Quantizer.fit(sample, bits)


@pytest.mark.parametrize("call", ["rotate", "signs"])
def test_calls_that_make_no_sense_say_so(call):
    with pytest.raises(ValueError, match="fitted"):
        getattr(ftq.Quantizer.fit(X[:200], 1), call)(X)


def test_a_long_fit_shows_progress_and_stops_at_ctrl_c():
    shares = []

    def show(done):
        shares.append(done)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ftq.Quantizer.fit(normal(4000, 1024), 1, progress=show)
    assert len(shares) == 1
    assert 0 <= shares[0] < 1


def decaying(rows, seed):
    return normal(rows, 256, seed=seed) / np.sqrt(4 + np.arange(256, dtype="f4"))


@pytest.mark.parametrize("noise", [0, 0.002], ids=["copies", "near copies"])
def test_repeats_in_the_sample_change_neither_the_fit_nor_its_report(noise):
    sample = decaying(150, 1)
    repeated = sample.repeat(12, 0) + noise * normal(1800, 256)
    once, often = (ftq.Quantizer.fit(x, 2, "cosine").fit_report for x in (sample, repeated))
    assert often.sample_rows == once.sample_rows == 150
    assert often.axes == once.axes
    assert abs(often.recall - once.recall) < 0.03


def test_a_sample_of_few_distinct_rows_warns_and_gets_no_matrix():
    with pytest.warns(UserWarning, match="copies of fewer than 64 rows"):
        assert ftq.Quantizer.fit(decaying(20, 1).repeat(50, 0), 2).fit_report.axes == 256


@pytest.mark.filterwarnings("error")
def test_a_range_search_warns_only_if_axes_were_dropped():
    x = decaying(1000, 1)
    with pytest.warns(UserWarning, match="drops axes"):
        ftq.Index(ftq.Quantizer.fit(x, 0.5, "cosine")).search_range(x[:2], 0.9)
    ftq.Index(ftq.Quantizer.fit(normal(1000, 64), 2, "cosine")).search_range(normal(64), 0.9)
