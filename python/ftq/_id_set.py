"""Ids prepared once, to filter many searches."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from . import _arguments as args
from . import _native
from ._arguments import Array, Ids, IdsLike


class IdSet:
    """An immutable set of ids for `allow` or `deny`. It serves any index, however that changes."""

    __slots__ = ("_native",)

    def __init__(self, ids: IdsLike) -> None:
        self._native = _native.IdSet.create(args.ids("ids", ids).reshape(-1))

    def __len__(self) -> int:
        return self._native.size()

    def __contains__(self, value: object) -> bool:
        number = args.as_id(value)
        return number is not None and self._native.contains(number)

    def __iter__(self) -> Iterator[int]:
        ids: list[int] = self._ids().tolist()
        return iter(ids)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self._ids(), dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._ids(),)

    def __repr__(self) -> str:
        return f"<ftq.IdSet of {len(self)} ids>"

    def _ids(self) -> Ids:
        return np.frombuffer(self._native.ids(), np.int64)


IdSet.__module__ = "ftq"
