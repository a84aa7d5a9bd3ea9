"""Race ftq's indexes against their peers on one thread: the time to reach each recall."""

import argparse
import hashlib
import json
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from . import data, definitions, paths, report, words
from .contestants import missing
from .curves import ROUNDS, Curve, Search
from .data import Floats
from .indexes import Entrant, entrants
from .meters import memory
from .race import load_peers

RECALLS = (0.90, 0.95, 0.98)
DEPTHS = (10, 100)
MEASURES = {"single": "one query", "batch": "batch"}


class Rows(NamedTuple):
    name: str
    rows: Floats
    queries: dict[str, Floats]  # by their kind


@dataclass
class Built:
    entrant: Entrant
    searches: list[Search]
    seconds: float
    bytes_per_row: float
    is_cached: bool


def build(entrant: Entrant, x: Floats) -> Built:
    """A peer's index is kept under build/ with its build time, and reused on the same CPU."""
    peers = (Path(__file__).parents[1] / "peers.txt").read_text()
    about = (entrant.family, entrant.settings, x.shape, x[::997].tobytes(), paths.cpu_name(), peers)
    path = data.CACHE / hashlib.sha256(repr(about).encode()).hexdigest()[:16]
    timing = path.with_suffix(".json")
    is_cached = timing.exists() and not entrant.ours
    if not is_cached:
        print(f"Building {entrant.family}: {entrant.settings}", file=sys.stderr)
        start = time.process_time()
        index = entrant.build(x)
        seconds = time.process_time() - start
        data.CACHE.mkdir(parents=True, exist_ok=True)
        entrant.save(index, path)
        timing.write_text(json.dumps({"settings": entrant.settings, "seconds": seconds}))
        del index
    before = memory("VmRSS")
    index = entrant.load(path)
    size = (memory("VmRSS") - before) / len(x)
    seconds = json.loads(timing.read_text())["seconds"]
    return Built(entrant, entrant.searches(index), seconds, size, is_cached)


class Heat(NamedTuple):
    """The results of every index on one kind of query, at one k."""

    title: str
    field: list[Entrant]
    times: dict[tuple[str, float], list[float]]  # of each entrant, by measure and recall


def run_heat(title: str, built: list[Built], dataset: data.Dataset, k: int, rounds: int) -> Heat:
    print(title, file=sys.stderr)
    truth = data.true_neighbors(dataset, k)
    field = [[Curve(search, dataset.queries, k) for search in b.searches] for b in built]
    curves = [curve for own in field for curve in own]
    for curve in curves:
        curve.climb(truth, RECALLS)
    for turn in range(rounds):
        for curve in curves:
            curve.take_turn(turn)
    times = {
        (measure, recall): [min(curve.time_at(recall, measure) for curve in own) for own in field]
        for measure in MEASURES
        for recall in RECALLS
    }
    return Heat(title, [b.entrant for b in built], times)


def heat_table(heat: Heat) -> str:
    """Each time is in microseconds, followed by its ratio to the best of ftq's."""
    names = [f"{number}. {entrant.family}" for number, entrant in enumerate(heat.field, 1)]
    columns = {}
    for (measure, recall), times in heat.times.items():
        ours = min(t for t, entrant in zip(times, heat.field, strict=True) if entrant.ours)
        columns[f"{MEASURES[measure]} at {recall:.2f}"] = [
            "not reached" if np.isinf(t) else f"{t * 1e6:.0f} ({t / ours:.2f}×)" for t in times
        ]
    return report.table([heat.title, *columns], zip(names, *columns.values(), strict=True))


def build_table(title: str, built: list[Built]) -> str:
    rows = [
        [
            f"{i}. {b.entrant.family}: {b.entrant.settings}",
            f"{b.bytes_per_row:.0f}",
            f"{b.seconds:.0f}" + " (in an earlier run)" * b.is_cached,
        ]
        for i, b in enumerate(built, 1)
    ]
    return report.table([title, "bytes a row in memory", "one build, s"], rows)


def plot(heats: list[Heat], path: Path) -> None:
    """Draws the best of each family's settings, for one query at a time."""
    figure, panels = report.new_figure(f"One thread of {paths.cpu_name()}", len(heats))
    for panel, heat in zip(panels, heats, strict=True):
        times = np.array([heat.times["single", recall] for recall in RECALLS]).T
        families = np.array([entrant.family for entrant in heat.field])
        for family in dict.fromkeys(families):
            best = 1e6 * times[families == family].min(axis=0)
            panel.semilogy(RECALLS, best, "o-", label=family, lw=3 if "ftq" in family else 1.2)
        panel.set(xlabel="recall", ylabel="µs a query", xticks=RECALLS)
        panel.set_title(heat.title, fontsize="medium", parse_math=False)
    panels[0].legend()
    report.save(figure, path)


def chosen_rows(options: argparse.Namespace) -> Iterator[Rows]:
    if options.dim or options.data:
        own = (
            data.load(options.data, options.rows)
            if options.data
            else data.embedding_like(options.rows, options.dim, 500)
        )
        yield Rows(own.name, own.rows, {"like queries": own.queries})
        return
    if options.set != "words":
        rows, like, questions = definitions.embeddings(min(options.rows, definitions.ROWS))
        yield Rows("definitions", rows, {"like queries": like, "questions": questions})
    if options.set != "definitions":
        rows, like = words.embeddings(min(options.rows, words.ROWS))
        yield Rows("words", rows, {"like queries": like})


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("./run race --million", description=__doc__)
    add = parser.add_argument
    add("--million", action="store_true", help=argparse.SUPPRESS)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--set", choices=["definitions", "words"], help="by default both")
    source.add_argument("--data", type=Path, help="a .npy file instead")
    source.add_argument("--dim", type=int, help="synthetic rows of this dimension instead")
    add("--rows", type=int, default=words.ROWS, help="at most; 30000 takes a few minutes")
    add("-k", type=int, nargs="+", default=DEPTHS, help="by default 10 and 100")
    add("--graph", action="store_true", help="also rabitqlib's HNSW, which is slow to build")
    add("--codec", choices=["nearest", "uniform"], default="nearest", help="of ftq's graph")
    add("--only", default="", help="peers whose names contain one of these: A,B")
    add("--rounds", type=int, default=ROUNDS, help="of timings; more give steadier medians")
    add("--output", type=Path, default=Path("build/million"), help="gets .md and .png")
    options = parser.parse_args()
    if options.rows < 10 * max(options.k):
        parser.error(f"--rows must be at least {10 * max(options.k)}")
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    return options


def main() -> None:
    options = parse()
    load_peers()
    sections, drawn = [f"CPU: {paths.cpu_name()}. Times are in µs a query.\n"], []
    for name, x, kinds in chosen_rows(options):
        with threadpool_limits(1):
            built = [
                build(entrant, x)
                for entrant in entrants(len(x), options.graph, options.codec)
                if entrant.ours or any(part in entrant.family for part in options.only.split(","))
            ]
            sections.append(build_table(f"{name}: {len(x):,} rows, d = {x.shape[1]}", built))
            for k in options.k:
                for kind, queries in kinds.items():
                    dataset = data.Dataset(name, x, queries)
                    heat = run_heat(f"{name}, {kind}, k = {k}", built, dataset, k, options.rounds)
                    sections.append(heat_table(heat))
                    drawn += [heat] if k == options.k[0] else []
        del built  # the peers' indexes take gigabytes
    sections += [f"Did not run: {name} ({reason})\n" for name, reason in missing.items()]
    print(text := "\n".join(sections))
    plot(drawn, Path(f"{options.output}.png"))
    Path(f"{options.output}.md").write_text(text)


if __name__ == "__main__":
    main()
