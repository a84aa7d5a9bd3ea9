"""Text in any encoding, perhaps compressed: JSON, JSON lines, or a table."""

import codecs
import gzip
import io
import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import IO, Any, TextIO

import numpy as np

from .common import Batch, Options, Refusal, Row, batched, pick_labels, pick_vectors, shown
from .records import Line
from .table import table_rows

_LONGEST_LINE = 2**26
_LARGEST_JSON = 2**30


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if 0 in head or head.startswith(b"\xd0\xcf"):
        raise Refusal("it is neither text nor a kind of file that ftq-convert knows")
    return "utf-8"  # numbers read the same in the old code pages


def _lines(text: TextIO) -> Iterator[Line]:
    for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
        if len(line) == _LONGEST_LINE:
            raise Refusal(f"line {number} has more than {_LONGEST_LINE} characters")
        if not re.fullmatch(r"```\w*\n?", line):  # as pasted from Markdown
            yield Line(number, line.lstrip("\ufeff").rstrip("\n\x1a"))


def read_text(path: Path, options: Options) -> Iterator[Batch]:
    with path.open("rb") as file:
        stream: IO[bytes] | gzip.GzipFile = file
        if file.peek(2)[:2] == b"\x1f\x8b":
            stream = gzip.GzipFile(fileobj=file)
        head = stream.read(4096)
        stream.seek(0)
        if not head:
            raise Refusal("it is empty")
        text = io.TextIOWrapper(stream, options.encoding or _encoding(head), "surrogateescape")
        start = text.read(4096).lstrip("\ufeff")
        text.seek(0)
        if re.match(r"\s*\[\s*[\[{]", start):
            yield from batched(_json_rows(_json_array(text), options))
        elif re.search(r'^\s*\{\s*"', start, re.M):
            yield from batched(_json_rows(_json_lines(_lines(text)), options))
        else:
            yield from batched(table_rows(_lines(text), options))


def _json_array(text: TextIO) -> Iterator[tuple[str, Any]]:
    whole = text.read(_LARGEST_JSON).lstrip("\ufeff").rstrip("\x1a")
    if text.read(1):
        raise Refusal("it is one JSON array of more than 1 GiB; save it as JSON lines")
    return ((f"row {number}", item) for number, item in enumerate(json.loads(whole)))


def _json_lines(lines: Iterable[Line]) -> Iterator[tuple[str, Any]]:
    for number, text in lines:
        try:
            if text.strip() and not text.startswith(("#", "//")):
                yield f"line {number}", json.loads(text.strip().removesuffix(","))
        except json.JSONDecodeError as error:
            raise Refusal(
                f"line {number} is not one JSON value: {error.msg} at character {error.colno}"
            ) from None


def _fields(item: object, name: str = "") -> dict[str, Any]:
    """With those of inner objects as outer.inner."""
    if not isinstance(item, dict):
        return {name or "row": item}
    inner = (_fields(value, f"{name}.{key}" if name else key) for key, value in item.items())
    return {key: value for fields in inner for key, value in fields.items()}


def _json_rows(items: Iterator[tuple[str, Any]], options: Options) -> Iterator[Row]:
    first = next(items)
    fields = _fields(first[1])
    lists = [
        n for n, v in fields.items() if isinstance(v, list) and set(map(type, v)) & {int, float}
    ]
    column = pick_vectors(lists, options.column)
    others = [name for name in fields if name != column]
    label = pick_labels(others, [name for name in others if isinstance(fields[name], str)], options)
    for place, item in chain([first], items):
        fields = _fields(item)
        vector = fields.get(column)
        if not isinstance(vector, list) or not set(map(type, vector)) <= {int, float}:
            raise Refusal(f"{place}: {shown(column)} is not a list of numbers")
        yield Row(place, np.array(vector, float), fields.get(label or ""))
