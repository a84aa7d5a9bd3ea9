"""What the readers share: the user's options, the report of what was read, and batches of rows."""

import importlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_DIM = 65536
BATCH_NUMBERS = 2**20


class Refusal(Exception):
    pass


@dataclass
class Job:
    """The conversion of one file. A reader follows the options, and notes each choice it makes."""

    column: str | None
    wants_labels: bool
    label_column: str | None
    rows: int | None
    dtype: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header: str | None
    skip: int
    dim: int | None
    choices: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)  # lines, by their kind

    def report(self) -> str:
        kinds = ", ".join(f"{count} {kind}" for kind, count in self.skipped.items() if count)
        lines = self.skipped.total()
        skipped = f"skipped {lines} line{'s' * (lines != 1)}" + (f" ({kinds})" if kinds else "")
        return "; ".join([*self.choices, skipped])


class Batch(NamedTuple):
    vectors: NDArray[Any]
    labels: list[object]  # empty, unless they are wanted


class Row(NamedTuple):
    place: str  # such as "line 7"
    vector: NDArray[Any]
    label: object


def library(name: str) -> Any:  # noqa: ANN401
    try:
        return importlib.import_module(name)
    except ImportError:
        raise Refusal(
            f'it needs {name.split(".")[0]}. Run: pip install "fast-turboquant[convert]"'
        ) from None


def shown(text: object) -> str:
    return repr(text if len(str(text)) <= 40 else str(text)[:40] + "...")


def listed(names: Sequence[str]) -> str:
    return ", ".join(map(shown, names[:20])) + (", ..." if len(names) > 20 else "") or "none"


def no_vector(place: str, advice: str = "") -> Refusal:
    return Refusal(f"{place} has no vector, and leaving it out would shift the later ids{advice}")


def pick_vectors(names: Sequence[str], wanted: str | None) -> str:
    """Chooses among the names of whatever could be the vectors, and never guesses."""
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    if not names:
        raise Refusal("nothing in it is a list or a matrix of numbers")
    raise Refusal(f"pick the vectors with --column; it has {listed(names)}")


def pick_labels(names: Sequence[str], texts: Sequence[str], job: Job) -> str | None:
    """Chooses among `names`, by default the first of those that hold text."""
    if not job.wants_labels:
        return None
    if job.label_column in names:
        label = job.label_column
    elif job.label_column is None and (texts or len(names) == 1):
        label = (texts or names)[0]
    else:
        raise Refusal(f"pick the labels with --label-column; it has {listed(names)}")
    job.choices.append(f"labels from {shown(label)}")
    return label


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


def _regrouped(rows: Iterable[Row], dim: int) -> Iterator[Row]:
    """Cuts longer rows into vectors of `dim` numbers, and joins shorter ones."""
    held: list[Row] = []
    for row in rows:
        if len(row.vector) % dim and dim % len(row.vector):
            raise Refusal(
                f"{row.place} has {len(row.vector)} numbers, which --dim {dim} does not fit"
            )
        held.append(row)
        if len(held) * len(row.vector) >= dim:
            for vector in np.concatenate([own.vector for own in held]).reshape(-1, dim):
                yield held[0]._replace(vector=vector)
            held = []
    if held:
        raise Refusal(f"from {held[0].place} on, its numbers do not fill a vector of --dim {dim}")


def batched(rows: Iterable[Row], job: Job) -> Iterator[Batch]:
    """Reads no row past those that --rows asks for, so that it can stop before a footer."""

    def joined() -> Batch:
        vectors = np.stack([row.vector for row in held])
        return Batch(
            as_floats(vectors, 0, [row.place for row in held]), [row.label for row in held]
        )

    first: Row | None = None
    held: list[Row] = []
    for row in islice(_regrouped(rows, job.dim) if job.dim else rows, job.rows):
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
