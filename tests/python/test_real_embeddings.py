"""Quality on real embeddings. Each test skips when its file is absent."""

import json
from functools import cache

import ftq
import numpy as np
import pytest
from conftest import BUILD, normal, real_file, recall, run
from reference_decoder import Decoder

pytestmark = pytest.mark.slow

# Recall@10 of a float reference at 1, 2 and 4 bits, without and with centring; and the allowance.
REFERENCE = {
    "openai_1536": ([0.851, 0.879, 0.923, 0.937, 0.976, 0.982], 0.005),
    "nomic_768": ([0.767, 0.841, 0.876, 0.917, 0.960, 0.973], 0.005),
    "minilm_384": ([0.814, 0.836, 0.905, 0.914, 0.969, 0.970], 0.015),
    "sift_128": ([0.306, 0.576, 0.577, 0.774, 0.864, 0.931], 0.015),
    "glove_100": ([0.408, 0.466, 0.664, 0.698, 0.894, 0.910], 0.015),
}
DISTORTION = {1: 0.3634, 2: 0.1175, 3: 0.03455, 4: 0.00950, 5: 0.00250, 6: 0.00064}


@cache
def dataset(name):
    x = normal(5500, 768) if name == "gaussian" else np.load(real_file(name)).astype(np.float32)
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    rows, queries = np.split(x, [-min(500, len(x) // 10)])
    exact = queries @ rows.T
    return rows, queries, exact, np.argsort(-exact)[:, :100]


def index_of(rows, bits, centered, seed=0, codec="nearest"):
    index = ftq.Index(
        ftq.Quantizer(
            rows.shape[1],
            bits,
            center=rows.mean(axis=0) if centered else None,
            seed=seed,
            codec=codec,
        )
    )
    index.add(rows)
    return index


@pytest.mark.parametrize("name", REFERENCE)
def test_recall_matches_the_float_reference(name):
    rows, queries, _, truth = dataset(name)
    expected, allowance = REFERENCE[name]
    measured = [
        np.mean(
            [
                recall(index_of(rows, bits, centered, seed).search(queries, 10)[1], truth)
                for seed in range(5)
            ]
        )
        for bits in (1, 2, 4)
        for centered in (False, True)
    ]
    assert np.all(np.array(measured) >= np.array(expected) - allowance)


@pytest.mark.parametrize("name", REFERENCE)
def test_trellis_codes_have_more_recall(name):
    rows, queries, _, truth = dataset(name)
    for bits in (1, 2, 3, 4):
        nearest, trellis = (
            np.mean(
                [
                    recall(index_of(rows, bits, True, seed, codec).search(queries, 10)[1], truth)
                    for seed in range(5)
                ]
            )
            for codec in ("nearest", "trellis")
        )
        print(f"{name}, {bits} bits: {nearest:.3f} and {trellis:.3f}")
        assert trellis > nearest


@pytest.mark.parametrize("codec", ["nearest", "trellis"])
@pytest.mark.parametrize("name", [*REFERENCE, "gaussian"])
def test_the_shortlist_keeps_the_recall(name, codec):
    rows, queries, _, truth = dataset(name)
    losses = []
    for bits, centered in [(2, False), (2, True), (4, False), (4, True), (8, False)]:
        index = index_of(rows, min(bits, 7) if codec == "trellis" else bits, centered, codec=codec)
        for k in (1, 10, 100):
            full, fast = (
                recall(index.search(queries, k, exhaustive=e)[1], truth) for e in (True, False)
            )
            losses.append(full - fast)
    assert max(losses) <= 0.002 + 1e-9


@pytest.mark.parametrize("name", REFERENCE)
def test_errors_are_within_three_percent_of_theory(name):
    rows, queries, exact, _ = dataset(name)
    for bits, d in DISTORTION.items():
        errors = []
        for seed in range(10):
            q = ftq.Quantizer(rows.shape[1], bits, seed=seed)
            codes = q.encode(rows[:1000])
            distortion = ((q.decode(codes) - rows[:1000]) ** 2).sum(axis=1).mean()
            errors.append(
                [
                    distortion / d,
                    ((q.score(queries, codes) - exact[:, :1000]) ** 2).mean()
                    * q.rotated_dim
                    * (1 - d)
                    / d,
                ]
            )
        assert np.all(np.mean(errors, axis=0) <= 1.03)


@pytest.mark.parametrize("name", REFERENCE)
def test_rounding_the_queries_keeps_the_recall(name):
    rows, queries, _, truth = dataset(name)
    for bits in (1, 2, 4):
        losses = []
        for seed in range(3 if rows.shape[1] < 1000 else 1):
            q = ftq.Quantizer(rows.shape[1], bits, seed=seed)
            codes = q.encode(rows)
            in_floats = np.argpartition(-queries @ Decoder(q.to_bytes()).unbiased(codes).T, 10)[
                :, :10
            ]
            losses.append(recall(in_floats, truth) - recall(q.search(queries, codes, 10)[1], truth))
        assert np.mean(losses) <= 0.003


@pytest.mark.parametrize("name", REFERENCE)
def test_the_command_reads_each_file(name, tmp_path):
    report = json.loads(
        run(BUILD / "bin/ftq", "build", real_file(name), tmp_path / "index", "--json").stdout
    )
    assert (report["rows"], report["dim"]) == np.load(real_file(name), mmap_mode="r").shape


def test_the_papers_experiment():
    rows = json.loads(
        run(BUILD / "bin/ftq-paper", "--data", real_file("openai_1536"), "--json").stdout
    )["rows"]
    dense, fast = (next(row for row in rows if row["method"] == name) for name in ("dense", "fast"))
    assert 3.4e-3 <= dense["mse"] <= 4.1e-3
    assert 2.9e-3 <= fast["mse"] <= 4.2e-3
    assert 0.783 <= dense["recall_at_10"] <= 0.798
    assert 0.810 <= fast["recall_at_10"] <= 0.825


@pytest.mark.usefixtures("each_isa")
@pytest.mark.parametrize("bits", [2, 3, 4, 8])
def test_attention_rounding_on_a_real_cache(bits):
    keys, values = (
        np.load(real_file(f"qwen_{kind}")).reshape(8, 99, 256) for kind in ("keys", "values")
    )
    queries = keys[:, ::25].reshape(32, 256) / 4
    q = ftq.Quantizer(256, bits)
    codes = [ftq.kv_encode(x, q) for x in (keys, values)]

    def attend(k, v):
        weights = np.exp(queries.reshape(8, 4, 256).astype(float) @ k.swapaxes(1, 2) / 16)
        return (weights / weights.sum(axis=2, keepdims=True) @ v).reshape(32, 256)

    on_codes = attend(
        *(Decoder(q.to_bytes()).unbiased(c.reshape(8 * 99, -1)).reshape(8, 99, 256) for c in codes)
    )
    added = ((ftq.attention(queries, *codes, q, q) - on_codes) ** 2).sum() / (
        (on_codes - attend(keys, values)) ** 2
    ).sum()
    assert added < 0.05


@pytest.mark.parametrize(
    ("name", "bits", "least"), [("nomic_768", 1, 0.91), ("minilm_384", 1, 0.9)]
)
def test_a_fit_has_the_recall_of_plain_codes_twice_as_long(name, bits, least):
    rows, queries, _, truth = dataset(name)
    index = ftq.Index(ftq.Quantizer.fit(rows, bits))
    index.add(rows)
    assert recall(index.search(queries, 10)[1], truth) >= least
