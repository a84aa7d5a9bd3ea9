"""ftq-bench under Google Benchmark's own flags."""

import json
import re

import ftq
import pytest
from conftest import BUILD, ROOT, run

pytestmark = pytest.mark.slow
BENCH = BUILD / "bin/ftq-bench"
KERNELS = re.findall(r"^  X\((\w+)\)", (ROOT / "dispatch/kernel_table.h").read_text(), re.M)
QUICK = "--benchmark_min_time=0.0001"


def test_every_kernel_is_timed_on_every_isa_as_json():
    flags = ["--benchmark_filter=^[A-Z]", "--benchmark_format=json", "--dim", "100", "--bits", "3"]
    report = json.loads(run(BENCH, QUICK, *flags).stdout)
    times = {each["name"]: each["real_time"] for each in report["benchmarks"]}
    assert list(times) == [f"{kernel}/{isa}" for kernel in KERNELS for isa in ftq.supported_isas()]
    assert min(times.values()) > 0
    assert report["context"]["ftq_dim"] == "100"


def test_the_table_has_the_isas_side_by_side():
    table = run(
        BENCH, QUICK, "--dim=64", "--bits=8", "--benchmark_filter=LevelDots|query score 8"
    ).stdout
    assert re.search(r"\s+\|\s+".join(ftq.supported_isas()), table)
    assert re.findall(r"^\| (\w.*?) +\| +\d", table, re.M) == [
        "LevelDots",
        "query score 8-bit",
        "query score 8-bit uniform",
    ]


def test_bad_flags_fail():
    for flags in (["--bits=9"], ["--benchmark_filter=nothing"], ["ratios", "--dim=64"], ["other"]):
        assert run(BENCH, *flags, check=False).returncode != 0
