import contextlib
import gzip
import json
import os
import pickle
import pty
import re
import resource
import signal
import subprocess
import time
from pathlib import Path

import ftq
import numpy as np
import pytest
from conftest import BUILD, normal, run, topical
from numpy.testing import assert_array_equal

FTQ = BUILD / "bin/ftq"
X = np.random.default_rng(0).integers(0, 100, (50, 24)).astype(np.float32)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("x.npy", X)


def write(name, data):
    with open(name, "wb") as file:
        file.write(data)
    return name


def npy(array, version=None):
    with open("given.npy", "wb") as file:
        np.lib.format.write_array(file, array, version)
    return "given.npy"


def vecs(name, array):
    return write(name, b"".join(np.int32(len(row)).tobytes() + row.tobytes() for row in array))


FILES = {
    **{
        dtype: lambda dtype=dtype: npy(X.astype(dtype))
        for dtype in ["<f2", ">f2", ">f4", "<f8", ">f8", "u1", "i1"]
    },
    "fortran": lambda: npy(np.asfortranarray(X.astype(">f8"))),
    "version 2": lambda: npy(X, (2, 0)),
    "version 3": lambda: npy(X, (3, 0)),
    "fvecs": lambda: vecs("x.fvecs", X),
    "bvecs": lambda: vecs("X.BVECS", X.astype("u1")),
    **{
        name: lambda name=name, dtype=dtype: write(
            name, np.int32(X.shape).tobytes() + X.astype(dtype).tobytes()
        )
        for name, dtype in [
            ("x.fbin", "f4"),
            ("x.f16bin", "f2"),
            ("x.i8bin", "i1"),
            ("x.u8bin", "u1"),
            ("x.u8bin.crop_nb_50", "u1"),
        ]
    },
}


@pytest.mark.parametrize("make", FILES.values(), ids=FILES)
def test_every_format_builds_the_index_that_python_builds(make):
    run(FTQ, "build", make(), "x.ftq", "--bits", 3, "--seed", "010")
    index = ftq.Index.load("x.ftq")
    assert_array_equal(index.codes(index.ids()), ftq.Quantizer(24, 3, seed=10).encode(X))


def cut(name):
    os.truncate(name, os.path.getsize(name) - 1)
    return name


BAD_FILES = {
    "CSV": lambda: write("x.csv", b"1,2\n3,4\n"),
    "UTF-16": lambda: write("x.fvecs", "1,2\n".encode("utf-16")),
    "JSON": lambda: write("x.json", b"[[1, 2]]"),
    "parquet": lambda: write("x.parquet", b"PAR1\0\0"),
    r".npz": lambda: np.savez("x.npz", X) or "x.npz",
    "gzip": lambda: write("x.npy.gz", gzip.compress(b"x")),
    "Python pickle": lambda: write("x.pkl", pickle.dumps(X)),
    "pickled object array": lambda: npy(X.astype(object)),
    "structured": lambda: npy(np.zeros(2, [("v", "f4", 3)])),
    "'<i8'": lambda: npy(X.astype("i8")),
    "(2, 25, 24)": lambda: npy(X.reshape(2, 25, 24)),
    "dimension is 65537": lambda: npy(np.zeros((1, 65537), "u1")),
    "truncated": lambda: cut(npy(X)),
    "row 1 has dimension 3": lambda: vecs("x.fvecs", [X[0, :2], X[0, :3], X[0, :1]]),
    "row 7, column 0 is NaN": lambda: npy(np.where(np.arange(50)[:, None] == 7, np.nan, X)),
    "empty": lambda: write("x.fbin", b""),
    "No such file": lambda: "absent.npy",
    "directory": lambda: ".",
}


@pytest.mark.parametrize(("words", "make"), BAD_FILES.items(), ids=BAD_FILES)
def test_a_bad_file_is_named_and_the_old_index_stays(words, make):
    name = make()
    write("x.ftq", b"old")
    before = sorted(os.listdir())
    done = run(FTQ, "build", name, "-o", "x.ftq", check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert f"'{name}'" in done.stderr
    assert words in done.stderr
    assert (sorted(os.listdir()), os.path.getsize("x.ftq")) == (before, 3)


def test_search_as_text_json_and_reranked():
    run(FTQ, "build", "x.npy", "x.ftq", "--metric", "cosine", "--center")
    index = ftq.Index.load("x.ftq")
    np.testing.assert_allclose(
        index.quantizer.center, (X / np.linalg.norm(X, axis=1, keepdims=True)).mean(0), rtol=1e-5
    )
    scores, ids = index.search(X, 3)
    results = json.loads(run(FTQ, "search", "x.ftq", "x.npy", "-k", 3, "--json").stdout)["results"]
    assert_array_equal([r["ids"] for r in results], ids)
    assert_array_equal(np.float32([r["scores"] for r in results]), scores)

    run(
        FTQ,
        "search",
        "x.ftq",
        "x.npy",
        "-k",
        3,
        "--rerank",
        "x.npy",
        "--candidates",
        7,
        "-o",
        "out.tsv",
    )
    expected = ftq.rerank(X, X, index.search(X, 7)[1], 3, "cosine")[1]
    assert_array_equal(np.loadtxt("out.tsv", skiprows=1)[:, 2], expected.ravel())
    assert len(run(FTQ, "search", "x.ftq", npy(X[0]), "-k", 999).stdout.splitlines()) == 1 + len(X)


def test_filters_and_ranges():
    run(FTQ, "build", "x.npy", "x.ftq", "--bits", 4, "--metric", "l2")
    write("allow.txt", "1\r\n2\r\n\r\n 3\r\n40".encode("utf-16"))
    write("deny.txt", b"2\n")
    search = [
        FTQ,
        "search",
        "x.ftq",
        "x.npy",
        "--json",
        "--allow",
        "allow.txt",
        "--deny",
        "deny.txt",
    ]
    results = json.loads(run(*search, "--threshold", 35000).stdout)["results"]
    offsets, _, ids = ftq.Index.load("x.ftq").search_range(X, 35000, allow=[1, 3, 40])
    assert [r["ids"] for r in results] == [part.tolist() for part in np.split(ids, offsets[1:-1])]
    assert all(sorted(r["ids"]) == [1, 3, 40] for r in json.loads(run(*search).stdout)["results"])
    write("deny.txt", b"2\n1,234\n")
    assert "'deny.txt': line 2 is '1,234'" in run(*search, check=False).stderr


def test_reranking_from_a_file_of_another_length():
    run(FTQ, "build", "x.npy", "x.ftq")
    for rows, code in [(X[:49], 1), (np.vstack([X, X]), 0)]:
        done = run(FTQ, "search", "x.ftq", "x.npy", "--rerank", npy(rows), check=False)
        assert done.returncode == code
        assert f"has {len(rows)} rows, but the ids of 'x.ftq' call for 50" in done.stderr


@pytest.mark.parametrize(
    ("rows", "warns"),
    [(X.astype("f2"), False), (X[::-1], True), (X[[*range(48), 49, 48]], True), (-X, True)],
    ids=["rounded", "reversed", "two swapped", "others"],
)
def test_reranking_from_other_rows(rows, warns):
    run(FTQ, "build", "x.npy", "x.ftq", "--center")
    np.save("query.npy", X[0])
    done = run(FTQ, "search", "x.ftq", "query.npy", "--rerank", npy(rows))
    assert ("does not match its code" in done.stderr, bool(done.stderr)) == (warns, warns)


ID_FILES = {
    "np.savetxt": lambda name: np.savetxt(name, [3, 40], header="ids"),
    "np.save": lambda name: write(name, Path(npy(np.array([3, 40], "i4"))).read_bytes()),
    "np.save of floats": lambda name: write(name, Path(npy(np.array([3.0, 40]))).read_bytes()),
    "printed": lambda name: write(name, b"[ 3\n 40]"),
    "JSON": lambda name: write(name, b"[3, 40]\n"),
    "pandas": lambda name: write(name, b",0\n0,3\n1,40\n"),
    "pandas, named floats": lambda name: write(name, b"row\n3.0\n40.0\n"),
    "pandas, a table": lambda name: write(name, b",doc_id,title\n0,3,a\n1,40,b\n"),
}


@pytest.mark.parametrize("make", ID_FILES.values(), ids=ID_FILES)
def test_ids_as_numpy_and_pandas_write_them(make):
    run(FTQ, "build", "x.npy", "x.ftq")
    make("ids")
    done = run(FTQ, "search", "x.ftq", "x.npy", "--allow", "ids", "--json")
    assert (sorted(json.loads(done.stdout)["results"][0]["ids"]), done.stderr) == ([3, 40], "")


def test_ids_that_are_unclear_or_all_unknown():
    run(FTQ, "build", "x.npy", "x.ftq")
    search = [FTQ, "search", "x.ftq", "x.npy", "--deny", "ids"]
    for line in ("1.000", "1.23E+11", "2.5", "0,3", "[1 ... 9]"):
        write("ids", line.encode())
        assert f"line 1 is '{line}'" in run(*search, check=False).stderr
    write("ids", b"50\n")
    assert "--deny: none of the ids in 'ids' is in the index" in run(*search).stderr


def test_build_reports_its_recall_and_gives_advice_that_works():
    np.save("far.npy", normal(2000, 64) + 2)
    low = run(FTQ, "build", "far.npy", "x.ftq", "--metric", "cosine", "--json")
    assert json.loads(low.stdout)["sample_recall"] < 0.5
    advice = re.search(r"--bits \d --center", low.stderr)[0].split()
    high = run(FTQ, "build", "far.npy", "x.ftq", "--metric", "cosine", "--json", *advice)
    assert (json.loads(high.stdout)["sample_recall"] >= 0.93, high.stderr) == (True, "")


def test_add_and_remove():
    def command(*arguments):
        return json.loads(run(FTQ, *arguments, "--json").stdout)

    run(FTQ, "build", "x.npy", "x.ftq", "--bits", 3, "--cluster", "--clusters", 2)
    added = command("add", "x.ftq", "x.npy")
    assert (added["rows"], added["added"], added["first_id"]) == (100, 50, 50)
    write("ids", b"7\n200\n")
    np.save("two.npy", X[:2])
    before = Path("x.ftq").read_bytes()
    for arguments, words in [
        (["two.npy", "--ids", "ids"], "7 is already in the index"),
        (["x.npy", "--ids", "ids"], "'ids' has 2 ids, but 'x.npy' has 50 rows"),
        ([npy(X[:, :5])], "has dimension 5"),
    ]:
        assert words in run(FTQ, "add", "x.ftq", *arguments, check=False).stderr
    assert Path("x.ftq").read_bytes() == before
    assert command("add", "x.ftq", "two.npy", "--ids", "ids", "--replace")["rows"] == 101
    with ftq.Index.open("x.ftq", writable=True) as index:
        assert_array_equal(index.codes([7, 200]), index.quantizer.encode(X[:2]))
        assert "locked by another writer" in run(FTQ, "remove", "x.ftq", 1, check=False).stderr
    assert command("remove", "x.ftq", 3, "ids", 999)["removed"] == 3
    assert "none of the ids" in run(FTQ, "remove", "x.ftq", 3).stderr
    assert command("info", "x.ftq")["rows"] == 98


def test_labels_stay_text_in_their_own_cell():
    run(FTQ, "build", "x.npy", "x.ftq", "--bits", 8, "--metric", "l2")
    labels = [f"é\t{i}\n\\" for i in range(50)]
    write("labels.jsonl", "".join(json.dumps(label) + "\n" for label in labels).encode())
    write("labels.txt", b"".join(b"row %d\r\n" % i for i in range(49)))
    search = [FTQ, "search", "x.ftq", "x.npy", "-k", 1, "--labels"]
    found = json.loads(run(*search, "labels.jsonl", "--json").stdout)["results"]
    assert [result["labels"] for result in found] == [[label] for label in labels]
    table = [line.split("\t") for line in run(*search, "labels.jsonl").stdout.splitlines()]
    assert (len(table), table[0][4], table[3][4]) == (51, "label", "é\\t2\\n\\\\")
    assert "no label for id 49" in run(*search, "labels.txt", check=False).stderr
    write("deny", b"49")
    assert run(*search, "labels.txt", "--deny", "deny").stdout.split("\n")[1].endswith("\trow 0")


def test_outputs_keep_a_log_a_mode_and_a_link():
    run(FTQ, "build", "x.npy", "x.ftq")
    expected = run(FTQ, "search", "x.ftq", "x.npy").stdout
    write("log", b"before\n")
    run("sh", "-c", f"'{FTQ}' search x.ftq x.npy -o /dev/stdout >> log")
    assert (
        "appending"
        in run("sh", "-c", f"'{FTQ}' build x.npy /dev/stdout >> log", check=False).stderr
    )
    assert Path("log").read_text() == "before\n" + expected

    os.symlink("results", "link")
    run(FTQ, "search", "x.ftq", "x.npy", "-o", "link")
    os.chmod("results", 0o600)
    run(FTQ, "search", "x.ftq", "x.npy", "-o", "link")
    assert (Path("results").read_text(), os.stat("results").st_mode & 0o777) == (expected, 0o600)
    assert os.path.islink("link")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_writing_of_results(number):
    run(FTQ, "build", "x.npy", "x.ftq")
    command = [FTQ, "search", "x.ftq", npy(np.tile(X, (100, 1))), "-k", "50"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    ) as child:
        child.stdout.read(1)  # and no more, so that the pipe fills
        time.sleep(0.1)
        child.send_signal(number)
        assert child.wait(60) == -number


def test_info():
    assert json.loads(run(FTQ, "info", "--json").stdout)["supported_isas"] == ftq.supported_isas()
    assert json.loads(run(FTQ, "info", "x.npy", "--json").stdout)["dim"] == 24
    name = 'a "quoted"\nname'
    run(FTQ, "build", "x.npy", name)
    assert (
        json.loads(run(FTQ, "info", name, "--json").stdout).items()
        >= {"file": name, "rows": 50}.items()
    )
    assert "truncated" in run(FTQ, "info", cut(name), check=False).stderr


def test_eval_reports_the_recall_that_python_measures():
    x = normal(600, 32) + 1
    settings = json.loads(run(FTQ, "eval", npy(x), "--json").stdout)["settings"]
    assert [(s["bits"], s["center"]) for s in settings] == [
        (b, c) for b in range(1, 9) for c in (False, True)
    ]
    q = ftq.Quantizer(32, 2)
    found = q.search(x[540:], q.encode(x[:540]), 10)[1]
    truth = np.argsort(-x[540:] @ x[:540].T)[:, :10]
    assert settings[2]["recall"] == pytest.approx(
        (found[:, :, None] == truth[:, None]).any(1).mean()
    )
    assert "recall@10" in run(FTQ, "eval", "x.npy").stdout


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("", 2, "Examples:"),
        ("frobnicate", 2, "frobnicate"),
        ("build x.npy", 2, "required"),
        ("build x.npy i --bits 9", 2, "from 1 to 8"),
        ("build x.npy i --seed -1", 2, "--seed"),
        ("build x.npy i --metric dot", 2, "cosine"),
        ("build x.npy ./x.npy", 1, "would replace an input"),
        ("build x.npy absent/i", 1, "cannot write 'absent/i'"),
        ("search x.npy x.npy", 1, "not an ftq index"),
        ("search x.ftq given.npy", 1, "has dimension 5, but 'x.ftq' has 24"),
        ("search x.ftq x.npy -o /dev/full", 1, "No space left"),
        ("search x.ftq x.npy --threshold 0 -k 3", 2, "excludes"),
        ("search x.ftq x.npy --threshold 0 --max-results 9", 1, "more than 9 results"),
        ("search x.ftq x.npy --allow absent", 1, "cannot read 'absent'"),
        ("eval given.npy", 1, "too few"),
    ],
)
def test_exit_codes(arguments, code, words):
    run(FTQ, "build", "x.npy", "x.ftq")
    npy(X[:3, :5])
    done = run(FTQ, *arguments.split(), check=False)
    assert (done.returncode, words in done.stderr) == (code, True), done.stderr


def sparse_file(rows):
    np.lib.format.open_memmap("big.npy", "w+", np.float32, (rows, 4096))
    return "big.npy"


def test_input_larger_than_memory():
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (256 << 20, 256 << 20))

    done = run(
        FTQ, "build", sparse_file(25000), "x.ftq", "--json", "--threads", 1, preexec_fn=limit
    )
    assert json.loads(done.stdout)["rows"] == 25000


def test_a_terminal_gets_progress_and_ctrl_c_leaves_nothing():
    terminal, child_end = pty.openpty()
    command = [FTQ, "build", sparse_file(2_000_000), "x.ftq"]
    with subprocess.Popen(
        command, stderr=child_end, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as child:
        os.close(child_end)
        with contextlib.closing(os.fdopen(terminal, "rb", 0)) as screen:
            shown = screen.read(100)
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == -signal.SIGINT
    assert b"encoding [" in shown
    assert sorted(os.listdir()) == ["big.npy", "x.npy"]


def test_it_fits_and_clusters_as_the_library_does():
    x = topical(3000, 96)[0]
    np.save("x.npy", x)
    np.save("q.npy", x[:20])
    built = run(FTQ, "build", "x.npy", "x.ftq", "-b", 1.5, "--fit", "--cluster", "--json").stdout
    index = ftq.Index(ftq.Quantizer.fit(x, 1.5))
    index.add(x)
    index.cluster()
    assert Path("x.ftq").read_bytes() == index.to_bytes()
    assert json.loads(built)["fit_axes"] == index.quantizer.fit_report.axes
    assert json.loads(built)["clusters"] == index.clusters
    found = json.loads(run(FTQ, "search", "x.ftq", "q.npy", "--probes", 1, "--json").stdout)
    assert_array_equal([r["ids"] for r in found["results"]], index.search(x[:20], 10, probes=1)[1])
    assert run(FTQ, "build", "x.npy", "x.ftq", "-b", 1.5, check=False).returncode == 2


def test_eval_tries_fits_and_probes():
    np.save("x.npy", topical(3000, 96)[0])
    report = json.loads(run(FTQ, "eval", "x.npy", "--fit", "--cluster", "--json").stdout)
    assert [row["bits"] for row in report["settings"] if row["fit"]] == [0.5, 1, 2, 4]
    first, *_, whole, default = report["clustered"]["searches"]
    assert first["recall"] < whole["recall"] == default["recall"]
    assert "(default)" in run(FTQ, "eval", "x.npy", "--cluster", "-b", 2).stdout
