"""Turn vectors in parquet, Arrow, HDF5, .npz, safetensors, word2vec, JSON or text into a .npy."""

import argparse
import codecs
import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._files import replacing
from .cells import PACKED_TYPES
from .common import MAX_DIM, Batch, Job, Refusal, as_floats
from .formats import read

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


def _parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("ftq-convert", description=__doc__)
    add = parser.add_argument
    add("inputs", metavar="IN", nargs="+", type=Path, help="one file, or several to join")
    add("output", metavar="OUT.npy", type=Path)
    add("--column", help="the column, array or field with the vectors; or columns FIRST:LAST")
    add(
        "--labels",
        metavar="FILE",
        type=Path,
        help="write a label on each line; as JSON in a .jsonl",
    )
    add("--label-column", metavar="COLUMN", help="by default the first with text")
    add("--rows", metavar="N", type=int, help="take only the first N")
    add("--dim", metavar="N", type=int, help="cut flat lists, or join lines, into vectors of N")
    add("--dtype", choices=PACKED_TYPES, help="the type of vectors that are bytes or base64")
    add = parser.add_argument_group("text, where it cannot tell").add_argument
    add("--encoding", help="such as cp1252")
    add("--separator", help="a character, tab or space")
    add("--decimal", choices=[".", ","])
    add("--header", choices=["yes", "no"], help="whether a first row of numbers names the columns")
    add("--skip", metavar="N", type=int, default=0, help="leave out the first N lines")
    given = parser.parse_args(arguments)
    given.separator = _SEPARATORS.get(given.separator, given.separator)
    if given.output.suffix.lower() != ".npy":
        parser.error(f"the output must end in .npy, and '{given.output}' does not")
    if given.rows is not None and given.rows < 1:
        parser.error("--rows must be at least 1")
    if given.dim is not None and not 1 <= given.dim <= MAX_DIM:
        parser.error(f"--dim must be from 1 to {MAX_DIM}")
    if given.skip < 0:
        parser.error("--skip must not be negative")
    if given.separator is not None and len(given.separator) != 1:
        parser.error("--separator must be one character, tab or space")
    try:
        codecs.lookup(given.encoding or "utf-8")
    except LookupError:
        parser.error(f"--encoding '{given.encoding}' is unknown")
    outputs = [path.resolve() for path in (given.output, given.labels) if path]
    if len(set(outputs)) < len(outputs) or {path.resolve() for path in given.inputs} & set(outputs):
        parser.error("an output would replace another of the files")
    return given


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if all goes well."""
    target = path.resolve()
    if not target.parent.is_dir() or (target.exists() and not target.is_file()):
        raise Refusal(f"cannot write '{path}': it is not a regular file in a folder that exists")
    try:
        with replacing(target) as file:
            yield file
    except OSError as error:
        raise Refusal(f"cannot write '{path}': {error.strerror}") from None


def _header(rows: int, dim: int) -> bytes:
    """Always of one length, so that it can be written again at the end."""
    fields = f"{{'descr': '<f4', 'fortran_order': False, 'shape': ({rows}, {dim}), }}"
    return b"\x93NUMPY\x01\x00\x76\x00" + fields.ljust(117).encode() + b"\n"


def _label_lines(labels: list[object], as_json: bool, first: int) -> bytes:
    lines = []
    for row, label in enumerate(labels, first):
        text = label.decode(errors="surrogateescape") if isinstance(label, bytes) else label
        line = (
            json.dumps(text, ensure_ascii=False, default=str)
            if as_json
            else ""
            if text is None
            else str(text)
        )
        if "\n" in line or "\r" in line:
            raise Refusal(f"the label of row {row} has a line break; give --labels a .jsonl file")
        try:
            lines.append(line.encode() + b"\n")
        except UnicodeEncodeError:
            raise Refusal(
                f"the label of row {row} is not UTF-8; give --encoding, such as cp1252"
            ) from None
    return b"".join(lines)


def _batches(path: Path, job: Job, dim: int) -> Iterator[Batch]:
    """Yields finite floats, all of dimension `dim` unless that is 0."""
    try:
        if path.exists() and not path.is_file():
            raise Refusal("it is not a regular file")
        rows = 0
        for batch in read(path, job):
            dim = dim or batch.vectors.shape[1]
            if batch.vectors.shape[1] != dim:
                raise Refusal(
                    f"row {rows} has {batch.vectors.shape[1]} numbers, and the first has {dim}"
                )
            if job.dim not in (None, dim):
                raise Refusal(f"its dimension is {dim}, and not that of --dim {job.dim}")
            if not 1 <= dim <= MAX_DIM:
                raise Refusal(f"its dimension is {dim}, and must be from 1 to {MAX_DIM}")
            wanted = slice(job.rows - rows if job.rows else None)
            yield Batch(as_floats(batch.vectors[wanted], rows), batch.labels[wanted])
            rows += len(batch.vectors)
            if job.rows and rows >= job.rows:
                break
    except MemoryError:
        raise
    except Exception as error:  # each reader's library has errors of its own
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        raise Refusal(f"cannot read '{path}': {cause}") from None


def _job(given: argparse.Namespace, rows_so_far: int) -> Job:
    return Job(
        given.column,
        given.labels is not None,
        given.label_column,
        given.rows and given.rows - rows_so_far,
        given.dtype,
        given.encoding,
        given.separator,
        given.decimal,
        given.header,
        given.skip,
        given.dim,
    )


def _convert(given: argparse.Namespace) -> str:
    rows = dim = 0
    with ExitStack() as stack:
        labels = stack.enter_context(_replacing(given.labels)) if given.labels else None
        out = stack.enter_context(_replacing(given.output))
        out.write(_header(0, 0))
        for path in given.inputs:
            job = _job(given, rows)
            for batch in _batches(path, job, dim):
                if labels:
                    labels.write(_label_lines(batch.labels, given.labels.suffix == ".jsonl", rows))
                out.write(np.ascontiguousarray(batch.vectors, "<f4").data)
                rows, dim = rows + len(batch.vectors), batch.vectors.shape[1]
            print(f"{path}: {job.report()}", file=sys.stderr)
            if rows == given.rows:
                break
        if rows == 0:
            raise Refusal(f"'{given.inputs[0]}' has no rows")
        out.seek(0)
        out.write(_header(rows, dim))
    return f"{rows} rows of dimension {dim}"


def main(arguments: list[str] | None = None) -> None:
    try:
        print(_convert(_parse(arguments)))
    except Refusal as refusal:
        sys.exit(f"ftq-convert: {refusal}")
    except MemoryError:
        sys.exit("ftq-convert: out of memory")
    except KeyboardInterrupt:
        sys.exit(130)
