"""What the readers share."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_DIM = 65536
BATCH_NUMBERS = 2**20


class Refusal(Exception):
    pass


class Options(NamedTuple):
    column: str | None
    wants_labels: bool
    label_column: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header: str | None


class Batch(NamedTuple):
    vectors: NDArray[Any]
    labels: list[object]  # empty, unless they are wanted


class Row(NamedTuple):
    place: str  # such as "line 7"
    vector: NDArray[Any]
    label: object


def shown(text: object) -> str:
    return repr(text if len(str(text)) <= 40 else str(text)[:40] + "...")


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(shown, names[:20])) + (", ..." if len(names) > 20 else "") or "none"


def pick_vectors(names: Sequence[str], wanted: str | None) -> str:
    """Among the names of those that could be vectors."""
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    if not names:
        raise Refusal("nothing in it is a list or a matrix of numbers")
    raise Refusal(f"pick the vectors with --column; it has {listed(names)}")


def pick_labels(names: Sequence[str], texts: Sequence[str], options: Options) -> str | None:
    if not options.wants_labels:
        return None
    if options.label_column in names:
        return options.label_column
    if options.label_column is None and (texts or len(names) == 1):
        return (texts or names)[0]
    raise Refusal(f"pick the labels with --label-column; it has {listed(names)}")


def as_floats(vectors: NDArray[Any], first: int, places: Sequence[str] = ()) -> NDArray[np.float32]:
    with np.errstate(over="ignore"):
        floats = vectors.astype(np.float32, copy=False)
    if np.isfinite(floats).all():
        return floats
    row, column = np.argwhere(~np.isfinite(floats))[0]
    place = places[row] if places else f"row {first + row}"
    raise Refusal(
        f"{place}: number {column + 1} is missing, NaN, infinite or too large for float32"
    )


def batched(rows: Iterable[Row]) -> Iterator[Batch]:
    def joined() -> Batch:
        vectors = np.stack([row.vector for row in held])
        return Batch(
            as_floats(vectors, 0, [row.place for row in held]), [row.label for row in held]
        )

    first: Row | None = None
    held: list[Row] = []
    for row in rows:
        first = first or row
        if len(row.vector) != len(first.vector):
            raise Refusal(
                f"{row.place} has {len(row.vector)} numbers, "
                f"but {first.place} has {len(first.vector)}"
            )
        held.append(row)
        if len(held) * (len(row.vector) + 100) >= BATCH_NUMBERS:
            yield joined()
            held = []
    if held:
        yield joined()
