"""Files of named arrays: .npy, .npz, HDF5 and safetensors."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .common import BATCH_NUMBERS, Batch, Job, Refusal, library, pick_labels, pick_vectors, shown


def _is_matrix(shape: tuple[int, ...]) -> bool:
    """Axes of length 1 after the first do not count, as in (rows, 1, dim)."""
    return len(shape) >= 2 and math.prod(shape[1:]) == max(shape[1:])


def _from_arrays(arrays: Mapping[str, Any], job: Job) -> Iterator[Batch]:
    """Each array has a shape and a dtype, and gives slices of its rows in order."""
    numeric = {
        name: tuple(x.shape)
        for name, x in arrays.items()
        if x.dtype.kind in "fiub" or "float" in x.dtype.name
    }
    matrices = [name for name, shape in numeric.items() if _is_matrix(shape)]
    if numeric and not matrices:
        first, shape = next(iter(numeric.items()))
        raise Refusal(
            f"it has no matrix: {shown(first)} has shape {shape}. Put one vector in each row, "
            "as with np.save('vectors.npy', np.stack([np.ravel(a) for a in arrays]))"
        )
    name = pick_vectors(matrices, job.column)
    job.choices.append(f"vectors from {shown(name)}")
    rows, dim = numeric[name][0], max(numeric[name][1:])
    columns = [name for name, x in arrays.items() if tuple(x.shape) == (rows,)]
    labels = pick_labels(columns, [name for name in columns if name not in numeric], job)
    step = BATCH_NUMBERS // max(dim, 1) + 1
    for start in range(0, rows, step):
        some = slice(start, min(rows, start + step))
        vectors = np.asarray(arrays[name][some]).reshape(some.stop - start, dim)
        yield Batch(vectors, arrays[labels][some].tolist() if labels else [])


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


def read_npy(path: Path, job: Job) -> Iterator[Batch]:
    with path.open("rb") as stream:
        yield from _from_arrays({"array": _StoredArray(stream)}, job)


def read_npz(path: Path, job: Job) -> Iterator[Batch]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise Refusal("it is a zip archive without .npy files; unpack it, or save it as CSV")
        yield from _from_arrays(
            {name[:-4]: _StoredArray(archive.open(name)) for name in names}, job
        )


def read_hdf5(path: Path, job: Job) -> Iterator[Batch]:
    h5py = library("h5py")
    with h5py.File(path, "r") as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)
        yield from _from_arrays(
            {n: x for n, x in items.items() if isinstance(x, h5py.Dataset) and x.shape}, job
        )


class _Tensor:
    def __init__(self, tensor: Any) -> None:  # noqa: ANN401
        self._tensor = tensor
        self.shape = tensor.get_shape()
        self.dtype = np.dtype(np.float32)  # they are all numbers

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        return np.asarray(self._tensor[rows])


def read_safetensors(path: Path, job: Job) -> Iterator[Batch]:
    library("ml_dtypes")  # which gives NumPy bfloat16
    with library("safetensors").safe_open(path, "numpy") as file:
        names = file.keys()
        yield from _from_arrays({name: _Tensor(file.get_slice(name)) for name in names}, job)
