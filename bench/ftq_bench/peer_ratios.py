"""The rows of `./run bench ratios` that need a peer or a fit, on one thread.

The data is synthetic, unless a row names the definitions.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Literal

import ftq
import numpy as np
from threadpoolctl import threadpool_limits

from . import data, definitions, race, report
from .contestants import K, contestants, missing, peer
from .meters import seconds

FAST_PEERS = "Binary,RaBitQfs,PQ,turbovec,rabitqlib"
OPQ_ROUNDS = 4
RECALL_NOISE = 0.02


def row(name: str, theirs: float, ours: float) -> list[str]:
    return [name, f"{theirs * 1e9:.1f}", f"{ours * 1e9:.1f}", f"{theirs / ours:.2f}"]


def search_rows(dataset: data.Dataset, bits: int, measures: dict[str, str]) -> list[list[str]]:
    """Against the fastest peer of about the same bytes, and the fastest of about our recall."""
    truth = data.true_neighbors(dataset, K)
    starters = contestants(dataset.rows.shape[1], bits)
    ours, *others = race.race(dataset, truth, starters, FAST_PEERS, search_only=True)
    peers = [entry for entry in others if not entry.contestant.ours]
    equals = [entry for entry in peers if entry.recall > ours.recall - RECALL_NOISE]
    rows = []
    for (measure, label), among in product(measures.items(), filter(None, (peers, equals))):
        best = min(among, key=lambda entry: entry.median(measure))
        theirs = f"{best.contestant.family} (recall {best.recall:.3f})"
        name = f"{label}: {theirs} / ftq ({ours.recall:.3f})"
        line = row(name, *(e.median(measure) / len(dataset.rows) for e in (best, ours)))
        if line not in rows:
            rows.append(line)
    return rows


def fitted_rows(dataset: data.Dataset) -> list[list[str]]:
    """At 1 bit. The times of a search include the projection of its queries."""
    x, queries = dataset.rows, dataset.queries
    fitted = ftq.Quantizer.fit(x[:20_000], 1, progress=False)
    indexes = [ftq.Index(q) for q in (ftq.Quantizer(x.shape[1], center=ftq.center(x)), fitted)]
    for index in indexes:
        index.add(x)
    dense = np.random.default_rng(0).standard_normal((x.shape[1],) * 2, np.float32)

    def contest(name: str, count: int, *calls: Callable[[], object]) -> list[str]:
        theirs, ours = np.median([list(map(seconds, calls)) for _ in range(15)], axis=0)
        return row(name, theirs / count, ours / count)

    def searches(name: str, groups: list[data.Floats]) -> list[str]:
        def run(index: ftq.Index) -> object:
            return [index.search(group, K, threads=1) for group in groups]

        count = len(x) * sum(map(len, groups))
        return contest(f"{name}: plain / fitted", count, *(partial(run, i) for i in indexes))

    encode = partial(fitted.encode, x[:2048], threads=1)
    return [
        contest(
            "dense OpenBLAS / encode fitted", 2048, partial(np.matmul, x[:2048], dense), encode
        ),
        searches("1-bit search, one query", np.split(queries[:20], 20)),
        searches("1-bit search, batch", [queries]),
    ]


def one_bit_rows(dataset: data.Dataset) -> list[list[str]]:
    truth = data.true_neighbors(dataset, K)
    starters = contestants(dataset.rows.shape[1], 1)
    ours, *others = race.race(dataset, truth, starters, "RaBitQfs", search_only=True)
    return [
        row(
            f"1 bit, {label}: {entry.contestant.family} / ftq",
            *(e.median(measure) / len(dataset.rows) for e in (entry, ours)),
        )
        for entry in others
        for measure, label in (("single", "one query"), ("batch", "batch"))
        if not entry.contestant.ours
    ]


def list_rows() -> list[list[str]]:
    """On the real definitions at 8 bits. An entry's time is what 60 more probes add."""
    x, queries, _ = definitions.embeddings(definitions.ROWS)
    index = ftq.Index(ftq.Quantizer(x.shape[1], 8, center=ftq.center(x)))
    index.add(x)
    flat = ftq.Index.from_bytes(index.to_bytes())
    index.cluster(progress=False)

    def each(some: ftq.Index, count: int, k: int, probes: int | None = None) -> float:
        search = partial(some.search, k=k, probes=probes, threads=1)
        return seconds(lambda: list(map(search, queries[:count]))) / count

    works = (index, 300, 10, 20), (index, 300, 100, 20), (index, 300, 10, 80), (flat, 20, 10)
    few, deep, wide, full = np.median([[each(*work) for work in works] for _ in range(15)], axis=0)
    entry = (wide - few) / (60 * 2 * len(x) / index.clusters)
    return [
        row("definitions, 8 bits, 20 probes: k 100 / k 10", deep, few),
        row("the same: an entry of a list / a row of a flat scan", entry, full / len(x)),
    ]


def trellis_rows(bits: int) -> list[list[str]]:
    """On a third of the definitions. Attention has 8,192 synthetic tokens, of 32 and 8 heads."""
    x, queries, _ = definitions.embeddings(definitions.ROWS)
    x = x[:100_000]
    tokens = np.random.default_rng(0).standard_normal((32, 8192, 128), np.float32)

    def works(codec: Literal["nearest", "trellis"]) -> dict[str, Callable[[], object]]:
        q = ftq.Quantizer(x.shape[1], bits, center=ftq.center(x), codec=codec)
        codes, flat, lists, graph = q.encode(x), ftq.Index(q), ftq.Index(q), ftq.Index(q)
        for index, rows in ((flat, codes), (lists, codes), (graph, codes[:20_000])):
            index.add_codes(rows)
        lists.cluster(progress=False)
        graph.build_graph(progress=False)
        head = ftq.Quantizer(128, bits, codec=codec)
        kv = ftq.kv_encode(tokens[:8], head)

        def each(index: ftq.Index, count: int) -> object:
            return [index.search(one, K, probes=20, ef=64, threads=1) for one in queries[:count]]

        return {
            "encoding a batch": lambda: q.encode(x[:2000], threads=1),
            "encoding one token": lambda: ftq.kv_encode(tokens[:8, :1], head, threads=1),
            "flat index, one query": lambda: each(flat, 20),
            "flat index, batch": lambda: flat.search(queries[:64], K, threads=1),
            "lists": lambda: each(lists, 200),
            "graph": lambda: each(graph, 200),
            "own codes, one query": lambda: q.search(queries[0], codes, K, threads=1),
            "own codes, batch": lambda: q.search(queries[:32], codes, K, threads=1),
            "attention": lambda: ftq.attention(tokens[:, 0], kv, kv, head, head, threads=1),
        }

    both = works("trellis"), works("nearest")
    rows = []
    for name in both[0]:
        # Each runs twice in a row, so that the second finds its own data in the cache.
        times = [[seconds(own[name]) for own in both for _ in range(2)][1::2] for _ in range(11)]
        rows.append(row(f"{bits} bits, {name}: trellis / nearest", *np.median(times, axis=0)))
    return rows


def training_rows(sample: data.Floats) -> list[list[str]]:
    """At 1 bit. OPQ's 50 rounds take half an hour, so it stops early and the ratio is a floor."""
    if not (faiss := peer("faiss")):
        return []
    faiss.omp_set_num_threads(1)
    opq = faiss.OPQMatrix(sample.shape[1], sample.shape[1] // 8)
    opq.niter = OPQ_ROUNDS
    fit = partial(ftq.Quantizer.fit, sample, 1, progress=False, threads=1)
    before, theirs, after = map(seconds, (fit, partial(opq.train, sample), fit))
    name = f"training on {len(sample):,} rows: {OPQ_ROUNDS} of OPQ's rounds / a whole fit"
    return [row(name, theirs / len(sample), (before + after) / 2 / len(sample))]


def main() -> None:
    race.load_peers()
    dataset = data.gaussian(100_000, 1536, race.BATCH)
    rows = []
    with threadpool_limits(1):
        for power in range(8, 15) if peer("fht_cpu") else ():
            ours, theirs = race.transform_times(2**power)
            rows.append(row(f"transform of {2**power}: FFHT / ftq", theirs, ours))
        rows += search_rows(dataset, 0, {"single": "Hamming, one query", "batch": "Hamming, batch"})
        for bits in (2, 4):
            rows += search_rows(dataset, bits, {"single": f"Gaussian rows, {bits} bits, one query"})
        dataset = data.embedding_like(100_000, 1536, race.BATCH)
        rows += one_bit_rows(dataset) + list_rows()
        rows += [line for bits in (1, 2, 4, 6) for line in trellis_rows(bits)]
        rows += fitted_rows(dataset) + training_rows(dataset.rows[:20_000])
    print(f"\nAgainst peers. ISA: {ftq.isa()}.\n")
    print(report.table(["A / B", "A, ns", "B, ns", "ratio"], rows))
    for name, reason in missing.items():
        print(f"Did not run: {name} ({reason})")


if __name__ == "__main__":
    main()
