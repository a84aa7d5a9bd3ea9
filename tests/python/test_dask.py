"""ftq.dask on a cluster of processes on loopback."""

import os
import shutil
import signal
import threading
import time

import dask
import dask.array as da
import ftq
import numpy as np
import pytest
from conftest import ROOT, normal
from distributed import Client, LocalCluster
from ftq.dask import ShardedIndex
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.slow
QUANTIZER = ftq.Quantizer(64, 4, metric="l2", seed=7)
X, QUERIES = normal(3000, 64), normal(20, 64, seed=1)


@pytest.fixture(scope="module")
def client():
    settings = {"threads_per_worker": 1, "dashboard_address": None, "memory_limit": "700MB"}
    with LocalCluster(n_workers=2, host="127.0.0.1", **settings) as cluster, Client(cluster) as own:
        yield own


@pytest.fixture
def both(client, tmp_path):
    whole = ftq.Index(QUANTIZER)
    whole.add(X)
    with ShardedIndex.build(tmp_path, QUANTIZER, da.from_array(X, chunks=(700, 32))) as sharded:
        yield sharded, whole


def assert_alike(sharded, whole, **options):
    assert len(sharded) == len(whole)
    assert_array_equal(
        *(own.search(QUERIES, 10, exhaustive=True, **options) for own in (sharded, whole))
    )


def test_it_answers_as_one_index_does_through_changes(both, tmp_path):
    sharded, whole = both
    other = ShardedIndex(tmp_path)
    assert_alike(*both)
    assert_alike(*both, allow=range(0, 3000, 7), deny=ftq.IdSet(range(1000)))
    assert sharded.search(X[5], 1)[1].tolist() == [5]
    for index in both:
        assert index.remove([*range(650, 1500), 10**6, 650]) == 850
        index.add(QUERIES[:3])
        index.add(QUERIES[3:6], [0, 2999, 5000], replace=True)
    assert_alike(other, whole)
    sharded.add(da.from_array(QUERIES[6:10], chunks=2), [1, 2, 7000, 7001], replace=True)
    whole.add(QUERIES[6:10], [1, 2, 7000, 7001], replace=True)
    other.add(QUERIES[10])
    whole.add(QUERIES[10])
    assert_alike(other, whole)
    assert_alike(*both)
    # The second of the five shards was emptied, and two were added.
    assert len(list(tmp_path.glob("*.ftq"))) == 6


def test_another_client_follows_replacements_without_refreshing(both, tmp_path):
    sharded, whole = both
    other = ShardedIndex(tmp_path)
    for x in (X[::-1], da.from_array(2 * X, chunks=(1500, 64))):
        sharded.add(x, range(3000), replace=True)
        whole.add(np.asarray(x), range(3000), replace=True)
        assert_alike(other, whole)
    assert sorted(os.listdir(tmp_path)) == ["shard-000005.ftq", "shard-000006.ftq", "shards.json"]
    assert (sharded.remove(range(3000)), len(other)) == (3000, 0)


def test_a_late_task_of_a_failed_add_harms_nothing(both, tmp_path):
    sharded, whole = both
    go, started = tmp_path / "go", tmp_path / "started"

    def late():
        started.touch()
        while not go.exists():
            time.sleep(0.01)
        return np.ones((5, 64), "f4")

    def unreadable():
        while not started.exists():
            time.sleep(0.01)
        raise OSError("cannot read the input")

    parts = [da.from_delayed(dask.delayed(make)(), (5, 64), "f4") for make in (late, unreadable)]
    with pytest.raises(OSError, match="cannot read"):
        sharded.add(da.concatenate(parts))
    go.touch()
    sharded.add(da.from_array(QUERIES))
    whole.add(QUERIES)
    assert_alike(*both)


def test_a_restart_of_the_cluster_is_survived(client, both):
    client.restart()
    both[0].refresh()
    assert_alike(*both)


@pytest.mark.parametrize("layout", ["clusters", "graph"])
def test_shards_take_a_layout(client, tmp_path, layout):
    rows = da.from_array(X, chunks=(1500, 64))
    sharded = ShardedIndex.build(tmp_path, QUANTIZER, rows, 2 * np.arange(3000), layout=layout)
    shard = ftq.Index.open(tmp_path / "shard-000001.ftq")
    assert (shard.clusters > 0, shard.degree > 0) == (layout == "clusters", layout == "graph")
    assert sharded.search(X[::300], 1)[1].ravel().tolist() == list(range(0, 6000, 600))


def test_bad_input_is_refused_and_changes_nothing(both, tmp_path):
    sharded, _ = both
    spoiled = np.vstack([X[:9], np.full((1, 64), np.nan)])
    for arguments, words in [
        ((X[:2], [7, 4000]), "7 is in the index already"),
        ((X[:2], [4000, 4000]), "repeated"),
        ((X[:2, :9],), "64"),
        ((da.from_array(spoiled, chunks=5),), "NaN|finite"),
        ((da.from_array(X)[da.from_array(X)[:, 0] > 0],), "unknown size"),
    ]:
        with pytest.raises(ValueError, match=words):
            sharded.add(*arguments)
    with pytest.raises(FileExistsError):
        ShardedIndex.build(tmp_path, QUANTIZER, X)
    with pytest.raises(FileNotFoundError):
        ShardedIndex(tmp_path / "absent")
    assert_alike(*both)
    catalog = (tmp_path / "shards.json").read_text()
    for damaged in (
        "[]",
        catalog[:-9],
        catalog.replace("shard-", "../"),
        catalog.replace(": 1}", ": 2}"),
    ):
        (tmp_path / "shards.json").write_text(damaged)
        with pytest.raises(ValueError, match="damaged"):
            ShardedIndex(tmp_path)
    sharded.close()
    with pytest.raises(ValueError, match="closed"):
        sharded.search(QUERIES, 1)


def test_a_released_folder_still_opens_and_grows(client, tmp_path):
    folder = shutil.copytree(ROOT / "tests/golden/shards-v1", tmp_path / "copy")
    stored, sharded = np.load(folder / "rows.npz"), ShardedIndex(folder)
    assert_array_equal(sharded.search(stored["x"], 3)[1], stored["ids"])
    sharded.add(stored["x"][11])
    assert (len(sharded), sharded.search(stored["x"][11], 1)[1]) == (12, 12)


def test_rows_larger_than_all_the_workers_are_built_in_parts(client, tmp_path):
    rows = da.ones((400_000, 1024), dtype="f4", chunks=(10_000, 1024)) + 1  # 1.6 GB
    assert len(ShardedIndex.build(tmp_path, ftq.Quantizer(1024, 1), rows)) == 400_000


def test_a_worker_that_is_killed_during_a_search_costs_no_result(client, both, tmp_path):
    sharded, whole = both
    stalled = tmp_path / "stalled"

    class Stalling:
        """Queries that hold up the first worker to read them, in the middle of its task."""

        def __array__(self, dtype=None, copy=None):
            try:
                stalled.symlink_to(str(os.getpid()))
                time.sleep(60)
            except FileExistsError:
                pass
            return np.frombuffer(queries, "f4").reshape(-1, 64)

    def kill():
        while not stalled.is_symlink():
            time.sleep(0.01)
        os.kill(int(os.readlink(stalled)), signal.SIGKILL)

    queries, before = QUERIES.astype("f4").tobytes(), set(client.run(os.getpid).values())
    threading.Thread(target=kill, daemon=True).start()
    found = sharded.search(Stalling(), 10, exhaustive=True)
    assert_array_equal(found, whole.search(QUERIES, 10, exhaustive=True))
    assert int(os.readlink(stalled)) in before - set(client.run(os.getpid).values())
    assert_alike(*both)
