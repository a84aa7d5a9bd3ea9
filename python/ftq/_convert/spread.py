"""Vectors that JSON spreads over fields or strings, gathered into lists of numbers.

These are the typed arrays of JavaScript, numbers in quotes, and pandas' field for each coordinate.
They resemble other data too much to compete with plain lists, so they are tried second.
"""

import re
import shlex
from collections import defaultdict
from typing import Any

from .common import Job, Refusal, shown
from .numbers import is_number

_NUMBERED_NAME = re.compile(r"(.*?)(\d+)")
_COORDINATE = re.compile(
    r"(dim(ension)?|col(umn)?|feat(ure)?|pc|comp(onent)?|emb\w*|[efvx])\W?_?", re.I
)


def _as_list(value: object) -> list[Any] | None:
    """Returns the items of a list, or of an object whose keys count from 0."""
    if not isinstance(value, dict):
        return value if isinstance(value, list) else None
    keys = list(map(str, range(len(value))))
    return [value[key] for key in keys] if value and value.keys() == set(keys) else None


def _numbers(value: object) -> list[Any] | None:
    items = _as_list(value) or []
    if items and all(isinstance(item, str) and is_number(item) for item in items):
        return None if all(map(str.isdigit, items)) else list(map(float, items))
    is_flat = all(item is None or type(item) in (int, float) for item in items)
    return items if items and is_flat else None


def _series(fields: dict[str, Any]) -> dict[str, list[str]]:
    """Returns the runs of names that differ only in a number, by the rest of the name."""
    by_stem: dict[str, dict[int, str]] = defaultdict(dict)
    for found in filter(None, map(_NUMBERED_NAME.fullmatch, fields)):
        by_stem[found[1]][int(found[2])] = found[0]
    return {
        stem: [names[number] for number in sorted(names)]
        for stem, names in by_stem.items()
        if len(names) > 1 and min(names) <= 1 and max(names) - min(names) < len(names)
    }


def _joined(cells: list[Any]) -> list[Any] | None:
    """Makes a vector of coordinates, or the rows of columns."""
    columns = list(filter(None, map(_numbers, cells)))
    if len(columns) < len(cells):
        return _numbers(cells)
    if len(set(map(len, columns))) > 1:
        raise Refusal("its columns of numbers differ in length")
    return list(map(list, zip(*columns, strict=True)))


def gathered(value: Any, job: Job) -> Any:  # noqa: ANN401
    """A run of fields becomes one, which is called FIRST:LAST as in --column."""
    if isinstance(value, list):
        return _numbers(value) or [gathered(item, job) for item in value]
    if not isinstance(value, dict) or (numbers := _numbers(value)):
        return numbers if isinstance(value, dict) else value
    names, (first, _, last) = list(value), (job.column or "").partition(":")
    runs = [] if job.column == "row" else [run for stem, run in _series(value).items() if stem]
    if first in value and last in value and [first, last] not in ([r[0], r[-1]] for r in runs):
        runs = [names[names.index(first) : names.index(last) + 1]]
    fields = dict(value)
    for run in runs:
        if joined := _joined([value[name] for name in run]):
            for name in run:
                del fields[name]
            fields[f"{run[0]}:{run[-1]}"] = joined
    # Beside gathered columns, pandas' other columns must be lists too, to give the labels.
    return {
        name: gathered(_as_list(item) or item if fields.keys() != value.keys() else item, job)
        for name, item in fields.items()
    }


def require_rows(document: object, job: Job) -> None:
    """Refuses an object whose lists of numbers are as likely its columns as its rows."""
    if job.column or not isinstance(document, dict):
        return
    lists = {name: item for name, item in document.items() if _numbers(item)}
    series = _series(lists)
    if all(isinstance(item, dict) for item in lists.values()):  # as pandas writes its columns
        run = [] if any(series) or len(lists) < len(document) else list(lists)
    else:
        run = next((run for stem, run in series.items() if _COORDINATE.fullmatch(stem)), [])
    if len(run) > 1:
        raise Refusal(
            f"{shown(run[0])} to {shown(run[-1])} may be its columns or its rows; give "
            f"--column {shlex.quote(f'{run[0]}:{run[-1]}')} for columns"
            + (", or --column row for rows" if len(lists) == len(document) else "")
        )
