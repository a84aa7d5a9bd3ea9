import struct

import ftq
import numpy as np
import pytest
from conftest import BUILD, normal, real_file, recall, run
from numpy.testing import assert_array_equal


def integers(rows, dim, dtype="i1", seed=0):
    spread = np.iinfo(dtype).max / 6
    return np.rint(spread * (normal(rows, dim, seed=seed).clip(-4, 4) + 0.5)).astype(dtype)


def floats_of(q, codes):
    return codes[:, q.rotated_dim * q.bits // 8 :].copy().view("f4")


def assert_like_floats(q, x):
    """Its codes are as good as those of `encode`, and its floats the same."""
    own, usual = q.encode_int(x), q.encode(x)
    target = (
        x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1) if q.metric == "cosine" else x
    )
    errors = [np.linalg.norm(q.decode(codes) - target, axis=1) for codes in (own, usual)]
    lengths = np.linalg.norm(target, axis=1)
    if q.bits == 2 and q.center is None:
        # Floats get a third of the usual error on a flat row, which lies 2% from a threshold.
        errors[1] = np.maximum(errors[1], 0.5 * 0.1175**0.5 * lengths)
    assert (errors[0] <= 1.1 * errors[1] + 2e-4 * lengths + 1e-5).all()
    return own, usual


@pytest.mark.parametrize("seed", range(48))
def test_codes_and_scores_follow_the_float_path(seed):
    dim = [7, 64, 96, 150, 200, 384, 1000, 1536][seed % 8]
    metric, dtype = ["ip", "cosine", "l2"][seed % 3], ["i1", "i2"][seed // 8 % 2]
    x = integers(450, dim, dtype, seed)
    center = ftq.center(x, metric) if seed // 16 else None
    q = ftq.Quantizer(
        dim,
        1 + seed // 3 % 4,
        "paper" if seed % 5 == 0 else "compact",
        "scaled",
        metric,
        center,
        seed,
    )
    assert (q.signs_int(x) != q.signs(x)).mean() < 0.01
    own, usual = assert_like_floats(q, x) if dim > 7 else (q.encode_int(x), q.encode(x))
    assert (own != usual)[:, : q.rotated_dim * q.bits // 8].mean() < 0.01
    wanted = floats_of(q, usual)
    assert np.quantile(np.abs(floats_of(q, own) - wanted) / np.abs(wanted).max(axis=0), 0.95) < 5e-4

    scores, decoded = q.score_int(x[:8], usual), q.score(x[:8], usual)
    assert np.std(scores - decoded) < (0.3 if dim < 100 else 0.1) * np.std(
        decoded - decoded.mean(axis=1, keepdims=True)
    )
    # Few rows use no tables, more use those of nibbles, and many those of bytes.
    for count in (3, 50):
        assert_array_equal(q.score_int(x[:8], usual[:count]), scores[:, :count])
    best, rows = q.search_int(x[:8], usual, 20)
    assert_array_equal(best, np.take_along_axis(scores, rows, axis=1))
    assert_array_equal(
        rows[:, 1:],
        np.argsort(scores if metric == "l2" else -scores, axis=1, kind="stable")[:, 1:20],
    )


@pytest.mark.parametrize("dim", [1, 384, 4096, 57344, 65536])
@pytest.mark.parametrize("rotation", ["compact", "paper"])
@pytest.mark.parametrize("dtype", ["i1", "i2"])
def test_no_overflow_at_full_scale_and_no_loss_near_zero(dim, rotation, dtype):
    limits = np.iinfo(dtype)
    for bits, metric, centered in (
        (1, "ip", False),
        (4, "l2", True),
        (4, "ip", True),
        (2, "cosine", False),
    ):
        center = np.full(dim, 100.25) if centered else None
        q = ftq.Quantizer(dim, bits, rotation, metric=metric, center=center)
        # The third comes out of the rotation as one spike, and the fourth out of its first round.
        spike = q.unrotate(np.eye(1, q.rotated_dim))[0]
        first = ftq.Quantizer(dim, rotation="paper")
        signs = np.sign(first.unrotate(np.eye(1, first.rotated_dim))[0])
        full = [
            np.full(dim, limits.min),
            np.full(dim, limits.max),
            spike / np.abs(spike).max() * limits.max,
            signs * limits.max,
        ]
        small = [np.sign(normal(dim)), np.eye(1, dim)[0], np.zeros(dim)]
        x = np.rint(full + small).astype(dtype)
        own, _ = assert_like_floats(q, x)
        scores, wanted = q.score_int(x, own), q.score(x, own)
        # Rounding moves a query by hundredths of its length; a product, by that times the row's.
        queries = x - center if metric == "l2" else x.astype(float)
        lengths = np.linalg.norm(queries, axis=1) if metric != "cosine" else x.any(axis=1)
        rows = q.decode(own, unbiased=True) - (center if centered else 0)
        size = np.outer(lengths, np.linalg.norm(rows, axis=1)) * np.sqrt(q.rotated_dim / dim)
        near = np.abs(scores - wanted) <= 0.06 * size + 1e-4 * np.abs(wanted)
        if metric == "l2":
            # The float path rounds a query to 8 bits, which erases all but a spike.
            true = np.square(x[:, None].astype(float) - x).sum(axis=2)
            near |= np.abs(scores - true) <= np.abs(wanted - true)
        assert near.all()


def test_ties_unfilled_slots_and_layouts():
    x = integers(6, 40)
    q = ftq.Quantizer(40, 2, metric="l2")
    codes = np.tile(q.encode_int(x), (3, 1))
    scores, rows = q.search_int(x[2], codes, 20)
    assert rows[:3].tolist() == [2, 8, 14] and rows[18:].tolist() == [-1, -1]
    assert scores[0] >= 0 and np.isposinf(scores[18:]).all()
    assert q.search_int(x, codes[:0], 2)[1].max() == -1
    for same in (x.tolist(), x.astype(">i2"), np.asfortranarray(x), np.repeat(x, 2, axis=0)[::2]):
        assert_array_equal(q.encode_int(same), codes[:6])


def test_errors():
    x = integers(100, 40)
    q = ftq.Quantizer(40)
    for words, call in {
        "1 to 4 bits": lambda: ftq.Quantizer(40, 5).encode_int(x),
        "qjl": lambda: ftq.Quantizer(40, 2, estimator="qjl").signs_int(x),
        "it is fitted": lambda: ftq.Quantizer.fit(x, 2).encode_int(x),
        "below 2\\^30": lambda: ftq.Quantizer(40, center=np.full(40, 2e9)).encode_int(x),
        "must fit int16": lambda: q.encode_int(x.astype(int) * 1000),
        "scale and round": lambda: q.encode_int(x / 2),
        "should have shape": lambda: q.search_int(x[:, :39], q.encode_int(x), 1),
        "row 0 is not a code": lambda: q.score_int(x, np.full((1, 12), 255, "u1")),
    }.items():
        with pytest.raises((ValueError, TypeError), match=words):
            call()


@pytest.mark.parametrize(
    "name", ["openai_1536", "nomic_768", "minilm_384", "sift_128", "glove_100"]
)
def test_recall_on_real_rows(name):
    x = np.load(real_file(name)).astype("f4")
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    x = np.rint(x * 127 / np.abs(x).max()).astype("i1")
    count = min(500, len(x) // 10)
    rows, queries = x[:-count], x[-count:][:150]
    truth = np.argsort(-(queries.astype("f4") @ rows.astype("f4").T), axis=1)
    for bits, most, seeds in ((1, 0.01, 4), (4, 0.005, 1)):
        losses = []
        for seed in range(seeds):
            q = ftq.Quantizer(x.shape[1], bits, center=ftq.center(rows), seed=seed)
            found = (
                q.search(queries, q.encode(rows), 10),
                q.search_int(queries, q.encode_int(rows), 10),
            )
            losses.append(recall(found[0][1], truth) - recall(found[1][1], truth))
        assert np.mean(losses) <= most


def test_export(tmp_path):
    q = ftq.Quantizer(40, 3, center=normal(40))
    index = ftq.Index(q)
    index.add(normal(70, 40), ids=np.arange(70) * 2**33)
    index.remove([0])
    index.save(tmp_path / "x.ftq")
    export = [BUILD / "bin/ftq", "export", tmp_path / "x.ftq"]
    run(*export, tmp_path / "x.bin")
    image = (tmp_path / "x.bin").read_bytes()
    header = struct.pack("<8s3I", b"FTQIMAGE", 1, len(q.to_bytes()), 69)
    assert (
        image == header + q.to_bytes() + index.ids().tobytes() + index.codes(index.ids()).tobytes()
    )
    run(*export, tmp_path / "x.h", "--name", "words")
    before, numbers = (tmp_path / "x.h").read_text().split("words[] = {")
    assert bytes(map(int, numbers.split(",")[:-1])) == image and "words_rows = 69" in before
    assert "a name in C" in run(*export, tmp_path / "x.h", "--name", "a;b", check=False).stderr
    ftq.Index(ftq.Quantizer(40, 5)).save(tmp_path / "x.ftq")
    assert "more than 4 bits" in run(*export, tmp_path / "x.bin", check=False).stderr
    assert (tmp_path / "x.bin").read_bytes() == image
