"""The graph, and the defaults of it and of the lists, on synthetic rows."""

import itertools
import json
import struct

import ftq
import numpy as np
import pytest
from conftest import BUILD, run


def topical(seed, rows, topics=range(40), dim=48):
    centers = np.random.default_rng(0).standard_normal((200, dim))
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((rows, dim)) * 3 / np.sqrt(4 + np.arange(dim))
    return (centers[rng.choice(topics, rows)] + noise).astype("f4")


def linked(x, quantizer=None, degree=16):
    index = ftq.Index(quantizer or ftq.Quantizer(x.shape[1], 8, metric="l2"))
    index.add(x)
    index.build_graph(degree)
    return index


def kept(index, queries, k=10, *, allow=None, **options):
    """The share of an exhaustive search's ids that it finds, each with the same score."""
    scores, ids = index.search(queries, k, allow, **options)
    best_scores, best = index.search(queries, k, allow, exhaustive=True)
    query, ours, theirs = np.nonzero(ids[:, :, None] == best[:, None, :])
    assert np.array_equal(scores[query, ours], best_scores[query, theirs])
    return len(query) / best.size


QUERIES = topical(1, 200)


@pytest.fixture(scope="module")
def large():
    return linked(topical(2, 20_000))


@pytest.mark.parametrize("metric", ["ip", "cosine", "l2"])
@pytest.mark.parametrize("bits", [1, 2, 4, 7, "fitted"])
def test_a_walk_finds_the_rows_and_scores_of_a_scan(metric, bits):
    x = topical(2, 2500) + 1
    if bits == "fitted":
        quantizer = ftq.Quantizer.fit(x, 3, metric)
    else:
        quantizer = ftq.Quantizer(48, bits, metric=metric, center=ftq.center(x, metric))
    index = linked(x, quantizer)
    assert kept(index, QUERIES + 1, ef=10) < 1
    assert kept(index, QUERIES + 1, ef=100) > 0.95


def test_the_default_walks_and_keeps_most_results(large):
    assert large.degree == 16
    assert large.ef < len(large) / 50
    assert kept(large, QUERIES) > 0.95


@pytest.mark.parametrize(("codec", "bits"), [("nearest", 8), ("uniform", 8), ("trellis", 7)])
@pytest.mark.parametrize("dim", [384, 448, 1536])
def test_a_walk_starts_in_the_right_topic_of_long_rows(dim, codec, bits):
    """Entry points keep only 384 coordinates, and these topics lie far apart."""
    x, queries = np.split(topical(3, 2100, range(60), dim), [2000])
    index = linked(x, ftq.Quantizer(dim, bits, center=ftq.center(x), codec=codec))
    assert kept(index, queries, epsilon=0.05) > 0.97


@pytest.mark.parametrize(("codec", "bits"), [("nearest", 4), ("uniform", 8), ("trellis", 3)])
@pytest.mark.parametrize("layout", ["flat", "lists", "graph"])
def test_the_short_path_for_packed_floats_equals_the_general_one(layout, codec, bits):
    index = ftq.Index(ftq.Quantizer(48, bits, metric="l2", codec=codec))
    index.add(topical(2, 3000))
    if layout != "flat":
        index.cluster() if layout == "lists" else index.build_graph(8)
    forms = (QUERIES, QUERIES[0], QUERIES[:0], QUERIES[::2], np.asfortranarray(QUERIES))
    for effort in ({}, {"ef": 12}, {"epsilon": 0.05}):
        for queries in forms:
            expected = index.search(queries.astype("f8"), 10, **effort)
            for found, wanted in zip(index.search(queries, 10, **effort), expected, strict=True):
                np.testing.assert_array_equal(found, wanted, strict=True)
        for shape in ((47,), (2, 47), (1, 1, 48), ()):
            with pytest.raises(ValueError, match="should have shape"):
                index.search(np.zeros(shape, "f4"), 10, **effort)


@pytest.mark.parametrize("name", ["k", "ef", "epsilon", "threads"])
def test_the_short_path_treats_unusual_arguments_as_the_general_one_does(large, name):
    def outcome(dtype, value):
        try:
            found = large.search(QUERIES[:3].astype(dtype), **{"k": 5, name: value})
        except (TypeError, ValueError) as error:
            return repr(error)
        return [array.tolist() for array in found]

    for value in (np.int32(2), 2, 2.0, 0, 0.0, -1, True, 2**31, 2**70, np.nan, np.inf, "2", None):
        assert outcome("f4", value) == outcome(">f4", value) == outcome("f8", value)


def test_a_larger_epsilon_finds_more_and_the_default_is_one(large):
    assert large.epsilon > 0
    assert np.array_equal(
        large.search(QUERIES, 10), large.search(QUERIES, 10, epsilon=large.epsilon)
    )
    loose = linked(topical(2, 6000, [0]), degree=8)
    queries = topical(1, 200, [0])
    shares = [kept(loose, queries, epsilon=epsilon) for epsilon in (0, 0.2, 1.0)]
    assert shares[0] < shares[1] < shares[2] > 0.97
    assert kept(loose, queries, epsilon=1.0, ef=10) < shares[1]
    for wrong in (-0.1, np.nan, np.inf):
        with pytest.raises(ValueError, match="epsilon must be"):
            large.search(QUERIES, 10, epsilon=wrong)


@pytest.mark.parametrize("metric", ["ip", "cosine", "l2"])
@pytest.mark.parametrize("spread", [0.02, 0.1, 0.4])
def test_the_default_keeps_its_recall_within_a_tight_topic(metric, spread):
    rng = np.random.default_rng(7)
    basis, center = rng.standard_normal((10, 64)), 10 * rng.standard_normal(64)
    tight = center + spread * rng.standard_normal((3200, 10)) @ rng.standard_normal((10, 64))
    index = linked(rng.standard_normal((12_000, 10)) @ basis, ftq.Quantizer(64, 8, metric=metric))
    index.add(tight[:3000])
    assert index.epsilon > 0
    assert kept(index, tight[3000:]) > 0.9


@pytest.mark.parametrize("layout", ["build_graph", "cluster"])
def test_a_tuned_default_follows_growth_and_serves_other_k(layout):
    rng = np.random.default_rng(8)
    x = rng.standard_normal((40_600, 10)) @ rng.standard_normal((10, 32))
    index = ftq.Index(ftq.Quantizer(32, 8, metric="l2"))
    index.add(x[:12_000])
    getattr(index, layout)()
    index.tune(x[-300:], recall=0.97)
    for part in np.split(x[12_000:40_000], 4):
        index.add(part)
    assert min(kept(index, x[-600:-300], k) for k in (1, 10, 50)) > 0.955


def test_gaussian_rows_get_a_scan_by_default():
    x = np.random.default_rng(3).standard_normal((4200, 128), "f4")
    index = linked(x[:4000])
    assert index.ef == len(index)
    assert kept(index, x[4000:]) > 0.99


def test_copies_of_one_row_are_found_and_hide_nothing():
    x = topical(2, 4000)
    x[::2] = x[0]
    index = linked(x)
    assert np.all(index.search(x[0], 300, ef=300)[1] % 2 == 0)
    assert np.mean(index.search(x[1::2], 1, ef=60)[1][:, 0] == np.arange(1, 4000, 2)) > 0.95


def test_separated_groups_stay_connected():
    x = topical(2, 4000, [0]) + 30 * np.random.default_rng(4).standard_normal((200, 48)).repeat(
        20, 0
    )
    assert kept(linked(x), x[::20], ef=80) > 0.95


def test_inner_products_with_very_unequal_lengths():
    x = topical(2, 4000) * np.random.default_rng(5).lognormal(0, 1.5, (4000, 1))
    assert kept(linked(x, ftq.Quantizer(48, 8, metric="ip")), QUERIES, ef=100) > 0.95


@pytest.mark.parametrize("rows", [0, 1, 2, 9])
def test_fewer_rows_than_links(rows):
    index = ftq.Index.from_bytes(linked(topical(2, rows)).to_bytes())
    assert index.degree == 16
    assert np.array_equal(
        index.search(QUERIES, 3, ef=3)[1] >= 0, np.tile(np.arange(3) < rows, (200, 1))
    )
    index.add(topical(3, 1500))
    assert not index.needs_maintenance
    assert kept(index, QUERIES, ef=60) > 0.9


@pytest.mark.parametrize("step", [2, 10, 1500])
def test_a_filter_keeps_the_recall(large, step):
    allow = np.arange(0, len(large), step)
    assert np.isin(large.search(QUERIES, 10, allow)[1], allow).all()
    assert kept(large, QUERIES, allow=allow) > 0.95


def test_a_range_grows_its_beam(large):
    threshold = np.median(large.search(QUERIES, 60, exhaustive=True)[0][:, -1])
    whole = large.search_range(QUERIES, threshold, exhaustive=True)[0]
    found = large.search_range(QUERIES, threshold, ef=10)[0]
    assert np.all(np.diff(found) <= np.diff(whole))
    assert found[-1] > 0.95 * whole[-1]


def test_replacing_the_rows_ten_times_over_keeps_the_recall():
    index = linked(topical(2, 1500))
    for step in range(50):
        index.add(topical(step, 300), np.arange(300) + step % 5 * 300, replace=True)
    fresh = ftq.Index(index.quantizer)
    fresh.add_codes(index.codes(index.ids()))
    fresh.build_graph(16)
    assert kept(index, QUERIES, ef=40) > kept(fresh, QUERIES, ef=40) - 0.01
    assert index.nbytes < 1.5 * fresh.nbytes


def test_new_topics_are_found_both_pending_and_linked():
    index = linked(topical(2, 5000))
    for topic in range(40, 48):
        index.add(topical(topic, 200, [topic]))
        assert kept(index, topical(1, 100, range(40, topic + 1)), ef=60) > 0.95


def test_a_removed_topic_leaves_its_next_best():
    x = np.vstack([topical(2, 400, [50]), topical(2, 4000)])
    index = linked(x)
    index.remove(np.arange(400))
    assert kept(index, x[:50], ef=40) > 0.95


@pytest.mark.parametrize("k", [1, 10, 20])
def test_scattered_removals_do_not_turn_a_narrow_walk_into_a_scan(k):
    """A loose graph misses rows that a scan finds, so the recall tells the two apart."""
    index, queries = linked(topical(2, 6000, [0]), degree=4), topical(1, 1000, [0])
    before = kept(index, queries, k, ef=k)
    index.remove(np.arange(0, 6000, 9))
    ids = index.search(queries, k, ef=k)[1]
    assert np.all((ids >= 0) & (ids % 9 != 0))
    assert before - 0.02 < kept(index, queries, k, ef=k) < 2 * before


@pytest.mark.parametrize("pending", [0, 3, 100])
@pytest.mark.parametrize(
    ("codec", "bits"), [("nearest", 1), ("nearest", 4), ("uniform", 8), ("trellis", 3)]
)
def test_a_crowded_beam_gives_each_live_row_once_with_its_own_score(codec, bits, pending):
    index = linked(topical(2, 4000), ftq.Quantizer(48, bits, metric="l2", codec=codec), degree=8)
    index.add(topical(3, pending))
    # The queries' nearest rows go, so that their first beams are crowded.
    queries = QUERIES[:40]
    index.remove(np.unique(index.search(queries, 6, exhaustive=True)[1]))
    scores, ids = index.search(queries, len(index), exhaustive=True)
    whole = [dict(zip(*row, strict=True)) for row in zip(ids, scores, strict=True)]

    def check(query, scores, ids):
        assert len(set(ids)) == len(ids)
        assert [whole[query][found] for found in ids] == list(scores)

    for allow in (None, np.arange(0, 4100, 2)):
        scores, ids = index.search(queries, 10, allow, ef=10)
        assert allow is None or np.isin(ids, allow).all()
        for query in range(len(queries)):
            check(query, scores[query], ids[query])
    offsets, scores, ids = index.search_range(queries, np.median(scores[:, -1]), ef=10)
    assert len(ids) > len(queries)
    for query, (first, end) in enumerate(itertools.pairwise(offsets)):
        check(query, scores[first:end], ids[first:end])


def test_commits_carry_the_graph_and_leave_it_out_while_it_is_unchanged(tmp_path):
    path = tmp_path / "index"
    linked(topical(2, 3000)).save(path)
    with ftq.Index.open(path, writable=True) as index, ftq.Index.open(path) as reader:
        for step, rows in enumerate([10, 600, 10]):
            size = path.stat().st_size
            index.add(topical(step, rows))
            index.remove([step])
            index.commit()
            assert rows > 10 or path.stat().st_size - size < 10_000
            assert reader.refresh()
            reader.verify()
            assert np.array_equal(reader.search(QUERIES, 5, ef=9), index.search(QUERIES, 5, ef=9))


def test_a_growing_graph_writes_little_more_than_its_new_rows(tmp_path):
    linked(topical(2, 8000)).save(path := tmp_path / "index")
    size = path.stat().st_size
    with ftq.Index.open(path, writable=True) as index, ftq.Index.open(path) as reader:
        for step in range(12):
            index.add(topical(step + 10, 100))
            index.commit()
            assert reader.refresh()
            assert np.array_equal(reader.search(QUERIES, 5, ef=9), index.search(QUERIES, 5, ef=9))
        assert path.stat().st_size - size < 12 * 1200 * (index.quantizer.code_size + 8)
        assert path.read_bytes()[8] == 4
        assert ftq.Index.load(path).to_bytes() == index.to_bytes()
        assert index.to_bytes()[8] == 3
        index.remove(np.arange(0, 9000, 6))
        index.commit()
        assert reader.refresh()
        assert kept(reader, QUERIES) > 0.95


def test_damaged_links_never_crash_and_are_never_copied(tmp_path):
    data = bytearray(linked(topical(2, 2000)).to_bytes())
    (manifest,) = struct.unpack_from("<Q", data, 24)
    first, size = struct.unpack_from("<QQ", data, manifest + 160)
    noise = np.random.default_rng(6).integers(0, 2200, size // 4, "u4")
    noise[::7] = 0xFFFFFF00
    data[first : first + size] = noise.tobytes()
    (path := tmp_path / "index").write_bytes(data)
    with ftq.Index.open(path) as index:
        assert index.search(QUERIES, 10, ef=50)[1].max() < 2000
        for call in (index.verify, index.to_bytes, lambda: ftq.Index.load(path)):
            with pytest.raises(ValueError, match="checksum of its graph"):
                call()


def test_lists_and_a_graph_take_each_others_place():
    index = linked(topical(2, 2000))
    index.cluster(10)
    assert (index.degree, index.clusters, index.to_bytes()[8]) == (0, 10, 2)
    index.build_graph(8)
    assert (index.degree, index.clusters, index.to_bytes()[8]) == (8, 0, 3)


def test_a_failed_build_leaves_the_index():
    def stop(done):
        if done > 0.3:
            raise KeyboardInterrupt

    index = ftq.Index(ftq.Quantizer(48, 4))
    index.add(topical(2, 3000))
    before = index.to_bytes()
    with pytest.raises(KeyboardInterrupt):
        index.build_graph(progress=stop)
    with pytest.raises(ValueError, match="degree is 3"):
        index.build_graph(3)
    with pytest.raises(ValueError, match="nothing to tune"):
        index.tune(QUERIES)
    assert index.to_bytes() == before
    with pytest.raises(ValueError, match="not qjl"):
        ftq.Index(ftq.Quantizer(48, 4, estimator="qjl")).build_graph()


@pytest.mark.parametrize("layout", ["graph", "lists"])
@pytest.mark.parametrize("recall", [0.95, 0.99])
def test_tuning_holds_for_other_queries_and_is_saved(large, layout, recall):
    index = ftq.Index.from_bytes(large.to_bytes())
    if layout == "lists":
        index.cluster(600)
    assert index.tune(topical(7, 300), 10, recall) >= recall
    copy = ftq.Index.from_bytes(index.to_bytes())
    assert (copy.ef, copy.probes) == (index.ef, index.probes)
    assert copy.ef < 300 and copy.probes < 100
    assert kept(copy, topical(8, 1000)) > recall - 0.01


@pytest.mark.filterwarnings("ignore:only a scan")
@pytest.mark.parametrize("k", [100, 1000])
def test_tuning_for_a_large_k_serves_a_small_one(k):
    index = ftq.Index(ftq.Quantizer(48, 4, metric="l2"))
    index.add(topical(2, 30_000, [0]))
    index.cluster()
    assert index.tune(topical(7, 100, [0]), k, 0.9) >= 0.9
    assert kept(index, topical(8, 300, [0])) > 0.88


def test_tuning_an_index_that_is_too_small_to_walk_warns_and_does_no_harm():
    index = linked(topical(2, 600, [0]))
    with pytest.warns(UserWarning, match="now a scan"):
        index.tune(topical(7, 100, [0]), recall=0.99)
    index.add(topical(3, 1500, [0]))
    assert kept(index, topical(8, 300, [0])) > 0.98
    with pytest.raises(ValueError, match=r"not 99\.5"):
        index.tune(QUERIES, recall=99.5)


def test_lists_follow_each_query_to_new_topics():
    index = ftq.Index(ftq.Quantizer(48, 4, metric="l2"))
    index.add(topical(2, 30_000, range(150)))
    index.cluster()
    index.add(topical(3, 4500, range(150, 200)))
    queries = topical(4, 200, range(150, 200))
    assert kept(index, queries) > 0.96
    assert kept(index, queries) > kept(index, queries, probes=index.probes)


def test_near_copies_do_not_lower_the_default_probes():
    items = topical(2, 3000, [0]).repeat(12, 0)
    index = ftq.Index(ftq.Quantizer(48, 4, metric="l2"))
    index.add(items + 0.02 * np.random.default_rng(9).standard_normal(items.shape))
    index.cluster()
    assert kept(index, topical(1, 200, [0])) > 0.95


def test_copies_of_a_placeholder_neither_undo_the_lists_nor_get_lost():
    x = topical(2, 30_000, range(150))
    x[::3] = 0
    index = ftq.Index(ftq.Quantizer(48, 4, metric="l2"))
    index.add(x)
    index.cluster()
    assert index.probes < index.clusters / 10
    assert kept(index, QUERIES) > 0.95
    assert np.all(index.search(np.zeros(48), 10)[1] % 3 == 0)


def test_the_command_builds_tunes_searches_and_evaluates_a_graph(tmp_path):
    rows, queries, path = tmp_path / "rows.npy", tmp_path / "queries.npy", tmp_path / "index"
    np.save(rows, topical(2, 3000))
    np.save(queries, QUERIES)
    options = ["--graph", "--degree", 12, "--queries", queries, "--recall", 0.9, "--json"]
    report = json.loads(run(BUILD / "bin/ftq", "build", rows, path, "-b", 8, *options).stdout)
    assert report["degree"] == 12 and report["tuned_recall"] >= 0.9
    found = json.loads(run(BUILD / "bin/ftq", "search", path, queries, "--ef", 10, "--json").stdout)
    assert [r["ids"] for r in found["results"]] == ftq.Index.load(path).search(QUERIES, 10, ef=10)[
        1
    ].tolist()
    report = json.loads(
        run(BUILD / "bin/ftq", "eval", rows, "--graph", "--ef", 20, "--json").stdout
    )
    assert [row["default"] for row in report["graph"]["searches"]] == [False, True]
