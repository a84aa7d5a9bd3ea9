"""Files that are known by their first bytes, each through its own library."""

import importlib
import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .common import BATCH_NUMBERS, Batch, Options, Refusal, Row, batched, pick_labels, pick_vectors
from .numbers import Numbers

Reader = Callable[[Path, Options], Iterator[Batch]]


def _library(name: str) -> Any:  # noqa: ANN401
    try:
        return importlib.import_module(name)
    except ImportError:
        raise Refusal(
            f'it needs {name.split(".")[0]}. Run: pip install "fast-turboquant[convert]"'
        ) from None


def _from_arrays(arrays: Mapping[str, Any], options: Options) -> Iterator[Batch]:
    """Each has a shape and a dtype, and gives slices of its rows in order."""
    numeric = [
        name for name, x in arrays.items() if x.dtype.kind in "fiub" or "float" in x.dtype.name
    ]
    vectors = arrays[
        pick_vectors([n for n in numeric if len(arrays[n].shape) == 2], options.column)
    ]
    rows, dim = vectors.shape
    columns = [name for name, x in arrays.items() if tuple(x.shape) == (rows,)]
    labels = pick_labels(columns, [name for name in columns if name not in numeric], options)
    step = BATCH_NUMBERS // max(dim, 1) + 1
    for first in range(0, rows, step):
        some = slice(first, min(rows, first + step))
        yield Batch(np.asarray(vectors[some]), arrays[labels][some].tolist() if labels else [])


class _StoredArray:
    """A .npy stream, read from its start to its end."""

    def __init__(self, stream: IO[bytes]) -> None:
        old = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        self.shape, by_column, self.dtype = read(stream)
        self._stream = stream
        self._whole: NDArray[Any] | None = None
        self._by_column = by_column and len(self.shape) > 1

    def _next(self, shape: tuple[int, ...]) -> NDArray[Any]:
        if self.dtype.hasobject:
            raise Refusal("it holds pickled objects, which are not safe to read")
        size = math.prod(shape) * self.dtype.itemsize
        if len(data := self._stream.read(size)) != size:
            raise Refusal("it is truncated")
        return np.frombuffer(data, self.dtype).reshape(shape)

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        if not self._by_column:
            return self._next((rows.stop - rows.start, *self.shape[1:]))
        if self._whole is None:
            self._whole = self._next(self.shape[::-1]).T
        return self._whole[rows]


def _npy(path: Path, options: Options) -> Iterator[Batch]:
    with path.open("rb") as stream:
        yield from _from_arrays({"array": _StoredArray(stream)}, options)


def _npz(path: Path, options: Options) -> Iterator[Batch]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise Refusal("it is a zip archive without .npy files; unpack it, or save it as CSV")
        yield from _from_arrays(
            {name[:-4]: _StoredArray(archive.open(name)) for name in names}, options
        )


def _hdf5(path: Path, options: Options) -> Iterator[Batch]:
    h5py = _library("h5py")
    with h5py.File(path, "r") as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)
        yield from _from_arrays(
            {n: x for n, x in items.items() if isinstance(x, h5py.Dataset) and x.shape}, options
        )


class _Tensor:
    def __init__(self, tensor: Any) -> None:  # noqa: ANN401
        self._tensor = tensor
        self.shape = tensor.get_shape()
        self.dtype = np.dtype(np.float32)  # they are all numbers

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        return np.asarray(self._tensor[rows])


def _safetensors(path: Path, options: Options) -> Iterator[Batch]:
    _library("ml_dtypes")  # which gives NumPy bfloat16
    with _library("safetensors").safe_open(path, "numpy") as file:
        names = file.keys()
        yield from _from_arrays({name: _Tensor(file.get_slice(name)) for name in names}, options)


def _from_table(
    schema: Any,  # noqa: ANN401
    read: Callable[[list[str]], Iterator[Any]],
    options: Options,
) -> Iterator[Batch]:
    """A column of lists, a column of lists as text, or else columns of numbers."""
    types = _library("pyarrow").types

    def is_number(kind: object) -> bool:
        return bool(types.is_floating(kind) or types.is_integer(kind))

    lists = [
        f.name for f in schema if hasattr(f.type, "value_field") and is_number(f.type.value_type)
    ]
    texts = [f.name for f in schema if "string" in str(f.type) and not types.is_nested(f.type)]
    floats = [f.name for f in schema if types.is_floating(f.type)]
    if options.column and options.column not in schema.names and ":" in options.column:
        first, last = (
            schema.get_field_index(name) if name else None for name in options.column.split(":", 1)
        )
        columns = schema.names[first : None if last is None else last + 1]
        if (
            -1 in (first, last)
            or not columns
            or not all(is_number(schema.field(n).type) for n in columns)
        ):
            raise Refusal(f"--column {options.column} does not name a run of columns of numbers")
    elif options.column in texts:
        columns = [options.column]
    elif floats and not lists and not options.column:
        columns = floats
        if schema.names[schema.names.index(floats[0]) :][: len(floats)] != floats:
            raise Refusal("its columns of floats lie apart; pick them with --column FIRST:LAST")
    else:
        columns = [pick_vectors(lists or texts, options.column)]
    others = [name for name in schema.names if name not in columns]
    label = pick_labels(others, [name for name in texts if name in others], options)

    def vectors_of(batch: Any) -> Iterator[Any]:  # noqa: ANN401
        cells = [batch[name].to_numpy(zero_copy_only=False) for name in columns]
        return iter(cells[0] if columns[0] in lists + texts else np.stack(cells, axis=1))

    def rows() -> Iterator[Row]:
        numbers, number = Numbers("."), 0
        for batch in read(columns + ([label] if label else [])):
            labels = batch[label].to_pylist() if label else [None] * len(batch)
            for vector, own in zip(vectors_of(batch), labels, strict=True):
                place, number = f"row {number}", number + 1
                if vector is None:
                    raise Refusal(f"{place} has no vector")
                yield Row(
                    place,
                    numbers.in_list(vector, place) if isinstance(vector, str) else vector,
                    own,
                )

    return batched(rows())


def _parquet(path: Path, options: Options) -> Iterator[Batch]:
    file = _library("pyarrow.parquet").ParquetFile(path, buffer_size=2**20, pre_buffer=False)
    return _from_table(
        file.schema_arrow, lambda names: file.iter_batches(512, columns=names), options
    )


def _arrow(path: Path, options: Options) -> Iterator[Batch]:
    file = _library("pyarrow.ipc").open_file(str(path))
    return _from_table(
        file.schema, lambda _: map(file.get_batch, range(file.num_record_batches)), options
    )


_BY_MAGIC: dict[bytes, Reader] = {
    b"\x93NUMPY": _npy,
    b"PK\x03\x04": _npz,
    b"\x89HDF": _hdf5,
    b"PAR1": _parquet,
    b"ARROW1": _arrow,
}


def reader_for(path: Path) -> Reader | None:
    """None for what may be text."""
    with path.open("rb") as file:
        head = file.read(16)
    if head[:1] == b"\x80" and head[1:2] in b"\x02\x03\x04\x05":
        raise Refusal("it looks like a Python pickle, which is not safe to read")
    if head[5:9] == b"\0\0\0{":
        return _safetensors
    return next((reader for magic, reader in _BY_MAGIC.items() if head.startswith(magic)), None)
