"""Collections, against plain Python on synthetic rows."""

import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import ftq
import numpy as np
import pytest
from conftest import ROOT, normal
from sqlite_support import connect, distances, needs_extension

pytestmark = needs_extension
ODD = """it's "odd".$[0]\\; DROP TABLE collection_documents --"""
X = normal(600, 24).astype("f4")
IDS = [f"{ODD} {i}" for i in range(600)]
VALUES = [1, 1.0, 2.5, "1", "b", True, False, None, [1, "b"], {"a": 1}, ODD]
FIELDS = [{"n": i, "doc": i // 10, ODD: VALUES[i % 11]} if i % 7 else {"n": i} for i in range(600)]


def is_number(value):
    return type(value) in (int, float)


@pytest.fixture(scope="module", params=["plain", "indexed"])
def filled(request):
    collection = ftq.Collection(":memory:", 24)
    collection.upsert(IDS[:300], X[:300], [{"n": -1, ODD: "b"}] * 300)
    for field in ("n", ODD) if request.param == "indexed" else ():
        collection.create_index(field)
    collection.upsert(IDS, X, FIELDS)
    return collection


@pytest.mark.parametrize(
    ("where", "passes"),
    [
        (None, lambda n, v: True),
        ({ODD: 1}, lambda n, v: is_number(v) and v == 1),
        ({ODD: True}, lambda n, v: v is True),
        ({ODD: None}, lambda n, v: v is None),
        ({ODD: ODD}, lambda n, v: v == ODD),
        ({ODD: {"$gt": 1}}, lambda n, v: v == 2.5),
        ({ODD: {"$lte": "b"}}, lambda n, v: v in ("1", "b")),
        ({ODD: {"$in": ["1", False]}}, lambda n, v: v == "1" or v is False),
        ({ODD: {"$ne": "b"}}, lambda n, v: v != "b"),
        ({ODD: {"$has": "b"}}, lambda n, v: v == [1, "b"]),
        ({ODD: {"$contains": '"odd"'}}, lambda n, v: v == ODD),
        ({ODD: {"$exists": False}}, lambda n, v: n % 7 == 0),
        ({"n": {"$gte": np.int64(5), "$lt": 9}}, lambda n, v: 5 <= n < 9),
        ({"n": {"$in": []}}, lambda n, v: False),
        ({"$or": [{"n": n} for n in range(0, 30, 2)]}, lambda n, v: n < 30 and n % 2 == 0),
        ({"$and": [{"n": {"$lt": 50}}, {"$not": {ODD: "b"}}]}, lambda n, v: n < 50 and v != "b"),
    ],
)
def test_a_filter_applies_before_the_top_k(filled, where, passes):
    allowed = [i for i, fields in enumerate(FIELDS) if passes(i, fields.get(ODD, ...))]
    exact = distances(X, X[0] + X[1])
    expected = sorted(allowed, key=lambda i: exact[i])[:10]
    hits = filled.search(X[0] + X[1], 10, where)
    assert [(hit.id, hit.metadata) for hit in hits] == [(IDS[i], FIELDS[i]) for i in expected]
    assert [hit.distance for hit in hits] == pytest.approx(exact[expected], abs=1e-5)
    assert [found.id for found in filled.get(IDS, where)] == [IDS[i] for i in allowed]


def test_a_filter_may_have_more_terms_than_sqlite_nests():
    notes = ftq.Collection(":memory:", 24)
    notes.upsert(["a", "b"], X[:2], [{"n": 1}, {"n": 1100}])
    assert [
        hit.id for hit in notes.search(X[0], 2, {"$or": [{"n": n} for n in range(2, 1200)]})
    ] == ["b"]


@pytest.mark.parametrize(("k", "below"), [(5, 600), (100, 600), (5, 25)])
def test_group_by_gives_the_best_of_each_group(filled, k, below):
    best = {}
    for i in np.argsort(distances(X[:below], X[3])):
        best.setdefault(FIELDS[i].get("doc", IDS[i]), IDS[i])
    hits = filled.search(X[3], k, {"n": {"$lt": below}}, group_by="doc")
    assert [hit.id for hit in hits] == list(best.values())[:k]


def test_changes_last_and_a_failed_one_changes_nothing(tmp_path):
    with ftq.Collection(tmp_path / "a.db", dim=24, metric="l2") as notes:
        notes.upsert(["a", "b", "c"], X[:3], [{"x": 1}, None, {"x": 1}], ["text", None, ""])
        broken = np.vstack([X[5], X[6] * np.nan])
        for error, arguments in [
            ("finite", (["a", "d"], broken)),
            ("'d' is repeated", (["d", "d"], X[:2])),
            ("shape", (["d"], X[0, :5])),
            ("must be text", ([1], X[0])),
            ("an entry for each", (["d"], X[0], [{}, {}])),
            ("JSON", (["d"], X[0], [{"x": object()}])),
        ]:
            with pytest.raises((TypeError, ValueError), match=error):
                notes.upsert(*arguments)
        assert notes.delete(["b", "c", "unknown"], where={"x": 1}) == 1
        notes.save(tmp_path / "b.db")
    with pytest.raises(ValueError, match="closed"):
        len(notes)
    for name in ("a.db", "b.db"):
        with ftq.Collection(tmp_path / name) as notes:
            assert (len(notes), notes.dim, notes.metric) == (2, 24, "l2")
            (found,) = notes.get(["c", "a"])
            assert (found.id, found.metadata, found.text) == ("a", {"x": 1}, "text")
            assert np.array_equal(found.vector, X[0])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.db", "b.db"]


def test_a_wrong_file_or_filter_is_named(tmp_path, filled):
    with pytest.raises(ValueError, match="give dim"):
        ftq.Collection(tmp_path / "a.db")
    ftq.Collection(tmp_path / "a.db", 24).close()
    with pytest.raises(ValueError, match="dim is 8"):
        ftq.Collection(tmp_path / "a.db", 8)
    connect(tmp_path / "a.db").execute("UPDATE collection_settings SET version = 2")
    with pytest.raises(ValueError, match="version 2"):
        ftq.Collection(tmp_path / "a.db")
    for where in (
        {"n": {"$regex": "a"}},
        {"$nor": []},
        {"n": {"$in": "ab"}},
        {"n": [1]},
        {"n": {"$gt": None}},
    ):
        with pytest.raises((TypeError, ValueError), match=r"\$"):
            filled.search(X[0], 1, where)


def test_threads_and_processes_share_a_file(tmp_path):
    script = """import sys, ftq
with ftq.Collection(sys.argv[1], 2) as notes:
    for i in range(30): notes.upsert([f"{sys.argv[2]} {i}"], [[1, i]])"""
    others = [
        subprocess.Popen([sys.executable, "-c", script, tmp_path / "a.db", name]) for name in "ab"
    ]
    with ftq.Collection(tmp_path / "a.db", 2) as notes, ThreadPoolExecutor(4) as pool:

        def add_and_find(i):
            notes.upsert([str(i)], [[-1, i]], [{"i": i}])
            return notes.search([1, 0], 5, {"i": i})[0].id

        assert list(pool.map(add_and_find, range(30))) == list(map(str, range(30)))
        assert [other.wait() for other in others] == [0, 0]
        assert len(notes) == 90


def test_the_golden_collection_opens_whole(tmp_path):
    stored = np.load(ROOT / "tests/golden/collection-v1/rows.npz")["x"]
    path = shutil.copy(ROOT / "tests/golden/collection-v1/notes.sqlite", tmp_path)
    with ftq.Collection(path) as notes:
        assert (len(notes), notes.dim, notes.metric) == (20, 8, "l2")
        for i, document in enumerate(notes.get([f"note {i}" for i in range(20)])):
            assert (document.metadata, document.text) == ({"n": i, "odd": i % 2 == 1}, f"text {i}")
            assert (document.vector == stored[i]).all()
        assert notes.search(stored[3], 1, where={"odd": True, "n": {"$lt": 9}})[0].id == "note 3"
