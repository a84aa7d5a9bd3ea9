"""The SQL of the extension: its searches, its changes and its errors."""

import json
import re
import shutil
import sys

import ftq.sqlite
import numpy as np
import pytest
from conftest import ROOT, normal, run, topical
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
X = topical(1500, 48)[0]
QUERY = topical(1, 48, seed=1)[0][0]
EXACT = distances(X, QUERY)
ORDER = np.argsort(EXACT).tolist()
NEAREST = "SELECT rowid FROM v WHERE embedding MATCH ?"


@pytest.fixture(params=["apsw", "sqlite3"])
def db(request):
    return fill(connect(driver=request.param), X, "bits=6")


@pytest.mark.parametrize("metric", ["cosine", "l2", "ip"])
@pytest.mark.parametrize("keep", ["float32", "float16", "none"])
def test_distances_are_those_of_the_metric(metric, keep):
    db = fill(connect(), X, f"metric={metric}, keep={keep}, bits=8", first=-700)
    found = rows(db, "SELECT rowid + 700, distance FROM v WHERE embedding MATCH ? AND k=10", QUERY)
    exact = distances(X.astype("f2") if keep == "float16" else X, QUERY, metric)
    ids, reported = map(list, zip(*found, strict=True))
    assert reported == sorted(reported)
    assert reported == pytest.approx(exact[ids], abs=0.03 if keep == "none" else 1e-5)
    assert len(set(ids) & set(np.argsort(exact)[:10])) >= (9 if keep == "none" else 10)


def test_vectors_come_back_as_they_were_stored():
    halves = np.arange(0x7C00, dtype="u2").view("f2").astype("f4")
    x = np.stack([halves[:-1], -(halves[:-1] + halves[1:]) / 2, normal(len(halves) - 1)])
    for keep, expected in (("float32", x), ("float16", x.astype("f2").astype("f4"))):
        stored = column(fill(connect(), x, f"keep={keep}"), "SELECT embedding FROM v")
        assert b"".join(stored) == expected.tobytes()
    (decoded,) = column(fill(connect(), X[:1], "keep=none, metric=ip, bits=8"), "SELECT * FROM v")
    assert np.frombuffer(decoded, "f4") == pytest.approx(X[0], abs=0.01)


def test_k_and_limit_agree(db):
    assert column(db, f"{NEAREST} AND k = 7", json.dumps(QUERY.tolist())) == ORDER[:7]
    assert column(db, f"{NEAREST} LIMIT 7", QUERY) == ORDER[:7]
    assert column(db, f"{NEAREST} ORDER BY distance LIMIT 70 OFFSET 30", QUERY) == ORDER[30:100]
    assert column(db, f"{NEAREST} AND k = 7 ORDER BY distance DESC", QUERY) == ORDER[6::-1]
    assert column(db, f"{NEAREST} AND k = 0", QUERY) == []
    assert column(db, f"{NEAREST} AND k = 16777216", QUERY) == ORDER
    assert sorted(column(db, NEAREST, QUERY)) == list(range(len(X)))


def test_limits_on_distance(db):
    near, far = ((EXACT[ORDER[i - 1]] + EXACT[ORDER[i]]) / 2 for i in (5, 90))
    assert column(db, f"{NEAREST} AND distance < ?", QUERY, far) == ORDER[:90]
    assert column(db, f"{NEAREST} AND distance <= ? AND k = 9", QUERY, near) == ORDER[:5]
    assert column(db, f"{NEAREST} AND distance > ? AND k = 9", QUERY, near) == ORDER[5:14]
    (third,) = column(db, "SELECT max(distance) FROM v WHERE embedding MATCH ? AND k = 3", QUERY)
    assert column(db, f"{NEAREST} AND distance < ?", QUERY, third) == ORDER[:2]
    assert column(db, f"{NEAREST} AND distance >= ? AND k = 1", QUERY, third) == ORDER[2:3]
    assert column(db, f"{NEAREST} AND distance < NULL", QUERY) == []


@pytest.mark.parametrize(
    "condition",
    [
        "rowid IN (SELECT id FROM documents WHERE id % 97 = 0)",
        "rowid IN (3, '4', 5.0, 6.5, NULL, 'x', -1, 99999)",
        "rowid IN (SELECT id FROM documents WHERE 0)",
        "rowid IN (SELECT 2 * id FROM documents) AND rowid IN (SELECT 3 * id FROM documents)",
        "rowid IN (7)",
        "rowid > 1400.5 AND rowid <= 1450",
        f"rowid != {ORDER[0]}",
    ],
)
def test_a_filter_on_the_rowid_comes_before_the_top_k(db, condition):
    db.execute("CREATE TABLE documents(id INTEGER PRIMARY KEY)")
    db.execute("INSERT INTO documents SELECT rowid FROM v")
    allowed = column(db, f"SELECT rowid FROM documents WHERE {condition} ORDER BY rowid")
    assert column(db, f"SELECT rowid FROM v WHERE {condition} ORDER BY rowid") == allowed
    expected = [row for row in ORDER if row in allowed][:10]
    assert column(db, f"{NEAREST} AND k = 10 AND {condition}", QUERY) == expected


@pytest.mark.parametrize("join", ["v JOIN d", "d JOIN v", "v CROSS JOIN d"])
def test_a_join_on_the_rowid_follows_the_search(db, join):
    db.execute("CREATE TABLE d(id INTEGER PRIMARY KEY)")
    db.execute("INSERT INTO d SELECT rowid FROM v WHERE rowid % 4 = 0")
    db.execute("ANALYZE")
    joined = f"SELECT id FROM {join} ON id = v.rowid WHERE embedding MATCH ?"
    kept = [row for row in ORDER if row % 4 == 0]
    assert column(db, f"{joined} AND k = 20 ORDER BY distance", QUERY) == [
        row for row in ORDER[:20] if row in kept
    ]
    assert column(db, f"{joined} ORDER BY distance LIMIT 20", QUERY) == kept[:20]


def test_each_row_of_a_join_has_its_own_search(db):
    found = rows(
        db,
        "SELECT q.rowid, n.rowid FROM v n JOIN v q"
        " WHERE q.rowid < 4 AND n.embedding MATCH q.embedding AND n.k = 3 ORDER BY 1, n.distance",
    )
    assert found == [(q, n) for q in range(4) for n in np.argsort(distances(X, X[q]))[:3]]


def test_a_streamed_search_equals_a_later_one():
    db = fill(connect(), topical(9000, 48)[0], "keep=none, bits=8", first=-4000)
    search = "SELECT rowid, distance FROM v WHERE embedding MATCH ? AND k = 25"
    assert rows(db, search, QUERY) == rows(db, search, QUERY)


def test_more_candidates_find_more():
    db = fill(connect(), X, "bits=1")
    assert column(db, f"{NEAREST} AND k = 30 AND candidates = 30", QUERY) != ORDER[:30]
    assert column(db, f"{NEAREST} AND k = 30 AND candidates = 1500", QUERY) == ORDER[:30]


def test_the_centre_follows_the_rows():
    def found(x, query):
        nearest = column(db, f"{NEAREST} AND k = 10 AND candidates = 20", query)
        return len(set(nearest) & set(np.argsort(distances(x, query, "l2"))[:10]))

    db = fill(connect(), X + 100, "metric=l2")
    assert found(X + 100, QUERY + 100) >= 9
    for _ in range(2):
        db.executemany("UPDATE v SET embedding = ?2 WHERE rowid = ?1", enumerate(X - 100))
    assert found(X - 100, QUERY - 100) >= 9


@each_driver
def test_rowids_and_conflicts(driver):
    db = fill(connect(driver=driver), X[:0], "keep=none")
    assert column(db, f"{NEAREST} AND k = 3", QUERY) == []
    rows(db, "INSERT INTO v VALUES (?), (?)", X[0], X[1])
    assert column(db, "SELECT last_insert_rowid()") == [2]
    for sql in ("INSERT INTO v(rowid, embedding) VALUES (1, ?)", "UPDATE v SET rowid = ? IS NULL"):
        with pytest.raises(ERRORS, match=r"UNIQUE constraint failed: v.rowid"):
            rows(db, sql, X[2])
    rows(db, "INSERT OR IGNORE INTO v(rowid, embedding) VALUES (1, ?1), (-2, ?1)", X[2])
    before = column(db, "SELECT embedding FROM v WHERE rowid = 1")
    rows(db, "UPDATE v SET rowid = ? WHERE rowid = 1", 2**63 - 1)
    rows(db, "UPDATE v SET rowid = ? WHERE rowid = 2", -(2**63))
    assert column(db, "SELECT last_insert_rowid()") == [-2]
    assert column(db, "SELECT embedding FROM v WHERE rowid > 0") == before
    assert [column(db, f"{NEAREST} AND k = 1", x)[0] for x in X[:3]] == [2**63 - 1, -(2**63), -2]
    with pytest.raises(ERRORS, match="no rowid is left"):
        rows(db, "INSERT INTO v VALUES (?)", X[0])


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (b"", "has 0 bytes, but 2 float32 values take 8"),
        (np.ones(2), "float64"),
        (np.float32([1, np.nan]), "element 1 of the vector is not a finite"),
        ("[1, 1e39]", "element 1 of the vector is not a finite"),
        ("[1, 2, 3]", "has 3 elements, but dim is 2"),
        ("[1, [2]]", "element 1 is not a number"),
        ('[1, "2"]', "element 1 is not a number"),
        ("[true, null]", "element 0 is not a number"),
        ('{"a": 1, "b": 2}', "not an array"),
        ("[1, 2", "JSON"),
        pytest.param(str([0] * 70000), "over 65536", id="long"),
        (5, "not a number"),
        (None, "not NULL"),
    ],
)
@each_driver
def test_a_bad_vector_is_named(driver, value, words):
    db = fill(connect(driver=driver), X[:1, :2])
    for sql in ("INSERT OR IGNORE INTO v VALUES (?)", "UPDATE v SET embedding = ?", NEAREST):
        with pytest.raises(ERRORS, match=words):
            rows(db, sql, value)
    assert column(db, "SELECT embedding FROM v") == [X[0, :2].tobytes()]


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("CREATE VIRTUAL TABLE w USING ftq", "dim is missing"),
        ("CREATE VIRTUAL TABLE w USING ftq(dim=65537)", "from 1 to 65536, not '65537'"),
        ("CREATE VIRTUAL TABLE w USING ftq(dim=4.5)", "dim must be an integer"),
        ("CREATE VIRTUAL TABLE w USING ftq(dim=4, bits=9)", "bits must be"),
        ("CREATE VIRTUAL TABLE w USING ftq(dim=4, dim=4)", "dim is given twice"),
        ("CREATE VIRTUAL TABLE w USING ftq(dim=4, metric=dot)", "one of ip, cosine, l2"),
        ("CREATE VIRTUAL TABLE w USING ftq(dim=4, size=1)", "unknown option 'size'"),
        ("CREATE VIRTUAL TABLE w USING ftq(embedding float[4])", "write name=value"),
        ("INSERT INTO v VALUES ('[1, 70000]')", "too large for keep=float16"),
        ("INSERT INTO v(embedding, k) VALUES ('[1, 2]', 3)", "cannot be written"),
        ("UPDATE v SET rowid = 'a'", "must be an integer"),
        ("SELECT * FROM v WHERE k = 3", "add: embedding MATCH"),
        ("SELECT * FROM v WHERE embedding MATCH '[1, 2]' AND k = -1", "k must be"),
        ("SELECT * FROM v WHERE embedding MATCH '[1, 2]' AND k = 16777217", "k must be"),
        (
            "SELECT * FROM v WHERE embedding MATCH '[1, 2]' AND embedding MATCH '[2, 1]'",
            "one MATCH",
        ),
    ],
)
def test_a_bad_statement_is_named(sql, words):
    db = fill(connect(), X[:1, :2], "Keep = 'FLOAT16'")
    with pytest.raises(ERRORS, match=words):
        rows(db, sql)


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM v_config",
        "UPDATE v_config SET version = 2",
        "UPDATE v_config SET quantizer = zeroblob(40)",
        "UPDATE v_config SET quantizer = (SELECT quantizer FROM other_config)",
        "DELETE FROM v_log",
        "UPDATE v_log SET count = -1",
        "UPDATE v_log SET count = 3000000000",
        "UPDATE v_log SET count = 5",
        "DELETE FROM v_codes",
        "UPDATE v_codes SET data = x'00'",
        "UPDATE v_codes SET data = 5",
        "UPDATE v_codes SET data = randomblob(length(data))",
        "UPDATE v_codes SET data = zeroblob(length(data))",
        "DELETE FROM v_vectors WHERE chunk = 1",
        "UPDATE v_vectors SET data = randomblob(length(data))",
        "DELETE FROM v_rowids WHERE id = 7",
        "UPDATE v_rowids SET slot = 1e15",
        "DROP TABLE v_rowids",
    ],
)
def test_damage_is_an_error_and_the_table_can_be_dropped(tmp_path, damage):
    db = fill(fill(connect(tmp_path / "db"), X[:200]), X[:1, :8], name="other")
    assert column(db, "PRAGMA integrity_check") == ["ok"]
    db.execute(damage)
    db = connect(tmp_path / "db")
    assert column(db, "PRAGMA integrity_check")[0].startswith("ftq: ")
    if "count = 5" not in damage:  # which hides the other rows from a search
        with pytest.raises(ERRORS, match=r"damaged|layout version 2|no such table"):
            rows(db, f"{NEAREST} AND k = 200", QUERY)
    db.execute("DROP TABLE v")
    assert column(db, "SELECT name FROM sqlite_schema WHERE name LIKE 'v%'") == []


@each_driver
def test_names_stay_names(driver):
    db = connect(driver=driver)
    db.execute("""ATTACH ':memory:' AS "a ""@log" """)
    first, second = '''"a ""@log"."b'; --@codes %s"''', '''"é ""@rowids("'''
    fill(db, X[:50], name=first)
    db.execute(f"ALTER TABLE {first} RENAME TO {second}")
    rows(db, f"INSERT INTO {second} VALUES (?)", QUERY)
    assert column(db, f"SELECT rowid FROM {second} WHERE embedding MATCH ? LIMIT 1", QUERY) == [50]
    db.execute(f"DROP TABLE {second}")
    assert column(db, 'SELECT name FROM "a ""@log".sqlite_schema') == []


def test_defensive_mode_guards_the_shadow_tables():
    db = connect()
    db.config(1010, 1)  # SQLITE_DBCONFIG_DEFENSIVE
    fill(db, X[:100]).execute("DELETE FROM v WHERE rowid < 50")
    with pytest.raises(ERRORS, match="may not be modified"):
        db.execute("DELETE FROM v_codes")
    db.execute("ALTER TABLE v RENAME TO w; DROP TABLE w")


@each_driver
def test_the_examples_of_the_docs(driver):
    db = connect(driver=driver)
    blocks = re.findall(r"^```sql\n(.*?)^```", (ROOT / "docs/sqlite.md").read_text(), re.M | re.S)
    assert len(blocks) == 5
    for block in blocks:
        *statements, comment = block.split(";")
        results = [column(db, statement) for statement in statements]
        assert comment.strip() == "-- gives " + ", ".join(map(str, results[-1]))


def test_the_example_program():
    printed = run(sys.executable, ROOT / "examples/sqlite_search.py").stdout
    assert re.findall(r"\d  (\w+)", printed) == ["kittens", "cats", "rivers", "kittens"]


def test_the_golden_database_opens_whole(tmp_path):
    db = connect(shutil.copy(ROOT / "tests/golden/v3/table.sqlite", tmp_path))
    assert column(db, "PRAGMA integrity_check") == ["ok"]
    expected = rows(db, "SELECT id, embedding FROM expected")
    assert len(expected) == 99
    assert rows(db, "SELECT rowid, embedding FROM v") == expected
    for rowid, vector in expected:
        assert column(db, f"{NEAREST} AND k = 1", vector) == [rowid]


def test_loading():
    both = [fill(connect(driver=driver), X[:5]) for driver in ("apsw", "sqlite3")]
    assert [column(db, f"{NEAREST} AND k = 1", X[3]) for db in both] == [[3], [3]]
    with pytest.raises(ERRORS, match="not authorized"):
        connect().execute("SELECT load_extension('x')")
    with pytest.raises(TypeError, match="not str"):
        ftq.sqlite.load("my.db")
    needed = re.findall(r"NEEDED +(\S+?)[-.]", run("objdump", "-p", ftq.sqlite.path()).stdout)
    assert set(needed) <= {"libc", "libm", "libdl", "libpthread", "ld"}
