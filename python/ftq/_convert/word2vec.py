"""Binary word2vec: a line with the rows and the dimension, then each word and its floats."""

import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from .common import MAX_DIM, Job, Refusal, Row, pick_labels
from .numbers import is_number

_LONGEST_WORD = 2**16


def is_binary_word2vec(head: bytes) -> bool:
    """The text form has the same first line, but digits after its first word."""
    found = re.match(rb"\d+ (\d+)\r?\n[^ \0]+ (.*)", head, re.S)
    if not found:
        return False
    dim, rest = int(found[1]), found[2]
    words = rest.split(b"\n")[0].decode(errors="replace").split()
    numbers = sum(map(is_number, words))
    is_text = 2 * numbers > len(words) and numbers >= min(dim, 8)
    return not is_text and bool(re.search(rb"[^\s -~]", rest[: 4 * dim]))


def word2vec_rows(stream: IO[bytes], job: Job) -> Iterator[Row]:
    rows, dim = map(int, stream.readline().split())
    if dim > MAX_DIM:
        raise Refusal(f"its dimension is {dim}, and must be from 1 to {MAX_DIM}")
    job.choices.append("vectors from binary word2vec")
    pick_labels(["word"], ["word"], job)
    data, start = b"", 0
    for row in range(rows):
        if len(data) - start < _LONGEST_WORD + 4 * dim:
            data, start = data[start:] + stream.read(2**20), 0
        space = data.find(b" ", start, start + _LONGEST_WORD)
        end = space + 1 + 4 * dim
        if space < 0 or end > len(data):
            raise Refusal(f"its first line promises {rows} rows, and it has {row}")
        word = data[start:space].lstrip(b"\n").decode(job.encoding or "utf-8", "surrogateescape")
        yield Row(f"row {row}", np.frombuffer(data, "<f4", dim, space + 1), word)
        start = end
    if (data[start:] + stream.read(16)).strip():
        raise Refusal(f"its first line promises {rows} rows, and it has more")
