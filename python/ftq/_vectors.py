"""Vectors of any type and layout, as the library reads them without a copy of the whole."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as args
from . import _native
from ._arguments import Array, Floats

F32 = np.dtype(np.float32)
_F16 = np.dtype(np.float16)


class Converted:
    """Rows that are converted to float32 one by one as the library asks for them."""

    __slots__ = ("_kept", "layout", "shape")

    def __init__(self, array: Array, rows: list[Array] | None = None) -> None:
        """With `rows`, the array holds their addresses."""
        first = rows[0] if rows else array
        self.shape: tuple[int, ...] = array.shape + (first.shape if rows else ())
        strides = array.strides + (first.strides if rows else ())
        dtype = first.dtype
        self.layout = (
            _address(array),
            bool(rows),
            tuple(zip(self.shape, strides, strict=True)),
            "bfloat16" if dtype.name == "bfloat16" else f"{dtype.kind}{dtype.itemsize}",
            not dtype.isnative,
        )
        self._kept = (array, rows)

    def __len__(self) -> int:
        return self.shape[0]


Source = Array | Converted


def source(array: Array) -> Source:
    """Of real numbers in two dimensions or more. bfloat16 goes as uint16."""
    if args.is_addressable(array):
        if array.dtype in (F32, _F16):
            return array
        if array.dtype.name == "bfloat16" and array.dtype.isnative:
            return array.view(np.uint16)
    return Converted(array)


def reals(name: str, value: ArrayLike) -> Array:
    array = args.as_array(name, value)
    if array.dtype.kind == "O" and (column := _column(name, array)):
        return np.stack(column)
    # NumPy takes microseconds to spell a type's name, so that comes last.
    if (
        array.dtype.kind in "fiub" and array.dtype.isbuiltin != 2
    ) or array.dtype.name == "bfloat16":
        return array
    if array.dtype.kind == "f":  # another package's type, which only it can convert
        return array.astype(np.float32)
    raise TypeError(f"{name} must hold real numbers, not {array.dtype}")


def rows(name: str, value: ArrayLike, width: int | None) -> tuple[Source, slice | int]:
    """The vectors in two dimensions, and the index that gives a result the caller's form back."""
    # The usual case goes first, since the checks below take a tenth of a fast search.
    if type(value) is np.ndarray and value.dtype is F32 and value.flags.c_contiguous:
        return args.rows(name, value, width)
    listed = isinstance(value, list | tuple) and len(value) > 0 and isinstance(value[0], np.ndarray)
    given = value if listed else args.as_array(name, value)
    if (listed or given.dtype.kind == "O") and (column := _column(name, given)):  # type: ignore[union-attr]
        converted = Converted(np.fromiter(map(_address, column), np.uintp, len(column)), column)
        if width not in (None, converted.shape[1]):
            raise args.not_rows(name, converted.shape, width)
        return converted, slice(None)
    array, form = args.rows(name, reals(name, given), width)
    return source(array), form


def packed(name: str, value: ArrayLike) -> Floats:
    """A small array, converted whole."""
    array = reals(name, value)
    if array.dtype == F32:
        return np.require(array, None, ["C", "A"])
    out = np.empty(array.shape, np.float32)
    _native.convert(Converted(np.atleast_2d(array)), out)
    return out


def _address(array: Array) -> int:
    return array.ctypes.data


def _column(name: str, items: object) -> list[Array] | None:
    """A column of vectors, as pandas and Arrow give one, as contiguous rows of one type."""
    if isinstance(items, np.ndarray) and items.ndim != 1:
        return None
    assert isinstance(items, np.ndarray | list | tuple)
    if not any(np.ndim(item) == 1 for item in items):
        return None
    column = []
    for number, item in enumerate(items):
        if np.ndim(item) != 1:
            raise ValueError(f"{name}: row {number} is not a vector: {item!r:.40}")
        column.append(np.ascontiguousarray(reals(name, item)))
        if len(column[-1]) != len(column[0]):
            raise ValueError(
                f"{name} is not a rectangular array: row {number} has {len(column[-1])} values, "
                f"and the first has {len(column[0])}"
            )
    if any(row.dtype != column[0].dtype for row in column):
        return [packed(name, row) for row in column]
    return column
