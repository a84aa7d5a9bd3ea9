"""The one decoder of a cell that holds a whole vector, whichever kind of file it comes from.

A cell is a list of numbers, a list in a string, packed numbers as bytes or in base64, or the struct
in which Spark stores a vector.
"""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .common import MAX_DIM, Job, Refusal, no_vector, shown
from .numbers import Numbers, decimal_mark, is_null, items_of, list_length

FLOAT_TYPES = ("float32", "float16", "bfloat16", "float64")
PACKED_TYPES = (*FLOAT_TYPES, "int8", "uint8")
_SPARK_FIELDS = {"type", "size", "indices", "values"}
_FEWEST_PACKED_BYTES = 16  # a shorter string is too often base64 by chance


def is_list(cell: object) -> bool:
    """Whether the cell is a sequence of numbers in its own type, rather than in text or bytes."""
    if isinstance(cell, np.ndarray):
        return cell.ndim == 1 and cell.size > 0 and cell.dtype.kind in "fiu"
    if isinstance(cell, dict):
        return cell.keys() == _SPARK_FIELDS
    if not isinstance(cell, list):
        return False
    kinds = set(map(type, cell))
    return bool(kinds & {int, float}) and not kinds & {list, dict}


def bytes_of(cell: object) -> bytes | None:
    """Returns the cell's bytes, if it is bytes or base64."""
    if isinstance(cell, bytes):
        return cell
    try:
        return base64.b64decode(cell, validate=True) if isinstance(cell, str) else None
    except ValueError:
        return None


def _listed_bytes(cell: object) -> bytes | None:
    """Returns the bytes of a list whose numbers could be bytes, as Node.js writes a Buffer."""
    try:
        return bytes(cell) if isinstance(cell, list) else None
    except (TypeError, ValueError):
        return None


def _unpack(data: bytes, dtype: str) -> NDArray[Any]:
    if dtype == "bfloat16":
        return (np.frombuffer(data, "<u2").astype(np.uint32) << 16).view(np.float32)
    return np.frombuffer(data, np.dtype(dtype).newbyteorder("<"))


def likely_types(cells: Sequence[object]) -> list[str]:
    """Returns the types under which packed cells look like embeddings.

    Bytes that are read as the wrong type give numbers of wildly different sizes, or every other
    number zero.
    """
    packed = [bytes_of(cell) or b"" for cell in cells]
    if not packed or min(map(len, packed)) < _FEWEST_PACKED_BYTES:
        return []

    def is_likely(dtype: str) -> bool:
        try:
            with np.errstate(invalid="ignore"):
                x = np.abs(np.concatenate([_unpack(data, dtype) for data in packed]), dtype=float)
        except ValueError:  # the length does not suit the type
            return False
        return bool(
            1e-3 < x.max() < 1e4 and x[::2].any() and x.max() < 1000 * np.quantile(x[x > 0], 0.4)
        )

    return list(filter(is_likely, FLOAT_TYPES))


def look_like_vectors(cells: Sequence[object]) -> bool:
    """Whether a sample of a column's cells, without the missing ones, is clearly of vectors."""

    def is_clear(cell: object) -> bool:
        return is_list(cell) or (isinstance(cell, str) and "[" in cell and list_length(cell) > 1)

    return any(map(is_list, cells)) or (
        2 * sum(map(is_clear, cells)) > len(cells) or bool(likely_types(cells))
    )


class CellDecoder:
    """Decodes the cells of one column. A sample of them settles their form for the whole file."""

    def __init__(
        self, sample: Sequence[tuple[str, object]], job: Job, stated: str | None = None
    ) -> None:
        """The sample has the place and the content of each cell. The file may state their type."""
        filled = [(place, cell) for place, cell in sample if not self._is_missing(cell)]
        lists = [(place, c) for place, c in filled if isinstance(c, str) and list_length(c)]
        self._numbers = Numbers(
            job.decimal or decimal_mark((place, i) for place, c in lists for i in items_of(c))
        )
        self._dtype = job.dtype
        if filled and not job.dtype and not lists and all(bytes_of(cell) for _, cell in filled):
            likely = [stated] if stated else likely_types([cell for _, cell in filled])
            if len(likely) != 1:
                raise Refusal(
                    "its vectors are packed bytes; give their type with --dtype, one of "
                    + ", ".join(likely or PACKED_TYPES)
                )
            self._dtype = likely[0]
        # Small whole numbers pass for 16-bit floats too easily.
        wide = {"float32", "float64"} & {*likely_types([_listed_bytes(c) for _, c in filled])}
        if wide and not job.dtype:
            raise Refusal(
                f"its whole numbers may be the bytes of floats; give --dtype {min(wide)} for "
                "that, or --dtype uint8 to keep them"
            )
        self._bytes_of = _listed_bytes if job.dtype in wide else bytes_of
        if self._dtype:
            job.choices.append(f"bytes read as {self._dtype}")

    @staticmethod
    def _is_missing(cell: object) -> bool:
        if isinstance(cell, str):
            return is_null(cell)
        return len(cell) == 0 if isinstance(cell, list | bytes | np.ndarray) else cell is None

    def __call__(self, cell: object, place: str) -> NDArray[Any]:
        if self._is_missing(cell):
            raise no_vector(place)
        if self._dtype and (data := self._bytes_of(cell)):
            try:
                return _unpack(data, self._dtype)
            except ValueError:
                raise Refusal(f"{place} has {len(data)} bytes, not whole {self._dtype}s") from None
        if isinstance(cell, str):
            return self._numbers.in_list(cell, place)
        if isinstance(cell, dict) and is_list(cell):
            return self._from_spark(cell, place)
        if isinstance(cell, np.ndarray) and is_list(cell):
            return cell
        if isinstance(cell, list) and set(map(type, cell)) <= {int, float}:
            return np.array(cell, float)
        raise Refusal(f"{place}: {shown(cell)} is not a list of numbers")

    def _from_spark(self, cell: dict[str, Any], place: str) -> NDArray[Any]:
        if cell["indices"] is None:
            return self(cell["values"], place)
        indices = np.asarray(cell["indices"], int)
        if not 0 < cell["size"] <= MAX_DIM or ((indices < 0) | (indices >= cell["size"])).any():
            raise Refusal(f"{place}: the size of its sparse vector, or an index, is out of range")
        dense = np.zeros(cell["size"])
        dense[indices] = cell["values"]
        return dense
