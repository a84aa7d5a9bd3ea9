import importlib.util
import struct
import sys

import ftq
import numpy as np
import pytest
from conftest import ROOT, normal, run, topical
from numpy.testing import assert_allclose, assert_array_equal
from reference_decoder import (
    LEVELS,
    Decoder,
    checksum,
    read_cache,
    read_clusters,
    read_index,
    read_links,
)


@pytest.mark.parametrize("bits", range(1, 9))
@pytest.mark.parametrize("estimator", ["scaled", "qjl"])
def test_the_specification_is_enough_to_decode(bits, estimator):
    dim = [5, 80, 150, 200, 256, 400, 600, 100][bits - 1]
    rotation = "paper" if bits % 4 == 0 else "compact"
    x = normal(70, dim)
    q = ftq.Quantizer(
        dim, bits, rotation, estimator, center=x[0] if bits % 3 == 0 else None, seed=2**64 - bits
    )
    index = ftq.Index(q)
    index.add(x, ids=np.arange(70)[::-1] * 3)
    decoder, ids, codes = read_index(index.to_bytes())
    assert_array_equal(ids, index.ids())
    assert_array_equal(codes, q.encode(x))
    assert_allclose(q.rotate(x), x @ decoder.rotation[:, :dim].T, atol=1e-4)
    assert_allclose(q.decode(codes), decoder.decode(codes), atol=1e-4)


@pytest.mark.parametrize(("metric", "bits"), [("ip", 1), ("cosine", 0.5), ("l2", 2), ("ip", 8)])
def test_the_specification_covers_fits_and_clusters(metric, bits):
    x = topical(500, 100, topics=8)[0]
    q = ftq.Quantizer.fit(x, bits, metric)
    index = ftq.Index(q)
    index.add(x)
    index.cluster(8)
    decoder, _, codes = read_index(index.to_bytes())
    assert_array_equal(codes, q.encode(x))
    assert_allclose(q.decode(codes), decoder.decode(codes), atol=2e-3)
    probes, centroids, homes = read_clusters(index.to_bytes())
    assert probes == index.probes
    rows = x if metric == "l2" else x / np.linalg.norm(x, axis=1, keepdims=True)
    nearest = np.linalg.norm(rows[:, None] - centroids, axis=2).argmin(axis=1)
    assert (homes == nearest[:, None]).any(axis=1).mean() > 0.95


def test_only_what_is_new_needs_version_2():
    index = ftq.Index(ftq.Quantizer(8))
    index.add(normal(30, 8))
    assert index.to_bytes()[8] == 1
    index.cluster(3)
    data = bytearray(index.to_bytes())
    assert data[8] == 2
    for offset, value in ((-4, 3), (-8, 2**32 - 1), (-8 * 30 - 16, 0x7FC00000)):
        liar = data.copy()
        struct.pack_into("<I", liar, offset, value)
        struct.pack_into("<Q", liar, 48, checksum(liar[64:]))
        struct.pack_into("<Q", liar, 56, checksum(liar[:56]))
        with pytest.raises(ValueError, match="clusters do not suit"):
            ftq.Index.from_bytes(liar)


@pytest.mark.usefixtures("each_isa")
@pytest.mark.parametrize("bits", range(1, 9))
def test_each_code_is_the_nearest_level(bits):
    q = ftq.Quantizer(256, bits)
    x = normal(20, 256)
    codes = q.encode(x)
    ((y, _),) = Decoder(q.to_bytes()).parts(codes)
    unit, _, magnitudes = LEVELS[bits]
    target = q.rotate(x) / (x**2).mean(axis=1, keepdims=True) ** 0.5 / unit
    least = np.abs(np.abs(target)[..., None] - magnitudes).min(axis=-1)
    assert_allclose(np.abs(target - y / codes[:, -4:].copy().view("f4")), least, atol=0.01)


@pytest.mark.slow
def test_the_levels_are_those_that_the_script_derives():
    script = ROOT / "tools/derive_levels.py"
    assert (
        run(sys.executable, script).stdout
        == (ROOT / "kernels/quantization/levels_table.h").read_text()
    )
    spec = importlib.util.spec_from_file_location("derive_levels", script)
    derive = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(derive)
    # Max's published values.
    assert_allclose(derive.lloyd_max(2), [0.4528, 1.510], atol=5e-4)
    assert_allclose(derive.lloyd_max(3), [0.2451, 0.7560, 1.344, 2.152], atol=5e-4)
    for bits, (unit, _, magnitudes) in LEVELS.items():
        assert derive.distortion(unit * magnitudes) < 1.005 * derive.distortion(
            derive.lloyd_max(bits)
        )
    assert len(LEVELS) == 8


GOLDEN = sorted((ROOT / "tests/golden").glob("v*/*.npz"))


def test_there_are_golden_files():
    assert len(GOLDEN) >= 10


@pytest.mark.usefixtures("each_isa")
@pytest.mark.parametrize("path", GOLDEN, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_released_files_still_open(path):
    stored = np.load(path)
    q = ftq.Quantizer.from_bytes(path.with_suffix(".blob").read_bytes())
    assert_array_equal(q.encode(stored["x"]), stored["codes"])
    if q.fit_report is None:
        assert_array_equal(q.signs(stored["x"]), stored["signs"])
    assert_array_equal(q.decode(stored["codes"][:3]), stored["decoded"])
    for mmap in (False, True):
        index = ftq.Index.load(path.with_suffix(".ftq"), mmap)
        assert index.quantizer == q
        assert_array_equal(index.ids(), stored["ids"])
        assert_array_equal(index.codes(stored["ids"]), stored["codes"])
        assert_array_equal(index.search(stored["x"][:3], 2)[1], stored["nearest"])
        if index.clusters:
            assert_array_equal(index.search(stored["x"][:3], 2, probes=1)[1], stored["probed"])
        if index.degree:
            assert_array_equal(index.search(stored["x"], 2, ef=2)[1], stored["walked"])


@pytest.mark.usefixtures("each_isa")
@pytest.mark.parametrize(
    "name", ["cache-v1/two_pages", "cache-v2/two_pages", "cache-v2/sliding", "cache-v2/uniform"]
)
def test_a_released_cache_still_opens_and_follows_the_specification(name):
    path = ROOT / f"tests/golden/{name}.kv"
    stored = np.load(path.with_suffix(".npz"))
    cache = ftq.KVCache.load(path)
    for data in (path.read_bytes(), cache.to_bytes()):
        held = ftq.KVCache.from_bytes(data).read()
        for got, wanted, part in zip(held, read_cache(data), ("keys", "values"), strict=True):
            assert_array_equal(got[:, ::13], stored[f"read_{part}"])
            assert_allclose(got, wanted, atol=1e-3)
    if name.startswith("cache-v2"):
        cache.truncate(0)
        cache.append(stored["keys"], stored["values"])
        assert cache.to_bytes() == path.read_bytes()


def test_the_specification_covers_patches():
    patched = (ROOT / "tests/golden/v4/graph_patched.ftq").read_bytes()
    whole = ftq.Index.from_bytes(patched).to_bytes()
    assert (patched[8], whole[8]) == (4, 3)
    assert_array_equal(read_links(patched), read_links(whole))


@pytest.mark.usefixtures("each_isa")
@pytest.mark.parametrize("name", ["2bit_centred", "3bit_qjl", "uniform"])
def test_stored_blocks_stay_the_same(name):
    stored = np.load(ROOT / f"tests/golden/blocks-v1/{name}.npz")
    q = ftq.Quantizer.from_bytes(stored["blob"].tobytes())
    assert_array_equal(q.pack(stored["codes"]), stored["blocks"])


def test_a_cache_of_release_0_2_attends_and_grows():
    path = ROOT / "tests/golden/cache-v1/two_pages.kv"
    stored, cache = np.load(path.with_suffix(".npz")), ftq.KVCache.load(path)
    before = cache.read(0, 200)
    cache.append(stored["keys"], stored["values"])
    keys, values = cache.read()
    assert_array_equal(keys[:, :200], before[0])
    assert_array_equal(values[:, :200], before[1])
    errors = [np.linalg.norm(keys[:, at : at + 200] - stored["keys"][:, :200]) for at in (0, 270)]
    assert errors[1] < 1.1 * errors[0]
    queries = normal(2, 8) / keys.std()
    weights = np.exp(np.einsum("hd,htd->ht", queries, keys) / 8**0.5)
    wanted = np.einsum("ht,htd->hd", weights / weights.sum(axis=1, keepdims=True), values)
    assert_allclose(cache.attend(queries), wanted, atol=0.01 * values.std())


@pytest.mark.parametrize(
    ("offset", "layout", "value", "words"),
    [
        (16, "<Q", 2**60, "claims 1152921504606846976 rows"),
        (16, "<Q", 10**9, "is truncated"),
        (8, "<I", 3, "format version 3"),
        (12, "<I", 2**32 - 1, "quantizer is too large"),
        (24, "<Q", 1, "id is repeated or out of range"),
        (128, "<q", 1, "id is repeated"),
        (128 + 512, "<f", np.nan, "not finite"),
    ],
)
def test_lies_with_valid_checksums_are_refused(tmp_path, offset, layout, value, words):
    index = ftq.Index(ftq.Quantizer(8))
    index.add(normal(3, 8))
    data = bytearray(index.to_bytes())
    struct.pack_into(layout, data, offset, value)
    struct.pack_into("<Q", data, 48, checksum(data[64:]))
    struct.pack_into("<Q", data, 56, checksum(data[:56]))
    (tmp_path / "liar").write_bytes(data)
    with pytest.raises(ValueError, match=f"liar'.*{words}"):
        ftq.Index.load(tmp_path / "liar")
