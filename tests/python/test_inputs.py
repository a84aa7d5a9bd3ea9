"""Whatever form the numbers come in, the result is that of clean float32."""

import ctypes.util
import pickle
import platform
import tracemalloc
import warnings

import ftq
import ml_dtypes
import numpy as np
import pytest
from conftest import normal
from numpy.testing import assert_allclose, assert_array_equal

X = np.random.default_rng(0).integers(0, 100, (6, 32)).astype(np.float32)
Q = ftq.Quantizer(32, bits=3)


def read_only(x):
    return np.frombuffer(x.tobytes(), x.dtype).reshape(x.shape)


def swapped(x):
    return x.view(np.uint16).byteswap().view(x.dtype.newbyteorder(">"))


def column(rows):
    """As pandas and Arrow give one."""
    return np.fromiter(rows, object)


FORMS = {
    "float64": lambda x: x.astype(np.float64),
    "float16": lambda x: x.astype(np.float16),
    "bfloat16": lambda x: x.astype(ml_dtypes.bfloat16),
    "strided bfloat16": lambda x: np.asfortranarray(x.astype(ml_dtypes.bfloat16)),
    "uint8": lambda x: x.astype(np.uint8),
    "uint16": lambda x: x.astype(np.uint16),
    "int64": lambda x: x.astype(np.int64),
    "list": lambda x: x.tolist(),
    "list of rows": list,
    "fortran": np.asfortranarray,
    "big-endian": lambda x: x.astype(">f4"),
    "big-endian half": lambda x: x.astype(">f2"),
    "big-endian bfloat16": lambda x: swapped(x.astype(ml_dtypes.bfloat16)),
    "long double": lambda x: x.astype(np.longdouble),
    "column of arrays": column,
    "column of lists": lambda x: column(x.tolist()),
    "column of mixed types": lambda x: column([x[0].astype("i2"), *x[1:]]),
    "read-only": read_only,
    "row slice": lambda x: np.repeat(x, 2, axis=0)[::2],
    "column slice": lambda x: np.repeat(x, 2, axis=1)[:, ::2],
    "window": lambda x: np.pad(x, 3)[3:-3, 3:-3],
    "reversed": lambda x: x[::-1].copy()[::-1],
    "unaligned": lambda x: np.frombuffer(b"\0" + x.tobytes(), x.dtype, offset=1).reshape(x.shape),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_result(form):
    codes = Q.encode(X)
    for call in (Q.encode, Q.rotate, Q.signs, ftq.fwht, ftq.center, lambda x: Q.score(x, codes)):
        assert_array_equal(call(form(X)), call(X))
    index = ftq.Index(Q)
    index.add(form(X))
    assert_array_equal(index.search(form(X), 3), Q.search(X, codes, 3))
    candidates = np.tile([5, -1, 2, 0], (6, 1))
    assert_array_equal(
        ftq.rerank(form(X), form(X), candidates, 4, "ip"), ftq.rerank(X, X, candidates, 4, "ip")
    )
    assert ftq.Quantizer(32, center=form(X)[0]) == ftq.Quantizer(32, center=X[0])


@pytest.mark.parametrize("name", ["int64", "list", "fortran", "read-only", "window", "reversed"])
def test_codes_in_other_forms(name):
    codes = Q.encode(X)
    assert_array_equal(Q.decode(FORMS[name](codes)), Q.decode(codes))
    assert_array_equal(ftq.hamming(FORMS[name](codes), codes), ftq.hamming(codes, codes))


def test_one_vector_broadcast_rows_and_no_rows():
    codes = Q.encode(X)
    assert_array_equal(Q.encode(X[2]), codes[2])
    assert_array_equal(Q.score(X[2], codes), Q.score(X, codes)[2])
    assert_array_equal(Q.encode(np.broadcast_to(X[2], X.shape)), codes[[2] * 6])
    assert Q.encode([]).shape == (0, Q.code_size)
    assert Q.score(X, codes[:0]).shape == (6, 0)
    assert ftq.Index(Q).search(X[0], 2)[1].tolist() == [-1, -1]


def test_mapped_files_and_paths(tmp_path):
    np.save(tmp_path / "x.npy", X)
    index = ftq.Index(Q)
    index.add(np.load(tmp_path / "x.npy", mmap_mode="r"), ids=range(10, 16))
    path = tmp_path / "ïndex \udcff.ftq"
    index.save(path)
    for form in (path, str(path), bytes(path)):
        assert_array_equal(ftq.Index.load(form, mmap=True).codes({12}), Q.encode(X[2:3]))
    with pytest.raises(FileNotFoundError, match="absent"):
        ftq.Index.load(tmp_path / "absent")
    with pytest.raises(ValueError, match=r"x\.npy' is not an ftq index"):
        ftq.Index.load(tmp_path / "x.npy")


@pytest.mark.parametrize("dtype", [np.float32, np.float16, ml_dtypes.bfloat16])
def test_native_rows_are_not_copied(dtype):
    x = normal(20000, 64).astype(dtype)[::2, :32]
    tracemalloc.start()
    codes = Q.encode(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < codes.nbytes + 20000


@pytest.mark.parametrize("name", ["float64", "uint8", "fortran", "big-endian", "column of arrays"])
def test_other_rows_are_converted_a_piece_at_a_time(name):
    x, q = FORMS[name](abs(normal(4096, 1024))), ftq.Quantizer(1024)
    index, codes = ftq.Index(q), q.encode(x[:3])
    calls = [
        lambda: q.encode(x),
        lambda: index.add(x),
        lambda: index.search(x, 1, allow=[0]),
        lambda: q.score(x, codes),
        lambda: ftq.center(x),
        lambda: ftq.rerank(x, x, np.arange(4096)[:, None], 1),
    ]
    if x.ndim == 2:
        calls.append(lambda: ftq.kv_encode(x[None], q))
    for call in calls:
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 1 << 20  # of 16 MiB as float32


def test_more_axes_in_other_forms():
    x = normal(3, 4, 32)
    other = np.asfortranarray(x.astype(">f8"))
    assert_array_equal(ftq.fwht(other), ftq.fwht(x))
    assert_array_equal(ftq.kv_encode(other, Q), ftq.kv_encode(x, Q))


def test_the_rounding_mode_changes_no_conversion():
    x = np.random.default_rng(1).standard_normal((50, 32))
    expected = ftq.Quantizer(32, 8, center=x[0]).encode(x)
    library = ctypes.CDLL(ctypes.util.find_library("m"))
    assert library.fesetround(0x800 if platform.machine() == "x86_64" else 0x400000) == 0  # upward
    try:
        codes = ftq.Quantizer(32, 8, center=x[0]).encode(x)
    finally:
        library.fesetround(0)
    assert_array_equal(codes, expected)


def test_fwht_along_the_last_axis_and_in_place():
    x = normal(2, 3, 4)
    hadamard = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]) / 2
    expected = x @ hadamard
    assert_allclose(ftq.fwht(x), expected, atol=1e-6)
    assert ftq.fwht(x, out=x) is x
    assert_allclose(x, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: Q.encode(X[:, :31]), ValueError, r"\(6, 31\).*\(n, 32\)"),
        (lambda: Q.encode(X[None]), ValueError, r"\(1, 6, 32\)"),
        (lambda: Q.encode([[1.0] * 32, [1.0]]), ValueError, "rectangular"),
        (lambda: Q.encode(X.astype(complex)), TypeError, "real numbers"),
        (lambda: Q.encode("text"), TypeError, "real numbers"),
        (lambda: Q.encode(None), TypeError, "real numbers"),
        (lambda: Q.encode(X.astype(float) * 1e300), ValueError, "row 0 is not finite"),
        (lambda: Q.encode(X, threads=-1), ValueError, "threads"),
        (lambda: Q.decode(X), TypeError, "uint8"),
        (lambda: Q.search(X, Q.encode(X), 0), ValueError, "k must be"),
        (lambda: Q.search(X, Q.encode(X), 10**12), ValueError, "k must be"),
        (lambda: ftq.fwht(X[:, :24]), ValueError, "power of two"),
        (lambda: ftq.Quantizer(8, bits=2.5), TypeError, "bits must be an integer"),
        (lambda: ftq.Quantizer(8, metric="dot"), ValueError, "'ip', 'cosine', 'l2'"),
        (lambda: ftq.Quantizer(8, center=[1, 2]), ValueError, r"\(2,\).*\(8,\)"),
        (lambda: ftq.Quantizer(8, seed=-1), ValueError, "seed"),
        (lambda: ftq.Index(32), TypeError, "ftq.Quantizer"),
        (lambda: ftq.Index(Q).add(X, ids=[1]), ValueError, r"\(1,\).*\(6,\)"),
        (lambda: ftq.Index(Q).add(X[0], ids=[1.5]), TypeError, "integers"),
        (lambda: ftq.Index(Q).add(X[0], ids=[2**63]), ValueError, r"2\*\*63"),
        (lambda: ftq.Index(Q).search(X, 1, allow=[True]), TypeError, "flatnonzero"),
        (lambda: Q.encode(column([X[0], X[1, :5]])), ValueError, "row 1 has 5 values"),
        (lambda: Q.encode(column([X[0], None])), ValueError, "row 1 is not a vector"),
        (lambda: Q.encode(column(X[:, :5])), ValueError, r"\(6, 5\).*\(n, 32\)"),
        (lambda: ftq.center(X[:0]), ValueError, "no rows"),
        (lambda: ftq.IdSet([0.5]), TypeError, "integers"),
        (lambda: ftq.Index(Q).add(X, replace=True), ValueError, "needs the ids"),
        (lambda: ftq.Index(Q).search_range(X, [1, 2]), TypeError, "one number"),
        (lambda: ftq.Index(Q).search_range(X, np.nan), ValueError, "NaN"),
        (lambda: ftq.set_isa("mmx"), ValueError, "mmx"),
    ],
)
def test_bad_arguments_say_what_is_wrong(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_pickles():
    q = ftq.Quantizer(32, 5, "paper", "qjl", "l2", X[0], 2**64 - 1)
    index = ftq.Index(q)
    index.add(X)
    assert index.remove(iter([5, 99])) == 1
    copy = pickle.loads(pickle.dumps(index))
    assert copy.quantizer == q == pickle.loads(pickle.dumps(q))
    assert_array_equal(copy.search(X, 3), index.search(X, 3))
    copy.add(X[0])
    assert copy.ids().tolist() == [0, 1, 2, 3, 4, 6]


def test_an_empty_allow_list_allows_nothing():
    index = ftq.Index(Q)
    index.add(X)
    assert index.search(X[0], 2, allow=[])[1].tolist() == [-1, -1]
    assert index.search(X[0], 2, allow={4, 77})[1].tolist() == [4, -1]


def test_attention_on_slices_of_a_cache():
    q = ftq.Quantizer(64, bits=8)
    queries, x, centers = normal(4, 64), normal(2, 9, 64, seed=1), normal(2, 64, seed=2)
    cache = np.zeros((16, 2, q.code_size), np.uint8).swapaxes(0, 1)
    ftq.kv_encode(x, q, centers, out=cache[:, :9])
    values = ftq.kv_encode(x, q)
    mask = normal(4, 9, seed=3)
    parts = [
        ftq.attention(
            queries,
            cache[:, span],
            values[:, span],
            q,
            q,
            scale=0.1,
            mask=mask[:, span],
            key_centers=centers,
            return_lse=True,
        )
        for span in (slice(0, 5), slice(5, 5), slice(5, 9))
    ]
    out, lse = ftq.merge_attention(parts)
    weights = np.exp(0.1 * np.einsum("hd,htd->ht", queries, x.repeat(2, axis=0)) + mask)
    assert_allclose(lse, np.log(weights.sum(axis=1)), atol=0.02)
    assert_allclose(
        out,
        np.einsum("ht,htd->hd", weights / weights.sum(1, keepdims=True), x.repeat(2, axis=0)),
        atol=0.03,
    )
    with pytest.raises(ValueError, match=r"\(2, 9, 68\).*\(2, 16, 68\)"):
        ftq.attention(queries, cache, values, q, q)


@pytest.mark.parametrize("metric", ["ip", "l2"])
def test_a_centre_that_a_few_rows_own_is_warned_of(metric):
    x = normal(20_000, 16) + 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ftq.center(x * np.exp(normal(20_000, 1, seed=1)), metric)
        x[::100] = -999
        x[7] = -1000
        ftq.center(x, "cosine")
    with pytest.warns(UserWarning, match="longest is row 7"):
        center = ftq.center(x, metric)
    assert center == pytest.approx(x.mean(axis=0, dtype="f8"))
