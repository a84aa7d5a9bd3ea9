"""A collection's filters, as SQL. Keys and values are parameters, and never part of the text."""

import json
from collections.abc import Mapping, Set
from typing import Any

Where = Mapping[str, Any]

_COMPARISONS = {"$gt": ">", "$gte": ">=", "$lt": "<", "$lte": "<="}
_NEGATIONS = {"$ne": "$eq", "$nin": "$in"}
_OPERATORS = ["$eq", "$in", *_NEGATIONS, *_COMPARISONS, "$has", "$contains", "$exists"]
# Turns the rows of json_each into fields. Numbers are one kind, and a boolean is not a number.
FIELDS = "SELECT key, iif(type = 'real', 'integer', type) AS kind, coalesce(value, 0) AS value"


def to_json(value: object) -> str:
    def from_numpy(other: Any) -> object:  # noqa: ANN401
        if hasattr(other, "tolist"):
            return other.tolist()
        raise TypeError(f"metadata must be JSON, and cannot hold a {type(other).__name__}")

    return json.dumps(value, ensure_ascii=False, allow_nan=False, default=from_numpy)


class Filter:
    """`test` is true for the documents `d` that pass, and `rows` selects those.

    Their parameters are `values`, numbered from 3 on.
    """

    def __init__(self, where: Where, indexed: Set[str]) -> None:
        self.values: list[str] = []
        self.reads_metadata = False
        self._indexed = indexed
        self._look_up = ""
        self.test = self._all(where)
        is_one_look_up = self.test == f"d.row IN ({self._look_up})"
        self.rows = (
            self._look_up
            if is_one_look_up
            else f"SELECT row FROM collection_documents d WHERE {self.test}"
        )

    def _bind(self, text: str) -> str:
        self.values.append(text)
        return f"?{len(self.values) + 2}"

    def _all(self, where: Where) -> str:
        if not isinstance(where, Mapping) or not all(isinstance(key, str) for key in where):
            raise TypeError(f"a filter must be a dict with text keys, not {where!r}")
        return _join("AND", [self._term(key, value) for key, value in where.items()])

    def _term(self, key: str, value: Any) -> str:  # noqa: ANN401
        if key == "$not":
            return f"NOT {self._all(value)}"
        if key in ("$and", "$or"):
            return _join(key[1:].upper(), [self._all(part) for part in _listed(key, value)])
        if key.startswith("$") and key[1:].isalpha() and not isinstance(value, Mapping):
            raise ValueError(
                f"unknown operator {key}; for a field of that name, write {{'$eq': …}}"
            )
        tests = value if isinstance(value, Mapping) else {"$eq": value}
        if not tests:
            raise ValueError(f"the filter on {key!r} has no operator")
        return _join("AND", [self._test(key, *test) for test in tests.items()])

    def _test(self, key: str, operator: str, operand: object) -> str:
        if operator in _NEGATIONS:
            return f"NOT {self._test(key, _NEGATIONS[operator], operand)}"
        if operator == "$exists" and not operand:
            return f"NOT {self._test(key, operator, True)}"
        condition = f"key = {self._bind(key)} AND {self._condition(operator, operand)}"
        if key in self._indexed:
            self._look_up = f"SELECT row FROM collection_fields f WHERE {condition}"
            return f"d.row IN ({self._look_up})"
        self.reads_metadata = True
        return f"EXISTS (SELECT 1 FROM ({FIELDS} FROM json_each(d.metadata)) f WHERE {condition})"

    def _condition(self, operator: str, operand: object) -> str:
        if operator not in _OPERATORS:
            raise ValueError(f"unknown operator {operator!r}; there are {', '.join(_OPERATORS)}")
        if operator == "$exists":
            return "1"
        operands = json.loads(
            to_json(_listed(operator, operand) if operator == "$in" else [operand])
        )
        if any(one and isinstance(one, list | dict) for one in operands):
            raise TypeError(
                f"{operator} compares with text, numbers, booleans or None, not {operand!r}"
            )
        given = f"({FIELDS} FROM json_each({self._bind(to_json(operands))}))"
        if operator in _COMPARISONS:
            if operands[0] is None or isinstance(operands[0], bool):
                raise TypeError(f"{operator} needs a number or text, not {operand!r}")
            sign = _COMPARISONS[operator]
            return f"kind = (SELECT kind FROM {given}) AND value {sign} (SELECT value FROM {given})"
        if operator == "$contains":
            return f"kind = 'text' AND instr(value, (SELECT value FROM {given}))"
        equal = f"(value, kind) IN (SELECT value, kind FROM {given})"
        if operator == "$has":
            items = f"({FIELDS} FROM json_each(iif(f.kind = 'array', f.value, '[]')))"
            return f"EXISTS (SELECT 1 FROM {items} WHERE {equal})"
        return equal


def _listed(operator: str, value: object) -> list[Any]:
    if isinstance(value, list | tuple | Set) or getattr(value, "ndim", 0) == 1:
        return list(value)  # type: ignore[call-overload, no-any-return]
    raise TypeError(f"{operator} needs a list, not {value!r}")


def _join(word: str, terms: list[str]) -> str:
    """Halving keeps a long list within SQLite's limit on the depth of an expression."""
    if len(terms) <= 1:
        return terms[0] if terms else str(int(word == "AND"))
    half = len(terms) // 2
    return f"({_join(word, terms[:half])} {word} {_join(word, terms[half:])})"
