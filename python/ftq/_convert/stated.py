"""What a file says about its own vectors: their dimension, their shape and their type.

A reading must agree with those. A flat list that they describe as a matrix is cut into its rows.
"""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from .cells import PACKED_TYPES
from .common import Refusal, shown

_SIZE_NAME = re.compile(r"((embedding|emb|vector|vec|n|num)_?)?(dim|dims|dimensions?|shape)", re.I)
_TYPE_NAME = re.compile(r"((data|element|value|embedding|vector)_?|d)?type|precision", re.I)
_TYPE_SPELLING = re.compile(r"(?:\w+\.|<)?(b|u)?(float|fp|f|int)(4|8|16|32|64)(?:array)?", re.I)


def is_statement(name: str) -> bool:
    return bool(_SIZE_NAME.fullmatch(name) or _TYPE_NAME.fullmatch(name))


def shape_in(name: str, value: object) -> tuple[int, ...]:
    """Returns what a field states as a dimension or a shape, or nothing if it is no such field."""
    sizes = value.tolist() if hasattr(value, "tolist") else value
    sizes = sizes if isinstance(sizes, list) else [sizes]
    is_shape = len(sizes) <= 4 and all(type(size) is int and size > 0 for size in sizes)
    return tuple(sizes) if is_shape and _SIZE_NAME.fullmatch(name) else ()


def _type_in(name: str, value: object) -> str | None:
    found = _TYPE_SPELLING.fullmatch(value.lower()) if isinstance(value, str) else None
    if not found or not _TYPE_NAME.fullmatch(name):
        return None
    prefix, kind, size = found.groups("")
    bits = 8 * int(size) if kind == "f" and size in "48" else size  # NumPy's f4 counts bytes
    dtype = f"{prefix}{'int' if kind == 'int' else 'float'}{bits}"
    return dtype if dtype in PACKED_TYPES else None


class Stated(NamedTuple):
    shape: tuple[int, ...] = ()
    name: str = ""  # of the field that states the shape
    dtype: str | None = None

    def with_fields(self, fields: Mapping[str, object]) -> "Stated":
        """Adds the fields that lie beside the vectors. They overrule those further out."""
        stated = self
        for path, value in fields.items():
            name = path.rpartition(".")[2]
            if shape := shape_in(name, value):
                stated = stated._replace(shape=shape, name=path)
            stated = stated._replace(dtype=_type_in(name, value) or stated.dtype)
        return stated

    def rows_in(self, count: int, place: str) -> int:
        """Returns how many vectors a cell of `count` numbers holds, or refuses it."""
        if not self.shape or count == self.shape[-1]:
            return 1
        if count % self.shape[-1] == 0 and (len(self.shape) == 1 or count == math.prod(self.shape)):
            return count // self.shape[-1]
        raise Refusal(
            f"{place} has {count} numbers, but {shown(self.name)} says "
            f"{' × '.join(map(str, self.shape))}; give --dim {count} to ignore that"
        )
