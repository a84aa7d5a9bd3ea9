"""Where a table in text has its header and its vectors."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

from .common import Options, Refusal, pick_vectors, shown
from .numbers import is_number, is_whole, list_length
from .records import Record, usual_count

_ID = re.compile(r"|#|(\w+[ _])?(id|index|idx|label|row|key|class|no\.?|nr\.?)|unnamed: 0", re.I)


class Layout:
    """What the first rows show."""

    def __init__(self, records: list[Record], options: Options) -> None:
        self.options = options
        count = usual_count(records)
        if count == 0:
            raise Refusal("none of its first lines has a number")
        self.promised = 0  # by word2vec's first line
        head = records[0].cells
        if (
            len(head) == 2
            and all(map(is_whole, head))
            and len(records) > 1
            and int(head[1]) == len(records[1].cells) - 1
            and (len(records[1].cells) != 2 or not is_number(records[1].cells[0]))
        ):
            self.promised, records = int(head[0]), records[1:]

        def is_words(record: Record) -> bool:
            own = record.numbers()
            return own == 0 or (2 * own < count and not all(map(is_number, record.cells)))

        start = next((i for i, record in enumerate(records) if not is_words(record)), 0)
        start += self._names_by_numbers(records[start:])
        self.header = records[start - 1].cells if start > 0 else []
        self.sample = records[start:]
        if not self.sample:
            raise Refusal("it has a header and no rows")
        self.width = Counter(len(r.cells) for r in self.sample).most_common(1)[0][0]
        self.names = (
            self.header
            if self.width <= len(self.header) + 1 <= self.width + 4 and len(self.header) > 1
            else []
        )
        if len(self.names) == self.width - 1:  # R leaves out the name of its row names
            self.names = ["", *self.names]
        self.lists = [i for i in range(self.width) if self._mostly(i, list_length)]
        self.columns = self._vector_columns()
        self.in_list = len(self.columns) == 1 and self.columns[0] in self.lists

    def _mostly(self, column: int, test: Callable[[str], int]) -> bool:
        return 2 * sum(bool(test(record.cell(column))) for record in self.sample) >= len(
            self.sample
        )

    def _names_by_numbers(self, records: list[Record]) -> bool:
        """Such as pandas's 0, 1, 2."""
        if self.options.header:
            return (
                self.options.header == "yes"
                and not self.promised
                and self._counts_up(records[0]) is not None
            )
        if not self._counts_up(records[0]) or len(records) < 2:
            return False
        if not all(is_whole(cell) for r in records[1:] for cell in r.cells[-2:]):
            return True
        if len(records[0].cells) < 5:
            return False
        raise Refusal(f"{records[0].place} counts up, and may be a header; give --header yes or no")

    @staticmethod
    def _counts_up(record: Record) -> bool | None:
        """None unless it has numbers."""
        numbers = [cell for cell in record.cells if is_number(cell)]
        runs = ([str(i + first) for i in range(len(numbers))] for first in (0, 1))
        return len(numbers) > 1 and numbers in runs if numbers else None

    def name(self, column: int) -> str:
        return (
            self.names[column]
            if column < len(self.names) and self.names[column]
            else str(column + 1)
        )

    def find(self, name: str) -> int:
        """By its name, or else its number from 1."""
        if name in self.names and not all(map(is_whole, self.names[-2:])):
            return self.names.index(name)
        if is_whole(name) and 1 <= int(name) <= self.width:
            return int(name) - 1
        raise Refusal(f"it has no column {shown(name)}; they count from 1 to {self.width}")

    def _vector_columns(self) -> range:
        wanted = self.options.column
        if wanted and ":" in wanted and wanted not in self.names:
            first, last = wanted.split(":", 1)
            return range(
                self.find(first) if first else 0, self.find(last) + 1 if last else self.width
            )
        numeric = [i for i in range(self.width) if self._mostly(i, is_number)]
        longest = max((list_length(self.sample[0].cell(i)) for i in self.lists), default=0)
        if wanted or (self.lists and longest >= len(numeric)):
            column = self.find(wanted or pick_vectors([self.name(i) for i in self.lists], None))
            return range(column, column + 1)
        named = [
            i
            for i in numeric
            if not (i < len(self.names) and _ID.fullmatch(self.names[i]) and self._is_whole(i))
        ]
        numeric = named[1:] if self.promised and named[:1] == [0] else named
        if not numeric:
            raise Refusal(f"{self.sample[0].place} and those after it have no column of numbers")
        columns = range(numeric[0], numeric[-1] + 1)
        if gaps := [i for i in columns if i not in numeric]:
            odd = next((r for r in self.sample if not is_number(r.cell(gaps[0]))), self.sample[0])
            raise Refusal(
                f"{odd.place}: column {gaps[0] + 1} is {shown(odd.cell(gaps[0]))}, "
                "between columns of numbers; pick the vectors with --column FIRST:LAST, "
                f"such as {gaps[-1] + 2}:{columns.stop}"
            )
        for end, without in ((columns[0], columns[1:]), (columns[-1], columns[:-1])):
            if without and self._stands_out(end, without):
                raise Refusal(
                    f"{self.sample[0].place}: column {end + 1} may be row numbers or ids "
                    f"({shown(self.sample[0].cell(end))}, ...); "
                    f"give --column {without.start + 1}:{without.stop} to leave it out, "
                    f"or --column {columns.start + 1}:{columns.stop} to keep it"
                )
        return columns

    def _is_whole(self, column: int) -> bool:
        return all(is_whole(record.cell(column)) for record in self.sample)

    def _stands_out(self, column: int, others: range) -> bool:
        """Whole numbers beside fractions, or whole numbers that count the rows."""
        cells = [re.sub(r"[.,]0*(e[+]?0+)?$", "", record.cell(column)) for record in self.sample]
        if len(cells) < 2 or not all(map(is_whole, cells)):
            return False
        counting = all(int(b) - int(a) == 1 for a, b in pairwise(cells))
        beside = [r.cell(i) for r in self.sample for i in others[:8]]
        fractions = 2 * sum(map(is_whole, beside)) < len(beside)
        if fractions and self._is_whole(column):
            return len(set(cells)) > 1
        return counting and len(cells) > 3
