"""Race ftq against its peers, on one thread: encoding, search, bytes and recall."""

import argparse
import statistics
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import ftq
import numpy as np
from matplotlib.ticker import LogLocator
from threadpoolctl import threadpool_limits

from . import data, paths, report, words
from .contestants import (
    Built,
    Contestant,
    K,
    Queries,
    contestants,
    fitted_contestants,
    missing,
    peer,
)
from .meters import seconds

BATCH = 256
ROUNDS = 7
# A slow contestant answers fewer queries, so that a batch takes about this many seconds, and it is
# not built again if it took longer than that.
PATIENCE = 8.0
OUR_STYLES = {
    "ftq": "o-",
    "ftq, no centre": "o--",
    "ftq, avx2": ".:",
    "ftq, fitted": "*-",
    "ftq, trellis": "d-",
}


@dataclass
class Entry:
    """One contestant's index, and its times in seconds for each row or query."""

    contestant: Contestant
    built: Built
    queries: Queries
    recall: float
    encode: list[float]
    single: list[float] = field(default_factory=list)
    batch: list[float] = field(default_factory=list)

    def median(self, measure: str) -> float:
        return float(statistics.median(getattr(self, measure)))

    def take_turn(self, turn: int) -> None:
        """The first query takes the caches back from the other contestants."""
        picks = (4 * turn + np.arange(4)) % len(self.queries)
        self.single += [
            seconds(partial(self.built.search, self.queries[i : i + 1])) for i in picks
        ][1:]
        batch = self.queries[:BATCH]
        if sum(self.batch) * len(batch) < PATIENCE:
            self.batch.append(seconds(partial(self.built.search, batch)) / len(batch))


def enter(contestant: Contestant, dataset: data.Dataset, truth: data.Ids) -> Entry:
    start = time.perf_counter()
    built = contestant.build(dataset.rows)
    encode = (time.perf_counter() - start) / len(dataset.rows)
    queries = built.prepare(dataset.queries)
    each = seconds(partial(built.search, queries[:4])) / 4
    queries = queries[: max(16, int(PATIENCE / each))]
    return Entry(contestant, built, queries, data.recall(built.search(queries), truth), [encode])


def race(
    dataset: data.Dataset,
    truth: data.Ids,
    starters: Iterable[Contestant],
    only: str,
    search_only: bool = False,
) -> list[Entry]:
    """With `search_only`, nothing is built twice, and ftq's variants and padded peers stay out."""
    entries = []
    for contestant in starters:
        if not contestant.ours and not any(name in contestant.family for name in only.split(",")):
            continue
        if search_only and (
            contestant.family.startswith("ftq, ") or contestant.family.endswith(", HR")
        ):
            continue
        print(f"{contestant.bits or 'Hamming'}: {contestant.family}", file=sys.stderr)
        try:
            entries.append(enter(contestant, dataset, truth))
        except (RuntimeError, ValueError) as error:
            if contestant.ours:
                raise
            missing[contestant.family] = str(error).splitlines()[0]
    for turn in range(ROUNDS):
        for entry in entries:
            entry.take_turn(turn)
            if not search_only and turn < 2 and entry.encode[0] * len(dataset.rows) < PATIENCE / 2:
                entry.encode.append(
                    seconds(partial(entry.contestant.build, dataset.rows)) / len(dataset.rows)
                )
    return entries


def width_table(entries: list[Entry], queries: int) -> str:
    """Each time is followed by its ratio to that of ftq, the first entry."""

    def cell(entry: Entry, measure: str, unit: float) -> str:
        own = entry.median(measure)
        return f"{own / unit:.3g} ({own / entries[0].median(measure):.1f}×)"

    bits = entries[0].contestant.bits
    fitted = ", trained" if "fitted" in entries[0].contestant.family else ""
    heading = [f"{bits:g}-bit{fitted}" if bits else "Hamming", "bytes", "Recall@10"]
    rows = [
        [
            entry.contestant.family,
            f"{entry.built.bytes_per_row:g}",
            f"{entry.recall:.3f}"
            + (f" ({len(entry.queries)} queries)" if len(entry.queries) < queries else ""),
            cell(entry, "encode", 1e-6) if bits else "",
            cell(entry, "single", 1e-3),
            cell(entry, "batch", 1e-3),
        ]
        for entry in entries
    ]
    return report.table([*heading, "encode, µs/row", "one query, ms", "batch, ms/query"], rows)


def transform_times(length: int) -> tuple[float, float]:
    """Ours and FFHT's, in place on rows that start on a cache line, with 256 KiB of them or one."""
    ffht = peer("fht_cpu")
    assert ffht is not None
    count = max(1, 65536 // length)
    memory = np.zeros(count * length + 16, np.float32)
    x = memory[-memory.ctypes.data % 64 // 4 :][: count * length].reshape(count, length)
    calls = [partial(ftq.fwht, x, out=x, threads=1), partial(ffht.fht, x, num_threads=1)]
    ours, theirs = (
        np.median([[seconds(call) for call in calls] for _ in range(101)], axis=0) / count
    )
    return ours, theirs


def transform_table() -> str:
    if peer("fht_cpu") is None:
        return ""
    rows = []
    for length in (2**power for power in range(6, 21)):
        ours, theirs = transform_times(length)
        rows.append([length, f"{ours * 1e9:.0f}", f"{theirs * 1e9:.0f}", f"{theirs / ours:.2f}"])
    return report.table(["transform length", "ftq, ns", "fht-cpu, ns", "ratio"], rows)


def load_peers() -> None:
    """Before threads are limited, so that the limit reaches their BLAS."""
    for name in ("faiss", "turbovec", "rabitqlib", "scann"):
        peer(name)


def plot(dataset: data.Dataset, entries: list[Entry], path: Path) -> None:
    rows, dim = dataset.rows.shape
    figure, (by_bytes, by_speed) = report.new_figure(
        f"{dataset.name}: {rows:,} rows, d = {dim}, one thread", 2
    )
    scored = [entry for entry in entries if entry.contestant.bits > 0]
    for number, family in enumerate(dict.fromkeys(entry.contestant.family for entry in scored)):
        own = [entry for entry in scored if entry.contestant.family == family]
        recalls = [entry.recall for entry in own]
        if own[0].contestant.ours:
            style, color = OUR_STYLES[family], "black"
        else:
            style, color = "s^vD<>PX*"[number % 9] + "-", f"C{number % 10}"
        by_bytes.plot(
            [entry.built.bytes_per_row for entry in own],
            recalls,
            style,
            color=color,
            lw=1,
            label=family,
        )
        by_speed.semilogx(
            [1 / entry.median("batch") for entry in own], recalls, style, color=color, lw=1
        )
    by_bytes.set(xlabel="bytes for each row", ylabel="Recall@10")
    by_speed.set(xlabel="queries a second, in a batch", ylabel="Recall@10")
    by_speed.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    by_speed.xaxis.set_major_formatter("{x:,.0f}")
    by_speed.minorticks_off()
    figure.legend(loc="outside right center", fontsize="small")
    report.save(figure, path)


def chosen_rows(options: argparse.Namespace) -> data.Dataset:
    if options.data:
        return data.load(options.data, options.rows)
    if options.words:
        return data.Dataset("the words", *words.embeddings(min(options.rows, words.ROWS)))
    make = data.gaussian if options.gaussian else data.embedding_like
    return make(options.rows, options.dim, BATCH)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="See also: --million, --growth")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--data", type=Path, help="a .npy file; without it, embedding-like rows")
    source.add_argument("--gaussian", action="store_true", help="Gaussian rows instead")
    source.add_argument("--words", action="store_true", help="real embeddings instead, of d = 256")
    parser.add_argument("--rows", type=int, default=100_000, help="at most (default: 100000)")
    parser.add_argument("--dim", type=int, default=1536, help="of synthetic rows (default: 1536)")
    parser.add_argument("--fit", action="store_true", help="trained codes too; OPQ is slow")
    parser.add_argument("--only", default="", help="peers whose names contain one of these: A,B")
    parser.add_argument("--output", type=Path, default=Path("build/race"), help="gets .md and .png")
    options = parser.parse_args()
    if options.rows < K:
        parser.error(f"--rows must be at least {K}")
    dataset = chosen_rows(options)
    truth = data.true_neighbors(dataset, K)

    load_peers()
    with threadpool_limits(1):
        dim = dataset.rows.shape[1]
        fields = [contestants(dim, bits) for bits in (0, 1, 2, 4)]
        fields += [fitted_contestants(dim, b) for b in (0.5, 1, 2) if options.fit and dim * b >= 32]
        widths = [race(dataset, truth, starters, options.only) for starters in fields]
        sections = [
            f"Data: {dataset.name}, {len(dataset.rows)} rows. CPU: {paths.cpu_name()}.\n",
            report.table(["library", "path on this CPU"], paths.taken().items()),
            *(width_table(entries, len(dataset.queries)) for entries in widths),
            transform_table(),
            *(f"Did not run: {name} ({reason})\n" for name, reason in missing.items()),
        ]
    print(text := "\n".join(sections))
    plot(dataset, [entry for entries in widths for entry in entries], Path(f"{options.output}.png"))
    Path(f"{options.output}.md").write_text(text)


if __name__ == "__main__":
    main()
