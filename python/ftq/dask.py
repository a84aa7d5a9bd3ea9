"""An index in shards, on the workers of a dask.distributed cluster.

Each shard is an index file in a folder that the workers share. An open shard is a Dask future, so
Dask sends each search to the worker that has the shard, and opens it again elsewhere if that worker
is lost. Every task that writes may therefore run twice, with the same outcome.
"""

import json
import os
import uuid
from collections.abc import Callable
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
from ._arguments import Floats, Ids, IdsLike, PathLike
from ._id_set import IdSet
from ._index import Index
from ._quantizer import Quantizer, check_quantizer
from ._results import merge_results

__all__ = ["ShardedIndex"]

Layout = Literal["flat", "clusters", "graph"]
_T = TypeVar("_T")
_CATALOG = "shards.json"


@dataclass(frozen=True)
class _Catalog:
    """The folder's list of shards. A file that it does not name is not a part of the index."""

    layout: Layout
    shards: tuple[str, ...] = ()
    next_id: int = 0
    version: int = 1

    @classmethod
    def read(cls, folder: Path) -> "_Catalog":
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
        return catalog

    def write(self, folder: Path) -> None:
        draft = folder / f"{_CATALOG}.{uuid.uuid4().hex}"
        with draft.open("w") as file:
            json.dump(asdict(self), file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(folder / _CATALOG)
        if os.name == "posix":  # where a new name is durable only once its folder is synced
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


class _Shard:
    """An open index file. It travels between workers as its path."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._index = Index.open(path)

    def __reduce__(self) -> tuple[type["_Shard"], tuple[Path]]:
        return _Shard, (self.path,)

    def __sizeof__(self) -> int:
        """Dask weighs this when it moves a task away from its data."""
        return self._index.nbytes

    def latest(self) -> Index:
        self._index.refresh()
        return self._index

    def count(self) -> int:
        return len(self.latest())

    def search(self, **options: Any) -> tuple[Floats, Ids]:  # noqa: ANN401
        return self.latest().search(**options, threads=1)

    def find(self, ids: Ids) -> Ids:
        """Return those of the ids that it holds."""
        index = self.latest()
        if 50 * len(ids) > len(index):  # listing all its ids is then faster than asking for each
            return np.intersect1d(ids, index.ids(), assume_unique=True)
        return np.array([number for number in ids.tolist() if number in index], np.int64)

    def add(self, x: ArrayLike, ids: Ids) -> None:
        with Index.open(self.path, writable=True) as index:
            index.add(x, ids, replace=True, threads=1)

    def remove(self, ids: Ids) -> None:
        with Index.open(self.path, writable=True) as index:
            index.remove(ids)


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
        self.quantizer: Quantizer = self._run(
            lambda shard: shard.latest().quantizer, self._shards[0]
        )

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
    ) -> "ShardedIndex":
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
        """Find the shards that another client has added. Its other changes show without this."""
        self._adopt(self._run(_Catalog.read, self._folder))

    def __len__(self) -> int:
        return sum(self._on_each(_Shard.count))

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
    ) -> tuple[Floats, Ids]:
        """Search every shard as `Index.search` does, and merge the results."""
        options: dict[str, Any] = {"allow": allow, "deny": deny, "probes": probes, "ef": ef}
        search = partial(_Shard.search, queries=queries, k=k, exhaustive=exhaustive, **options)
        return merge_results(self._on_each(search), k, self.quantizer.metric)

    def add(self, x: ArrayLike, ids: IdsLike | None = None, replace: bool = False) -> None:
        """Add rows durably, all of them or none, with ids as for `Index.add`.

        Each chunk of a Dask array becomes a new shard. Other rows join the smallest shard.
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
        old_shards, added = self._shards, self._write_shards(rows, own)
        self._publish(added, last + 1)
        if not added:
            smallest = int(np.argmin(self._on_each(_Shard.count)))
            self._run(partial(_Shard.add, x=rows, ids=np.asarray(own)), old_shards[smallest])
            held.pop(smallest, None)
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

    def __enter__(self) -> "ShardedIndex":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<ftq.dask.ShardedIndex of {len(self._catalog.shards)} shards in '{self._folder}'>"

    @property
    def _shards(self) -> list["Future[_Shard]"]:
        if self._catalog.shards and not self._opened:
            raise ValueError("the sharded index is closed")
        return list(self._opened.values())

    def _run(self, task: Callable[..., _T], *arguments: object) -> _T:
        result: _T = self._client.submit(task, *arguments, pure=False).result()
        return result

    def _on_each(self, task: Callable[[_Shard], _T]) -> list[_T]:
        return list(self._client.gather(self._client.map(task, self._shards, pure=False)))

    def _adopt(self, catalog: _Catalog) -> None:
        self._catalog = catalog
        self._opened = {
            name: self._opened.get(name)
            or self._client.submit(_Shard, self._folder / name, pure=False)
            for name in catalog.shards
        }

    def _publish(self, added: list[str], next_id: int) -> None:
        old = self._catalog
        catalog = replace(old, shards=(*old.shards, *added), next_id=max(old.next_id, next_id))
        self._run(catalog.write, self._folder)
        self._adopt(catalog)

    def _find(self, ids: Ids) -> dict[int, Ids]:
        """Return the ids that are present, by the number of their shard."""
        found = self._on_each(partial(_Shard.find, ids=ids))
        return {number: own for number, own in enumerate(found) if len(own) > 0}

    def _remove(self, held: dict[int, Ids]) -> None:
        shards = [self._shards[number] for number in held]
        self._client.gather(self._client.map(_Shard.remove, shards, [*held.values()], pure=False))

    def _new_ids(
        self, count: int, ids: IdsLike | None, may_replace: bool
    ) -> tuple[Ids | range, dict[int, Ids]]:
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

    def _write_shards(self, x: ArrayLike, ids: Ids | range) -> list[str]:
        """Write a file for each chunk of a Dask array, and return their names."""
        if not isinstance(x, da.Array):
            return []
        quantizer, write = delayed(self.quantizer, traverse=False), delayed(_write_shard)
        names: list[str] = []
        tasks, start = [], 0
        for rows, chunk in zip(x.chunks[0], x.rechunk({1: -1}).to_delayed().ravel(), strict=True):
            names.append(f"shard-{len(self._catalog.shards) + len(names):06}.ftq")
            own = delayed(ids[start : start + rows], traverse=False)
            tasks.append(
                write(self._folder / names[-1], quantizer, self._catalog.layout, chunk, own)
            )
            start += rows
        self._client.gather(self._client.compute(tasks))
        return names
