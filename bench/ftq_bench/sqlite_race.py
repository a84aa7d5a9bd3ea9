"""Race the SQLite extension against sqlite-vec, through SQL and on one thread."""

import argparse
import importlib.util
import itertools
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

import apsw
import ftq.sqlite
import numpy as np

from . import data, definitions, paths, report
from .data import Floats
from .meters import memory, seconds

FOLDER = data.CACHE / "sqlite"
# A filter takes the place of {}.
SEARCH = "SELECT rowid FROM v WHERE embedding MATCH ?1 AND k = 10 {}"
ALLOWED = "rowid IN (SELECT id FROM allowed)"
FIRST_QUERY = """
import sys, time, apsw
start = time.perf_counter()
db = apsw.Connection(sys.argv[1])
db.enable_load_extension(True)
db.load_extension(sys.argv[2])
db.execute(sys.argv[3], (bytes.fromhex(sys.argv[4]),)).fetchall()
print(time.perf_counter() - start)
"""


@dataclass
class Entrant:
    name: str
    extension: str
    create: str
    filterable: str = SEARCH
    prepare: str = ""  # runs once the rows are in; an entrant that needs it cannot follow changes

    insert: str = "INSERT INTO v(rowid, embedding) VALUES (?1, ?2)"
    is_exact: bool = False

    @property
    def search(self) -> str:
        return self.filterable.format("")

    @property
    def path(self) -> Path:
        return FOLDER / f"{self.name}.db"

    def connect(self) -> apsw.Connection:
        db = apsw.Connection(str(self.path))
        db.enable_load_extension(True)
        db.load_extension(self.extension)
        db.execute("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL").fetchall()
        return db


def entrants(dim: int) -> Iterator[Entrant]:
    virtual = "CREATE VIRTUAL TABLE v USING "
    for keep in ("float32", "none"):
        yield Entrant(
            f"ftq, keep={keep}", ftq.sqlite.path(), f"{virtual}ftq(dim={dim},keep={keep})"
        )
    # The rows have length 1, so the peer may use L2, which is its fastest metric.
    peer = importlib.import_module("sqlite_vec").loadable_path()
    yield Entrant("sqlite-vec", peer, f"{virtual}vec0(embedding float[{dim}])", is_exact=True)
    # Its guide to binary quantization searches the signs for 8 k rows, and rescores those.
    yield Entrant(
        "sqlite-vec, bits and rescoring",
        peer,
        f"{virtual}vec0(embedding float[{dim}], signs bit[{dim}])",
        "WITH near AS MATERIALIZED (SELECT rowid, embedding FROM v "
        "WHERE signs MATCH vec_quantize_binary(?1) AND k = 80 {}) "
        "SELECT rowid FROM near ORDER BY vec_distance_L2(embedding, ?1) LIMIT 10",
        insert="INSERT INTO v(rowid, embedding, signs) VALUES (?1, ?2, vec_quantize_binary(?2))",
    )
    if (found := importlib.util.find_spec("sqlite_vector")) and found.origin:
        yield Entrant(
            "sqliteai-vector, 4-bit TurboQuant",
            str(Path(found.origin).parent / "binaries/vector"),
            "CREATE TABLE v(id INTEGER PRIMARY KEY, embedding BLOB)",
            "SELECT rowid FROM vector_quantize_scan('v', 'embedding', ?, 10)",
            f"SELECT vector_init('v', 'embedding', 'type=FLOAT32,dimension={dim},distance=DOT');"
            "SELECT vector_quantize('v', 'embedding', 'qtype=TURBO,qbits=4');"
            "SELECT vector_quantize_preload('v', 'embedding')",
        )


def answer(db: apsw.Connection, sql: str, query: Floats) -> list[object]:
    return [row[0] for row in db.execute(sql, (query.tobytes(),))]


def build(entrant: Entrant, db: apsw.Connection, x: Floats) -> None:
    with db:
        db.execute(entrant.create).executemany(
            entrant.insert, enumerate(map(np.ndarray.tobytes, x))
        )
    db.execute(entrant.prepare).fetchall()


def timers(
    entrant: Entrant, db: apsw.Connection, x: Floats
) -> dict[str, Callable[[Floats], float]]:
    """Each of these does one thing with a query, and returns the time that it took."""

    def usual(query: Floats, sql: str = entrant.search) -> float:
        return seconds(lambda: answer(db, sql, query))

    if entrant.prepare:
        return {"A query": usual}
    writer, rowids = entrant.connect(), itertools.count(len(x))

    def first(query: Floats) -> float:
        arguments = [str(entrant.path), entrant.extension, entrant.search, query.tobytes().hex()]
        return float(subprocess.check_output([sys.executable, "-c", FIRST_QUERY, *arguments]))

    def insert(query: Floats) -> float:
        return seconds(lambda: writer.execute(entrant.insert, (next(rowids), (-query).tobytes())))

    def after_commit(query: Floats) -> float:
        insert(query)
        return usual(query)

    def filtered(query: Floats) -> float:
        subquery = seconds(lambda: db.execute("SELECT 0 IN (SELECT +id FROM allowed)").fetchall())
        return usual(query, entrant.filterable.format(f"AND {ALLOWED}")) - subquery

    return {
        "A query": usual,
        "The first of a new process": first,
        "Just after another's commit": after_commit,
        "Allowing 1% of the rows, less the subquery": filtered,
        "Inserting one row a transaction": lambda query: median(insert(query) for _ in range(20)),
    }


def memory_of(entrant: Entrant, queries: Floats, count: int) -> str:
    """Returns a new connection's memory after its first query, and after many."""
    before, db = memory("RssAnon"), entrant.connect()
    answer(db, entrant.search, queries[0])
    first = memory("RssAnon") - before
    for i in range(count):  # most are filtered, only to be quick
        narrow = f" AND rowid IN (1, 2, {i % 50})" if i % 1000 else ""
        answer(db, entrant.search + narrow, queries[i % len(queries)])
    last = memory("RssAnon") - before
    return f"{first / 1e6:.1f} MB, and {last / 1e6:.1f} MB after {count:,} queries"


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run race", description=__doc__)
    parser.add_argument("--sqlite", action="store_true")
    parser.add_argument("--rows", type=int, default=definitions.ROWS)
    x, like, questions = definitions.embeddings(parser.parse_args().rows)
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    field = list(entrants(x.shape[1]))
    connections = [entrant.connect() for entrant in field]
    lines: dict[str, dict[str, str]] = {}

    def note(line: str, entrant: Entrant, figure: str) -> None:
        lines.setdefault(line, {})[entrant.name] = figure

    for entrant, db in zip(field, connections, strict=True):
        took = seconds(partial(build, entrant, db, x))
        note("Inserting in one transaction, µs a row", entrant, f"{1e6 * took / len(x):.1f}")
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        note("The file, bytes a row", entrant, f"{entrant.path.stat().st_size / len(x):.0f}")
        db.execute("CREATE TABLE allowed AS SELECT rowid AS id FROM v WHERE rowid % 100 = 0")
        for kind, queries in (("like the rows", like), ("questions", questions)):
            some = queries[: 20 if entrant.is_exact else 500]
            found = np.array([answer(db, entrant.search, query) for query in some])
            truth = data.true_neighbors(data.Dataset(kind, x, some), 10)
            note(f"Recall@10, {kind}", entrant, f"{data.recall(found, truth):.3f}")

    works = [timers(entrant, db, x) for entrant, db in zip(field, connections, strict=True)]
    for line in works[0]:
        times: dict[int, list[float]] = {i: [] for i, work in enumerate(works) if line in work}
        for turn in np.split(np.concatenate([like[:35], questions[:35]]), 14):
            for i, own in times.items():
                own += [works[i][line](query) for query in turn[: 1 if "new" in line else None]]
        for i, own in times.items():
            note(f"{line}, ms", field[i], f"{1e3 * median(own):.3g}")

    print(f"{len(x):,} definitions, on {paths.cpu_name()}, SQLite {apsw.sqlite_lib_version()}\n")
    names = [entrant.name for entrant in field]
    cells = ([line, *(own.get(name, "") for name in names)] for line, own in lines.items())
    print(report.table(["", *names], cells))
    print("A connection's memory:", memory_of(field[0], like, 1_000_000))
    shutil.rmtree(FOLDER)


if __name__ == "__main__":
    main()
