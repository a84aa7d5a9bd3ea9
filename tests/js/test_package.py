"""The package for JavaScript, installed outside the checkout, against the Python package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import ftq
import numpy as np
import pytest

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
CASES = {
    "flat": {"bits": 4, "metric": "cosine"},
    "signs": {"bits": 1, "rotation": "paper", "seed": 7},
    "lists": {"bits": 3, "metric": "l2", "codec": "trellis"},
    "graph": {"bits": 8, "codec": "uniform"},
    "sketch": {"bits": 3, "estimator": "qjl"},
}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    (folder / "package.json").write_text("{}")
    install = [
        "npm",
        "install",
        "--offline",
        "--no-audit",
        "--no-fund",
        os.environ["FTQ_JS_PACKAGE"],
    ]
    subprocess.run(install, cwd=folder, check=True)
    for script in HERE.glob("*.mjs"):
        shutil.copy(script, folder)
    return folder


def node(project, *arguments):
    done = subprocess.run(
        ["node", *arguments], cwd=project, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr


def in_node(project, x, queries, **job):
    """Returns a function that reads each array which same_bits.mjs has made of these inputs."""
    x.astype("f4").tofile(project / "x")
    queries.astype("f4").tofile(project / "queries")
    node(project, "same_bits.mjs", json.dumps(job))
    return lambda name: (project / f"{name}.out").read_bytes()


def check_same_bits(read, index, x, queries):
    q, codes = index.quantizer, index.quantizer.encode(x)
    allow = index.ids()[::3]
    expected = {
        "blob": q.to_bytes(),
        "codes": codes,
        "decoded": q.decode(codes),
        "scores": q.score(queries, codes),
        "own": np.hstack([a.view("u1").ravel() for a in q.search(queries, codes, 5)]),
        "found": np.hstack(
            [a.view("u1").ravel() for a in index.search(queries, 5, probes=2, ef=9)]
        ),
        "default": np.hstack([a.view("u1").ravel() for a in index.search(queries, 5)]),
        "filtered": np.hstack(
            [a.view("u1").ravel() for a in index.search(queries, 5, allow, deny=allow[:2])]
        ),
        "index": index.to_bytes(),
    }
    for name, value in expected.items():
        assert read(name) == bytes(value), name


@pytest.mark.parametrize("case", CASES)
def test_an_index_built_there_has_the_same_bits(project, case):
    rng = np.random.default_rng(0)
    x = (rng.standard_normal((3020, 10)) @ rng.standard_normal((10, 100)) + 1).astype("f4")
    x, queries = x[:3000], x[3000:]
    options = CASES[case]
    index = ftq.Index(
        ftq.Quantizer(100, center=ftq.center(x, options.get("metric", "ip")), **options)
    )
    index.add(x, np.arange(3000) * 2**33)
    {"lists": index.cluster, "graph": index.build_graph}.get(case, lambda: None)()
    index.remove(index.ids()[:40])
    read = in_node(project, x, queries, options=options | {"dim": 100}, layout=case)
    check_same_bits(read, index, x, queries)
    assert len(ftq.Index.from_bytes(read("index"))) == 2960


@pytest.mark.parametrize(
    "path",
    sorted(ROOT.glob("tests/golden/v*/*.ftq")),
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_the_golden_files_open_there(project, path):
    stored = np.load(path.with_suffix(".npz"))
    x = stored["x"].astype("f4")
    read = in_node(project, x, x[:3], file=str(path))
    assert read("codes") == stored["codes"].tobytes()
    check_same_bits(read, ftq.Index.load(path), x, x[:3])


def test_the_wrapper(project):
    node(project, "--expose-gc", "wrapper.mjs")


def test_running_out_of_memory(project):
    node(project, "--wasm-max-mem-pages=1500", "out_of_memory.mjs")


def test_the_page_and_a_worker_in_chromium(project):
    site = project / "site"
    shutil.copytree(project / "node_modules/fast-turboquant", site / "package")
    shutil.copy(ROOT / "examples/words/index.html", site)
    subprocess.run([sys.executable, ROOT / "examples/words/make_index.py", site], check=True)
    words = json.loads((site / "words.json").read_text())
    words[words.index("cats" if "cats" in words else "cat")] = "zzz<img src=x>"
    (site / "words.json").write_text(json.dumps(words))
    node(project, "browser.mjs", site, ROOT / "build/wasm/words.png")
