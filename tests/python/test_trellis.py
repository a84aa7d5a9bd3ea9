"""Trellis codes: their error, their format, and every place that takes a quantizer."""

import itertools
import json
import pickle

import ftq
import numpy as np
import pytest
from conftest import BUILD, normal, recall, run, topical
from numpy.testing import assert_allclose, assert_array_equal
from reference_decoder import TRELLIS_LEVELS, Decoder, read_index

each_width = pytest.mark.parametrize("bits", range(1, 8))


@each_width
@pytest.mark.parametrize("dim", [64, 128, 768])
def test_the_error_is_lower_and_unbiased(bits, dim):
    x, queries = normal(500_000 // dim, dim), normal(200, dim, seed=1)
    exact = queries @ x.T
    errors = {}
    for codec in ("nearest", "trellis"):
        q = ftq.Quantizer(dim, bits, codec=codec)
        assert q.code_size == dim * bits // 8 + 4
        errors[codec] = q.score(queries, q.encode(x)) - exact
    ratio = np.mean(errors["trellis"] ** 2) / np.mean(errors["nearest"] ** 2)
    assert ratio <= [0.81, 0.73, 0.70, 0.68][min(bits, 4) - 1]
    assert abs(np.mean(errors["trellis"] * exact)) < 0.005 * np.mean(exact**2)


@each_width
def test_sparse_zero_and_scaled_rows(bits):
    q = ftq.Quantizer(512, bits, codec="trellis")
    x = normal(300, 512) * (np.random.default_rng(0).random((300, 512)) < 0.01)
    x[0] = 0
    codes = q.encode(x)
    assert_array_equal(q.decode(codes)[0], 0)
    distortion = np.sum((q.decode(codes) - x) ** 2) / np.sum(x**2)
    assert distortion == pytest.approx(TRELLIS_LEVELS[bits][1], rel=0.1)
    for factor in (2.0**-76, 2.0**66):
        assert_array_equal(q.encode(x * factor)[:, :-4], codes[:, :-4])


@each_width
def test_the_specification_is_enough_to_decode(bits):
    dim = [5, 80, 150, 200, 256, 600, 1100][bits - 1]
    x = normal(70, dim)
    index = ftq.Index(ftq.Quantizer(dim, bits, center=x[0], codec="trellis"))
    index.add(x)
    decoder, _, codes = read_index(index.to_bytes())
    assert_array_equal(codes, index.quantizer.encode(x))
    assert_allclose(index.quantizer.decode(codes), decoder.decode(codes), atol=1e-4)


def test_no_other_path_is_much_nearer():
    """It tries every value of ten neighbouring 1-bit codes, at each end of a row."""
    q, x = ftq.Quantizer(128, 1, codec="trellis"), normal(1, 128)
    decoder, code = Decoder(q.to_bytes()), q.encode(x)
    aim = q.rotate(x) / np.sqrt(np.mean(x**2)) / TRELLIS_LEVELS[1][0]

    def errors(codes):
        ((y, _),) = decoder.parts(codes)
        return np.sum((y / codes[:, -4:].copy().view("f4") - aim) ** 2, axis=1)

    for first in (0, 118):
        bits = np.unpackbits(code.repeat(1024, 0), axis=1, bitorder="little")
        bits[:, first : first + 10] = list(itertools.product((0, 1), repeat=10))
        assert errors(code) < 1.01 * errors(np.packbits(bits, axis=1, bitorder="little")).min()


@pytest.mark.parametrize("bits", [1, 2, 4, 6])
@pytest.mark.parametrize("metric", ["ip", "cosine", "l2"])
def test_every_layout_gives_the_scores_of_the_codes(bits, metric):
    x, queries = topical(3000, 96, topics=30)[0], topical(40, 96, topics=30, seed=1)[0]
    q = ftq.Quantizer(96, bits, metric=metric, center=ftq.center(x, metric), codec="trellis")
    scores, (_, truth) = q.score(queries, q.encode(x)), q.search(queries, q.encode(x), 10)
    index = ftq.Index(q)
    index.add(x)
    for arrange in (lambda: None, index.cluster, index.build_graph):
        arrange()
        found, ids = index.search(queries, 10, probes=12, ef=100)
        assert_array_equal(found, np.take_along_axis(scores, ids, axis=1))
        assert recall(ids, truth) > 0.97


@pytest.mark.usefixtures("each_isa")
@each_width
def test_attention_is_that_of_the_decoded_rows(bits):
    q = ftq.Quantizer(160, bits, codec="trellis")
    codes = ftq.kv_encode(normal(2, 301, 160), q)
    rows = q.decode(codes.reshape(602, -1), unbiased=True).reshape(2, 301, 160).repeat(3, axis=0)
    queries = normal(6, 160, seed=1)
    weights = np.exp(np.einsum("hd,htd->ht", queries, rows) / 160**0.5)
    expected = np.einsum("ht,htd->hd", weights / weights.sum(axis=1, keepdims=True), rows)
    found = ftq.attention(queries, codes, codes, q, q)
    assert np.linalg.norm(found - expected) < 0.04 * np.linalg.norm(expected)


def test_a_fit_keeps_the_better_codec():
    flat = normal(3000, 128)
    fits = [ftq.Quantizer.fit(flat, 2, codec=codec) for codec in ("nearest", "trellis")]
    assert [fit.codec for fit in fits] == ["nearest", "trellis"]
    assert fits[1].fit_report.recall > fits[0].fit_report.recall
    assert fits[1].code_size == fits[0].code_size
    steep = topical(3000, 256)[0]
    fitted = ftq.Quantizer.fit(steep, 0.5, codec="trellis")
    assert fitted.fit_report.recall >= ftq.Quantizer.fit(steep, 0.5).fit_report.recall
    for q, x in ((fits[1], flat), (fitted, steep)):
        codes = pickle.loads(pickle.dumps(q)).encode(x[:9])
        assert_allclose(q.decode(codes), Decoder(q.to_bytes()).decode(codes), atol=2e-3)


def test_what_cannot_serve_it_says_so():
    q = ftq.Quantizer(8, 2, codec="trellis")
    assert eval(repr(q), vars(ftq)) == q != ftq.Quantizer(8, 2)
    for call, words in (
        (lambda: ftq.Quantizer(8, 8, codec="trellis"), "1 to 7 for the trellis"),
        (lambda: ftq.Quantizer(8, 2, estimator="qjl", codec="trellis"), "not qjl"),
        (lambda: ftq.Quantizer(8, codec="tcq"), "codec"),
        (lambda: q.encode_int(np.ones(8, np.int8)), "do not take the trellis"),
    ):
        with pytest.raises(ValueError, match=words):
            call()


def test_the_command(tmp_path):
    np.save(tmp_path / "x.npy", normal(2000, 64))

    def command(*arguments, **options):
        return run(BUILD / "bin/ftq", *arguments, cwd=tmp_path, **options)

    command("build", "x.npy", "x.ftq", "--bits", 3, "--codec", "trellis")
    assert ftq.Index.load(tmp_path / "x.ftq").quantizer == ftq.Quantizer(64, 3, codec="trellis")
    assert "trellis" in command("info", "x.ftq").stdout
    assert "trellis codec" in command("export", "x.ftq", "x.h", check=False).stderr
    report = json.loads(command("eval", "x.npy", "--json").stdout)
    assert report["trellis"][1]["recall"] > report["settings"][3]["recall"]
    report = json.loads(command("eval", "x.npy", "--json", "--codec", "trellis").stdout)
    assert [row["codec"] for row in report["settings"]] == ["trellis"] * 14
