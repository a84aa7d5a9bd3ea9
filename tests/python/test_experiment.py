"""ftq-paper and the scripts around it, on small synthetic data."""

import json
import os
import sys

import ftq
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import BUILD, ROOT, normal, run

PAPER = BUILD / "bin/ftq-paper"
BENCH = {"env": os.environ | {"PYTHONPATH": f"{ROOT}:{ROOT / 'bench'}"}}


def test_from_parquet_to_figures_and_a_histogram(tmp_path):
    x = normal(300, 100) + 0.3
    for i, half in enumerate(np.split(x, 2)):
        pq.write_table(
            pa.table({"title": ["t"] * 150, "embedding": half.astype(float).tolist()}),
            tmp_path / f"{i}.parquet",
        )
    run("ftq-convert", *sorted(tmp_path.iterdir()), tmp_path / "x.npy", "--rows", 200)
    np.testing.assert_array_equal(np.load(tmp_path / "x.npy"), x[:200])

    output = run(PAPER, "--data", tmp_path / "x.npy", "--seed", 3, "--json", "--histogram").stdout
    rows = json.loads(output)["rows"]
    unit = x[:200] / np.linalg.norm(x[:200], axis=1, keepdims=True)
    signs = ftq.Quantizer(100, rotation="paper", seed=3).signs(unit)
    errors = unit[180:] @ unit[:180].T - (np.pi / 2) ** 0.5 * (
        1 - ftq.hamming(signs[180:], signs[:180]) / 64
    )
    fast = [row for row in rows if row["method"] == "fast"]
    assert {row["isa"] for row in fast} == set(ftq.supported_isas())
    for row in fast:
        assert (row["mse"], row["mean_error"]) == pytest.approx(
            ((errors**2).mean(), errors.mean()), rel=1e-3
        )
    dense, blas = (row for row in rows if row["method"].startswith("dense"))
    assert dense["mse"] == pytest.approx(blas["mse"], rel=0.01)

    run(sys.executable, "-m", "ftq_bench.histogram", tmp_path / "errors.png", input=output, **BENCH)
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


def test_synthetic_data_is_called_synthetic():
    output = run(PAPER, "--rows", 100).stdout
    assert "synthetic" in output
    assert "published fast" in output


@pytest.mark.slow
def test_the_race_runs_and_names_absent_peers(tmp_path):
    arguments = ["--rows", 300, "--dim", 64, "--only", "Binary,EDEN", "--output", tmp_path / "race"]
    output = run(sys.executable, "-m", "ftq_bench.race", *arguments, **BENCH).stdout
    assert "| FAISS IndexBinaryFlat | 8 |" in output
    assert "Did not run: turbovec" in output
    assert (tmp_path / "race.png").exists()


@pytest.mark.slow
def test_the_race_of_clustered_indexes_runs(tmp_path):
    arguments = ["--rows", 2000, "--dim", 64, "--only", "FAISS", "--output", tmp_path / "race"]
    output = run(sys.executable, "-m", "ftq_bench.million", "-k10", *arguments, **BENCH).stdout
    assert "| 1. ftq graph |" in output
    assert "| 3. ftq lists |" in output
    assert ". FAISS IVF |" in output
    assert (tmp_path / "race.png").exists()


@pytest.mark.slow
def test_the_growth_benchmark_sees_what_clusters_cost():
    code = (
        "from ftq_bench import data, growth;"
        "print(*growth.build('', data.embedding_source(128), 30_000).cells)"
    )
    rows, kept, memory, peak, file, _ = run(sys.executable, "-c", code, **BENCH).stdout.split()
    assert rows == "30,000"
    assert float(kept) > 0.95
    assert 1 < float(file) < float(memory) <= float(peak)


@pytest.mark.slow
def test_a_microbenchmark_prints_a_column_for_each_isa():
    heading, _, row = run(
        BUILD / "bin/ftq-bench", "--benchmark_filter=^fwht 64/"
    ).stdout.splitlines()[2:]
    assert all(f" {name} " in heading for name in ftq.supported_isas())
    assert all(float(cell) > 0 for cell in row.split("|")[2:-1])
