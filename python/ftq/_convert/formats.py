"""Tells a file's format by its first bytes, and hands it to the reader of that format."""

import importlib
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from . import arrays, arrow
from .common import Batch, Job, Refusal, batched
from .text import text_rows
from .word2vec import is_binary_word2vec, word2vec_rows

# Each key is a pattern for the start of a file. The first that matches decides.
_READERS: dict[bytes, Callable[[Path, Job], Iterator[Batch]]] = {
    rb"\x93NUMPY": arrays.read_npy,
    rb"PK\x03\x04": arrays.read_npz,
    rb"\x89HDF": arrays.read_hdf5,
    rb".{5}\0\0\0\{": arrays.read_safetensors,
    rb"PAR1": arrow.read_parquet,
    rb"ARROW1": arrow.read_arrow_file,
    rb"\xff\xff\xff\xff": arrow.read_arrow_stream,
}
_DECOMPRESSORS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ\0": "lzma"}
_CURES = {
    rb"\x80[\x02-\x05]": "it looks like a Python pickle, which is not safe to read. If you trust "
    "it, load it and save the vectors with np.save",
    rb"I[xwH]\w\w.{2}\0\0": "it is a FAISS index. Save its vectors with "
    "index = faiss.read_index(FILE); np.save('vectors.npy', index.reconstruct_n(0, index.ntotal))",
    rb"SQLite format 3\0": "it is a SQLite database. Export the table with sqlite3 -header -csv, "
    "or for blobs write it to parquet",
    rb"\x28\xb5\x2f\xfd": "it is compressed with Zstandard. Unpack it with unzstd",
    rb"\xd0\xcf\x11\xe0": "it is an Excel workbook. Save it as CSV",
    rb"version https://git-lfs": "it is a Git LFS pointer. Run git lfs pull",
}


def _matching(patterns: Iterable[bytes], head: bytes) -> bytes | None:
    return next((pattern for pattern in patterns if re.match(pattern, head, re.S)), None)


def read(path: Path, job: Job) -> Iterator[Batch]:
    with path.open("rb") as file:
        head = file.read(32)
    if pattern := _matching(_READERS, head):
        yield from _READERS[pattern](path, job)
        return
    if pattern := _matching(_CURES, head):
        raise Refusal(_CURES[pattern])
    pattern = _matching(_DECOMPRESSORS, head)
    module = importlib.import_module(_DECOMPRESSORS[pattern] if pattern else "io")
    with module.open(path, "rb") as stream:
        head = stream.read(4096)
        stream.seek(0)
        if not head:
            raise Refusal("it is empty")
        binary = is_binary_word2vec(head)
        yield from batched(
            word2vec_rows(stream, job) if binary else text_rows(stream, head, job), job
        )
