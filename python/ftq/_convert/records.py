"""Lines of text to records of cells, and which separator does that."""

import csv
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from statistics import median_high
from typing import NamedTuple

from .cells import likely_types
from .common import Refusal
from .numbers import is_number, is_whole, items_of, list_length

# These end a block of data in Markdown and in PostgreSQL's dumps.
FENCE = re.compile(r"```\w*|\\\.")
_QUOTED_FIELD = re.compile(r'(?:^|(?<= ))"(?:[^"]|"")+"(?= |$)', re.M)


class Line(NamedTuple):
    number: int
    text: str


class Record(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    padded_width: int  # with them

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def vector(self) -> list[str]:
        """Returns the longest run of numbers, whether it spans cells or is a list in one."""
        longest: list[str] = []
        for numeric, group in groupby(self.cells, is_number):
            cells = list(group)
            lists = (list(filter(is_number, items_of(c))) for c in cells if list_length(c))
            runs = [cells] if numeric else lists
            longest = max([longest, *runs], key=len)
        return longest

    def length(self) -> int:
        """Returns the length of that run, or a count of the floats that a cell holds in base64."""
        packed = [len(c) * 3 // 16 for c in self.cells if len(c) > 20 and likely_types([c])]
        return max([len(self.vector()), *packed])


class Dialect(NamedTuple):
    separator: str
    quoted_words: bool = False  # between spaces, a quote is otherwise a word like any other

    def records(
        self, lines: Iterable[Line], skipped: Counter[str] | None = None
    ) -> Iterator[Record]:
        """Leaves out blank rows and fences, and counts them in `skipped`."""
        for record in self._all_records(lines):
            if record.cells and not (len(record.cells) == 1 and FENCE.fullmatch(record.cells[0])):
                yield record
            elif skipped is not None:
                skipped["fence" if record.cells else "blank"] += 1

    def _all_records(self, lines: Iterable[Line]) -> Iterator[Record]:
        if self.separator == " " and not self.quoted_words:
            for line in lines:
                yield self._record(line, re.split("[ \t]+", line.text.strip(" \t")))
            return
        taken: list[Line] = []

        def texts() -> Iterator[str]:
            for line in lines:
                taken.append(line)
                yield line.text + "\n"

        csv.field_size_limit(2**26)
        for cells in csv.reader(texts(), delimiter=self.separator, skipinitialspace=True):
            if len(taken) > 1 and self._is_stray_quote(taken, cells):
                yield from map(self._unquoted, taken)
            else:
                yield self._record(taken[0], cells)
            taken.clear()

    def _is_stray_quote(self, lines: list[Line], cells: list[str]) -> bool:
        """Whether a quote in some text has joined lines that each have a vector of their own."""
        if any("\n" in cell and list_length(cell) for cell in cells):
            return False
        lengths = [self._unquoted(line).length() for line in lines if line.text.strip()][:2]
        return len(lengths) == 2 and lengths[0] == lengths[1] > 1

    def _unquoted(self, line: Line) -> Record:
        return self._record(line, line.text.split(self.separator))

    def _record(self, line: Line, cells: list[str]) -> Record:
        cells = self._with_lists_joined(cells) if "[" in line.text else cells
        if self.separator != " ":
            cells = [cell.strip() for cell in cells]
        padded_width = len(cells)
        # With one column, this is how a CSV file tells a missing value from a blank line.
        while cells and not cells[-1] and line.text.strip() != '""':
            cells.pop()
        return Record(line.number, cells, padded_width)

    def _with_lists_joined(self, cells: list[str]) -> list[str]:
        """A list in brackets that was not quoted comes in pieces."""
        joined: list[str] = []
        start = None
        for cell in cells:
            joined.append(cell)
            if start is not None and cell.rstrip(" ,").endswith("]"):
                joined[start:], start = [self.separator.join(joined[start:])], None
            elif start is None and re.fullmatch(r"\s*\[+\s*(([-+\d.]|np\.)[^\]]*)?", cell):
                start = len(joined) - 1
        return joined


class _Reading(NamedTuple):
    """How well a separator explains a sample. The fields are in the order of their weight."""

    keeps_decimals: bool
    fractions: int  # in a record's vector
    length: int
    splits: bool
    has_header: bool


def _dialect(sample: list[Line], separator: str) -> Dialect:
    """Between spaces, quotes enclose fields if they do so in most records, as R writes them."""
    if separator != " ":
        return Dialect(separator)
    text = _QUOTED_FIELD.sub("\0", "\n".join(line.text for line in sample if line.text.strip()))
    records = text.split("\n")
    return Dialect(separator, 2 * sum("\0" in record for record in records) >= len(records))


def _reading(sample: list[Line], separator: str) -> _Reading:
    records = list(_dialect(sample, separator).records(sample))
    latest = records[-12:][-(len(records[-12:]) + 1) // 2 :]
    if not latest:
        return _Reading(True, 0, 0, False, False)
    vectors = [vector if len(vector := record.vector()) > 1 else [] for record in latest]
    width = median_high(len(record.cells) for record in latest)
    # Cutting 0,5;0,25 at its commas leaves 5;0.
    torn = (
        separator == ","
        and not any('"' in line.text for line in sample[-3:])
        and any(re.fullmatch(r"[\deE+-]+[;|\s]+[\deE+-]+", c) for r in latest for c in r.cells)
    )
    return _Reading(
        not torn,
        median_high(len(vector) - sum(map(is_whole, vector)) for vector in vectors),
        median_high(record.length() for record in latest),
        width > 1,
        width > 2 and any(len(r.cells) == width and not r.vector() for r in records[:3]),
    )


def _ends_like_coordinates(records: Iterable[Record]) -> bool:
    """Whether the numbers that end the first cells are negative or long, as no label's are."""
    return any(re.search(r"[\s:]([-−][\d.]+|\d*\.\d{3,})(e.+)?$", r.cell(0)) for r in records)


def _find_separator(sample: list[Line]) -> str:
    """Returns the separator that leaves the longest vectors.

    Spaces and colons are common in text, so they must do better than the others, not just as well.
    """

    def best_of(separators: str) -> tuple[str, _Reading]:
        used = [s for s in separators if any(s in line.text for line in sample)] or separators[:1]
        return max(((s, _reading(sample, s)) for s in used), key=lambda pair: pair[1])

    (usual, by_usual), (weak, by_weak) = best_of(",\t;|"), best_of(" :")
    if not by_usual.keeps_decimals or not by_usual.splits or by_usual.length == 0:
        return weak if by_weak[:3] >= by_usual[:3] else usual
    if by_usual.has_header and by_usual.length + 1 >= by_weak.length:
        return usual
    # The weak one may gain only a number that ends a label, as in "Release 0.5".
    is_doubtful = by_weak.length == by_usual.length + 1 and not _ends_like_coordinates(
        Dialect(usual).records(sample)
    )
    if is_doubtful and usual == "\t":
        return usual
    gains = by_weak.fractions > by_usual.fractions
    if (gains and not is_doubtful) or by_weak.length > 2 * by_usual.length + 1:
        return weak
    if gains or (usual == "," and by_usual.fractions == 0 and by_weak.length > by_usual.length):
        raise Refusal(
            f"line {sample[-1].number}: the number before the first '{usual}' may end a label or "
            f"begin a vector; give --separator {shlex.quote(usual)} or "
            f"--separator {'space' if weak == ' ' else weak}"
        )
    return usual


def find_dialect(sample: list[Line], separator: str | None) -> Dialect:
    return _dialect(sample, separator or _find_separator(sample))
