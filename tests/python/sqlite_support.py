"""Connections to the newest SQLite through apsw, and to the system's through sqlite3."""

import _sqlite3
import ctypes
import sqlite3
from pathlib import Path

import apsw
import ftq.sqlite
import numpy as np
import pytest

ERRORS = (apsw.Error, sqlite3.Error)
needs_extension = pytest.mark.skipif(
    not list(Path(ftq._native.__file__).parent.glob("ftq0.*")),
    reason="ftq was built without the headers of SQLite 3.38",
)
each_driver = pytest.mark.parametrize("driver", ["apsw", "sqlite3"])


def connect(path=":memory:", driver="apsw"):
    if driver == "apsw":
        db = apsw.Connection(str(path), flags=apsw.SQLITE_OPEN_URI | 6)  # read, write and create
        ftq.sqlite.load(db)
        return db
    # This way needs no enable_load_extension, which some Pythons lack.
    system = ctypes.CDLL(getattr(_sqlite3, "__file__", None))
    entry = ctypes.CDLL(ftq.sqlite.path()).sqlite3_ftq_init
    system.sqlite3_auto_extension(entry)
    try:
        return sqlite3.connect(path, isolation_level=None, uri=True, check_same_thread=False)
    finally:
        system.sqlite3_cancel_auto_extension(entry)


def rows(db, sql, *values):
    return list(db.execute(sql, [v.tobytes() if type(v) is np.ndarray else v for v in values]))


def column(db, sql, *values):
    return [row[0] for row in rows(db, sql, *values)]


def fill(db, x, options="", name="v", first=0):
    db.execute(f"CREATE VIRTUAL TABLE {name} USING ftq(dim={x.shape[1]}{options and ','}{options})")
    db.execute("BEGIN")
    db.executemany(
        f"INSERT INTO {name}(rowid, embedding) VALUES (?, ?)",
        enumerate(map(np.ndarray.tobytes, x), first),
    )
    db.execute("COMMIT")
    return db


def distances(x, query, metric="cosine"):
    x, query = np.float64(x), np.float64(query)
    if metric == "l2":
        return np.linalg.norm(x - query, axis=1)
    products = x @ query
    if metric == "ip":
        return -products
    return 1 - products / np.linalg.norm(x, axis=1) / np.linalg.norm(query)
