"""The searchable, storable index."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as args
from . import _native, _results
from . import _vectors as vectors
from ._arguments import Bytes, Floats, Ids, IdsLike, PathLike
from ._id_set import IdSet
from ._progress import Progress, shown
from ._quantizer import Quantizer, check_quantizer
from ._vectors import F32

_Filter = IdsLike | IdSet | None
_NUMPY = (np.ndarray, np.empty, F32, np.dtype(np.int64), "dtype")


class Index:
    """Codes with 64-bit ids, laid out for scanning. Threads may share it, and a search never waits
    for a change.

    A change is all or nothing, and one that fails leaves it as it was. So does one that Ctrl-C
    stops, but a signal that comes too late to stop it is raised after it has taken effect; `len`
    or `in` tells which. A signal handler may call any method.
    """

    __slots__ = ("_commits_at_exit", "_native", "_quantizer")

    def __init__(self, quantizer: Quantizer) -> None:
        check_quantizer("quantizer", quantizer)
        self._native = _native.Index.create(quantizer._native)
        self._quantizer = quantizer
        self._commits_at_exit = False

    @classmethod
    def _wrap(cls, native: _native.Index) -> Index:
        index = cls.__new__(cls)
        index._native = native
        index._commits_at_exit = False
        index._quantizer = Quantizer.from_bytes(
            args.fetch(native.quantizer().to_bytes, np.uint8).data
        )
        return index

    @property
    def quantizer(self) -> Quantizer:
        return self._quantizer

    def __len__(self) -> int:
        return self._native.size()

    def __contains__(self, value: object) -> bool:
        number = args.as_id(value)
        return number is not None and self._native.contains(number)

    def add(
        self, x: ArrayLike, ids: IdsLike | None = None, replace: bool = False, *, threads: int = 0
    ) -> None:
        """Encode and add all the rows, or none.

        Args:
            ids: not negative or repeated. By default they count on from the highest that the
                index has ever held, or from 0.
            replace: let an id be present already. Its old row then goes, in the same step.
        """
        rows, _ = self._quantizer._vectors("x", x)
        self._native.add(rows, *_ids_for(len(rows), ids, replace), args.thread_count(threads))

    def add_codes(
        self,
        codes: ArrayLike,
        ids: IdsLike | None = None,
        replace: bool = False,
        *,
        threads: int = 0,
    ) -> None:
        """Like `add`, for rows that an equal quantizer has encoded."""
        rows, _ = self._quantizer._codes(codes)
        self._native.add_codes(rows, *_ids_for(len(rows), ids, replace), args.thread_count(threads))

    def remove(self, ids: IdsLike) -> int:
        """Remove these ids, ignoring unknown ones, and return how many were found.

        Any maintenance that this makes due runs on one thread. See `auto_maintain`.
        """
        return self._native.remove(args.ids("ids", ids).reshape(-1))

    def cluster(
        self, count: int | None = None, *, progress: Progress = None, threads: int = 0
    ) -> None:
        """Sort the rows into lists, so that a search reads only those near its query.

        No score changes. The lists follow later changes, and are split as they grow. Searches and
        changes go on meanwhile.

        Args:
            count: of lists; by default about four times the square root of the rows.
            progress: as for `Quantizer.fit`.
        """
        lists = 0 if count is None else args.integer("count", count, 1, _native.MAX_CLUSTERS)
        with shown("clustering", progress) as report:
            self._native.cluster(lists, report, args.thread_count(threads))

    @property
    def clusters(self) -> int:
        """The number of lists; 0 before `cluster`."""
        return self._native.clusters()[0]

    @property
    def probes(self) -> int:
        """How many lists a search for 10 rows starts with: all, where a scan is as fast."""
        return self._native.clusters()[1]

    def build_graph(self, degree: int = 32, *, progress: Progress = None, threads: int = 0) -> None:
        """Link each row to near ones, so that a search walks to its results.

        No score changes. The graph takes the place of any lists, and follows later changes.
        Searches and changes go on meanwhile.

        Args:
            degree: the most links that a row has, from 4 to 128.
            progress: as for `Quantizer.fit`.
        """
        links = args.integer("degree", degree, -(2**63), 2**63 - 1)
        with shown("linking", progress) as report:
            self._native.build_graph(links, report, args.thread_count(threads))

    @property
    def degree(self) -> int:
        """The most links that a row has; 0 before `build_graph`."""
        return self._native.graph()[0]

    @property
    def ef(self) -> int:
        """The beam with about the default's recall at k = 10; all rows, where a scan is as fast."""
        return self._native.graph()[1]

    @property
    def epsilon(self) -> float:
        """That of a default search for 10 rows; 0 where the default is a beam or a scan."""
        return self._native.graph()[2]

    def tune(
        self, queries: ArrayLike, k: int = 10, recall: float = 0.98, *, threads: int = 0
    ) -> float:
        """Set the default of the lists or the graph from a few hundred of your own queries.

        The default `probes` or `epsilon` becomes the smallest value that reaches `recall` at k and
        at smaller depths, against an exhaustive search. It is saved with the index. Returns the
        recall that was reached at k.
        """
        q, _ = self._quantizer._vectors("queries", queries)
        depth, share = args.integer("k", k, 1, _native.MAX_K), args.real("recall", recall)
        return self._native.tune(q, depth, share, args.thread_count(threads))

    @property
    def auto_maintain(self) -> bool:
        """Whether an add or a remove does the maintenance that it makes due, which is the default.

        Turn it off to keep every change quick, and call `maintain` instead.
        """
        return self._native.state()[1]

    @auto_maintain.setter
    def auto_maintain(self, on: bool) -> None:
        self._native.set_auto_maintain(bool(on))

    @property
    def needs_maintenance(self) -> bool:
        return self._native.state()[2]

    def maintain(self, *, threads: int = 0) -> None:
        """Do the maintenance that is due, on any thread, while searches and changes go on.

        That merges segments, drops removed rows, splits lists, and clusters a grown index again.
        """
        self._native.maintain(args.thread_count(threads))

    @property
    def nbytes(self) -> int:
        """All the bytes that it holds, mapped or not."""
        return self._native.state()[0]

    def ids(self) -> Ids:
        """The ids, in the order they were added."""
        return args.fetch(self._native.ids, np.int64)

    def codes(self, ids: IdsLike) -> Bytes:
        """The codes of these ids, as `Quantizer.encode` gave them. An unknown id is an error."""
        wanted = args.ids("ids", ids)
        out = np.empty((*wanted.shape, self._quantizer.code_size), np.uint8)
        self._native.codes(wanted.reshape(-1), out)
        return out

    def search(
        self,
        queries: ArrayLike,
        k: int,
        allow: IdsLike | IdSet | None = None,
        exhaustive: bool = False,
        *,
        deny: IdsLike | IdSet | None = None,
        probes: int | None = None,
        ef: int | None = None,
        epsilon: float | None = None,
        rerank: ArrayLike | _results.Fetch | None = None,
        candidates: int | None = None,
        threads: int = 0,
    ) -> tuple[Floats, Ids]:
        """The k best scores and their ids, each (nq, k). Unfilled slots have id -1.

        Args:
            allow: the only ids to return, for all the queries. An `IdSet` is faster to reuse.
            deny: ids never to return, likewise.
            exhaustive: score every row in full. Otherwise, at 2 bits and more, rows whose signs
                put them far out of reach are skipped.
            probes: how many lists of a clustered index to read. By default each query
                reads lists until they stop adding to its results.
            ef: makes a graph's walk keep a beam of this width, which is raised to k.
            epsilon: makes it stop by distance instead, at 1 + epsilon times the k-th best
                squared distance. The default is `self.epsilon`.
            rerank: the original vectors, whose row numbers must be the ids. The scores are then
                exact, in the index's metric. Only the candidates are read, so it may be mapped.
                For any other ids, pass a function from an array of ids to their vectors.
            candidates: how many rows to rerank for each query; by default 10 * k, and more until
                the scores' errors rule out all other rows.
        """
        dim = self._quantizer._dim
        # The usual call goes first, since the checks below take microseconds.
        if allow is deny is probes is rerank is candidates is None and exhaustive is False:
            results = self._native.search_packed(_NUMPY, queries, dim, k, ef, epsilon, threads)
            if results is not None:
                return results
        q, form = vectors.rows("queries", queries, dim)
        options = _options(len(q), allow, deny, exhaustive, probes, ef, epsilon)
        scores, ids = args.new_results(len(q), k)
        if callable(rerank):
            floats = vectors.packed("queries", queries).reshape(len(q), self._quantizer.dim)
            found = self._reranked(floats, k, options, rerank, candidates, threads)
            return found[0][form], found[1][form]
        originals = None if rerank is None else self._quantizer._vectors("rerank", rerank)[0]
        count = (
            0 if candidates is None else args.integer("candidates", candidates, 1, _native.MAX_K)
        )
        self._native.search(q, options, originals, count, scores, ids, args.thread_count(threads))
        return scores[form], ids[form]

    def _reranked(
        self,
        queries: Floats,
        k: int,
        options: _native._SearchOptions,
        fetch: _results.Fetch,
        candidates: int | None,
        threads: int,
    ) -> tuple[Floats, Ids]:
        """Follows the library's own rule, with a function in place of the original vectors."""
        quantizer, most = self._quantizer, max(1, min(len(self), _native.MAX_K))
        depth = (
            10 * k
            if candidates is None
            else args.integer("candidates", candidates, k, _native.MAX_K)
        )
        sign = -1 if quantizer.metric == "l2" else 1
        scores, ids = args.new_results(len(queries), k)
        rounds = [(np.arange(len(queries)), depth)]
        for rows, depth in rounds:
            rough, found = args.new_results(len(rows), min(depth, most))
            q, _ = quantizer._vectors("queries", queries[rows])
            self._native.search(q, options, None, 0, rough, found, args.thread_count(threads))
            best = _results.rerank(
                queries[rows], fetch, found, k, quantizer.metric, threads=threads
            )
            scores[rows], ids[rows] = best
            if candidates is not None or depth >= most:
                continue
            for i in np.flatnonzero(found[:, -1] >= 0):
                margin = _native.RERANK_DEVIATIONS * self._largest_error(queries[rows[i]], found[i])
                if margin > sign * (scores[rows[i], -1] - rough[i, -1]):
                    rounds.append((rows[i : i + 1], 8 * depth))
        return scores, ids

    def _largest_error(self, query: Floats, found: Ids) -> float:
        sample = found[:: -len(found) // _native.RERANK_SAMPLE]
        try:
            codes = self.codes(sample)
        except ValueError:
            if all(number in self for number in sample):
                raise
            return np.inf  # another thread has removed a candidate, so the search is made again
        return float(self._quantizer.score(query, codes, return_errors=True)[1].max())

    def search_range(
        self,
        queries: ArrayLike,
        threshold: float,
        allow: IdsLike | IdSet | None = None,
        exhaustive: bool = False,
        *,
        deny: IdsLike | IdSet | None = None,
        probes: int | None = None,
        ef: int | None = None,
        epsilon: float | None = None,
        max_results: int = _native.DEFAULT_MAX_RESULTS,
        threads: int = 0,
    ) -> tuple[Ids, Floats, Ids]:
        """Every row whose score is at least `threshold`, or for "l2" at most.

        Returns offsets (nq + 1), scores and ids. Query i has `ids[offsets[i] : offsets[i + 1]]`,
        best first. More than `max_results` for all the queries together are a ValueError.
        """
        q, _ = self._quantizer._vectors("queries", queries)
        options = _options(len(q), allow, deny, exhaustive, probes, ef, epsilon)
        most = args.integer("max_results", max_results, 1, 2**40)
        found = self._native.search_range(
            q, args.real("threshold", threshold), most, options, args.thread_count(threads)
        )
        offsets = np.empty(len(q) + 1, np.int64)
        scores, ids = np.empty(found.size(), np.float32), np.empty(found.size(), np.int64)
        found.copy(offsets, scores, ids)
        return offsets, scores, ids

    @classmethod
    def open(
        cls, path: PathLike, quantizer: Quantizer | None = None, writable: bool = False
    ) -> Index:
        """Map a file and keep it open, without reading its rows.

        In a `with` block, a writable index commits at the end unless the block raises.

        Args:
            quantizer: must equal the file's. With `writable`, a missing file is created with it.
            writable: allow changes. A file has one writer at a time; a second gets an OSError.
        """
        if quantizer is not None:
            check_quantizer("quantizer", quantizer)
        given = None if quantizer is None else quantizer._native
        index = cls._wrap(_native.Index.open(args.path_bytes(path), given, bool(writable)))
        index._commits_at_exit = bool(writable)
        return index

    def commit(self) -> None:
        """Make all the changes since the last commit durable, as one."""
        self._native.commit()

    def refresh(self) -> bool:
        """Move to the file's latest commit, and return whether there was a newer one."""
        return self._native.refresh()

    def verify(self) -> None:
        """Read the whole last commit, and raise ValueError if any of it is damaged."""
        self._native.verify()

    def close(self) -> None:
        """Give up the file and the rows. Changes that were not committed are lost."""
        self._commits_at_exit = False
        if warning := self._native.close():
            args.warn(warning)

    def __del__(self) -> None:
        if getattr(self, "_commits_at_exit", False):
            self.close()

    def __enter__(self) -> Index:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            if error is None and self._commits_at_exit:
                self.commit()
        finally:
            self._commits_at_exit = False
            self._native.close()

    def save(self, path: PathLike) -> None:
        """Replace the file atomically and durably."""
        self._native.save(args.path_bytes(path))

    @classmethod
    def load(cls, path: PathLike, mmap: bool = False) -> Index:
        """Verify and read a file. With `mmap` it is mapped. No change ever reaches the file."""
        return cls._wrap(_native.Index.load(args.path_bytes(path), bool(mmap)))

    def to_bytes(self) -> bytes:
        """What `save` would write."""
        return args.fetch(self._native.to_bytes, np.uint8).tobytes()

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Index:
        return cls._wrap(_native.Index.from_bytes(np.frombuffer(data, np.uint8)))

    def __reduce__(self) -> tuple[Callable[[bytes], Index], tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"<ftq.Index of {len(self)} rows, {self._quantizer!r}>"


Index.__module__ = "ftq"


def _ids_for(rows: int, ids: IdsLike | None, replace: bool) -> tuple[Ids | None, bool]:
    if ids is None:
        if replace:
            raise ValueError("replace needs the ids to replace")
        return None, False
    array = np.atleast_1d(args.ids("ids", ids))
    args.check_shape("ids", array, rows)
    return array, bool(replace)


def _options(
    queries: int,
    allow: _Filter,
    deny: _Filter,
    exhaustive: bool,
    probes: int | None,
    ef: int | None,
    epsilon: float | None,
) -> _native._SearchOptions:
    lists = 0 if probes is None else args.integer("probes", probes, 1, 2**40)
    width = 0 if ef is None else args.integer("ef", ef, 1, 2**40)
    # In C a zero asks for the default, so here it becomes a number that is as good as zero.
    reach = 0.0 if epsilon is None else args.real("epsilon", epsilon) or 1e-30
    if allow is None and deny is None:
        return None, None, bool(exhaustive), lists, width, reach
    filters = _filter("allow", allow, queries), _filter("deny", deny, queries)
    return *filters, bool(exhaustive), lists, width, reach


def _filter(name: str, ids: _Filter, queries: int) -> Ids | _native.IdSet | None:
    if ids is None:
        return None
    if isinstance(ids, IdSet):
        return ids._native
    array = args.ids(name, ids)
    if array.ndim > 1 and len(array) == queries > 1:
        args.warn(
            f"{name} has a row for each query, but its ids are pooled for all of them; search one "
            "query at a time, or flatten it if pooling is meant"
        )
    return array.reshape(-1)
