"""A table in text: CSV, TSV, GloVe, word2vec. The first rows show the form that all must keep."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import CellDecoder
from .columns import describe_run
from .common import Job, Refusal, Row, no_vector, pick_labels, shown
from .layout import Layout
from .numbers import Numbers, decimal_mark, is_null, is_number, is_whole
from .records import Dialect, Line, Record, find_dialect
from .stated import Stated, is_statement

_TOTAL = re.compile(r"(grand )?total|sum|gesamt", re.I)
_SAMPLE_LINES = 400
_SAMPLE_CHARACTERS = 2**18


def _sample(lines: Iterator[Line]) -> list[Line]:
    """Takes the first lines, and ends outside quotes if it can."""
    sample: list[Line] = []
    characters = quotes = 0
    for line in lines:
        sample.append(line)
        characters += len(line.text)
        quotes += line.text.count('"')
        enough = len(sample) >= _SAMPLE_LINES or (
            characters > _SAMPLE_CHARACTERS and len(sample) >= 8
        )
        if enough and (quotes % 2 == 0 or len(sample) >= 4 * _SAMPLE_LINES):
            break
    return sample


def _vector_reader(layout: Layout, job: Job) -> Callable[[Record], NDArray[Any]]:
    columns = layout.columns
    if layout.in_cell:
        job.choices.append(f"vectors from column {shown(layout.name(columns[0]))}")
        dtype = (
            Stated()
            .with_fields(dict(zip(layout.names, layout.sample[0].cells, strict=False)))
            .dtype
        )
        decode = CellDecoder([(r.place, r.cell(columns[0])) for r in layout.sample], job, dtype)
        sizes = {name: i for i, name in enumerate(layout.names) if is_statement(name)}

        def read(record: Record) -> NDArray[Any]:
            vector = decode(record.cell(columns[0]), record.place)
            fields = {name: int(c) for name, i in sizes.items() if is_whole(c := record.cell(i))}
            if not job.dim and Stated().with_fields(fields).rows_in(len(vector), record.place) > 1:
                raise Refusal(
                    f"{record.place} has more numbers than it says; give "
                    f"--dim {min(fields.values())} to cut them up, or --dim {len(vector)} not to"
                )
            return vector

        return read
    job.choices.append(describe_run(columns, layout.heading))
    run = slice(columns.start, columns.stop)
    numbers = Numbers(
        job.decimal or decimal_mark((r.place, cell) for r in layout.sample for cell in r.cells[run])
    )
    return lambda record: numbers.in_cells(record.cells[run], record.place)


def _label_column(layout: Layout, job: Job) -> int | None:
    others = {layout.name(i): i for i in range(layout.width) if i not in layout.columns}
    if job.label_column:
        others[job.label_column] = layout.find(job.label_column)
    texts = [
        name
        for name, i in others.items()
        if not all(is_number(r.cell(i)) or not r.cell(i) for r in layout.sample)
    ]
    label = pick_labels(list(others), texts, job)
    return others[label] if label else None


def _fit_to(layout: Layout, record: Record, dialect: Dialect, rows: int) -> None:
    """Refuses a record that lacks the layout's form. `rows` have been read before it."""
    cells, columns = record.cells, layout.columns
    widest = max(layout.width, len(layout.names))
    extra = len(cells) - widest
    if (
        dialect.separator == " "
        and extra > 0
        and columns.start == 1
        and not is_number(cells[extra])
    ):
        cells[: extra + 1] = [" ".join(cells[: extra + 1])]  # a word with spaces in it
    if all(is_null(record.cell(column)) for column in columns):
        raise no_vector(record.place, f". If the table ends there, give --rows {rows}")
    if len(cells) > widest or len(cells) < columns.stop:
        raise Refusal(
            f"{record.place} has {len(cells)} columns, and most lines have {layout.width}: "
            + shown(dialect.separator.join(cells))
        )


def table_rows(lines: Iterator[Line], job: Job) -> Iterator[Row]:
    sample = _sample(lines)
    separator = job.separator
    if sample and (declared := re.fullmatch(r'"?sep=(.)"?', sample[0].text)):  # as Excel reads it
        separator, sample = separator or declared[1], sample[1:]
        job.skipped["heading"] += 1
    dialect = find_dialect(sample, separator)
    layout = Layout(list(dialect.records(sample)), job)
    read_vector = _vector_reader(layout, job)
    label = _label_column(layout, job)

    rows, total = 0, np.empty(0)
    for record in dialect.records(chain(sample, lines), job.skipped):
        # Files that were joined end to end repeat their header.
        if record.line < layout.sample[0].line or record.cells in layout.repeatable:
            job.skipped["heading"] += 1
            continue
        _fit_to(layout, record, dialect, rows)
        vector = read_vector(record)
        is_total = rows > 1 and _TOTAL.match(record.cells[0]) and total.shape == vector.shape
        if is_total and np.allclose(vector, total, 0.01, 0.01):
            raise Refusal(f"{record.place} is the sum of the rows above it; give --rows {rows}")
        total = total + vector if total.shape == vector.shape else vector.astype(float)
        yield Row(record.place, vector, None if label is None else record.cell(label))
        rows += 1
    if layout.promised not in (0, rows):
        raise Refusal(f"its first line promises {layout.promised} rows, and it has {rows}")
