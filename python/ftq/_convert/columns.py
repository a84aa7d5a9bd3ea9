"""Which of a table's columns of numbers make up its vectors, in text and in Arrow alike.

Tables often have an id, a year or a price beside the coordinates. Where the names or the values of
some columns set them apart, the user is asked, with the option for each reading.
"""

import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .common import Refusal, shown

# A column whose usual value is this many times the largest of a typical column is no coordinate.
_OUT_OF_SCALE = 5


def describe_run(run: range, name: Callable[[int], str]) -> str:
    ends = f"{shown(name(run[0]))} to {shown(name(run[-1]))}"
    return f"vectors from columns {run.start + 1} to {run.stop}" + (
        f" ({ends})" if name(run[0]) else ""
    )


def _longest_run(columns: Sequence[int], follows: Callable[[int], bool]) -> range:
    """follows(c) tells whether column c carries on from column c - 1."""
    best = run = range(columns[0], columns[0] + 1)
    for column in columns[1:]:
        run = range(run.start if column == run.stop and follows(column) else column, column + 1)
        best = max(best, run, key=len)
    return best


@dataclass
class NumberColumns:
    columns: Sequence[int]  # ascending, counted from 0
    sample: NDArray[np.float64]  # their values in the first rows, with NaN for anything else
    name: Callable[[int], str]  # empty without a header
    option: Callable[[int], str]  # what --column calls a column

    def choose(self, place: str, first_row: Callable[[int], object]) -> range:
        """`place` names the first row, and `first_row` gives its cells, both for messages."""
        run = _longest_run(self.columns, lambda _: True)
        series = _longest_run(self.columns, self._continues_series)
        if len(series) > 2 and series.start in run:
            if series.stop not in self.columns and self._continues_series(series.stop):
                raise Refusal(
                    f"{place}: column {series.stop + 1} ({shown(self.name(series.stop))}) has no "
                    f"number; give {self._flag(series)} to leave it out"
                )
            self._require_same(run, series, place, "is not named like the others")
        elif len(run) < len(self.columns):
            gap = run.start - 1 if self.columns[0] < run.start else run.stop
            raise Refusal(
                f"{place}: column {gap + 1} is {shown(first_row(gap))}, between columns of "
                f"numbers; pick the vectors, as with {self._flag(self._without_odd_ends(run))}"
            )
        else:
            rest = self._without_odd_ends(run)
            self._require_same(run, rest, place, "may be row numbers, ids or other data")
        return run

    def _flag(self, run: range) -> str:
        return "--column " + shlex.quote(f"{self.option(run[0])}:{self.option(run[-1])}")

    def _require_same(self, run: range, likely: range, place: str, doubt: str) -> None:
        if likely == run:
            return
        odd = run.start if likely.start > run.start else run[-1]
        name = f" ({shown(self.name(odd))})" if self.name(odd) else ""
        raise Refusal(
            f"{place}: column {odd + 1}{name} {doubt}; give {self._flag(likely)} to leave it out, "
            f"or {self._flag(run)} to keep it"
        )

    def _continues_series(self, column: int) -> bool:
        """Whether the name differs from the one before it only in a number, as e7 does from e6."""
        before, own = (re.fullmatch(r"(.*?)(\d+)(\D*)", self.name(c)) for c in (column - 1, column))
        return bool(before and own and own.group(1, 3) == before.group(1, 3))

    def _without_odd_ends(self, run: range) -> range:
        first = self.columns.index(run.start)
        x = self.sample[:, first : first + len(run)]
        x = x[np.isfinite(x).all(axis=1)]
        if len(x) < 2:
            return run
        whole = (x == np.round(x)).all(axis=0)
        typical = np.median(np.abs(x).max(axis=0))
        is_large = np.median(np.abs(x), axis=0) > _OUT_OF_SCALE * typical
        odd = (np.diff(x, axis=0) == 1).all(axis=0) & whole & (len(x) > 3)  # it counts the rows
        if 2 * np.count_nonzero(x != np.round(x)) > x.size:
            odd |= whole & (is_large | (x != x[0]).any(axis=0))
        if len(x) > 2 and len(run) > 2 and typical > 0:
            odd |= is_large
        usual = np.flatnonzero(~odd)
        return run[usual[0] : usual[-1] + 1] if len(usual) else run
