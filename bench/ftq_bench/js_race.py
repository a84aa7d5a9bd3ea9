"""Race the package for JavaScript, in Node, against a plain loop there and against native sse4."""

import gzip
import subprocess
import sys
from pathlib import Path

import ftq
import numpy as np

from . import data, definitions, paths, report
from .meters import seconds

ROWS, QUERIES, ENCODED, LOOPED = 100_000, 100, 10_000, 4


def main() -> None:
    package = Path(sys.argv[1])
    rows, like, _ = definitions.embeddings(definitions.ROWS)
    x, queries = rows[:ROWS], like[:QUERIES]
    np.concatenate([x, queries]).tofile(file := data.CACHE / "js-rows.f32")
    ftq.set_isa("sse4")
    index = ftq.Index(ftq.Quantizer(x.shape[1], 4, center=ftq.center(x)))
    index.add(x)
    command = ["node", Path(__file__).parents[1] / "js/race.mjs", package, file, x.shape[1], ROWS]
    with subprocess.Popen(
        list(map(str, command)), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as node:

        def in_node(job: str) -> float:
            assert node.stdin and node.stdout
            print(job, file=node.stdin, flush=True)
            return float(node.stdout.readline())

        turns = [
            [
                in_node("encode") / ENCODED,
                seconds(lambda: index.quantizer.encode(x[:ENCODED], threads=1)) / ENCODED,
                in_node("search") / QUERIES,
                seconds(lambda: [index.search(q, 10, threads=1) for q in queries]) / QUERIES,
                in_node("loop") / LOOPED,
            ]
            for _ in range(15)
        ]
    encode, native_encode, search, native_search, loop = 1e6 * np.median(turns, axis=0)
    lines = [
        [name, f"{theirs:.2f}", f"{ours:.2f}", f"{theirs / ours:.2f}"]
        for name, theirs, ours in (
            ("A search: a plain loop in JavaScript", loop, search),
            ("A search: native sse4", native_search, search),
            ("Encoding a row: native sse4", native_encode, encode),
        )
    ]
    print(f"\n{ROWS:,} definitions at 4 bits, on {paths.cpu_name()}.\n")
    print(report.table(["Against", "its µs", "our µs in Node", "its time / ours"], lines))
    files = [*package.glob("*js"), package / "engine.wasm"]
    size = sum(len(gzip.compress(file.read_bytes())) for file in files)
    print(f"The module, gzipped: {size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
