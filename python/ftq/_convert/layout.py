"""Where a table in text has its header and its vectors, judged from its first records."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import groupby

import numpy as np

from .cells import likely_types
from .columns import NumberColumns
from .common import Job, Refusal, no_vector, pick_vectors, shown
from .numbers import decimal_mark, is_null, is_number, is_whole, list_length, rough_value
from .records import Record

_ID = re.compile(r"|#|(\w+[ _])?(id|index|idx|label|row|key|class|no\.?|nr\.?)|unnamed: 0", re.I)
# This is the end of a list that the wrong separator has cut.
_TORN = re.compile(r"\[-?\d*\.\d+,?$|^-?\d*\.\d+\]")


def _promised_rows(records: list[Record]) -> int:
    """Returns the count in word2vec's first line, which has the rows and the dimension, or 0."""
    if len(records) < 2 or len(records[0].cells) != 2 or not all(map(is_whole, records[0].cells)):
        return 0
    (rows, dim), row = map(int, records[0].cells), records[1].cells
    return rows if dim == len(row) - 1 and (dim != 1 or not is_number(row[0])) else 0


def _counts_up(record: Record) -> bool:
    numbers = [cell for cell in record.cells if is_number(cell)]
    runs = ([str(i + first) for i in range(len(numbers))] for first in (0, 1))
    return len(numbers) > 1 and numbers in runs


class Layout:
    def __init__(self, records: list[Record], job: Job) -> None:
        self._job = job
        lengths = [record.length() for record in records]
        counts = Counter(filter(None, lengths))
        if not counts:
            raise Refusal("none of its first lines has a number")
        usual = max(counts, key=lambda length: (counts[length], length))
        self.promised = _promised_rows(records)

        def is_words(i: int) -> bool:
            few = 2 * lengths[i] < usual and not all(map(is_number, records[i].cells))
            return lengths[i] == 0 or few

        first = 1 if self.promised else 0
        start = next((i for i in range(first, len(records)) if not is_words(i)), first)
        start += self._is_header_of_numbers(records[start:])
        headings, self.sample = records[:start], records[start:]
        if not self.sample:
            raise Refusal("it has a header and no rows")
        self.width = Counter(len(record.cells) for record in self.sample).most_common(1)[0][0]

        header = self._find_header(headings[first:])
        names = header.cells if header else []
        # R leaves out the name of its column of row names.
        self.names = ["", *names] if names and len(names) == self.width - 1 else names
        self.columns = self._vector_columns()
        self.in_cell = len(self.columns) == 1 and not self._mostly(self.columns[0], is_number)
        for heading in headings[first:]:
            self._require_heading(heading, header)
        # These headings cannot be mistaken for rows, wherever they stand.
        fractional = not all(is_whole(record.cell(self.columns[-1])) for record in self.sample)
        self.repeatable = [h.cells for h in headings[first:] if fractional or not h.vector()]

    def _is_header_of_numbers(self, records: list[Record]) -> bool:
        """Whether the first record names the columns by number, as pandas does with 0, 1, 2."""
        if self._job.header:
            return self._job.header == "yes" and not self.promised and bool(records[0].vector())
        if not _counts_up(records[0]) or len(records) < 2:
            return False
        if not all(is_whole(cell) for record in records[1:] for cell in record.cells[-2:]):
            return True
        if len(records[0].cells) < 5:
            return False
        raise Refusal(f"{records[0].place} counts up, and may be a header; give --header yes or no")

    def _find_header(self, headings: list[Record]) -> Record | None:
        """Returns the first heading that best fits the columns. A title is shorter or longer."""
        fitting = [
            heading
            for heading in headings
            if max(2, self.width - 1) <= len(heading.cells) <= self.width + 3
            and not is_null(heading.cells[-1])
        ]

        def doubts(heading: Record) -> tuple[bool, bool, bool]:
            names_vectors = any(re.search("emb|vec", cell, re.I) for cell in heading.cells)
            return len(heading.cells) != self.width, heading.cell(0)[:2] == "# ", not names_vectors

        return min(fitting, key=doubts, default=None)

    def _require_heading(self, heading: Record, header: Record | None) -> None:
        """Refuses a line before the first vector that may be a record which has lost its own."""
        if header and (heading.line <= header.line or heading.cells == header.cells):
            return
        cells = [heading.cell(column) for column in self.columns]
        filled = [cell for cell in cells if not is_null(cell)]
        halved = 3 <= len(heading.cells) <= self.width // 2 + 1 < len(heading.cells) + 2
        if halved and not header and all(map(is_whole, self.sample[0].cells[-len(cells) :])):
            raise Refusal(
                f"{heading.place} names half as many columns as the rows have, so their commas may "
                f"mark decimals; save it with another separator, or give --skip {heading.line}"
            )
        if header:
            is_record = self.in_cell or len(filled) < len(cells)
        elif filled:
            is_record = all(map(is_number, filled)) and not all(map(is_whole, filled))
        else:
            labelled = self.columns.start > 0 or not heading.cell(0)
            is_record = any(cells) or (labelled and heading.padded_width >= self.width)
        if is_record:
            last = self.sample[0].line - 1
            raise no_vector(heading.place, f". If it is a heading, give --skip {last}")

    def _mostly(self, column: int, test: Callable[[str], int]) -> bool:
        filled = self._filled(column)
        return 2 * sum(bool(test(cell)) for cell in filled) >= max(1, len(filled))

    def _holds_vectors(self, column: int) -> bool:
        return not is_number(self.sample[0].cell(column)) and (
            self._mostly(column, list_length) or bool(likely_types(self._filled(column)))
        )

    def _filled(self, column: int) -> list[str]:
        return [cell for record in self.sample if not is_null(cell := record.cell(column))]

    def heading(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def name(self, column: int) -> str:
        """Returns what the options call a column. Headings that are numbers would be ambiguous."""
        named = self.heading(column) and not is_whole(self.heading(column))
        return self.heading(column) if named else str(column + 1)

    def find(self, name: str) -> int:
        """Finds a column by its name, or else by its number from 1."""
        if name in self.names and not all(map(is_whole, self.names[-2:])):
            return self.names.index(name)
        if is_whole(name) and 1 <= int(name) <= self.width:
            return int(name) - 1
        raise Refusal(f"it has no column {shown(name)}; they count from 1 to {self.width}")

    def _vector_columns(self) -> range:
        wanted = self._job.column
        if wanted and ":" in wanted and wanted not in self.names:
            first, last = wanted.split(":", 1)
            return range(
                self.find(first) if first else 0, self.find(last) + 1 if last else self.width
            )
        numeric = [] if wanted else self._number_columns()
        holders = [] if wanted else filter(self._holds_vectors, range(self.width))
        lengths = {i: Record(0, self._filled(i)[:1], 1).length() for i in holders}
        # A lone number in brackets is more likely a citation than a vector.
        cells = [self.name(i) for i in lengths if lengths[i] > 1 or len(lengths) == 1]
        if wanted or (cells and max(lengths.values()) >= len(numeric)):
            column = self.find(wanted or pick_vectors(cells, None))
            return range(column, column + 1)
        if not numeric:
            raise Refusal(f"{self.sample[0].place} and those after it have no column of numbers")
        self._require_wide(numeric)
        every = ((record.place, record.cell(i)) for record in self.sample for i in numeric)
        decimal = self._job.decimal or decimal_mark(every)
        values = np.array([[rough_value(r.cell(i), decimal) for i in numeric] for r in self.sample])
        columns = NumberColumns(numeric, values, self.heading, lambda i: str(i + 1))
        run = columns.choose(self.sample[0].place, self.sample[0].cell)
        for column in (run.start - 1, run.stop):
            if column >= 0 and self._mostly(column, lambda cell: bool(_TORN.search(cell))):
                raise Refusal(
                    f"{self.sample[0].place}: {shown(self.sample[0].cell(column))} may hold a part "
                    "of the vector; give another --separator, "
                    f"or --column {run.start + 1}:{run.stop}"
                )
        return run

    def _require_wide(self, numeric: list[int]) -> None:
        """Refuses a table that has a line for each coordinate: an id, a position and a value."""
        values = [i for i in numeric if not all(map(is_whole, self._filled(i)))]
        if len(values) != 1 or self.width < 3:
            return
        cells = ([record.cell(i) for record in self.sample] for i in range(self.width))
        repeats = [len(list(next(groupby(own))[1])) for own in cells]
        if dim := min((count for count in repeats if count > 1), default=0):
            size = dim if dim < len(self.sample) else "DIMENSION"
            raise Refusal(
                "each line may hold one coordinate. If a vector's lines follow one another, "
                f"give --column {values[0] + 1} --dim {size} (otherwise pivot the table, or pick "
                f"its columns, as with --column {numeric[0] + 1}:{numeric[-1] + 1})"
            )

    def _number_columns(self) -> list[int]:
        """Leaves out word2vec's words, and columns that their heading marks as ids."""

        def is_id(column: int) -> bool:
            named = column < len(self.names) and _ID.fullmatch(self.names[column])
            return bool(named) and all(map(is_whole, self._filled(column)))

        columns = range(1 if self.promised else 0, self.width)
        return [i for i in columns if self._mostly(i, is_number) and not is_id(i)]
