"""Text in any encoding: JSON, JSON lines, or a table."""

import codecs
import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import IO, Any, TextIO

from .common import Job, Refusal, Row, shown
from .nested import Record, nested_rows
from .records import FENCE, Line
from .table import table_rows

_LONGEST_LINE = 2**26
_LARGEST_JSON = 2**30
_COMMENT = re.compile(rf"#.*|//.*|{FENCE.pattern}")
_JSON_START = re.compile(r'\[\s*([\[{"]|$)|\{\s*("|$)')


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


def _lines(text: TextIO, longest: int) -> Iterator[Line]:
    for number, line in enumerate(iter(lambda: text.readline(longest), ""), 1):
        if len(line) == longest:
            raise Refusal(f"line {number} has more than {longest} characters")
        yield Line(number, line.lstrip("\ufeff").rstrip("\n\x1a"))


def _content(lines: Iterator[Line], skipped: Counter[str]) -> Iterator[Line]:
    """Leaves out blank lines and comments. No line of JSON can begin as a comment does."""
    for line in lines:
        if line.text.strip() and not _COMMENT.fullmatch(line.text):
            yield line
        else:
            skipped["comment" if line.text.strip() else "blank"] += 1


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any] | bytes:
    """Returns a JSON object, or the bytes of a Buffer of Node.js."""
    if len(fields := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise Refusal(f"an object has the key {shown(key)} twice, so one value would be lost")
    is_buffer = fields.keys() == {"type", "data"} and fields["type"] == "Buffer"
    return bytes(fields["data"]) if is_buffer else fields


def _json_line(line: Line) -> Record:
    try:
        text = line.text.strip().removesuffix(",")
        return Record(f"line {line.number}", json.loads(text, object_pairs_hook=_object))
    except json.JSONDecodeError as error:
        raise Refusal(
            f"line {line.number} is not one JSON value: {error.msg} at character {error.colno}"
        ) from None


def _json_document(lines: Iterator[Line]) -> Record:
    text, number = io.StringIO(), 1
    for line in lines:
        text.write("\n" * (line.number - number) + line.text)  # so that errors name the right line
        number = line.number
        if text.tell() > _LARGEST_JSON:
            raise Refusal("it is one JSON value of more than 1 GiB; save it as JSON lines")
    return Record("", json.loads(text.getvalue(), object_pairs_hook=_object))


def _json_records(lines: Iterator[Line]) -> Iterator[Record]:
    """The text is JSON lines if its first line is a whole value, and there are more."""
    head = [line for _, line in zip(range(2), lines, strict=False)]
    try:
        is_lines = len(head) > 1 and bool(_json_line(head[0]))
    except Refusal:
        is_lines = False
    lines = chain(head, lines)
    return map(_json_line, lines) if is_lines else iter([_json_document(lines)])


def text_rows(stream: IO[bytes], head: bytes, job: Job) -> Iterator[Row]:
    text = io.TextIOWrapper(stream, job.encoding or _encoding(head), "surrogateescape")

    def lines(longest: int) -> Iterator[Line]:
        text.seek(0)
        return (line for line in _lines(text, longest) if line.number > job.skip)

    job.skipped["by --skip"] = job.skip
    first = next(_content(lines(_LARGEST_JSON), Counter()), Line(0, ""))
    if _JSON_START.match(first.text.strip()):
        return nested_rows(_json_records(_content(lines(_LARGEST_JSON), job.skipped)), job)
    return table_rows(lines(_LONGEST_LINE), job)
