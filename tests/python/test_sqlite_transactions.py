"""The extension under transactions, other connections, kills and churn."""

import random
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import normal
from sqlite_support import (
    ERRORS,
    column,
    connect,
    distances,
    each_driver,
    fill,
    needs_extension,
    rows,
)

pytestmark = needs_extension
DIM = 40


def assert_like_the_model(db, query):
    """`model` is a plain table that should hold the same rows as `v`."""
    expected = rows(db, "SELECT rowid, embedding FROM model ORDER BY rowid")
    assert rows(db, "SELECT rowid, embedding FROM v") == expected
    x = np.frombuffer(b"".join(vector for _, vector in expected), "f4").reshape(-1, DIM)
    nearest = [expected[i][0] for i in np.argsort(distances(x, query, "l2"), stable=True)[:3]]
    assert column(db, "SELECT rowid FROM v WHERE embedding MATCH ? AND k = 3", query) == nearest


def create(path, driver="apsw", journal="wal", count=0):
    db = connect(path, driver)
    rows(db, f"PRAGMA journal_mode = {journal}")
    db.execute("PRAGMA synchronous = OFF")
    fill(db, normal(count, DIM), "metric=l2, bits=8")
    db.execute(
        "CREATE TABLE model(id INTEGER PRIMARY KEY,"
        f" embedding CHECK (length(embedding) = {4 * DIM}))"
    )
    db.execute("INSERT INTO model SELECT rowid, embedding FROM v")
    return db


CHANGES = [
    "INSERT INTO {t}(rowid, embedding) VALUES ({a}, {x})",
    "INSERT INTO {t}(embedding) VALUES ({x}), ({y})",
    "INSERT INTO {t}(rowid, embedding) VALUES ({a}, {x}), ({b}, {y})",
    "INSERT INTO {t}(rowid, embedding) VALUES ({a}, {x}), ({b}, x'00')",
    "INSERT OR FAIL INTO {t}(rowid, embedding) VALUES ({a}, {x}), ({b}, {y})",
    "INSERT OR IGNORE INTO {t}(rowid, embedding) VALUES ({a}, {x}), ({b}, {y})",
    "INSERT OR REPLACE INTO {t}(rowid, embedding) VALUES ({a}, {x}), ({b}, {y})",
    "UPDATE {t} SET embedding = {x} WHERE rowid = {a}",
    "UPDATE {t} SET rowid = {b} WHERE rowid = {a}",
    "UPDATE OR REPLACE {t} SET rowid = {b}, embedding = {x} WHERE rowid = {a}",
    "DELETE FROM {t} WHERE rowid IN ({a}, {b})",
    "DELETE FROM {t} WHERE rowid BETWEEN {a} AND {a} + 3",
]
CONTROLS = ["BEGIN", "COMMIT", "ROLLBACK", "SAVEPOINT s", "RELEASE s", "ROLLBACK TO s"]


def fails(db, sql):
    try:
        db.execute(sql)
    except ERRORS:
        return True
    return False


@pytest.mark.parametrize(("journal", "count"), [("wal", 300), ("delete", 0)])
@each_driver
def test_random_statements_match_a_plain_table(tmp_path, driver, journal, count):
    draw = random.Random(count)
    writer = create(tmp_path / "db", driver, journal, count)
    other = connect(tmp_path / "db", driver)
    other.execute("PRAGMA synchronous = OFF")
    for step in range(1200):
        x, y, query = normal(3, DIM, seed=step + 1) + step // 400  # the centre drifts
        if draw.random() < 0.3:
            fails(writer, draw.choice(CONTROLS))
        elif not writer.in_transaction and draw.random() < 0.2:
            writer, other = other, writer
            if draw.random() < 0.1:
                writer.execute("VACUUM")
        else:
            values = {"a": draw.randrange(-50, 350), "b": draw.randrange(-50, 350)}
            values |= {"x": f"x'{x.tobytes().hex()}'", "y": f"x'{y.tobytes().hex()}'"}
            change = draw.choice(CHANGES)
            outcomes = {fails(writer, change.format(t=t, **values)) for t in ("v", "model")}
            assert len(outcomes) == 1, change
        for db in (writer, other):
            if draw.random() < 0.3:
                # A stale cache would miss a row that has just been written, or keep an old one.
                assert_like_the_model(db, draw.choice([x, y, query]))
    assert column(writer, "PRAGMA integrity_check") == ["ok"]


def test_a_rollback_and_another_write_do_not_fool_the_cache():
    db = fill(connect(), normal(100, DIM), "keep=none, metric=l2")
    first, second = normal(2, DIM, seed=1)
    search = "SELECT rowid FROM v WHERE embedding MATCH ? AND k = 1"
    rows(db, search, first)
    for rowid, vector in ((5, first), (6, second)):
        db.execute("BEGIN")
        rows(db, "UPDATE v SET embedding = ? WHERE rowid = ?", vector, rowid)
        assert column(db, search, vector) == [rowid]
        assert (column(db, search, first) == [5]) == (rowid == 5)
        db.execute("ROLLBACK")


def test_a_reader_keeps_its_snapshot(tmp_path):
    writer, reader = create(tmp_path / "db", count=100), connect(tmp_path / "db")
    query = normal(DIM, seed=1)
    reader.execute("BEGIN")
    assert_like_the_model(reader, query)
    writer.execute("DELETE FROM v WHERE rowid > 9; DELETE FROM model WHERE rowid > 9")
    assert column(reader, "SELECT count(*) FROM v") == [100]
    assert_like_the_model(reader, query)
    reader.execute("COMMIT")
    assert column(reader, "SELECT count(*) FROM v") == [10]
    assert_like_the_model(reader, query)


def test_backups_and_read_only_files(tmp_path):
    source, query = create(tmp_path / "db", journal="delete", count=100), normal(DIM, seed=1)
    rows(source, "VACUUM INTO ?", str(tmp_path / "copy"))
    reader = connect(f"file:{tmp_path}/copy?mode=ro")
    assert_like_the_model(reader, query)
    with pytest.raises(ERRORS, match="readonly"):
        reader.execute("DELETE FROM v")
    target = create(":memory:", count=99)
    assert_like_the_model(target, query)
    with target.backup("main", source, "main") as backup:
        backup.step()
    assert column(target, "SELECT count(*) FROM v") == [100]
    assert_like_the_model(target, normal(100, DIM)[99])


def test_a_full_database_loses_nothing(tmp_path):
    db = create(tmp_path / "db", count=100)
    rows(db, f"PRAGMA max_page_count = {column(db, 'PRAGMA page_count')[0] + 30}")
    with pytest.raises(ERRORS, match="full"):
        for x in normal(2000, DIM, seed=1):
            db.execute("BEGIN")
            rows(db, "INSERT INTO v VALUES (?)", x)
            rows(db, "INSERT INTO model(embedding) VALUES (?)", x)
            db.execute("COMMIT")
    fails(db, "ROLLBACK")
    assert_like_the_model(db, x)
    assert column(db, "PRAGMA integrity_check") == ["ok"]


def test_deleted_rows_give_their_space_back(tmp_path):
    x = normal(4000, 128)
    db = fill(connect(tmp_path / "db"), x)
    db.execute("PRAGMA synchronous = OFF")
    full = (tmp_path / "db").stat().st_size
    for turn in range(3):
        db.execute(f"DELETE FROM v WHERE rowid % 2 = {turn % 2}")
        db.execute(
            "INSERT INTO v SELECT embedding FROM v UNION ALL SELECT embedding FROM v LIMIT 2000"
        )
    assert (tmp_path / "db").stat().st_size < 1.1 * full
    db.execute("DELETE FROM v WHERE rowid % 10 > 0; VACUUM")
    assert (tmp_path / "db").stat().st_size < 0.15 * full


WRITER = """
import sys
import numpy as np
from sqlite_support import connect
db = connect(sys.argv[1])
db.set_busy_timeout(10000)
db.execute("PRAGMA cache_size = 5")  # so that unfinished transactions reach the file
random = np.random.default_rng(int(sys.argv[2]))
print(flush=True)
while True:
    db.execute("BEGIN IMMEDIATE")
    for rowid in random.integers(2000, size=30).tolist():
        vector = random.standard_normal(40, np.float32)
        for table in ("v", "model"):
            db.execute(f"REPLACE INTO {table}(rowid, embedding) VALUES (?, ?)", (rowid, vector))
            db.execute(f"DELETE FROM {table} WHERE rowid = ?", (rowid // 2,))
    db.execute("COMMIT")
"""


@pytest.mark.parametrize("journal", ["wal", "delete"])
@pytest.mark.slow
def test_a_killed_writer_leaves_the_last_commit(tmp_path, journal):
    db = create(tmp_path / "db", journal=journal, count=200)
    for turn in range(4):
        command = [sys.executable, "-c", WRITER, tmp_path / "db", str(turn)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parent) as writer:
            assert writer.stdout.readline()
            time.sleep(0.1 + 0.013 * turn)
            writer.kill()
        assert_like_the_model(db, normal(DIM, seed=turn))
        assert column(db, "PRAGMA integrity_check") == ["ok"]
    assert column(db, "SELECT max(rowid) FROM v")[0] > 200
