"""The command for Windows, under Wine, against the one for this system."""

import json
import subprocess
from pathlib import Path

import ftq
import numpy as np

BUILD = Path(__file__).parents[2] / "build"


def windows(*arguments, check=True):
    command = ["wine", BUILD / "windows/bin/ftq.exe", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, check=check, timeout=120)


def test_it_writes_and_finds_the_same_under_any_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("données 索引.npy", np.random.default_rng(0).standard_normal((3000, 100), np.float32))
    build = ["build", "données 索引.npy", "--bits", 4, "--center", "--cluster", "-t", 2]
    windows(*build, "-o", "индекс 🙂.ftq")
    subprocess.run([BUILD / "release/bin/ftq", *map(str, build), "-o", "own.ftq"], check=True)
    assert Path("индекс 🙂.ftq").read_bytes() == Path("own.ftq").read_bytes()

    Path("ïds.txt").write_text("1\r\n2\r\n3\r\n")
    search = ["search", "индекс 🙂.ftq", "données 索引.npy", "-k", "2", "--deny", "ïds.txt"]
    windows(*search, "-o", "résultats.tsv")
    own = subprocess.run([BUILD / "release/bin/ftq", *search], capture_output=True, check=True)
    assert Path("résultats.tsv").read_bytes() == windows(*search).stdout == own.stdout
    assert len(list(tmp_path.iterdir())) == 5

    failed = windows("info", "нет.ftq", check=False)
    assert failed.returncode == 1 and "'нет.ftq': No such file" in failed.stderr.decode()


def test_it_has_the_simd_kernels():
    assert json.loads(windows("info", "--json").stdout)["isa"] == ftq.isa()
