"""Turns what users pass into what the C ABI takes, copying only when it must."""

from __future__ import annotations

import operator
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Set
from typing import Any, Literal, Protocol, SupportsFloat, SupportsIndex, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _native
from ._binary import binary_codes

Array = NDArray[Any]
Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]
Ids = NDArray[np.int64]
IdsLike = ArrayLike | Iterable[int]
PathLike = str | bytes | os.PathLike[str] | os.PathLike[bytes]

# In the order of the C enumerations.
Metric = Literal["ip", "cosine", "l2"]
Codec = Literal["nearest", "trellis", "uniform"]
CODECS: tuple[Codec, ...] = get_args(Codec)
METRICS: tuple[Metric, ...] = get_args(Metric)

_INT32_MAX = 2**31 - 1
_INT64_MAX = 2**63 - 1


def integer(name: str, value: SupportsIndex, low: int, high: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}") from None
    if not low <= number <= high:
        raise ValueError(f"{name} must be from {low} to {high}, not {number}")
    return number


def real(name: str, value: float) -> float:
    if type(value) is float:  # the check below takes as long as a search
        return value
    if not isinstance(value, SupportsFloat) or np.ndim(value) != 0:
        raise TypeError(f"{name} must be one number, not {type(value).__name__}")
    return float(value)


def thread_count(threads: int) -> int:
    return integer("threads", threads, 0, _INT32_MAX)


def choice(name: str, value: str, choices: tuple[str, ...]) -> int:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return choices.index(value)


def path_bytes(path: PathLike) -> bytes:
    encoded = os.fsencode(path)
    if b"\0" in encoded:
        raise ValueError(f"path has a null character: {path!r}")
    return encoded


def is_addressable(array: Array) -> bool:
    """Whether a pointer and strides describe it: contiguous rows, ascending and apart."""
    flags = array.flags
    if flags.c_contiguous or not flags.aligned:
        return bool(flags.aligned)
    *outer, (stride, length) = zip(array.strides, array.shape, strict=True)
    if length > 1 and stride != array.itemsize:
        return False
    extent = length * array.itemsize
    for stride, length in sorted(axis for axis in outer if axis[1] > 1):
        if stride < extent:
            return False
        extent += (length - 1) * stride
    return True


def as_array(name: str, value: ArrayLike) -> Array:
    try:
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None


def warn(message: str) -> None:
    """Warn at the line that called into the package. The binding calls this for the library."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def codes(name: str, value: ArrayLike, width: int | None = None) -> Bytes:
    binary = binary_codes(name, value, width)
    array = as_array(name, value) if binary is None else binary
    if array.dtype != np.uint8:
        if array.size > 0 and (
            array.dtype.kind not in "iu" or array.min() < 0 or array.max() > 255
        ):
            raise TypeError(f"{name} must hold bytes (uint8), not {array.dtype} values")
        array = array.astype(np.uint8)
    return array if is_addressable(array) else np.ascontiguousarray(array)


def small_integers(name: str, value: ArrayLike) -> Array:
    """As int8 or int16, from any whole numbers that fit."""
    array = as_array(name, value)
    if array.dtype not in (np.int8, np.int16):
        if array.size > 0 and array.dtype.kind not in "iu":
            raise TypeError(
                f"{name} must hold int8 or int16, not {array.dtype}; scale and round it"
            )
        if array.size > 0 and (array.min() < -32768 or array.max() > 32767):
            raise ValueError(f"{name} must fit int16, but goes from {array.min()} to {array.max()}")
        array = array.astype(np.int16)
    return array if is_addressable(array) else np.array(array, order="C")


def ids(name: str, value: IdsLike) -> Ids:
    """Of any shape, from arrays, sequences, sets and iterators."""
    array = as_array(name, list(value) if isinstance(value, Set | Iterator) else value)  # type: ignore[arg-type]
    if array.size > 0 and array.dtype.kind not in "iu":
        hint = "; for a mask, pass np.flatnonzero(mask)" if array.dtype.kind == "b" else ""
        raise TypeError(f"{name} must hold 64-bit integers, not {array.dtype}{hint}")
    if array.size > 0 and array.dtype.kind == "u" and int(array.max()) > _INT64_MAX:
        raise ValueError(f"{name} must be below 2**63, not {array.max()}")
    return np.require(array, np.int64, ["C", "A"])


def as_id(value: object) -> int | None:
    """None if no id could equal it."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if not isinstance(value, int | np.integer):
        return None
    return int(value) if -_INT64_MAX <= int(value) <= _INT64_MAX else None


class Shaped(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...


def check_shape(name: str, array: Shaped, *expected: int | str) -> None:
    """A string in `expected` names an axis of any length."""
    if len(array.shape) != len(expected) or any(
        isinstance(want, int) and want != got
        for want, got in zip(expected, array.shape, strict=True)
    ):
        wanted = ", ".join(map(str, expected)) + ("," if len(expected) == 1 else "")
        raise ValueError(f"{name} has shape {array.shape}, and should have shape ({wanted})")


def rows(name: str, array: Array, width: int | None) -> tuple[Array, slice | int]:
    """The array in two dimensions, and the index that gives a result the caller's form back."""
    if array.ndim == 2 and width in (None, array.shape[1]):
        return array, slice(None)
    if array.ndim == 1 and width in (None, array.shape[0]):
        return array[np.newaxis], 0
    if array.shape == (0,) and width is not None:
        return array.reshape(0, width), slice(None)
    raise not_rows(name, array.shape, width)


def not_rows(name: str, shape: tuple[int, ...], width: int | None) -> ValueError:
    size = width or "size"
    return ValueError(f"{name} has shape {shape}, and should have shape (n, {size}) or ({size},)")


def check_out(out: Array, dtype: DTypeLike, shape: tuple[int, ...]) -> None:
    if not isinstance(out, np.ndarray) or out.dtype != dtype:
        raise TypeError(f"out must be a NumPy array of {np.dtype(dtype)}")
    check_shape("out", out, *shape)
    if not out.flags.writeable or not is_addressable(out):
        raise ValueError("out must be writable, with contiguous rows in ascending order")


def new_results(queries: int, k: int, dtype: DTypeLike = np.float32) -> tuple[Array, Ids]:
    shape = (queries, integer("k", k, 1, _native.MAX_K))
    return np.empty(shape, dtype), np.empty(shape, np.int64)


def fetch(write: Callable[[Array | None], int], dtype: DTypeLike) -> Array:
    """Asks for a size, then for the contents; again if another thread has made them longer."""
    while True:
        out = np.empty(write(None), dtype)
        try:
            return out[: write(out)]
        except ValueError:
            if write(None) <= len(out):
                raise
