"""Rotating, encoding and scoring."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, get_args, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _arguments as args
from . import _native
from . import _vectors as vectors
from ._arguments import CODECS, METRICS, Array, Bytes, Codec, Floats, Ids, Metric
from ._progress import Progress, shown
from ._vectors import Source

Rotation = Literal["compact", "paper"]
Estimator = Literal["scaled", "qjl"]
_BLOCK_ROWS = 64
_ROTATIONS: tuple[Rotation, ...] = get_args(Rotation)
_ESTIMATORS: tuple[Estimator, ...] = get_args(Estimator)


class FitReport(NamedTuple):
    """What `Quantizer.fit` chose, and what it measured on up to 4,000 held-out rows."""

    axes: int  # that it keeps; `dim` if it needs no matrix
    bits: int  # for each of them
    shaping: float  # how strongly error is moved to where queries are not; 0 for not at all
    recall: float  # Recall@10 among those rows; more rows have less
    plain_recall: float | None  # the same with all the axes and no shaping, if the budget allows
    dropped_energy: float  # see `Quantizer.dropped_energy`
    sample_rows: int  # that it read


class Quantizer:
    """A rotation and a code format. It is immutable, and equal settings give equal codes anywhere.

    Args:
        dim: 1 to 65536.
        bits: 1 to 8 for each rotated coordinate.
        rotation: "compact", or the paper's single round padded to a power of two.
        estimator: "scaled", or TurboQuant's two-stage "qjl".
        metric: inner product, cosine, or squared distance.
        center: subtracted from rows before encoding. `ftq.center(x, metric)` raises recall.
        seed: picks the rotation.
        codec: "nearest", or "trellis" for less error in the same bytes at 1 to 7 bits, or
            "uniform" for faster scoring at 8 bits.
    """

    __slots__ = ("_code_size", "_dim", "_native", "_rotated_dim")

    def __init__(
        self,
        dim: int,
        bits: int = 1,
        rotation: Rotation = "compact",
        estimator: Estimator = "scaled",
        metric: Metric = "ip",
        center: ArrayLike | None = None,
        seed: int = 0,
        codec: Codec = "nearest",
    ) -> None:
        dim = args.integer("dim", dim, 1, 65536)
        if center is not None:
            center = vectors.packed("center", center)
            if center.shape != (1, dim):
                args.check_shape("center", center, dim)
        native = _native.Quantizer.create(
            dim,
            args.integer("bits", bits, 1, 8),
            args.choice("rotation", rotation, _ROTATIONS),
            args.choice("estimator", estimator, _ESTIMATORS),
            args.choice("metric", metric, METRICS),
            center,
            args.integer("seed", seed, 0, 2**64 - 1),
            args.choice("codec", codec, CODECS),
        )
        self._adopt(native)

    @classmethod
    def fit(
        cls,
        sample: ArrayLike,
        bits: float = 1.0,
        metric: Metric = "ip",
        seed: int = 0,
        queries: ArrayLike | None = None,
        *,
        codec: Codec = "nearest",
        progress: Progress = None,
        threads: int = 0,
    ) -> Quantizer:
        """Learn a centre, principal axes and a way of rounding, for more recall from each byte.

        Keep the result, as bytes or a pickle: another machine may fit differently. It has no
        `rotate`, `unrotate`, `signs` or attention. `fit_report` tells what it chose.

        Args:
            sample: at least 64 rows of up to 4096 coordinates. Up to 50,000 of them are read.
            bits: the budget for each input coordinate, from 0.25 to 8.
            queries: a few hundred or more. Without them it allows for queries of any kind.
            codec: "trellis" tries both codecs, since only "nearest" can shape its rounding. The
                result's `codec` tells which did better. "uniform" is tried likewise at 8 bits.
            progress: a function of the share that is done, or whether to show that on standard
                error; by default it does on a terminal.
        """
        rows, _ = vectors.rows("sample", sample, None)
        with shown("fitting", progress) as report:
            native = _native.Quantizer.fit(
                rows,
                args.real("bits", bits),
                args.choice("metric", metric, METRICS),
                args.integer("seed", seed, 0, 2**64 - 1),
                args.choice("codec", codec, CODECS),
                None if queries is None else vectors.rows("queries", queries, rows.shape[1])[0],
                report,
                args.thread_count(threads),
            )
        return cls.__new__(cls)._adopt(native)

    @property
    def fit_report(self) -> FitReport | None:
        """None for a plain quantizer."""
        fields = self._native.fit_report()
        if fields is None:
            return None
        report = FitReport(*fields)
        return report._replace(plain_recall=None) if fields[4] < 0 else report

    def dropped_energy(self, x: ArrayLike, *, threads: int = 0) -> float:
        """The share of the centred rows' energy outside the kept axes.

        When it has grown well past `fit_report.dropped_energy`, fit again.
        """
        return self._native.dropped_energy(self._vectors("x", x)[0], args.thread_count(threads))

    def _adopt(self, native: _native.Quantizer) -> Quantizer:
        self._native = native
        self._dim = native.options()[0]
        self._rotated_dim = native.rotated_dim()
        self._code_size = native.code_size()
        return self

    @property
    def dim(self) -> int:
        return self._dim

    @property
    def bits(self) -> int:
        return self._native.options()[1]

    @property
    def rotation(self) -> Rotation:
        return _ROTATIONS[self._native.options()[2]]

    @property
    def estimator(self) -> Estimator:
        return _ESTIMATORS[self._native.options()[3]]

    @property
    def metric(self) -> Metric:
        return METRICS[self._native.options()[4]]

    @property
    def center(self) -> Floats | None:
        data = self._native.options()[5]
        return np.frombuffer(data, np.float32) if data else None

    @property
    def seed(self) -> int:
        return self._native.options()[6]

    @property
    def codec(self) -> Codec:
        return CODECS[self._native.options()[7]]

    @property
    def rotated_dim(self) -> int:
        """Coordinates after the rotation."""
        return self._rotated_dim

    @property
    def code_size(self) -> int:
        """Bytes in an encoded row."""
        return self._code_size

    def rotate(self, x: ArrayLike, *, threads: int = 0) -> Floats:
        """The orthonormal rotation, without centring: (n, rotated_dim)."""
        return _map(
            self._native.rotate, self._vectors("x", x), self._rotated_dim, np.float32, threads
        )

    def unrotate(self, y: ArrayLike, *, threads: int = 0) -> Floats:
        """The inverse of `rotate`: (n, dim)."""
        rows = vectors.rows("y", y, self._rotated_dim)
        return _map(self._native.unrotate, rows, self._dim, np.float32, threads)

    def signs(self, x: ArrayLike, *, threads: int = 0) -> Bytes:
        """`rotate(x) < 0` packed lowest bit first, with no multiplication: (n, rotated_dim / 8)."""
        return _map(
            self._native.signs, self._vectors("x", x), self._rotated_dim // 8, np.uint8, threads
        )

    def encode(self, x: ArrayLike, *, threads: int = 0) -> Bytes:
        """(n, code_size)."""
        return _map(self._native.encode, self._vectors("x", x), self._code_size, np.uint8, threads)

    def decode(self, codes: ArrayLike, unbiased: bool = False, *, threads: int = 0) -> Floats:
        """The reconstruction of least error: (n, dim).

        Args:
            unbiased: the slightly longer one that keeps inner products. Use it to move codes to
                other settings.
        """
        decode = self._native.decode_unbiased if unbiased else self._native.decode
        return _map(decode, self._codes(codes), self._dim, np.float32, threads)

    @overload
    def score(
        self,
        queries: ArrayLike,
        codes: ArrayLike,
        *,
        rows: ArrayLike | None = None,
        return_errors: Literal[False] = False,
        threads: int = 0,
    ) -> Floats: ...
    @overload
    def score(
        self,
        queries: ArrayLike,
        codes: ArrayLike,
        *,
        rows: ArrayLike | None = None,
        return_errors: Literal[True],
        threads: int = 0,
    ) -> tuple[Floats, Floats]: ...
    def score(
        self,
        queries: ArrayLike,
        codes: ArrayLike,
        *,
        rows: ArrayLike | None = None,
        return_errors: bool = False,
        threads: int = 0,
    ) -> Floats | tuple[Floats, Floats]:
        """The estimated metric of every pair: (nq, n).

        Codes, here and everywhere, may also be `bytes`, a list of them, or an Arrow binary column.

        Args:
            rows: (nq, count) row numbers, the only ones to score for each query. A row of -1 gets
                the worst score. These scores may differ by the rounding of the query.
            return_errors: also return one standard deviation of each score's error.
        """
        q, query_form = given = self._vectors("queries", queries)
        if rows is None and not return_errors:
            return self._score(self._native.score, given, codes, threads)
        table, row_form = self._codes(codes)
        count = args.thread_count(threads)
        if rows is None:
            every = self._score(self._native.score, given, table, threads)[..., row_form]
            errors: Floats = np.empty((len(q), len(table)), np.float32)
            _native.score_rows(self._native, q, table, None, None, errors, count)
            return every, errors[query_form, row_form]
        lists, _ = args.rows("rows", args.ids("rows", rows), None)
        args.check_shape("rows", lists, len(q), "count")
        scores, errors = np.empty(lists.shape, np.float32), np.empty(lists.shape, np.float32)
        _native.score_rows(
            self._native, q, table, lists, scores, errors if return_errors else None, count
        )
        return (scores[query_form], errors[query_form]) if return_errors else scores[query_form]

    def score_pairs(self, a: ArrayLike, b: ArrayLike, *, threads: int = 0) -> Floats:
        """The estimated metric between row i of the codes `a` and row i of `b`: (n,)."""
        (left, form), (right, _) = self._codes(a, "a"), self._codes(b, "b")
        out = np.empty(len(left), np.float32)
        _native.score_pairs(self._native, left, right, out, args.thread_count(threads))
        return out[form]

    def pack(self, codes: ArrayLike, *, threads: int = 0) -> Bytes:
        """The signs and floats of the codes, for `search`: a row for each block of 64 codes.

        Each block depends only on its own codes. After appending to n codes, keep
        `blocks[: n // 64]` and pack `codes[n // 64 * 64 :]`.
        """
        rows, _ = self._codes(codes)
        blocks = np.empty(self._blocks_shape(len(rows)), np.uint8)
        _native.pack(self._native, rows, blocks, args.thread_count(threads))
        return blocks

    def search(
        self,
        queries: ArrayLike,
        codes: ArrayLike,
        k: int,
        *,
        blocks: ArrayLike | None = None,
        allow: ArrayLike | None = None,
        threshold: float | None = None,
        threads: int = 0,
    ) -> tuple[Floats, Ids]:
        """The k best scores and their rows, each (nq, k). Unfilled slots have row -1.

        Args:
            blocks: `pack(codes)`. Rows whose signs put them far out of reach are then skipped, as
                in an index.
            allow: a bool for each row, which says whether it may be returned.
            threshold: no row with a worse score is returned.
        """
        q, form = self._vectors("queries", queries)
        table, _ = self._codes(codes)
        scores, rows = args.new_results(len(q), k)
        _native.scan(
            self._native,
            q,
            table,
            None if blocks is None else self._blocks(blocks, len(table)),
            None if allow is None else _bitmap(allow, len(table)),
            threshold is not None,
            0.0 if threshold is None else args.real("threshold", threshold),
            scores,
            rows,
            args.thread_count(threads),
        )
        return scores[form], rows[form]

    def encode_int(self, x: ArrayLike, *, threads: int = 0) -> Bytes:
        """`encode` for int8 or int16 rows, with the bits that a chip without a multiplier gives.

        The `_int` methods take a plain quantizer of 1 to 4 bits, without "qjl".
        """
        return _map(
            self._native.encode_int, self._integers("x", x), self._code_size, np.uint8, threads
        )

    def signs_int(self, x: ArrayLike, *, threads: int = 0) -> Bytes:
        """`signs`, as that chip does it."""
        return _map(
            self._native.signs_int,
            self._integers("x", x),
            self._rotated_dim // 8,
            np.uint8,
            threads,
        )

    def score_int(self, queries: ArrayLike, codes: ArrayLike, *, threads: int = 0) -> Floats:
        """`score`, as that chip does it."""
        return self._score(
            self._native.score_int, self._integers("queries", queries), codes, threads
        )

    def search_int(
        self, queries: ArrayLike, codes: ArrayLike, k: int, *, threads: int = 0
    ) -> tuple[Floats, Ids]:
        """`search`, as that chip does it."""
        return self._search(
            self._native.search_int, self._integers("queries", queries), codes, k, threads
        )

    def to_bytes(self) -> bytes:
        """A versioned blob: small, unless it is fitted."""
        return args.fetch(self._native.to_bytes, np.uint8).tobytes()

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Quantizer:
        return cls.__new__(cls)._adopt(_native.Quantizer.from_bytes(np.frombuffer(data, np.uint8)))

    def __reduce__(self) -> tuple[Callable[[bytes], Quantizer], tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Quantizer) and self.to_bytes() == other.to_bytes()

    def __hash__(self) -> int:
        return hash(self._native.options())

    def __repr__(self) -> str:
        codec = "" if self.codec == "nearest" else f", codec={self.codec!r}"
        if fit := self.fit_report:
            return (
                f"<ftq.Quantizer of dim {self.dim}, {self.metric!r}, fitted: {fit.axes} axes of "
                f"{fit.bits} bits{codec}, shaping {fit.shaping:g}, "
                f"held-out Recall@10 {fit.recall:.3f}>"
            )
        return (
            f"Quantizer(dim={self.dim}, bits={self.bits}, rotation={self.rotation!r}, "
            f"estimator={self.estimator!r}, metric={self.metric!r}, "
            f"center={'None' if self.center is None else '[...]'}, seed={self.seed}{codec})"
        )

    def _vectors(self, name: str, x: ArrayLike) -> tuple[Source, slice | int]:
        return vectors.rows(name, x, self._dim)

    def _integers(self, name: str, x: ArrayLike) -> tuple[Array, slice | int]:
        return args.rows(name, args.small_integers(name, x), self._dim)

    def _score(
        self,
        function: Callable[..., None],
        given: tuple[Source, slice | int],
        codes: ArrayLike,
        threads: int,
    ) -> Floats:
        queries, query_form = given
        rows, row_form = self._codes(codes)
        out = np.empty((len(queries), len(rows)), np.float32)
        function(queries, rows, out, args.thread_count(threads))
        return out[query_form, row_form]

    def _search(
        self,
        function: Callable[..., None],
        given: tuple[Source, slice | int],
        codes: ArrayLike,
        k: int,
        threads: int,
    ) -> tuple[Floats, Ids]:
        queries, form = given
        scores, rows = args.new_results(len(queries), k)
        function(queries, self._codes(codes)[0], scores, rows, args.thread_count(threads))
        return scores[form], rows[form]

    def _codes(self, codes: ArrayLike, name: str = "codes") -> tuple[Array, slice | int]:
        return args.rows(name, args.codes(name, codes, self._code_size), self._code_size)

    def _blocks_shape(self, rows: int) -> tuple[int, int]:
        return -(-rows // _BLOCK_ROWS), _native.block_size(self._native)

    def _blocks(self, blocks: ArrayLike, rows: int) -> Array:
        array = np.ascontiguousarray(args.codes("blocks", blocks)).reshape(-1)
        count, size = self._blocks_shape(rows)
        if len(array) != count * size:
            raise ValueError(
                f"blocks has {len(array)} bytes, and the blocks of {rows} codes have "
                f"{count * size}; pack the codes again"
            )
        return np.require(array.view(np.float32), requirements="A")


# Pickles name the class by its public module, which will not move.
Quantizer.__module__ = FitReport.__module__ = "ftq"


def center(x: ArrayLike, metric: Metric = "ip", *, threads: int = 0) -> Floats:
    """The centre that suits a metric: the mean of the rows, scaled to length 1 for "cosine".

    It warns if a few very long rows, such as sentinels for missing values, make up most of it.
    """
    rows, _ = vectors.rows("x", x, None)
    out = np.empty(rows.shape[1], np.float32)
    _native.center(rows, args.choice("metric", metric, METRICS), out, args.thread_count(threads))
    return out


def check_quantizer(name: str, quantizer: Quantizer) -> None:
    if not isinstance(quantizer, Quantizer):
        raise TypeError(f"{name} must be an ftq.Quantizer, not {type(quantizer).__name__}")


def _bitmap(allow: ArrayLike, rows: int) -> Bytes:
    mask = args.as_array("allow", allow)
    if mask.dtype != bool and mask.size > 0:
        raise TypeError(f"allow must hold a bool for each row, not {mask.dtype} values")
    args.check_shape("allow", mask, rows)
    return np.packbits(mask.astype(bool, copy=False), bitorder="little")


def _map(
    function: Callable[[Any, Array, int], None],
    given: tuple[Source, slice | int],
    width: int,
    dtype: DTypeLike,
    threads: int,
) -> Array:
    rows, form = given
    out = np.empty((len(rows), width), dtype)
    function(rows, out, args.thread_count(threads))
    return out[form]
