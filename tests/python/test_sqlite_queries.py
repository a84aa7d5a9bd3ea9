"""Searches inside joins, subqueries and CTEs, against a model in plain SQL."""

from concurrent.futures import ThreadPoolExecutor

import ftq.sqlite
import numpy as np
import pytest
from conftest import normal, topical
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

X, QUERY = topical(400, 48)[0], topical(1, 48, seed=1)[0][0]

# Each pair is a search, and the plain SQL that means the same.
SEARCH = "SELECT rowid AS r, distance FROM v WHERE embedding MATCH :q"
MODEL = "SELECT r, distance FROM exact WHERE :q NOT NULL"
ODD = "IN (SELECT id FROM d WHERE id % 2)"
SEARCHES = {
    "k": (f"{SEARCH} AND k = 9", f"{MODEL} ORDER BY distance LIMIT 9"),
    "LIMIT": (f"{SEARCH} ORDER BY distance LIMIT 9", f"{MODEL} ORDER BY distance LIMIT 9"),
    "a list": (f"{SEARCH} AND k = 9 AND rowid {ODD}", f"{MODEL} AND r {ODD} ORDER BY 2 LIMIT 9"),
    "a range": (f"{SEARCH} AND k = 9 AND rowid > :n", f"{MODEL} AND r > :n ORDER BY 2 LIMIT 9"),
    "one row": (f"{SEARCH} AND k = 9 AND rowid IN (:n)", f"{MODEL} AND r = :n"),
    "a distance": (f"{SEARCH} AND distance < 0.7", f"{MODEL} AND distance < 0.7"),
}
USES = [
    "SELECT id, {d} FROM near JOIN d ON r = id",
    "SELECT id, {d} FROM d JOIN near ON r = id WHERE tag = 1",
    "SELECT id, {d} FROM d CROSS JOIN near ON r = id",
    "SELECT id, {d} FROM d LEFT JOIN near ON r = id",
    "SELECT id, {d} FROM d LEFT JOIN near ON r = id + 1 WHERE r IS NULL OR tag",
    "SELECT r, tag FROM near LEFT JOIN d ON r = id",
    "SELECT id, {d} FROM d JOIN near ON r BETWEEN id AND id + 1",
    "SELECT id, r FROM d JOIN near ON distance > id / 400.0 WHERE tag = 0",
    "SELECT a.r, b.r FROM near a CROSS JOIN near b ON a.r = b.r",
    "SELECT id FROM d WHERE EXISTS (SELECT 1 FROM near WHERE r = id)",
    "SELECT id FROM d WHERE NOT EXISTS (SELECT 1 FROM near WHERE r = id)",
    "SELECT id FROM d WHERE id IN (SELECT r FROM near)",
    "SELECT id, (SELECT {d} FROM near WHERE r = id) FROM d",
    "SELECT tag, count(*) FROM d JOIN near ON r = id GROUP BY tag",
    "SELECT r FROM near WHERE r IN (SELECT id FROM d WHERE tag = 0) OR r IN (SELECT 2 * id FROM d)",
    "SELECT r FROM near WHERE r < 100 OR r > 200",
    "SELECT r FROM near UNION SELECT id FROM d WHERE id < 3",
]


def prepared(path, driver):
    db = fill(connect(path, driver), X, "bits=8")
    db.execute("CREATE TABLE d(id INTEGER PRIMARY KEY, tag)")
    db.execute("INSERT INTO d SELECT rowid, rowid % 3 FROM v WHERE rowid % 7")
    db.execute("CREATE TABLE exact(r INTEGER PRIMARY KEY, distance)")
    db.executemany("INSERT INTO exact VALUES (?, ?)", enumerate(distances(X, QUERY).tolist()))
    return db


def compare_all(db, pair):
    values = {"q": QUERY.tobytes(), "n": 201}
    for use in USES:
        statement = f"SELECT * FROM ({use.format(d='round(distance, 3)')}) WHERE :n"
        ours, plain = (db.execute(f"WITH near AS ({own}) {statement}", values) for own in pair)
        assert sorted(ours, key=repr) == sorted(plain, key=repr), use


@each_driver
@pytest.mark.parametrize("pair", SEARCHES.values(), ids=SEARCHES)
@pytest.mark.parametrize("analyzed", [False, True])
def test_a_search_means_the_same_wherever_it_stands(driver, pair, analyzed):
    db = prepared(":memory:", driver)
    if analyzed:
        db.execute("ANALYZE")
    compare_all(db, pair)


@each_driver
def test_a_pool_may_use_connections_on_any_thread(tmp_path, driver):
    prepared(tmp_path / "db", driver).close()
    connections = [connect(tmp_path / "db", driver) for _ in SEARCHES]
    with ThreadPoolExecutor(4) as pool:
        for _ in range(2):
            list(pool.map(compare_all, connections, SEARCHES.values()))
            connections.reverse()


@each_driver
def test_a_joined_search_sees_changes(driver):
    db = prepared(":memory:", driver)
    sql = "SELECT id FROM d CROSS JOIN v ON v.rowid = id WHERE embedding MATCH ? AND k = 1"
    rows(db, "UPDATE v SET embedding = ? WHERE rowid = 1", QUERY)
    assert column(db, sql, QUERY) == [1]
    db.execute("UPDATE OR REPLACE v SET rowid = 2 WHERE rowid = 1")
    assert column(db, sql, QUERY) == [2]


@pytest.mark.parametrize("options", ["bits=1", "metric=l2", "metric=ip", "keep=none", "bits=8"])
def test_a_search_without_k_yields_every_row_in_order(options):
    x = normal(30, 64).repeat(40, axis=0) + 0.05 * normal(1200, 64, seed=1)
    db = fill(connect(), x, options)
    for query in x[::150]:
        found = rows(db, "SELECT distance, rowid FROM v WHERE embedding MATCH ? ORDER BY 1", query)
        assert sorted(row for _, row in found) == list(range(len(x)))
        assert np.all(np.diff([distance for distance, _ in found]) >= 0)


def test_a_vector_that_underflows_float16_is_refused():
    db = fill(connect(), np.float32([[1e-5, 2e-5], [0, 0], [1, 1e-20]]), "keep=float16")
    with pytest.raises(ERRORS, match="too small for keep=float16"):
        db.execute("INSERT INTO v VALUES ('[1e-8, 4e-8]')")


@pytest.mark.parametrize("locked", ["rowids", "codes", "vectors", "log"])
def test_a_write_that_meets_a_lock_has_written_nothing(tmp_path, locked):
    fill(connect(tmp_path / "db"), normal(10, 384)).close()
    writer, reader = (connect(f"file:{tmp_path}/db?cache=shared", "sqlite3") for _ in range(2))
    reader.execute("BEGIN")
    rows(reader, f"SELECT count(*) FROM v_{locked}")
    writer.execute("BEGIN")
    for sql in (
        "INSERT INTO v(rowid, embedding) VALUES (10, ?)",
        "DELETE FROM v WHERE rowid = 3 AND ? NOT NULL",
    ):
        with pytest.raises(ERRORS, match="locked"):
            rows(writer, sql, normal(384))
    reader.close()
    writer.execute("COMMIT")
    rows(writer, "INSERT INTO v(rowid, embedding) VALUES (10, ?)", normal(384))
    db = connect(tmp_path / "db")
    assert column(db, "PRAGMA integrity_check") == ["ok"]
    assert column(db, "SELECT rowid FROM v") == list(range(11))


def test_an_asynchronous_connection_is_told_what_to_await():
    class Connection:
        async def enable_load_extension(self, on):
            raise AssertionError

    with pytest.raises(TypeError, match="await"):
        ftq.sqlite.load(Connection())
