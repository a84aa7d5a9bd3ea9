"""How a clustered index's time and memory grow with its rows, on one thread."""

import argparse
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import ftq
import numpy as np

from . import data, paths, report, words
from .contestants import K
from .curves import ROUNDS, Curve
from .data import Floats
from .meters import memory, seconds

BITS = 4
KEPT = 0.95  # of an exhaustive search's results
CHUNK = 20_000
QUERIES = 500

# Gives the next so many rows of a set.
Source = Callable[[int], Floats]


def file_size(index: ftq.Index) -> int:
    with tempfile.TemporaryDirectory() as folder:
        index.save(path := Path(folder, "index"))
        return path.stat().st_size


def real_source(x: Floats) -> Source:
    def draw(rows: int) -> Floats:
        nonlocal x
        drawn, x = x[:rows], x[rows:]
        return drawn

    return draw


@dataclass
class Case:
    name: str
    curve: Curve
    cells: list[str]
    build_seconds: float


def build(name: str, source: Source, rows: int, fit: bool = False) -> Case:
    print(f"{name}: {rows:,} rows", file=sys.stderr)
    queries, sample = source(QUERIES), source(CHUNK)
    plain = ftq.Quantizer(sample.shape[1], BITS, center=ftq.center(sample))
    index = ftq.Index(ftq.Quantizer.fit(sample, 1, progress=False) if fit else plain)
    empty = memory("VmRSS")
    time = seconds(partial(index.add, sample, threads=1))
    while len(index) < rows:
        time += seconds(partial(index.add, source(min(CHUNK, rows - len(index))), threads=1))
    flat = memory("VmRSS") - empty
    flat_file = file_size(index)
    scan = statistics.median(
        seconds(partial(index.search, query[None], K, threads=1)) for query in queries[:21]
    )

    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    time += seconds(partial(index.cluster, progress=False, threads=1))
    sizes = [(memory(field) - empty) / flat for field in ("VmRSS", "VmHWM")]
    sizes.append(file_size(index) / flat_file)

    truth = index.search(queries, K, exhaustive=True, threads=1)[1]
    curve = Curve(
        lambda k, probes: lambda q: index.search(q, k, probes=probes, threads=1)[1], queries, K
    )
    curve.climb(truth, [KEPT])
    kept = data.recall(index.search(queries, K, threads=1)[1], truth)
    cells = [f"{rows:,}", f"{kept:.3f}", *(f"{size:.2f}" for size in sizes), f"{scan * 1e3:.2f}"]
    return Case(name, curve, cells, time)


def cases(most_rows: int) -> Iterator[Case]:
    steps = [rows for rows in (10**5, 10**6, 10**7) if rows <= most_rows]
    every = np.concatenate(words.embeddings(words.ROWS)[::-1])
    for rows in steps[:2]:
        yield build("real, d = 256", real_source(every), rows)
    for rows in steps:
        yield build("synthetic, d = 256", data.embedding_source(256), rows)
    for name, fit in (("synthetic, d = 1536", False), ("the same, fitted at 1 bit", True)):
        yield build(name, data.embedding_source(1536), min(most_rows, 300_000), fit)


def main() -> None:
    parser = argparse.ArgumentParser("./run race --growth", description=__doc__)
    parser.add_argument("--growth", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--rows", type=int, default=10**7, help="at most (default: 10000000)")
    options = parser.parse_args()
    if options.rows < 10**5:
        parser.error("--rows must be at least 100000")
    built = list(cases(options.rows))
    for turn in range(ROUNDS):
        for case in built:
            case.curve.take_turn(turn)
    heading = ["", "rows", "default keeps", "memory", "peak", "file", "flat, ms"]
    rows = [
        [
            case.name,
            *case.cells,
            f"{case.curve.time_at(KEPT, 'single') * 1e3:.3f}",
            f"{case.build_seconds:.1f}",
        ]
        for case in built
    ]
    print(f"CPU: {paths.cpu_name()}. Sizes are ratios to the flat index's.\n")
    print(report.table([*heading, f"keeping {KEPT:.0%}, ms", "build, s"], rows))


if __name__ == "__main__":
    main()
