"""The searchable, storable index."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as args
from . import _native
from ._arguments import Bytes, Floats, Ids, IdsLike, PathLike
from ._quantizer import Quantizer, check_quantizer


class Index:
    """Codes with 64-bit ids, laid out for scanning. Threads may share it.

    A call that fails or is interrupted leaves it as it was.
    """

    __slots__ = ("_native", "_quantizer")

    def __init__(self, quantizer: Quantizer) -> None:
        check_quantizer("quantizer", quantizer)
        self._native = _native.Index.create(quantizer._native)
        self._quantizer = quantizer

    @classmethod
    def _wrap(cls, native: _native.Index) -> "Index":
        index = cls.__new__(cls)
        index._native = native
        index._quantizer = Quantizer.from_bytes(
            args.fetch(native.quantizer().to_bytes, np.uint8).data
        )
        return index

    @property
    def quantizer(self) -> Quantizer:
        return self._quantizer

    def __len__(self) -> int:
        return self._native.size()

    def add(self, x: ArrayLike, ids: IdsLike | None = None, *, threads: int = 0) -> None:
        """Encode and add all the rows, or none.

        An id must not be negative, repeated or present. By default ids count on from the highest
        that the index has ever held, or from 0.
        """
        rows, _ = self._quantizer._vectors("x", x)
        self._native.add(rows, _ids_for(len(rows), ids), args.thread_count(threads))

    def add_codes(self, codes: ArrayLike, ids: IdsLike | None = None, *, threads: int = 0) -> None:
        """Like `add`, for rows that an equal quantizer has encoded."""
        rows, _ = self._quantizer._codes(codes)
        self._native.add_codes(rows, _ids_for(len(rows), ids), args.thread_count(threads))

    def remove(self, ids: IdsLike) -> int:
        """Remove these ids, ignoring unknown ones, and return how many were found."""
        return self._native.remove(args.ids("ids", ids).reshape(-1))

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
        allow: IdsLike | None = None,
        exhaustive: bool = False,
        *,
        threads: int = 0,
    ) -> tuple[Floats, Ids]:
        """The k best scores and their ids, each (nq, k). Unfilled slots have id -1.

        Args:
            allow: the only ids to return.
            exhaustive: score every row in full. Otherwise, at 2 bits and more, rows whose signs
                put them far out of reach are skipped.
        """
        q, form = self._quantizer._vectors("queries", queries)
        allowed = None if allow is None else args.ids("allow", allow).reshape(-1)
        scores, ids = args.new_results(len(q), k)
        self._native.search(q, allowed, bool(exhaustive), scores, ids, args.thread_count(threads))
        return scores[form], ids[form]

    def save(self, path: PathLike) -> None:
        """Replace the file atomically and durably."""
        self._native.save(args.path_bytes(path))

    @classmethod
    def load(cls, path: PathLike, mmap: bool = False) -> "Index":
        """Verify and open a file. With `mmap` it is mapped, and copied only by the first add."""
        return cls._wrap(_native.Index.load(args.path_bytes(path), bool(mmap)))

    def to_bytes(self) -> bytes:
        """What `save` would write."""
        return args.fetch(self._native.to_bytes, np.uint8).tobytes()

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> "Index":
        return cls._wrap(_native.Index.from_bytes(np.frombuffer(data, np.uint8)))

    def __reduce__(self) -> tuple[Callable[[bytes], "Index"], tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"<ftq.Index of {len(self)} rows, {self._quantizer!r}>"


Index.__module__ = "ftq"


def _ids_for(rows: int, ids: IdsLike | None) -> Ids | None:
    if ids is None:
        return None
    array = np.atleast_1d(args.ids("ids", ids))
    args.check_shape("ids", array, rows)
    return array
