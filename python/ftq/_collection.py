"""Documents in one SQLite file. docs/formats.md describes its tables."""

from __future__ import annotations

import json
import os
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as args
from . import _files, _native, sqlite
from . import _vectors as vectors
from ._arguments import Floats, Metric, PathLike
from ._filters import FIELDS, Filter, Where, to_json

_VERSION = 1
_LONGEST_WAIT = 60  # seconds, for another writer
_INDEX_ROWS = f"""INSERT OR REPLACE INTO collection_fields SELECT key, value, kind, row
    FROM ({FIELDS}, row FROM collection_documents, json_each(metadata))"""
_TABLES = [
    "CREATE TABLE collection_settings(version INTEGER, dim INTEGER, metric TEXT, bits INTEGER)",
    """CREATE TABLE collection_documents(row INTEGER PRIMARY KEY, id TEXT UNIQUE NOT NULL,
        metadata TEXT NOT NULL, text TEXT)""",
    "CREATE TABLE collection_indexed(key TEXT PRIMARY KEY)",
    """CREATE TABLE collection_fields(key TEXT, value, kind TEXT, row INTEGER,
        PRIMARY KEY (key, value, kind, row)) WITHOUT ROWID""",
    "CREATE INDEX collection_fields_by_row ON collection_fields(row)",
]
_NEAREST = """SELECT id, distance, metadata, text FROM collection_vectors v
    CROSS JOIN collection_documents d ON d.row = v.rowid WHERE embedding MATCH ?1 AND k = ?2"""


class Hit(NamedTuple):
    id: str
    distance: float
    metadata: dict[str, Any]
    text: str | None


class Document(NamedTuple):
    id: str
    vector: Floats
    metadata: dict[str, Any]
    text: str | None


class Collection:
    """Vectors with text ids, JSON metadata and optional texts, in one SQLite file.

    Each call is one durable transaction. Threads may share the object, and processes the file.

    Args:
        dim: the length of a vector. A new file needs it. Any of these three that is given must
            equal that of an existing file.
        metric: by default "cosine", whose distance is 1 - cosine. That of "l2" is Euclidean, and
            that of "ip" is the negated inner product.
        bits: of the codes that a search scans; by default 4. Distances are always exact.
    """

    _waits_for_dim = False  # whether the first upsert may give it

    def __init__(
        self,
        path: PathLike,
        dim: int | None = None,
        metric: Metric | None = None,
        bits: int | None = None,
    ) -> None:
        self.path = os.fsdecode(path)
        if metric is not None:
            args.choice("metric", metric, args.METRICS)
        dim = dim if dim is None else args.integer("dim", dim, 1, _native.MAX_DIM)
        bits = bits if bits is None else args.integer("bits", bits, 1, 8)
        self._asked = {"dim": dim, "metric": metric, "bits": bits}
        self.dim, self.metric = 0, metric or "cosine"
        if dim is None and not self._waits_for_dim and not os.path.exists(self.path):
            raise ValueError(f"there is no collection at {self.path!r}; give dim to make one")
        self._lock, self._process = threading.RLock(), os.getpid()
        self._db = sqlite.connect(self.path, _LONGEST_WAIT)
        try:
            with self._transaction():
                is_new = not self.dim
            if is_new and dim is None and not self._waits_for_dim:
                raise ValueError(f"{self.path!r} holds no collection; give dim to make one")
            if is_new and dim is not None:
                self._create(dim)
        except BaseException:
            self.close()
            raise

    def _rows(self, sql: str, *values: object) -> list[Any]:
        return list(self._db.execute(sql, values))

    @contextmanager
    def _transaction(self, kind: str = "DEFERRED") -> Iterator[None]:
        if os.getpid() != self._process:
            raise RuntimeError("a forked child must open the collection again")
        with self._lock:
            if self._db is None:
                raise ValueError("the collection has been closed")
            try:
                self._rows(f"BEGIN {kind}")
                if not self.dim:
                    self._read_settings()
                yield
                self._rows("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._rows("ROLLBACK")

    def _read_settings(self) -> None:
        if not self._rows("SELECT 1 FROM sqlite_schema WHERE name = 'collection_settings'"):
            return
        version, *stored = self._rows("SELECT * FROM collection_settings")[0]
        if version != _VERSION:
            raise ValueError(f"the collection has version {version}, and this ftq reads {_VERSION}")
        for (name, asked), found in zip(self._asked.items(), stored, strict=True):
            if asked not in (None, found):
                raise ValueError(f"{name} is {asked!r}, but that of {self.path!r} is {found!r}")
        self.dim, self.metric, _ = stored

    def _create(self, dim: int) -> None:
        # SQLite does not wait for the lock that this change needs.
        for tries_left in reversed(range(100 * _LONGEST_WAIT)):
            try:
                with self._lock:
                    self._rows("PRAGMA journal_mode = WAL")
                break
            except Exception as error:
                if "locked" not in str(error) or not tries_left:
                    raise
                time.sleep(0.01)
        with self._transaction("IMMEDIATE"):
            if not self.dim:
                bits = self._asked["bits"] or 4
                table = (
                    f"collection_vectors USING ftq(dim={dim}, metric={self.metric}, bits={bits})"
                )
                for sql in (*_TABLES, f"CREATE VIRTUAL TABLE {table}"):
                    self._rows(sql)
                self._rows(
                    "INSERT INTO collection_settings VALUES (?, ?, ?, ?)",
                    _VERSION,
                    dim,
                    self.metric,
                    bits,
                )
        self.dim = self.dim or dim

    def _floats(self, name: str, x: ArrayLike, rows: int) -> Floats:
        floats = np.atleast_2d(vectors.packed(name, x))
        args.check_shape(name, floats, rows, self.dim or "dim")
        if not np.isfinite(floats).all():
            raise ValueError(f"{name}: row {np.argwhere(~np.isfinite(floats))[0, 0]} is not finite")
        return floats

    def upsert(
        self,
        ids: Sequence[str],
        vectors: ArrayLike,
        metadata: Sequence[Mapping[str, Any] | None] | None = None,
        texts: Sequence[str | None] | None = None,
    ) -> None:
        """Add these documents, all or none. One whose id is present takes its place."""
        names = _ids(ids)
        if len(set(names)) < len(names):
            raise ValueError(f"ids: {Counter(names).most_common(1)[0][0]!r} is repeated")
        fields = [_metadata_text(one) for one in _one_each("metadata", metadata, len(names))]
        bodies = _one_each("texts", texts, len(names))
        if not all(isinstance(body, str | None) for body in bodies):
            raise TypeError("texts must hold text or None")
        if not names and not np.size(vectors):
            return
        if not self.dim:
            self._create(self._floats("vectors", vectors, len(names)).shape[1])
        floats = self._floats("vectors", vectors, len(names))
        with self._transaction("IMMEDIATE"):
            for name, vector, field, body in zip(names, floats, fields, bodies, strict=True):
                ((row,),) = self._rows(
                    """INSERT INTO collection_documents(id, metadata, text) VALUES (?1, ?2, ?3)
                    ON CONFLICT(id) DO UPDATE SET metadata = ?2, text = ?3 RETURNING row""",
                    name,
                    field,
                    body,
                )
                self._rows(
                    "REPLACE INTO collection_vectors(rowid, embedding) VALUES (?, ?)",
                    row,
                    vector.tobytes(),
                )
                self._rows("DELETE FROM collection_fields WHERE row = ?", row)
                self._rows(f"{_INDEX_ROWS} WHERE row = ? AND key IN collection_indexed", row)

    def delete(self, ids: Iterable[str] | None = None, where: Where | None = None) -> int:
        """Remove the documents that have these ids and pass the filter, and return their number.

        Unknown ids are ignored. `where={}` removes every document.
        """
        if ids is None and where is None:
            raise ValueError("delete needs ids or where")
        with self._transaction("IMMEDIATE"):
            rows = self._select("row", ids, where)
            for (row,) in rows:
                self._rows("DELETE FROM collection_vectors WHERE rowid = ?", row)
                self._rows("DELETE FROM collection_fields WHERE row = ?", row)
                self._rows("DELETE FROM collection_documents WHERE row = ?", row)
        return len(rows)

    def get(self, ids: Iterable[str] | None = None, where: Where | None = None) -> list[Document]:
        """The documents that have these ids, in that order, and pass the filter."""
        vector = "(SELECT embedding FROM collection_vectors WHERE rowid = d.row)"
        with self._transaction():
            rows = self._select(f"id, {vector}, metadata, text", ids, where)
        return [
            Document(i, np.frombuffer(x, np.float32).copy(), json.loads(m), t)
            for i, x, m, t in rows
        ]

    def _filter(self, where: Where | None) -> Filter:
        indexed = self._rows("SELECT key FROM collection_indexed") if where and self.dim else []
        return Filter({} if where is None else where, {key for (key,) in indexed})

    def _select(self, columns: str, ids: Iterable[str] | None, where: Where | None) -> list[Any]:
        names = [None] if ids is None else dict.fromkeys(_ids(ids))
        # One document is tested faster than an index is read.
        chosen = self._filter(where) if ids is None or where is None else Filter(where, set())
        named = "?1 IS NULL" if ids is None else "id = ?1"
        sql = f"SELECT {columns} FROM collection_documents d WHERE {named} AND ?2 AND {chosen.test}"
        return [
            row for name in names if self.dim for row in self._rows(sql, name, 1, *chosen.values)
        ]

    def create_index(self, field: str) -> None:
        """Make filters on this field fast, from now on and for every process."""
        if not isinstance(field, str):
            raise TypeError(f"field must be text, not {type(field).__name__}")
        if not self.dim:
            raise ValueError("the collection has no dim yet; give one, or add a document first")
        with self._transaction("IMMEDIATE"):
            if self._rows("INSERT OR IGNORE INTO collection_indexed VALUES (?) RETURNING 1", field):
                self._rows(f"{_INDEX_ROWS} WHERE key = ?", field)

    def search(
        self,
        vector: ArrayLike,
        k: int = 10,
        where: Where | None = None,
        group_by: str | None = None,
    ) -> list[Hit]:
        """The k nearest documents among those that pass the filter, nearest first.

        Args:
            where: such as {"lang": "en", "year": {"$gte": 2020}}. docs/collection.md has all the
                operators.
            group_by: return only the nearest document for each value of this field. Those that
                lack the field each count as a group.
        """
        k = args.integer("k", k, 1, _native.MAX_K)
        if not isinstance(group_by, str | None):
            raise TypeError(f"group_by must be a field's name, not {type(group_by).__name__}")
        with self._transaction():
            query, chosen = self._floats("vector", vector, 1).tobytes(), self._filter(where)
            if not self.dim:
                return []
            depth = k if group_by is None else 5 * k
            if chosen.reads_metadata:
                # Most such filters pass many rows, and then the nearest few will do.
                sql = f"{_NEAREST} AND +({chosen.test})"
                hits, _ = self._nearest(sql, query, 10 * depth, chosen, k, group_by)
                if len(hits) == k:
                    return hits
            sql = f"{_NEAREST} AND v.rowid IN ({chosen.rows})" if where else _NEAREST
            while True:
                hits, read = self._nearest(sql, query, depth, chosen, k, group_by)
                if len(hits) == k or read < depth:
                    return hits
                depth *= 8

    def _nearest(
        self, sql: str, query: bytes, depth: int, chosen: Filter, k: int, group_by: str | None
    ) -> tuple[list[Hit], int]:
        """Reads the nearest `depth` rows until it has k hits, and also returns how many it read."""
        hits: dict[object, Hit] = {}
        values, read = (query, min(depth, _native.MAX_K), *chosen.values), 0
        with closing(self._db.execute(f"{sql} ORDER BY distance", values)) as rows:
            for name, distance, fields, text in rows:
                hit, read = Hit(name, distance, json.loads(fields), text), read + 1
                group = to_json(hit.metadata[group_by]) if group_by in hit.metadata else read
                hits.setdefault(group, hit)
                if len(hits) == k:
                    break
        return list(hits.values()), read

    def __len__(self) -> int:
        with self._transaction():
            return int(self.dim and self._rows("SELECT count(*) FROM collection_documents")[0][0])

    def save(self, path: PathLike) -> None:
        """Write a copy of the collection. It replaces any file there, which must not be open."""
        if os.path.exists(path) and os.path.exists(self.path) and os.path.samefile(path, self.path):
            return
        with _files.replacing(Path(os.fsdecode(path))) as empty, self._lock:
            self._rows("VACUUM INTO ?", empty.name)

    def close(self) -> None:
        with self._lock:
            if self._db is not None:
                self._db.close()
            self._db = None

    def __enter__(self) -> Collection:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<ftq.Collection at {self.path!r}, dim={self.dim}, metric={self.metric!r}>"


Collection.__module__ = Hit.__module__ = Document.__module__ = "ftq"


class DeferredCollection(Collection):
    """It may learn its dimension from the first vectors, as the frameworks' stores do."""

    _waits_for_dim = True

    def similarity(self, distance: float) -> float:
        """The cosine or the inner product, or for "l2" 1 / (1 + distance)."""
        return 1 / (1 + distance) if self.metric == "l2" else (self.metric == "cosine") - distance


def _ids(ids: Iterable[str]) -> list[str]:
    names = [ids] if isinstance(ids, str) else list(ids)
    if wrong := [name for name in names if not isinstance(name, str)]:
        raise TypeError(f"ids must be text, not {wrong[0]!r}")
    return [str(name) for name in names]


def _one_each(name: str, values: Sequence[Any] | None, count: int) -> list[Any]:
    if values is not None and (isinstance(values, str | Mapping) or len(values) != count):
        raise ValueError(f"{name} must be a list with an entry for each of the {count} ids")
    return [None] * count if values is None else list(values)


def _metadata_text(fields: Mapping[str, Any] | None) -> str:
    if fields is not None and not (
        isinstance(fields, Mapping) and all(isinstance(key, str) for key in fields)
    ):
        raise TypeError(f"a document's metadata must be a dict with text keys, not {fields!r}")
    return to_json(dict(fields or {}))
