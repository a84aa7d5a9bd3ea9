"""Race a clustered index against its peers at 4 bits, on one thread: recall against speed."""

import argparse
import math
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import ModuleType

import ftq
import numpy as np
from threadpoolctl import threadpool_limits

from . import data, paths, report, words
from .contestants import K, missing, peer
from .data import Floats, Ids
from .race import load_peers, seconds

BITS = 4
RECALLS = (0.90, 0.92)
ROUNDS = 5
SINGLE_QUERIES = 100  # in each round

# Of queries and an effort: lists to probe, or the breadth of a graph search.
Search = Callable[[Floats, int], Ids]


def lists_for(x: Floats) -> int:
    return 1 << round(math.log2(max(1, min(4 * len(x) ** 0.5, len(x) / 128))))


def build_ftq(x: Floats) -> Search:
    index = ftq.Index(ftq.Quantizer(x.shape[1], BITS, center=ftq.center(x, threads=1)))
    index.add(x, threads=1)
    index.cluster(progress=False, threads=1)
    return lambda q, probes: index.search(q, K, probes=probes, threads=1)[1]


def build_rabitqlib_lists(rabitqlib: ModuleType, x: Floats) -> Search:
    index = rabitqlib.IvfIndex(x.shape[1], lists_for(x), nbits=BITS, metric="ip", seed=0)
    index.add(x, num_threads=1, fast_quantization=True)
    return lambda q, probes: index.search(q, K, nprobe=probes, num_threads=1)[0]


def build_rabitqlib_graph(rabitqlib: ModuleType, x: Floats) -> Search:
    index = rabitqlib.HnswIndex(x.shape[1], nbits=BITS, metric="ip", seed=0)
    index.add(x, num_threads=1, fast_quantization=True)
    return lambda q, breadth: index.search(q, K, ef_search=K + breadth, num_threads=1)[0]


def build_faiss_lists(faiss: ModuleType, x: Floats) -> Search:
    faiss.omp_set_num_threads(1)
    description = f"HR,IVF{max(1, lists_for(x) // 2)},RaBitQfs{BITS}"
    index = faiss.index_factory(x.shape[1], description, faiss.METRIC_INNER_PRODUCT)
    index.train(x[:: max(1, len(x) // 100_000)])
    index.add(x)

    def search(queries: Floats, probes: int) -> Ids:
        faiss.extract_index_ivf(index).nprobe = probes
        return np.asarray(index.search(queries, K)[1])

    return search


def builders(only: str, graph: bool) -> Iterator[tuple[str, Callable[[Floats], Search]]]:
    yield "ftq", build_ftq
    peers = {"rabitqlib IVF": build_rabitqlib_lists, "FAISS IVF RaBitQfs": build_faiss_lists}
    for name, build in (
        peers | ({"rabitqlib HNSW": build_rabitqlib_graph} if graph else {})
    ).items():
        if any(part in name for part in only.split(",")) and (
            module := peer(name.split()[0].lower())
        ):
            yield name, partial(build, module)


@dataclass
class Point:
    """One effort's recall, and its seconds for each query."""

    effort: int
    recall: float
    single: list[float] = field(default_factory=list)
    batch: list[float] = field(default_factory=list)


@dataclass
class Curve:
    name: str
    build_seconds: float
    search: Search
    points: list[Point] = field(default_factory=list)

    def climb(self, queries: Floats, truth: Ids, goal: float) -> None:
        """Efforts that grow by √2, until the recall is past the goal, or stays put."""
        for effort in sorted({round(2 ** (step / 2)) for step in range(2, 22)}):
            self.points.append(Point(effort, data.recall(self.search(queries, effort), truth)))
            latest = [point.recall for point in self.points[-3:]]
            if latest[-1] > goal + 0.01 or latest.count(latest[-1]) == 3:
                break

    def take_turn(self, queries: Floats, turn: int) -> None:
        own = np.roll(queries, turn * SINGLE_QUERIES, axis=0)[:SINGLE_QUERIES]
        for point in self.points:
            each = [seconds(partial(self.search, query[None], point.effort)) for query in own]
            point.single.append(statistics.fmean(each))
            point.batch.append(seconds(partial(self.search, queries, point.effort)) / len(queries))

    def times(self, measure: str) -> list[float]:
        return [statistics.median(getattr(point, measure)) for point in self.points]

    def time_at(self, recall: float, measure: str) -> float:
        """Between the efforts on either side; NaN if it is out of reach."""
        recalls = np.maximum.accumulate([point.recall for point in self.points])
        return float(np.exp(np.interp(recall, recalls, np.log(self.times(measure)), right=np.nan)))


def table(curves: list[Curve]) -> str:
    """Each time is followed by its ratio to that of ftq, the first curve."""
    columns = [(recall, measure) for measure in ("single", "batch") for recall in RECALLS]

    def cells(curve: Curve) -> Iterator[str]:
        yield f"{curve.build_seconds:.1f} ({curve.build_seconds / curves[0].build_seconds:.1f}×)"
        for column in columns:
            own, ours = curve.time_at(*column), curves[0].time_at(*column)
            yield "not reached" if np.isnan(own) else f"{own * 1e3:.3f} ({own / ours:.1f}×)"

    heading = [
        f"{'one query' if m == 'single' else m} at {recall:.2f}, ms" for recall, m in columns
    ]
    return report.table(["", "build, s", *heading], [[c.name, *cells(c)] for c in curves])


def plot(dataset: data.Dataset, curves: list[Curve], path: Path) -> None:
    rows, dim = dataset.rows.shape
    figure, panels = report.new_figure(
        f"{dataset.name}: {rows:,} rows, d = {dim}, {BITS} bits, one thread", 2
    )
    for panel, measure, how in zip(
        panels, ("single", "batch"), ("one at a time", "in a batch"), strict=True
    ):
        for curve in curves:
            speeds = 1 / np.array(curve.times(measure))
            panel.semilogy([point.recall for point in curve.points], speeds, ".-", label=curve.name)
        panel.set(xlabel="Recall@10", ylabel=f"queries a second, {how}", xlim=(0.8, None))
    panels[0].legend()
    report.save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser("./run race --million", description=__doc__)
    parser.add_argument("--million", action="store_true", help=argparse.SUPPRESS)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--data", type=Path, help="a .npy file; by default, embedded dictionaries")
    source.add_argument("--dim", type=int, help="synthetic rows of this dimension instead")
    parser.add_argument("--rows", type=int, default=1_000_000, help="at most (default: 1000000)")
    parser.add_argument("--graph", action="store_true", help="also HNSW, which is slow to build")
    parser.add_argument("--only", default="", help="peers whose names contain one of these: A,B")
    parser.add_argument(
        "--output", type=Path, default=Path("build/million"), help="gets .md and .png"
    )
    options = parser.parse_args()
    if options.rows < K:
        parser.error(f"--rows must be at least {K}")
    if options.dim:
        dataset = data.embedding_like(options.rows, options.dim, 500)
    else:
        dataset = data.load(options.data or words.path(), options.rows)
    truth = data.true_neighbors(dataset, K)

    load_peers()
    curves = []
    with threadpool_limits(1):
        for name, build in builders(options.only, options.graph):
            print(name, file=sys.stderr)
            start = time.perf_counter()
            search = build(dataset.rows)
            curves.append(Curve(name, time.perf_counter() - start, search))
            curves[-1].climb(dataset.queries, truth, max(RECALLS))
        for turn in range(ROUNDS):
            for curve in curves:
                curve.take_turn(dataset.queries, turn)
    sections = [
        f"Data: {dataset.name}, {len(dataset.rows)} rows. CPU: {paths.cpu_name()}.\n",
        table(curves),
        *(f"Did not run: {name} ({reason})\n" for name, reason in missing.items()),
    ]
    print(text := "\n".join(sections))
    plot(dataset, curves, Path(f"{options.output}.png"))
    Path(f"{options.output}.md").write_text(text)


if __name__ == "__main__":
    main()
