"""Codes as databases hand them out: `bytes`, lists of them, and Arrow's binary columns."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

_Bytes = NDArray[np.uint8]
_BUFFERS = (bytes, bytearray, memoryview)


def binary_codes(name: str, value: object, width: int | None) -> _Bytes | None:
    """The codes as an array, or None if they have none of those forms.

    A buffer of `width` bytes is one code, and a longer one holds packed codes.
    """
    if isinstance(value, _BUFFERS) and memoryview(value).ndim == memoryview(value).itemsize == 1:
        array = np.asarray(memoryview(value))
        if array.dtype != np.uint8 or width in (None, len(array)):
            return array if array.dtype == np.uint8 else None
        assert width is not None
        if len(array) % width:
            raise ValueError(f"{name} has {len(array)} bytes, and a code has {width}")
        return array.reshape(-1, width)
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1:
        value = list(value)
    if isinstance(value, list | tuple) and value and all(isinstance(v, _BUFFERS) for v in value):
        _check_sizes(name, np.array([memoryview(v).nbytes for v in value]))
        return np.frombuffer(b"".join(value), np.uint8).reshape(len(value), -1)
    if type(value).__module__.startswith("pyarrow") and "binary" in str(getattr(value, "type", "")):
        return _from_arrow(name, value, width)
    return None


def _from_arrow(name: str, column: Any, width: int | None) -> _Bytes:  # noqa: ANN401
    """It copies only a column of several chunks, or one whose values do not lie in order."""
    if not hasattr(column, "null_count"):  # one value
        return np.frombuffer(column.as_py() or b"", np.uint8)
    if column.null_count:
        raise ValueError(f"{name} has {column.null_count} null values")
    if len(column) == 0:
        return np.empty((0, width or 0), np.uint8)
    if hasattr(column, "chunks"):
        parts = [_from_arrow(name, chunk, width) for chunk in column.chunks if len(chunk)]
        _check_sizes(name, np.array([part.shape[1] for part in parts]))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
    kind, first, end = str(column.type), column.offset, column.offset + len(column)
    if kind.startswith("fixed_size_binary"):
        offsets = np.array([first, end]) * column.type.byte_width
    elif kind in ("binary", "large_binary"):
        dtype = np.int32 if kind == "binary" else np.int64
        offsets = np.frombuffer(column.buffers()[1], dtype, end + 1)[first:]
        _check_sizes(name, np.diff(offsets))
    else:
        return _from_arrow(name, column.cast("large_binary"), width)
    data = np.frombuffer(column.buffers()[-1] or b"", np.uint8)
    return data[offsets[0] : offsets[-1]].reshape(len(column), -1)


def _check_sizes(name: str, sizes: NDArray[np.integer[Any]]) -> None:
    if (sizes != sizes[0]).any():
        other = sizes[np.argmax(sizes != sizes[0])]
        raise ValueError(f"{name} has codes of {sizes[0]} bytes and of {other}")
