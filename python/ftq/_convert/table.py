"""A table in text: CSV, TSV, GloVe, word2vec. The first rows show the form that all must keep."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from .common import Options, Refusal, Row, pick_labels, shown
from .layout import Layout
from .numbers import Numbers, decimal_mark, is_number, items_of
from .records import Line, Record, find_separator, records_of

_TOTAL = re.compile(r"(grand )?total|sum|gesamt", re.I)
_SAMPLE_LINES = 400
_SAMPLE_CHARACTERS = 2**18


def _sample(lines: Iterator[Line]) -> list[Line]:
    """The first lines, ending outside quotes if it can."""
    sample: list[Line] = []
    characters = quotes = 0
    for line in lines:
        if sample or line.text.strip():
            sample.append(line)
        characters += len(line.text)
        quotes += line.text.count('"')
        enough = len(sample) >= _SAMPLE_LINES or (
            characters > _SAMPLE_CHARACTERS and len(sample) >= 8
        )
        if enough and (quotes % 2 == 0 or len(sample) >= 4 * _SAMPLE_LINES):
            break
    return sample


def table_rows(lines: Iterator[Line], options: Options) -> Iterator[Row]:
    sample = _sample(lines)
    separator = options.separator
    if sample and (declared := re.fullmatch(r'"?sep=(.)"?', sample[0].text)):  # as Excel reads it
        separator, sample = separator or declared[1], sample[1:]
    separator = separator or find_separator(sample)
    layout = Layout(list(records_of(sample, separator)), options)
    columns = layout.columns

    def cells_of(record: Record) -> list[str]:
        return (
            items_of(record.cell(columns[0]))
            if layout.in_list
            else record.cells[columns.start : columns.stop]
        )

    numbers = Numbers(
        options.decimal or decimal_mark((r.place, c) for r in layout.sample for c in cells_of(r))
    )
    others = {layout.name(i): i for i in range(layout.width) if i not in columns}
    if options.label_column:
        others[options.label_column] = layout.find(options.label_column)
    texts = [
        name
        for name, i in others.items()
        if not all(is_number(r.cell(i)) or not r.cell(i) for r in layout.sample)
    ]
    label = pick_labels(list(others), texts, options)

    rows, total = 0, np.empty(0)
    widest = max(layout.width, len(layout.names))
    for record in records_of(
        chain((line for line in sample if line.number >= layout.sample[0].line), lines), separator
    ):
        extra = len(record.cells) - widest
        if (
            separator == " "
            and extra > 0
            and columns.start == 1
            and not is_number(record.cells[extra])
        ):
            record.cells[: extra + 1] = [" ".join(record.cells[: extra + 1])]  # a word with spaces
        if record.cells == layout.header and record.numbers() == 0:
            continue
        if len(record.cells) > widest or len(record.cells) < columns.stop:
            raise Refusal(
                f"{record.place} has {len(record.cells)} columns, "
                f"and most lines have {layout.width}: {shown(separator.join(record.cells))}"
            )
        read = (
            numbers.in_list(record.cells[columns[0]], record.place)
            if layout.in_list
            else numbers.in_cells(cells_of(record), record.place)
        )
        if (
            rows > 1
            and _TOTAL.match(record.cells[0])
            and total.shape == read.shape
            and np.allclose(read, total, 0.01, 0.01)
        ):
            raise Refusal(f"{record.place} is the sum of the rows above it; take it out")
        total = total + read if total.shape == read.shape else read
        yield Row(record.place, read, record.cell(others[label]) if label else None)
        rows += 1
    if layout.promised not in (0, rows):
        raise Refusal(f"its first line promises {layout.promised} rows, and it has {rows}")
