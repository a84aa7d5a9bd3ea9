"""Finds the vectors in nested values, such as JSON documents and the rows of an Arrow table.

One walk over a sample of the records finds every path that leads to vectors. The path that is
chosen is then followed in each record, and a record in which it leads nowhere is an error.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations, islice
from typing import Any, NamedTuple

from .cells import CellDecoder, is_list, look_like_vectors
from .common import Job, Refusal, Row, pick_labels, pick_vectors, shown
from .numbers import list_length
from .spread import gathered, require_rows
from .stated import Stated, is_statement, shape_in

SAMPLE_RECORDS = 100

# A step is a field's name, a position in a tuple, or EACH: every item of a collection in turn.
EACH = None
Path = tuple[str | int | None, ...]
KEY = "key"  # the label that a row has from its key in a mapping


class Record(NamedTuple):
    place: str  # empty for a document that is the whole file
    value: Any


def name_of(path: Path) -> str:
    return ".".join(str(step) for step in path if step is not EACH) or "row"


def _is_tuple(items: list[Any]) -> bool:
    """Whether a list joins unlike things, such as a text and its vector, and is no collection."""

    def alike(a: object, b: object) -> bool:
        if isinstance(a, dict) and isinstance(b, dict):
            return bool(a.keys() & b.keys()) or not a or not b
        return a is None or b is None or type(a) is type(b)

    return 2 <= len(items) <= 8 and not any(alike(a, b) for a, b in combinations(items, 2))


def _is_numbered(value: object) -> bool:
    return isinstance(value, dict) and bool(value) and all(map(str.isdigit, value))


def _is_mapping(value: dict[str, Any], job: Job) -> bool:
    """Whether an object's keys name its rows, as in {"cat": [...], "dog": [...]}."""
    if _is_numbered(value):
        return True
    items = [item for item in islice(value.values(), SAMPLE_RECORDS) if item is not None]
    if len(value) < 2 or job.column in value or any(map(_is_numbered, items)):
        return False
    if len(items) == 1 and not is_list(items[0]):  # its other fields are just empty
        return False
    if any(shape_in(key, item) for key, item in value.items()):
        return False
    found = [{p for p, cell in _leaves(item, (), True, job) if is_list(cell)} for item in items]
    return any(found) and all(paths == found[0] for paths in found)


def _leaves(value: object, path: Path, in_record: bool, job: Job) -> Iterator[tuple[Path, object]]:
    """Yields each cell with its path. Within a record, an object's keys are always its fields."""
    if is_list(value) or not isinstance(value, list | dict):
        if value is not None:
            yield path, value
    elif isinstance(value, list) and _is_tuple(value):
        for position, item in enumerate(value):
            yield from _leaves(item, (*path, position), in_record, job)
    elif isinstance(value, list) or (not in_record and _is_mapping(value, job)):
        for item in islice(value if isinstance(value, list) else value.values(), SAMPLE_RECORDS):
            yield from _leaves(item, (*path, EACH), True, job)
    else:
        for key, item in value.items():
            if not shape_in(key, item) or name_of((*path, key)) == job.column:
                yield from _leaves(item, (*path, key), in_record, job)


def _columns(sample: Sequence[Record], job: Job) -> dict[Path, list[object]]:
    columns: dict[Path, list[object]] = defaultdict(list)
    for place, value in sample:
        for path, cell in _leaves(value, (), bool(place), job):
            columns[path].append(cell)
    return columns


def vector_paths(sample: Sequence[Record], job: Job) -> dict[str, Path]:
    """Returns, by name, the paths that could lead to the vectors."""
    columns = _columns(sample, job)

    def are_bare_lists(cells: list[object]) -> bool:
        return all(isinstance(cell, str) and list_length(cell) > 1 for cell in cells)

    paths = (
        [path for path in columns if name_of(path) == job.column]
        or [path for path, cells in columns.items() if look_like_vectors(cells)]
        or [path for path, cells in columns.items() if are_bare_lists(cells)]
    )
    named: dict[str, Path] = {}
    for path in paths:  # where the records disagree about the nesting, the first of them decides
        named.setdefault(name_of(path), path)
    return named


class _Found(NamedTuple):
    place: str
    cell: Any
    fields: dict[str, object]  # whatever lies beside the cell, and could be its label
    stated: Stated = Stated()


def _fields(value: object, path: Path) -> dict[str, object]:
    """Flattens objects within objects, whose fields are then named outer.inner."""
    if not isinstance(value, dict) or is_list(value) or _is_numbered(value):
        return {name_of(path): value}
    return {k: v for key, item in value.items() for k, v in _fields(item, (*path, key)).items()}


def _items(collection: object) -> dict[Any, Any]:
    if isinstance(collection, list):
        return dict(enumerate(collection))
    return collection if isinstance(collection, dict) else {}


def _follow(found: _Found, path: Path, depth: int, job: Job) -> Iterator[_Found]:
    """Yields the cells at the rest of the path, and None in place of a missing one."""
    if depth == len(path):
        yield found
        return
    place, value, fields, stated = found
    step, items = path[depth], _items(value)
    if step is EACH:
        for item in _each(found, name_of(path) if depth + 1 == len(path) else None, job):
            yield from _follow(item, path, depth + 1, job)
        return
    beside: dict[str, object] = {}
    for key, item in items.items():
        if key != step and (job.wants_labels or not place or is_statement(str(key))):
            beside |= _fields(item, (*path[:depth], key))
    inner = _Found(place, items.get(step), fields | beside, stated.with_fields(beside))
    yield from _follow(inner, path, depth + 1, job)


def _each(found: _Found, vectors: str | None, job: Job) -> Iterator[_Found]:
    """Yields the items of a collection. `vectors` is its name, if those items are the vectors."""
    place, value, fields, stated = found
    items = _items(value)
    if not items:
        yield _Found(place or "it", None, fields)
    if place and len(items) > 1 and vectors and not job.column:
        raise Refusal(
            f"{place} has {len(items)} vectors; give --column {vectors} to make each a row"
        )
    # A collection of the same keys beside this one is a column, and gives each row a field.
    beside = {name: _items(field) for name, field in fields.items()}
    columns = {name: column for name, column in beside.items() if column.keys() == items.keys()}
    for key, item in items.items():
        own = {k: v for name, c in columns.items() for k, v in _fields(c[key], (name,)).items()}
        if isinstance(key, str):
            own[KEY] = key
        inner = f"row {shown(key)}"
        inner = inner if not place else place if len(items) == 1 else f"{place}, {inner}"
        yield _Found(inner, item, fields | own if place else own, stated)


def _cut(found: _Found, decode: CellDecoder, name: str, job: Job) -> Iterator[_Found]:
    """Yields a cell's vector, or its several where it is a flat matrix."""
    vector = decode(found.cell, found.place or "it")
    count = len(vector)
    rows = count // job.dim if job.dim else found.stated.rows_in(count, found.place or "it")
    if rows > 1 and count % (job.dim or 1) == 0:
        matrix = found._replace(cell=list(vector.reshape(rows, -1)))
        yield from _each(matrix, None if job.dim else name, job)
        return
    # A document that is one vector is rare. More often its other lists have an item for each row.
    for other, field in (
        found.fields.items() if not (found.place or job.dim or found.stated.shape) else ()
    ):
        if isinstance(field, list) and 1 < len(field) < count and count % len(field) == 0:
            raise Refusal(
                f"{shown(name)} is one list, but {shown(other)} has {len(field)} items; give "
                f"--dim {count // len(field)} for a vector each, or --dim {count} for one vector"
            )
    yield found._replace(cell=vector)


def _pick_label(first: _Found, job: Job) -> str | None:
    # OpenAI marks each object with its kind, and returns the user's own id as custom_id.
    markers = ("list", "embedding")
    fields = {
        name: value
        for name, value in first.fields.items()
        if not (name.endswith("object") and isinstance(value, str) and value in markers)
    }
    texts = [name for name, value in fields.items() if isinstance(value, str)]
    return pick_labels(list(fields), sorted(texts, key=lambda name: name != "custom_id"), job)


def choose_path(sample: Sequence[Record], job: Job) -> Path:
    paths = vector_paths(sample, job)
    path = paths[pick_vectors(list(paths), job.column)]
    job.choices.append(f"vectors from {shown(name_of(path))}")
    return path


def rows_at(path: Path, records: Iterable[Record], job: Job) -> Iterator[Row]:
    found = (
        cell for place, value in records for cell in _follow(_Found(place, value, {}), path, 0, job)
    )
    sample = list(islice(found, min(SAMPLE_RECORDS, job.rows or SAMPLE_RECORDS)))
    decode = CellDecoder([(own.place, own.cell) for own in sample], job, sample[0].stated.dtype)
    rows = (row for own in chain(sample, found) for row in _cut(own, decode, name_of(path), job))
    first = next(rows)
    label = _pick_label(first, job)
    for place, vector, fields, _ in chain([first], rows):
        yield Row(place, vector, fields.get(label or ""))


def nested_rows(records: Iterator[Record], job: Job) -> Iterator[Row]:
    sample = list(islice(records, min(SAMPLE_RECORDS, job.rows or SAMPLE_RECORDS)))
    if not sample[0].place:
        require_rows(sample[0].value, job)

    def gather(record: Record) -> Record:
        return Record(record.place, gathered(record.value, job))

    def has_vectors(some: list[Record]) -> bool:
        columns = _columns(some, job).items()
        named = (cells for path, cells in columns if job.column in (None, name_of(path)))
        return any(map(look_like_vectors, named))

    if not has_vectors(sample) and has_vectors(spread := list(map(gather, sample))):
        sample, records = spread, map(gather, records)
    return rows_at(choose_path(sample, job), chain(sample, records), job)
