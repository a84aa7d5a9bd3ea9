"""Tables in Arrow's types: parquet, Arrow files and Arrow streams."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from .columns import NumberColumns, describe_run
from .common import Batch, Job, Refusal, Row, batched, library, pick_labels, shown
from .nested import SAMPLE_RECORDS, Record, choose_path, rows_at, vector_paths
from .stated import is_statement

# Yields record batches that have at least these columns, or all of them for None.
_Read = Callable[[list[str] | None], Iterator[Any]]


def _is_number(kind: object) -> bool:
    types = library("pyarrow").types
    return bool(types.is_floating(kind) or types.is_integer(kind))


def _values(array: Any) -> list[Any]:  # noqa: ANN401
    """Returns what to_pylist would, but with each list of numbers as a NumPy array."""
    kind, types = array.type, library("pyarrow").types
    if hasattr(kind, "storage_type"):
        stored = _values(array.storage)
        shape = getattr(kind, "shape", None)  # of a tensor, which is stored flat
        if not shape or np.prod(shape) == max(shape):
            return stored
        return [None if x is None else list(x.reshape(-1, shape[-1])) for x in stored]
    if types.is_struct(kind) and kind.num_fields > 0:
        names = [field.name for field in kind]
        rows = zip(array.is_valid().to_pylist(), *map(_values, array.flatten()), strict=True)
        return [dict(zip(names, row, strict=True)) if valid else None for valid, *row in rows]
    if hasattr(kind, "value_field") and not types.is_map(kind):
        flat = array.flatten()
        items = flat.to_numpy(zero_copy_only=False) if _is_number(flat.type) else _values(flat)
        lengths = array.value_lengths().to_pylist()
        ends = accumulate(length or 0 for length in lengths)
        return [
            None if length is None else items[end - length : end]
            for length, end in zip(lengths, ends, strict=True)
        ]
    return list(array.to_pylist())


def _records(batches: Iterator[Any], names: Sequence[str]) -> Iterator[Record]:
    rows = chain.from_iterable(
        zip(*(_values(batch[name]) for name in names), strict=True) for batch in batches
    )
    return (Record(f"row {i}", dict(zip(names, row, strict=True))) for i, row in enumerate(rows))


def _label_columns(schema: Any, job: Job) -> list[str]:  # noqa: ANN401
    """Returns the columns that the labels could come from, so that others need not be read."""
    if not job.wants_labels:
        return []
    return [name for name in schema.names if name == job.label_column] or list(schema.names)


def _named_run(schema: Any, wanted: str) -> range:  # noqa: ANN401
    first, last = (schema.get_field_index(name) if name else None for name in wanted.split(":", 1))
    run = range(first or 0, len(schema) if last is None else last + 1)
    if -1 in (first, last) or not run or not all(_is_number(schema.field(i).type) for i in run):
        raise Refusal(f"--column {wanted} does not name a run of columns of numbers")
    return run


def _rows_across(schema: Any, read: _Read, run: range, job: Job) -> Iterator[Row]:  # noqa: ANN401
    """Reads a vector from each row of a run of columns."""
    names = schema.names
    job.choices.append(describe_run(run, names.__getitem__))
    others = [field for i, field in enumerate(schema) if i not in run]
    texts = [field.name for field in others if str(field.type).endswith("string")]
    label = pick_labels([field.name for field in others], texts, job)
    number, columns = 0, names[run.start : run.stop]
    for batch in read(columns + ([label] if label else [])):
        vectors = np.stack([batch[name].to_numpy(zero_copy_only=False) for name in columns], axis=1)
        labels = batch[label].to_pylist() if label else [None] * len(batch)
        for vector, own in zip(vectors, labels, strict=True):
            yield Row(f"row {number}", vector, own)
            number += 1


def _table_rows(schema: Any, read: _Read, job: Job) -> Iterator[Row]:  # noqa: ANN401
    """The vectors are either the cells of one column, or a run of columns of floats."""
    names = schema.names
    if job.column and job.column not in names and ":" in job.column:
        return _rows_across(schema, read, _named_run(schema, job.column), job)
    head = next((batch for batch in read(None) if len(batch) > 0), None)
    if head is None:
        return iter(())
    head = head.slice(0, SAMPLE_RECORDS)
    floats = [i for i, f in enumerate(schema) if library("pyarrow").types.is_floating(f.type)]
    others = [field.name for field in schema if not _is_number(field.type)]
    sample = list(islice(_records(iter([head]), others), SAMPLE_RECORDS))
    paths = vector_paths(sample, job)
    if len(floats) > 1 and not paths and not job.column:
        values = np.stack([head[i].to_numpy(zero_copy_only=False) for i in floats], axis=1)
        name = [*names, ""].__getitem__
        columns = NumberColumns(floats, values.astype(float), name, name)
        return _rows_across(
            schema, read, columns.choose("row 0", lambda i: head[i][0].as_py()), job
        )

    path = choose_path(sample, job)
    beside = [*_label_columns(schema, job), *filter(is_statement, names)]
    needed = list(dict.fromkeys([str(path[0]), *beside]))
    rows = rows_at(path, _records(read(needed), needed), job)
    first = next(rows)
    if len(floats) > len(first.vector) and not job.column:
        raise Refusal(
            f"the vectors may be {shown(path[0])} or its columns of floats; give "
            f"--column {path[0]} or --column {names[floats[0]]}:{names[floats[-1]]}"
        )
    return chain([first], rows)


def read_parquet(path: Path, job: Job) -> Iterator[Batch]:
    file = library("pyarrow.parquet").ParquetFile(path, buffer_size=2**20, pre_buffer=False)
    rows = _table_rows(file.schema_arrow, lambda names: file.iter_batches(512, columns=names), job)
    return batched(rows, job)


def read_arrow_file(path: Path, job: Job) -> Iterator[Batch]:
    file = library("pyarrow.ipc").open_file(str(path))
    batches = range(file.num_record_batches)
    return batched(_table_rows(file.schema, lambda _: map(file.get_batch, batches), job), job)


def read_arrow_stream(path: Path, job: Job) -> Iterator[Batch]:
    """This is the form in which Hugging Face's `datasets` saves a table."""
    open_stream = library("pyarrow.ipc").open_stream
    schema = open_stream(str(path)).schema
    return batched(_table_rows(schema, lambda _: iter(open_stream(str(path))), job), job)
