"""An index in shards, on the workers of a dask.distributed cluster.

Each shard is an index file in a folder that the workers share. An open shard is a Dask future, so
Dask sends each search to the worker that has the shard, and opens it again elsewhere if that worker
is lost. Every task that writes may therefore run twice, with the same outcome. It may also run
late, after its call has failed, so a new shard gets its name only once all of its call's are whole.
"""

from __future__ import annotations

import json
import os
import re
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import dask.array as da
import numpy as np
from dask.delayed import delayed
from distributed import Client, Future, get_client
from numpy.typing import ArrayLike

from . import _arguments as args
from ._arguments import Bytes, Floats, Ids, IdsLike, PathLike
from ._files import rename_all, replacing
from ._id_set import IdSet
from ._index import Index
from ._quantizer import Quantizer, check_quantizer
from ._results import merge_results

__all__ = ["ShardedIndex"]

Layout = Literal["flat", "clusters", "graph"]
_T = TypeVar("_T")
_CATALOG = "shards.json"
_SHARD_NAME = re.compile(r"shard-(\d+)\.ftq")


@dataclass(frozen=True)
class _Catalog:
    """The folder's list of shards. A file that it does not name is not a part of the index."""

    layout: Layout
    shards: tuple[str, ...] = ()
    next_id: int = 0
    version: int = 1

    @classmethod
    def read(cls, folder: Path) -> _Catalog:
        path = folder / _CATALOG
        try:
            catalog = cls(**json.loads(path.read_bytes()))
            is_sound = (
                (catalog.version, type(catalog.next_id)) == (1, int)
                and catalog.layout in get_args(Layout)
                and isinstance(catalog.shards, list)
                and min(Path(name).name == name for name in catalog.shards)
            )
        except (ValueError, TypeError):
            is_sound = False
        if not is_sound:
            raise ValueError(f"'{path}' is damaged, or is from a later release of ftq")
        return replace(catalog, shards=tuple(catalog.shards))

    def write(self, folder: Path) -> None:
        with replacing(folder / _CATALOG) as file:
            file.write(json.dumps(asdict(self)).encode())

    def new_names(self, count: int) -> list[str]:
        numbers = [int(found[1]) for found in map(_SHARD_NAME.fullmatch, self.shards) if found]
        first = max(numbers, default=-1) + 1
        return [f"shard-{number:06}.ftq" for number in range(first, first + count)]


class _Shard:
    """An open index file. It travels between workers as its path."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._index = Index.open(path)

    def __reduce__(self) -> tuple[type[_Shard], tuple[Path]]:
        return _Shard, (self.path,)

    def __sizeof__(self) -> int:
        """Dask weighs this when it moves a task away from its data."""
        return self._index.nbytes

    def latest(self) -> Index:
        self._index.refresh()
        return self._index

    def ask(self, question: Callable[[Index], _T]) -> tuple[_T, _Catalog]:
        """A writer lists a new shard before it removes the rows that the shard replaces. So if the
        answer lacks those rows, the catalog that is read after it has that shard."""
        return question(self.latest()), _Catalog.read(self.path.parent)

    def add(self, codes: Bytes, ids: Ids) -> None:
        with Index.open(self.path, writable=True) as index:
            index.add_codes(codes, ids, replace=True, threads=1)

    def remove(self, ids: Ids) -> int:
        """Return how many rows are left."""
        with Index.open(self.path, writable=True) as index:
            index.remove(ids)
            return len(index)


def _held(index: Index, ids: Ids) -> Ids:
    if 50 * len(ids) > len(index):  # listing all its ids is then faster than asking for each
        return np.intersect1d(ids, index.ids(), assume_unique=True)
    return np.array([number for number in ids.tolist() if number in index], np.int64)


def _name_shards(folder: Path, names: dict[str, str]) -> None:
    """Give drafts their names, and delete those that failed calls have left."""
    rename_all(
        {folder / old: folder / new for old, new in names.items() if (folder / old).exists()}
    )
    for name in names.values():
        (folder / name).stat()
    _delete(folder, [path.name for path in folder.glob("draft-*.shard")])


def _delete(folder: Path, names: list[str]) -> None:
    for name in names:
        with suppress(FileNotFoundError, PermissionError):  # Windows keeps a file that is open
            (folder / name).unlink()


def _claim(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / _CATALOG).exists():
        raise FileExistsError(f"'{folder}' already holds a sharded index")


def _write_shard(
    path: Path, quantizer: Quantizer, layout: Layout, x: ArrayLike, ids: Ids | range
) -> None:
    index = Index(quantizer)
    index.add(x, ids, threads=1)
    if layout != "flat" and len(index) > 0:
        (index.cluster if layout == "clusters" else index.build_graph)(progress=False, threads=1)
    index.save(path)


class ShardedIndex:
    """Open the sharded index in a folder, which `ShardedIndex.build` has made.

    Only the workers need to reach the folder. Many clients may search it, but only one may change
    it at a time.

    Args:
        client: by default, the current `distributed.Client`.
    """

    def __init__(self, folder: PathLike, client: Client | None = None) -> None:
        self._attach(folder, client)
        self.refresh()
        first = next(iter(self._opened.values()))
        self.quantizer: Quantizer = self._run(lambda shard: shard.latest().quantizer, first)

    def _attach(self, folder: PathLike, client: Client | None) -> None:
        self._folder = Path(os.fsdecode(folder)).absolute()
        self._client = client or get_client()
        self._opened: dict[str, Future[_Shard]] = {}

    @classmethod
    def build(
        cls,
        folder: PathLike,
        quantizer: Quantizer,
        x: da.Array,
        ids: IdsLike | None = None,
        *,
        layout: Layout = "flat",
        client: Client | None = None,
    ) -> ShardedIndex:
        """Make a shard of each chunk of rows, in parallel. Each thread holds one chunk at a time.

        Args:
            ids: not negative or repeated. By default they are the rows' numbers.
            layout: "clusters" calls `Index.cluster` on each shard, and "graph" `Index.build_graph`.
        """
        check_quantizer("quantizer", quantizer)
        args.choice("layout", layout, get_args(Layout))
        index = cls.__new__(cls)
        index._attach(folder, client)
        index._run(_claim, index._folder)
        index._catalog, index.quantizer = _Catalog(layout), quantizer
        index.add(da.asarray(x), ids)
        return index

    def refresh(self) -> None:
        """Read the list of shards again, and reopen those that a restart or an error has closed.

        Other clients' changes show without this.
        """
        self._adopt(self._run(_Catalog.read, self._folder))

    def __len__(self) -> int:
        return sum(self._ask_each(len).values())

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
    ) -> tuple[Floats, Ids]:
        """Search every shard as `Index.search` does, and merge the results."""
        options: dict[str, Any] = {"allow": allow, "deny": deny, "probes": probes, "ef": ef}
        options |= {"queries": queries, "k": k, "exhaustive": exhaustive, "threads": 1}
        options["epsilon"] = epsilon
        found = self._ask_each(partial(Index.search, **options))
        return merge_results(found.values(), k, self.quantizer.metric)

    def add(self, x: ArrayLike, ids: IdsLike | None = None, replace: bool = False) -> None:
        """Add rows durably, with ids as for `Index.add`. New ids are added all or none.

        Each chunk of a Dask array becomes a new shard. Any other row takes the place of the row
        that it replaces, or else joins the smallest shard.
        """
        rows = x if isinstance(x, da.Array) else np.atleast_2d(args.as_array("x", x))
        if np.isnan(rows.shape).any():
            raise ValueError("x has chunks of unknown size; call x.compute_chunk_sizes() first")
        if rows.shape[1:] != (self.quantizer.dim,):
            raise args.not_rows("x", rows.shape, self.quantizer.dim)
        if self._opened:
            self.refresh()
        own, held = self._new_ids(len(rows), ids, replace)
        last = int(own.max(initial=-1)) if isinstance(own, np.ndarray) else own.stop - 1
        self._require_open()
        if isinstance(rows, da.Array):
            self._publish((*self._catalog.shards, *self._write_shards(rows, own)), last + 1)
        else:
            codes = self.quantizer.encode(rows)
            self._publish(self._catalog.shards, last + 1)
            held = self._add_in_place(codes, np.asarray(own, np.int64), held)
        self._remove(held)

    def remove(self, ids: IdsLike) -> int:
        """Remove these ids durably, ignoring unknown ones, and return how many were found."""
        if self._opened:
            self.refresh()
        held = self._find(np.unique(args.ids("ids", ids)))
        self._remove(held)
        return sum(map(len, held.values()))

    def close(self) -> None:
        """Let the workers close the shards."""
        self._opened.clear()

    def __enter__(self) -> ShardedIndex:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<ftq.dask.ShardedIndex of {len(self._catalog.shards)} shards in '{self._folder}'>"

    def _require_open(self) -> None:
        if self._catalog.shards and not self._opened:
            raise ValueError("the sharded index is closed")

    def _run(self, task: Callable[..., _T], *arguments: object) -> _T:
        result: _T = self._client.submit(task, *arguments, pure=False).result()
        return result

    def _on(
        self, names: list[str], task: Callable[..., _T], *arguments: list[Any]
    ) -> dict[str, _T]:
        """Run task(shard, its item of each of the arguments) on the named shards."""
        shards = [self._opened[name] for name in names]
        results = self._client.gather(self._client.map(task, shards, *arguments, pure=False))
        return dict(zip(names, results, strict=True))

    def _ask_each(self, question: Callable[[Index], _T]) -> dict[str, _T]:
        """Return each shard's answer, also from those that another client has added."""
        self._require_open()
        self._adopt(self._catalog)
        answers: dict[str, _T] = {}
        while names := [name for name in self._catalog.shards if name not in answers]:
            known = self._catalog.shards
            try:
                replies = self._on(names, partial(_Shard.ask, question=question))
            except FileNotFoundError:  # another client may have emptied and deleted a shard
                self.refresh()
                if self._catalog.shards == known:
                    raise
                continue
            answers |= {name: answer for name, (answer, _) in replies.items()}
            if any(catalog.shards != known for _, catalog in replies.values()):
                self.refresh()
        return {name: answers[name] for name in self._catalog.shards}

    def _adopt(self, catalog: _Catalog) -> None:
        dead = ("error", "cancelled", "lost")
        alive = {name: shard for name, shard in self._opened.items() if shard.status not in dead}
        self._catalog = catalog
        self._opened = {
            name: alive.get(name) or self._client.submit(_Shard, self._folder / name, pure=False)
            for name in catalog.shards
        }

    def _publish(self, shards: tuple[str, ...], next_id: int = 0) -> None:
        catalog = replace(self._catalog, shards=shards, next_id=max(self._catalog.next_id, next_id))
        self._run(catalog.write, self._folder)
        self._adopt(catalog)

    def _find(self, ids: Ids) -> dict[str, Ids]:
        """Return the ids that are present, by the name of their shard."""
        found = self._ask_each(partial(_held, ids=ids))
        return {name: own for name, own in found.items() if len(own) > 0}

    def _add_in_place(self, codes: Bytes, ids: Ids, held: dict[str, Ids]) -> dict[str, Ids]:
        """Replace each row within its shard, so that no search can miss it.

        Returns the outdated rows that other shards hold, which only a failed call leaves.
        """
        sizes = self._ask_each(len)
        homes = np.full(len(ids), min(sizes, key=sizes.__getitem__), object)
        for name, own in held.items():
            homes[np.isin(ids, own)] = name
        chosen = {name: homes == name for name in dict.fromkeys(homes)}
        self._on(
            [*chosen], _Shard.add, *([x[own] for own in chosen.values()] for x in (codes, ids))
        )
        return {name: np.setdiff1d(own, ids[homes == name]) for name, own in held.items()}

    def _remove(self, held: dict[str, Ids]) -> None:
        """Remove rows by shard, and delete the shards that this empties, unless none would stay."""
        names = [name for name, ids in held.items() if len(ids) > 0]
        left = self._on(names, _Shard.remove, [held[name] for name in names])
        before = self._catalog.shards
        kept = tuple(name for name in before if left.get(name) != 0) or before[-1:]
        if kept != before:
            self._publish(kept)
            self._run(_delete, self._folder, [name for name in before if name not in kept])

    def _new_ids(
        self, count: int, ids: IdsLike | None, may_replace: bool
    ) -> tuple[Ids | range, dict[str, Ids]]:
        """Return the new rows' ids, and those of them that are present already."""
        if ids is None:
            if may_replace:
                raise ValueError("replace needs the ids to replace")
            return range(self._catalog.next_id, self._catalog.next_id + count), {}
        own = np.atleast_1d(args.ids("ids", ids))
        args.check_shape("ids", own, count)
        if len(np.unique(own)) < count or own.min(initial=0) < 0:
            raise ValueError("ids must not be negative or repeated")
        held = self._find(own)
        if held and not may_replace:
            raise ValueError(f"ids: {next(iter(held.values()))[0]} is in the index already")
        return own, held

    def _write_shards(self, x: da.Array, ids: Ids | range) -> list[str]:
        """Write a file for each chunk, and return their names."""
        quantizer, write = delayed(self.quantizer, traverse=False), delayed(_write_shard)
        drafts = [f"draft-{uuid.uuid4().hex}.shard" for _ in x.chunks[0]]
        chunks = x.rechunk({1: -1}).to_delayed().ravel()
        tasks, start = [], 0
        for draft, rows, chunk in zip(drafts, x.chunks[0], chunks, strict=True):
            own = delayed(ids[start : start + rows], traverse=False)
            tasks.append(write(self._folder / draft, quantizer, self._catalog.layout, chunk, own))
            start += rows
        futures = self._client.compute(tasks)
        try:
            self._client.gather(futures)
        finally:
            self._client.cancel(futures)
        names = self._catalog.new_names(len(drafts))
        self._run(_name_shards, self._folder, dict(zip(drafts, names, strict=True)))
        return names
