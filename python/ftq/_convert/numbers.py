"""Numbers as people write them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from .common import Refusal, shown

_NUMBER = re.compile(
    r"[+−-]?((\d{1,3}([.,]\d{3})+|\d*)([.,]\d+|(?<=\d)\.)?(?<=[\d.])(e[+−-]?\d+)?|nan|inf(inity)?)",
    re.I | re.A,
)
_WHOLE = re.compile(r"[+-]?\d+")
_GROUPED = re.compile(r"[+−-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_BRACKETED = re.compile(r"(?:array|tensor)?\(?\[?[\[({](.*?)[\])}]\]?(?:,.*\))?\)?,?", re.S)
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_NULLS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "<na>", "\\n", "-", "[]", "{}"}


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_whole(cell: str) -> bool:
    return _WHOLE.fullmatch(cell) is not None


def is_null(cell: str) -> bool:
    """Whether the cell is one of the usual ways to write a missing value."""
    return len(cell) < 8 and cell.strip().lower() in _NULLS


def items_of(cell: str) -> list[str]:
    """Splits a list in one cell, in brackets or not. A comma between digits may mark decimals."""
    cell = _NUMPY_SCALAR.sub(r"\1", cell) if "np." in cell else cell
    found = _BRACKETED.fullmatch(cell.strip())
    inside = (found[1] if found else cell).strip()
    for separator in ";|":
        if separator in inside:
            return [item.strip() for item in inside.removesuffix(separator).split(separator)]
    words = [word.removesuffix(",") for word in inside.split()]
    if len(words) > 1 and "." not in inside and all(words):
        return words
    return (
        [item.strip() for item in inside.removesuffix(",").split(",")] if "," in inside else words
    )


def list_length(cell: str) -> int:
    """Returns 0 unless the cell is a list, of mostly numbers."""
    items = [] if is_number(cell) else items_of(cell)
    numbers = sum(map(is_number, items))
    return (
        len(items)
        if 2 * numbers > len(items) and (numbers == len(items) or cell[:1] in "[({")
        else 0
    )


def rough_value(cell: str, decimal: str | None) -> float:
    """Reads a number without checking its form. Anything else gives NaN."""
    digits = cell.replace("−", "-").replace("." if decimal == "," else ",", "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        return float("nan")


def decimal_mark(cells: Iterable[tuple[str, str]]) -> str | None:
    """Finds the decimal mark of cells, given with their places. Returns None if they have none."""
    unclear = None
    for place, cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0 or not is_number(cell):
            continue
        if not _GROUPED.fullmatch(cell):
            return cell[last]
        unclear = unclear or (place, cell)
    if unclear is None:
        return None
    if "." in unclear[1]:
        return "."
    raise Refusal(
        f"{unclear[0]}: the comma in {shown(unclear[1])} may mark decimals or thousands; "
        "give --decimal , or --decimal ."
    )


class Numbers:
    """Reads a file's numbers, which must all have one decimal mark."""

    def __init__(self, decimal: str | None) -> None:
        self.decimal = decimal

    def in_list(self, cell: str, place: str) -> NDArray[np.float64]:
        if "..." in cell:
            raise Refusal(f"{place}: its list was cut short with '...' when it was saved")
        return self.in_cells(items_of(cell), place)

    def in_cells(self, cells: Sequence[str], place: str) -> NDArray[np.float64]:
        self.decimal = self.decimal or decimal_mark((place, cell) for cell in cells)
        joined = " ".join(cells)
        if "_" not in joined and (self.decimal != "," or "." not in joined):
            try:
                return np.array(
                    [cell.replace(",", ".") for cell in cells] if self.decimal == "," else cells,
                    float,
                )
            except ValueError:
                pass
        return np.array(
            [self._one(cell, f"{place}: number {i}") for i, cell in enumerate(cells, 1)]
        )

    def _one(self, cell: str, place: str) -> float:
        if not cell:
            raise Refusal(f"{place} is missing")
        if not is_number(cell):
            raise Refusal(f"{place} is {shown(cell)}, which is not a number")
        whole, mark, fraction = cell.partition(self.decimal or ".")
        if (re.search("[.,]", whole) and not _GROUPED.fullmatch(whole)) or re.search(
            "[.,]", fraction
        ):
            raise Refusal(
                f"{place} is {shown(cell)}, but the decimal mark so far has been '{self.decimal}'"
            )
        return float(
            (re.sub("[.,]", "", whole) + ("." if mark else "") + fraction).replace("−", "-")
        )
