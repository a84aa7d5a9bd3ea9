"""What engines call on codes of their own: listed rows, errors, pairs, blocks and reranking."""

import ftq
import numpy as np
import pyarrow as pa
import pytest

KINDS = [
    *({"bits": bits} for bits in (1, 2, 3, 4, 6, 8)),
    *({"bits": bits, "codec": "trellis"} for bits in (1, 2, 4, 5)),
    *({"bits": bits, "estimator": "qjl"} for bits in (1, 2, 4)),
    {"bits": 8, "codec": "uniform"},
    {"bits": 2, "fit": True},
]
each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda k: "-".join(map(str, k.values())))
each_metric = pytest.mark.parametrize("metric", ["ip", "cosine", "l2"])


def rows(count, dim=160):
    """Synthetic, with a mean and with groups, as embeddings have."""
    random = np.random.default_rng(count)
    groups = random.standard_normal((20, dim)) + 0.5
    x = groups[random.integers(20, size=count)] + random.standard_normal((count, dim))
    return (x * random.uniform(0.7, 1.4, (count, 1))).astype(np.float32)


def quantizer_of(x, kind, metric, centered=True):
    if kind.get("fit"):
        return ftq.Quantizer.fit(x, kind["bits"], metric)
    return ftq.Quantizer(
        x.shape[1], metric=metric, center=ftq.center(x, metric) if centered else None, **kind
    )


def exact(a, b, metric):
    a, b = (v.astype(float) for v in (a, b))
    if metric == "cosine":
        a, b = (v / np.linalg.norm(v, axis=1, keepdims=True) for v in (a, b))
    return (a**2).sum(1)[:, None] + (b**2).sum(1) - 2 * a @ b.T if metric == "l2" else a @ b.T


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


@each_kind
@each_metric
@pytest.mark.parametrize("centered", [False, True])
def test_listed_rows_score_as_well_as_all_and_know_their_error(kind, metric, centered):
    x, queries = np.split(rows(660), [600])
    q = quantizer_of(x, kind, metric, centered)
    codes, truth = q.encode(x), exact(queries, x, metric)
    listed, errors = q.score(
        queries, codes, rows=np.tile(np.arange(600), (60, 1)), return_errors=True
    )
    scores, same_errors = q.score(queries, codes, return_errors=True)
    assert (scores == q.score(queries, codes)).all() and (errors == same_errors).all()
    assert rms(listed - truth) < 1.02 * rms(scores - truth)
    assert rms(listed - scores) < 0.2 * rms(scores - truth)
    assert 0.8 < rms((listed - truth) / errors) < 1.25


@each_kind
@each_metric
def test_a_pair_has_about_twice_the_variance(kind, metric):
    x = rows(600)
    q = quantizer_of(x, kind, metric)
    codes, truth = q.encode(x), exact(x[:300], x[300:], metric).diagonal()
    one_sided = q.score(x[:300], codes[300:]).diagonal()
    pairs = q.score_pairs(codes[:300], codes[300:])
    assert rms(pairs - truth) < 2.1 * rms(one_sided - truth)
    assert q.score_pairs(codes[0], codes[300]) == pairs[0]


@pytest.mark.parametrize(("metric", "worst"), [("ip", -np.inf), ("l2", np.inf)])
def test_the_forms_and_faults_of_listed_rows(metric, worst):
    x = rows(10)
    q = ftq.Quantizer(160, 4, metric=metric)
    codes = q.encode(x)
    scores, errors = q.score(x[0], codes, rows=[3, -1, 3], return_errors=True)
    assert (scores[1], errors[1], scores[0]) == (worst, 0, scores[2])
    assert q.score(x, codes, rows=np.empty((10, 0), int)).shape == (10, 0)
    assert [part.shape for part in q.score(x, codes[0], return_errors=True)] == [(10,), (10,)]
    assert [part.shape for part in q.score(x[0], codes, return_errors=True)] == [(10,), (10,)]
    for row in (10, -2):
        with pytest.raises(ValueError, match="neither -1 nor a row"):
            q.score(x[0], codes, rows=[row])
    with pytest.raises(ValueError, match="rows has shape"):
        q.score(x, codes, rows=[[1], [2]])
    with pytest.raises(ValueError, match="a has 10 rows, and b has 9"):
        q.score_pairs(codes, codes[1:])


@each_kind
@each_metric
@pytest.mark.parametrize(
    "count", [70, 3001]
)  # on both sides of the size at which a shortlist starts
def test_blocks_find_what_scoring_every_row_finds(kind, metric, count):
    x, queries = np.split(rows(count + 40), [count])
    q = quantizer_of(x, kind, metric)
    codes = np.pad(q.encode(x), ((0, 0), (0, 3)))[:, :-3]
    blocks = q.pack(codes)
    assert (blocks == np.concatenate([q.pack(codes[:64]), q.pack(codes[64:])])).all()
    everything = q.score(queries, codes)
    for allow in (None, np.arange(count) % 3 == 0, np.arange(count) == 69):
        _, expected = q.search(queries, codes, 10, allow=allow)
        scores, found = q.search(queries, codes, 10, blocks=blocks, allow=allow)
        assert allow is None or (
            allow[found[found >= 0]].all() and allow[expected[expected >= 0]].all()
        )
        assert np.mean([np.isin(a, b) for a, b in zip(expected, found, strict=True)]) >= 0.99
        assert (scores == np.take_along_axis(everything, found, 1))[found >= 0].all()
        assert (q.search(queries[7], codes, 10, blocks=blocks, allow=allow)[1] == found[7]).all()
    scores, found = q.search(queries[0], codes, 10)
    for given in (None, blocks.tobytes()):
        kept = q.search(queries[0], codes, 10, blocks=given, threshold=scores[3])[1]
        assert kept.tolist() == [*found[:4], *[-1] * 6]


def test_blocks_and_masks_must_suit_the_codes():
    x = rows(130)
    q = ftq.Quantizer(160, 4)
    codes = q.encode(x)
    assert (q.search(x, codes[:0], 2, blocks=q.pack(codes[:0]), allow=[])[1] == -1).all()
    with pytest.raises(ValueError, match="pack the codes again"):
        q.search(x, codes, 1, blocks=q.pack(codes[:128]))
    with pytest.raises(TypeError, match="a bool for each row"):
        q.search(x, codes, 1, allow=np.arange(130))
    with pytest.raises(ValueError, match="allow has shape"):
        q.search(x, codes, 1, allow=[True])
    with pytest.raises(ValueError, match="threshold is NaN"):
        q.search(x, codes, 1, threshold=np.nan)


@each_metric
def test_a_function_reranks_any_ids(metric):
    x, ids = rows(300), 10**15 - 7 * np.arange(300)
    index, plain = (ftq.Index(ftq.Quantizer(160, 2, metric=metric)) for _ in range(2))
    index.add(x, ids)
    plain.add(x)
    scores, found = index.search(x[:9], 5, rerank=lambda wanted: x[(10**15 - wanted) // 7])
    expected_scores, expected = plain.search(x[:9], 5, rerank=x)
    assert (scores == expected_scores).all() and (found == ids[expected]).all()
    assert index.search(x[0], 2, allow=[], rerank=lambda _: 1 / 0)[1].tolist() == [-1, -1]
    with pytest.raises(ValueError, match="the function for reranking returned"):
        index.search(x[0], 5, rerank=lambda _: x[:2])
    with pytest.raises(KeyError):
        index.search(x[0], 5, rerank=lambda wanted: {}[wanted[0]])


def test_codes_may_be_bytes_or_an_arrow_column():
    x = rows(9)
    q = ftq.Quantizer(160, 4)
    codes = q.encode(x)
    blobs, expected = [code.tobytes() for code in codes], q.score(x, codes)
    for form in (
        codes.tobytes(),
        blobs,
        np.array(blobs, object),
        pa.array([b"", *blobs])[1:],
        pa.array(blobs, pa.large_binary()),
        pa.array([blobs[3], *blobs], pa.binary(q.code_size))[1:],
        pa.chunked_array([blobs[:2], [], blobs[2:]], pa.binary()),
    ):
        assert (q.score(x, form) == expected).all()
    assert (q.decode(blobs[2]) == q.decode(codes[2])).all()
    for form, fault in (
        (codes.tobytes()[1:], "a code has 84"),
        ([blobs[0], b"x"], "of 84 bytes and of 1"),
        (pa.array([blobs[0], b"x"]), "of 84 bytes and of 1"),
        (pa.array([blobs[0], None]), "1 null"),
    ):
        with pytest.raises(ValueError, match=fault):
            q.score(x, form)
