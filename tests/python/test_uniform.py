"""The uniform codec, wherever a quantizer serves."""

import pickle

import ftq
import numpy as np
import pytest
from reference_decoder import Decoder, unblock

X = np.random.default_rng(8).standard_normal((6000, 128), np.float32) + 0.3


def test_a_row_reaches_the_last_level_with_little_more_error():
    uniform, nearest = (ftq.Quantizer(128, 8, codec=codec) for codec in ("uniform", "nearest"))
    codes = uniform.encode(X)
    assert uniform.code_size == nearest.code_size
    assert (np.abs(codes[:, :128].view(np.int8) + 0.5).max(axis=1) == 127.5).all()
    error, least = (np.square(q.decode(q.encode(X)) - X).sum() for q in (uniform, nearest))
    assert error < 1.15 * least
    assert not uniform.decode(uniform.encode(np.zeros(128))).any()
    assert pickle.loads(pickle.dumps(uniform)).codec == "uniform"


def test_the_specification_is_enough_for_codes_and_blocks():
    q = ftq.Quantizer(128, 8, center=X[0], codec="uniform")
    codes = q.encode(X[1:65])
    np.testing.assert_allclose(q.decode(codes), Decoder(q.to_bytes()).decode(codes), atol=1e-5)
    signs, floats = np.split(q.pack(codes)[0], [64 * 16])
    assert (
        unblock(signs, 128) == np.packbits(codes[:, :128] >> 7, axis=1, bitorder="little")
    ).all()
    scales, offsets, of_signs = floats.view("<f4").reshape(3, 64)
    assert (np.stack([scales, offsets], 1) == codes[:, 128:].copy().view("<f4")).all()
    levels = 2.0 * codes[:, :128].view(np.int8) + 1
    np.testing.assert_allclose(of_signs, scales * np.sqrt((levels**2).mean(axis=1)) / 80, rtol=1e-6)


def test_it_takes_only_8_bits_and_the_default_estimator():
    with pytest.raises(ValueError, match="bits must be 8 for the uniform codec, not 4"):
        ftq.Quantizer(128, 4, codec="uniform")
    with pytest.raises(ValueError, match="uniform codec needs the scaled estimator"):
        ftq.Quantizer(128, 8, estimator="qjl", codec="uniform")
    with pytest.raises(ValueError, match="uniform"):
        ftq.KVCache(1, 64, 4, 4, codec="uniform")


@pytest.mark.parametrize("metric", ["ip", "cosine", "l2"])
@pytest.mark.parametrize("layout", [None, "cluster", "build_graph"])
def test_an_index_keeps_and_finds_its_rows(metric, layout, tmp_path):
    q = ftq.Quantizer(128, 8, metric=metric, center=ftq.center(X, metric), codec="uniform")
    # Every tenth row has one large coordinate after the rotation, and so far smaller levels.
    x = X.copy()
    x[::10] += 6 * q.unrotate(np.eye(128, dtype=np.float32)[np.arange(600) % 128])
    index = ftq.Index(q)
    index.add(x[:5000])
    if layout:
        getattr(index, layout)()
    index.add(x[5000:])
    index.remove([5999])
    index.save(tmp_path / "saved.ftq")
    _, expected = q.search(X[:100] + X[100:200], q.encode(x[:5999]), 10)
    for each in (index, ftq.Index.load(tmp_path / "saved.ftq", mmap=True)):
        each.verify()
        assert (each.codes(np.arange(5999)) == q.encode(x[:5999])).all()
        assert (each.search(X[:100] + X[100:200], 10, exhaustive=True)[1] == expected).all()
        found = each.search(X[:100] + X[100:200], 10)[1]
        assert np.mean([np.isin(a, b) for a, b in zip(expected, found, strict=True)]) > 0.99


def test_a_fit_may_choose_it():
    fitted = ftq.Quantizer.fit(X[:500], 8, codec="uniform")
    assert ftq.Quantizer.from_bytes(fitted.to_bytes()).codec == "uniform"


@pytest.mark.parametrize("bits", [(8, 8), (8, 4), (4, 8)])
def test_a_kv_cache_attends_as_well_as_with_the_nearest_codec(bits):
    keys, values, queries = (
        X[:600].reshape(2, 300, 128),
        X[600:1200].reshape(2, 300, 128),
        X[-4:, None],
    )
    weights = np.exp(queries.reshape(2, 2, 128) @ keys.transpose(0, 2, 1) / np.sqrt(128))
    truth = (weights / weights.sum(2, keepdims=True) @ values).reshape(4, 1, 128)
    errors = []
    for codec in ("uniform", "nearest"):
        cache = ftq.KVCache(2, 128, *bits, codec=codec)
        cache.append(keys, values)
        cache = pickle.loads(pickle.dumps(cache))
        assert cache.codec == codec
        errors.append(np.linalg.norm(cache.attend(queries) - truth))
    assert errors[0] < 1.3 * errors[1]
