"""Lines of text to rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .numbers import is_number, list_length


class Line(NamedTuple):
    number: int
    text: str


class Record(NamedTuple):
    line: int
    cells: list[str]

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def numbers(self) -> int:
        """How many it has, in cells and in lists."""
        return sum(is_number(cell) or list_length(cell) for cell in self.cells)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def _joined(cells: list[str], separator: str) -> list[str]:
    """A list in brackets that was not quoted comes in pieces."""
    start = next(
        (i for i, cell in enumerate(cells) if re.fullmatch(r"\s*\[\s*([-+\d.][^\]]*)?", cell)),
        len(cells),
    )
    end = next(
        (i for i in range(start + 1, len(cells)) if cells[i].rstrip(" ,").endswith("]")), None
    )
    if end is None:
        return cells
    return [
        *cells[:start],
        separator.join(cells[start : end + 1]),
        *_joined(cells[end + 1 :], separator),
    ]


def records_of(lines: Iterable[Line], separator: str) -> Iterator[Record]:
    """Without blank rows, or empty cells at the end of a row."""
    taken: list[Line] = []

    def texts() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield line.text + "\n"

    csv.field_size_limit(2**26)
    if separator == " ":  # quotes are words here
        rows: Iterable[list[str]] = (re.split("[ \t]+", text.strip(" \t\n")) for text in texts())
    else:
        rows = csv.reader(texts(), delimiter=separator, skipinitialspace=True)
    for cells in rows:
        number, text = taken[0]
        taken.clear()
        cells = _joined(cells, separator) if "[" in text else cells
        if separator != " ":
            cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Record(number, cells)


def usual_count(records: list[Record]) -> int:
    counts = Counter(count for record in reversed(records) if (count := record.numbers()) > 0)
    return max(counts, key=lambda count: (counts[count], count), default=0)


def find_separator(sample: list[Line]) -> str:
    """The one that leaves the most numbers, with the least left over."""

    quoted = any('"' in line.text for line in sample[-3:])

    def merit(separator: str) -> tuple[bool, int, int, int]:
        records = list(records_of(sample, separator))[-12:]
        cells = [cell for record in records[-(len(records) + 1) // 2 :] for cell in record.cells]
        numbers = sum(map(is_number, cells))
        texts = [cell for cell in cells if cell and not is_number(cell) and not list_length(cell)]
        # Cutting 0,5;0,25 at its commas leaves 5;0.
        torn = (
            separator == ","
            and not quoted
            and any(re.fullmatch(r"[\deE+-]+[;|\s]+[\deE+-]+", c) for c in cells)
        )
        return not torn, usual_count(records), -len(texts), numbers

    return max(",\t; |", key=merit)
