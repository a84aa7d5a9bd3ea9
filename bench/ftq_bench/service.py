"""What a service sees of an index that stays open and changes."""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import ftq
import numpy as np

from . import data, indexes, paths, report, words
from .curves import ROUNDS, Curve
from .data import Floats
from .meters import io_bytes, memory, seconds

BITS = 4
K = 10
Line = tuple[str, str]


def evict(path: Path) -> None:
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def written(index: ftq.Index, rows: Floats) -> int:
    """Adds and commits the rows, and returns the bytes that this wrote."""

    def so_far() -> int:
        """Linux counts a page when it changes, and cancels that if its file goes unwritten."""
        return io_bytes("write_bytes") - io_bytes("cancelled_write_bytes")

    before = so_far()
    index.add(rows)
    index.commit()
    return so_far() - before


@contextmanager
def beside(work: Callable[[], object]) -> Iterator[None]:
    """Repeats `work` on another thread meanwhile."""
    done = threading.Event()

    def repeat() -> None:
        while not done.is_set():
            work()

    (thread := threading.Thread(target=repeat)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


class Service:
    """The rows, clustered, in a committed file and in a saved one."""

    def __init__(self, rows: int, folder: Path) -> None:
        self.x, self.queries = words.embeddings(rows)
        self.folder = folder
        self.quantizer = ftq.Quantizer(self.x.shape[1], BITS, center=ftq.center(self.x))
        self.path, self.saved = folder / "committed.ftq", folder / "saved.ftq"
        with ftq.Index.open(self.path, self.quantizer, writable=True) as index:
            index.add(self.x)
            index.save(folder / "flat.ftq")
            self.cluster_seconds = seconds(partial(index.cluster, progress=False, threads=1))
            index.save(self.saved)

    def writer(self, path: Path | None = None) -> ftq.Index:
        # Linux caches one large write in pages of 2 MB, and then counts a whole page as written
        # whenever a byte of it changes.
        copy = self.folder / "copy.ftq"
        with (path or self.path).open("rb") as source, copy.open("wb") as out:
            shutil.copyfileobj(source, out, 1 << 16)
        os.sync()
        return ftq.Index.open(copy, writable=True)

    def new_rows(self, step: int, count: int) -> Floats:
        """Returns blends of rows, which are like the rows but no copies of them."""
        first = step * count % (len(self.x) - count)
        return data.normalized(self.x[first : first + count] + 0.3 * self.x[first + 1 :][:count])

    def opening(self) -> Iterator[Line]:
        def first_search(index: ftq.Index) -> ftq.Index:
            index.search(self.queries[0], K)
            return index

        times = [seconds(lambda: first_search(ftq.Index.open(self.path))) for _ in range(7)]
        yield "open and first search", f"{statistics.median(times) * 1e3:.1f} ms"
        before = memory("RssAnon")
        _index = first_search(ftq.Index.open(self.path))
        share = (memory("RssAnon") - before) / self.path.stat().st_size
        yield "private memory then", f"{share:.1%} of the file"

    def sizes(self) -> Iterator[Line]:
        def resident(path: Path) -> int:
            before = memory("VmRSS")
            _index = ftq.Index.load(path)
            return memory("VmRSS") - before

        ratio = resident(self.saved) / resident(self.folder / "flat.ftq")
        yield "memory, clustered / flat", f"{ratio:.2f}"

    def cold_query(self) -> Iterator[Line]:
        ratios, totals = [], []
        for query in self.queries[:21]:
            evict(self.path)
            start = io_bytes("read_bytes")
            with ftq.Index.open(self.path) as index:
                opened = io_bytes("read_bytes")
                index.search(query, K, probes=index.probes)
                # An entry is a row's signs, two floats and its number. Each row has two.
                entry = self.quantizer.rotated_dim // 8 + 12
                lists = index.probes * 2 * len(index) / index.clusters * entry
                ratios.append((io_bytes("read_bytes") - opened) / lists)
                totals.append(io_bytes("read_bytes") - start)
        yield (
            "read by a query after eviction",
            f"{statistics.median(ratios):.1f}× its lists at their mean size; "
            f"{statistics.median(totals) / 1e6:.1f} MB with the opening",
        )

    def commits(self) -> Iterator[Line]:
        with self.writer() as index:
            small = [written(index, self.new_rows(step, 100)) for step in range(101)]
        yield "written by a commit of 100 rows, median", f"{statistics.median(small) / 1e3:.0f} kB"
        with self.writer() as index:
            total = sum(written(index, self.new_rows(i, 1000)) for i in range(len(self.x) // 1000))
        ratio = total / (len(self.x) * (self.quantizer.code_size + 8))
        yield "written over a doubling, in commits of 1,000", f"{ratio:.1f}× the rows' own bytes"

    def graph_commits(self) -> Iterator[Line]:
        """It is a graph of the first 100,000 rows, at 8 bits."""
        x, path = self.x[:100_000], self.folder / "graph.ftq"
        quantizer = ftq.Quantizer(x.shape[1], 8, center=ftq.center(x))
        with ftq.Index.open(path, quantizer, writable=True) as index:
            index.add(x)
            index.build_graph(progress=False)
            index.commit()
        with self.writer(path) as index:
            total = sum(written(index, self.new_rows(step, 100)) for step in range(100))
        ratio = total / (10_000 * (quantizer.code_size + 8))
        yield "written as a graph grows by a tenth", f"{ratio:.1f}× the rows' own bytes"

    def graph_turnover(self) -> Iterator[Line]:
        """A graph of up to 20,000 rows has them replaced ten times over, and races a new one."""
        first, *turns = np.split(self.x[: 11 * min(20_000, len(self.x) // 11)], 11)
        quantizer = ftq.Quantizer(first.shape[1], 8, center=ftq.center(first))
        changed, fresh = ftq.Index(quantizer), ftq.Index(quantizer)
        for index, x in ((changed, first), (fresh, turns[-1])):
            index.add(x)
            index.build_graph(progress=False)
        random = np.random.default_rng(0)
        for x in turns:
            for ids in np.array_split(random.permutation(len(x)), 20):
                changed.add(x[ids], ids, replace=True)

        truth = data.true_neighbors(data.Dataset("words", turns[-1], self.queries), K)
        graphs = {"new": fresh, "as it is": changed}
        graphs["without removed rows"] = ftq.Index.from_bytes(changed.to_bytes())
        field = {
            name: [Curve(walk, self.queries, K) for walk in indexes.walks(index)]
            for name, index in graphs.items()
        }
        curves = [curve for own in field.values() for curve in own]
        for curve in curves:
            curve.climb(truth, np.arange(0.85, 0.99, 0.005).tolist())
        for turn in range(9 * ROUNDS):
            for curve in curves:
                curve.take_turn(turn)
        new = field.pop("new")
        for recall in (0.95, 0.98):
            allowed = min(curve.time_at(recall, "single") for curve in new)
            for name, own in field.items():
                kept = max(curve.recall_at(allowed, "single") for curve in own)
                yield f"a replaced graph {name}, in a new one's time for {recall}", f"{kept:.3f}"

    def latency(self) -> Iterator[Line]:
        def slowest(index: ftq.Index, work: Callable[[], object]) -> float:
            times, end = [], time.monotonic() + 1.3 * self.cluster_seconds
            with beside(work):
                while time.monotonic() < end:
                    for query in self.queries:
                        times.append(seconds(partial(index.search, query, K, probes=32, threads=1)))
            return float(np.quantile(times, 0.999))

        def write() -> None:
            for step in range(20):
                index.add(self.new_rows(step, 100), threads=1)
                index.commit()
            index.cluster(progress=False, threads=1)
            index.commit()

        with self.writer() as index:
            busy = slowest(index, partial(self.quantizer.encode, self.x[:20_000], threads=1))
            writing = slowest(index, write)
        yield (
            "a search's 99.9th percentile beside a writer",
            f"{writing * 1e6:.0f} µs, {writing / busy:.1f}× that beside a busy thread",
        )

    def slowest_add(self) -> Iterator[Line]:
        with self.writer() as index:
            index.auto_maintain = False
            index.add(self.new_rows(0, len(self.x) // 2 - 20_000))
            rows = self.new_rows(1, min(40_000, len(self.x) // 2))
            slowest = max(seconds(partial(index.add, row)) for row in rows)
        yield (
            "the slowest add of one row, without auto_maintain",
            f"{slowest * 1e3:.1f} ms, {slowest / self.cluster_seconds:.3%} of cluster()",
        )

    def ten_times_the_rows(self) -> Iterator[Line]:
        draw, path, rows = data.embedding_source(256), self.folder / "large.ftq", 10 * len(self.x)
        before, sizes = memory("RssAnon"), [0]

        def watch() -> None:
            sizes.append(memory("RssAnon", trim=False) - before)
            time.sleep(0.01)

        quantizer = ftq.Quantizer(256, BITS, center=ftq.center(draw(10_000)))
        with beside(watch), ftq.Index.open(path, quantizer, writable=True) as index:
            while len(index) < rows:
                index.add(draw(20_000))
            index.cluster(progress=False)
            index.commit()
            index.search(draw(100), K)
        yield (
            f"peak private memory for {rows:,} synthetic rows",
            f"{max(sizes) / 1e6:.0f} MB, {max(sizes) / path.stat().st_size:.0%} of the file",
        )


PARTS = [
    "opening",
    "sizes",
    "cold_query",
    "commits",
    "graph_commits",
    "graph_turnover",
    "latency",
    "slowest_add",
    "ten_times_the_rows",
]


def main() -> None:
    parser = argparse.ArgumentParser("./run bench service", description=__doc__)
    parser.add_argument("--rows", type=int, default=words.ROWS, help="from 100000 to 1000000")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    if not 100_000 <= options.rows <= words.ROWS:
        parser.error("--rows must be from 100000 to 1000000")
    lines: list[Line] = []
    data.CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=data.CACHE) as folder:
        service = Service(options.rows, Path(folder))
        for part in options.only:
            for line in getattr(service, part)():
                print(*line, sep=": ", file=sys.stderr)
                lines.append(line)
    print(f"CPU: {paths.cpu_name()}. {options.rows:,} word rows of {BITS} bits.\n")
    print(report.table(["", "measured"], lines))


if __name__ == "__main__":
    main()
