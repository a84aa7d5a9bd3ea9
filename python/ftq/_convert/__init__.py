"""Turn vectors in parquet, Arrow, HDF5, .npz, safetensors, JSON or text into a .npy of float32."""

import argparse
import codecs
import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .binary import reader_for
from .common import MAX_DIM, Batch, Options, Refusal, as_floats
from .text import read_text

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
    add = parser.add_argument_group("text, where it cannot tell").add_argument
    add("--encoding", help="such as cp1252")
    add("--separator", help="a character, tab or space")
    add("--decimal", choices=[".", ","])
    add("--header", choices=["yes", "no"], help="whether a first row of numbers names the columns")
    given = parser.parse_args(arguments)
    given.separator = _SEPARATORS.get(given.separator, given.separator)
    if given.output.suffix.lower() != ".npy":
        parser.error(f"the output must end in .npy, and '{given.output}' does not")
    if given.rows is not None and given.rows < 1:
        parser.error("--rows must be at least 1")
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
    temporary = target.with_name(f".ftq-{os.urandom(8).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise Refusal(f"cannot write '{path}': {error.strerror}") from None
    finally:
        temporary.unlink(missing_ok=True)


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


def _batches(paths: list[Path], options: Options) -> Iterator[Batch]:
    """All of one dimension, in finite floats."""
    dim = None
    for path in paths:
        try:
            if path.exists() and not path.is_file():
                raise Refusal("it is not a regular file")
            rows = 0
            for batch in (reader_for(path) or read_text)(path, options):
                dim = dim or batch.vectors.shape[1]
                if batch.vectors.shape[1] != dim:
                    raise Refusal(
                        f"row {rows} has {batch.vectors.shape[1]} numbers, and the first has {dim}"
                    )
                if not 1 <= dim <= MAX_DIM:
                    raise Refusal(f"its dimension is {dim}, and must be from 1 to {MAX_DIM}")
                yield Batch(as_floats(batch.vectors, rows), batch.labels)
                rows += len(batch.vectors)
        except MemoryError:
            raise
        except Exception as error:  # each reader's library has errors of its own
            cause = error.strerror if isinstance(error, OSError) and error.strerror else error
            raise Refusal(f"cannot read '{path}': {cause}") from None


def _convert(given: argparse.Namespace) -> str:
    options = Options(
        given.column,
        given.labels is not None,
        given.label_column,
        given.encoding,
        given.separator,
        given.decimal,
        given.header,
    )
    rows = dim = 0
    with ExitStack() as stack:
        labels = stack.enter_context(_replacing(given.labels)) if given.labels else None
        out = stack.enter_context(_replacing(given.output))
        out.write(_header(0, 0))
        for batch in _batches(given.inputs, options):
            wanted = slice(given.rows - rows if given.rows else None)
            if labels:
                labels.write(
                    _label_lines(batch.labels[wanted], given.labels.suffix == ".jsonl", rows)
                )
            vectors = np.ascontiguousarray(batch.vectors[wanted], "<f4")
            out.write(vectors.data)
            rows, dim = rows + len(vectors), vectors.shape[1]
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
