"""The SQLite extension that comes with this package. docs/sqlite.md describes its SQL."""

import inspect
from pathlib import Path
from typing import Any

from . import _native

__all__ = ["load", "path"]


def path() -> str:
    """Returns the extension's file, for `load_extension` in any language."""
    for file in Path(_native.__file__).parent.glob("ftq0.*"):
        return str(file)
    raise FileNotFoundError(
        "this copy of ftq was built without its SQLite extension; install the headers of "
        "SQLite 3.38 or later (libsqlite3-dev on Debian), and then install ftq again"
    )


def load(connection: Any) -> None:  # noqa: ANN401
    """Loads the extension into a connection of `sqlite3` or `apsw`, and leaves loading off."""
    if not hasattr(connection, "enable_load_extension"):
        if not hasattr(connection, "cursor"):
            raise TypeError(f"connection must be one to SQLite, not {type(connection).__name__}")
        raise RuntimeError(
            "this Python's sqlite3 was built without loadable extensions; "
            "connect with apsw instead (pip install apsw)"
        )
    if inspect.iscoroutinefunction(connection.enable_load_extension) or getattr(
        connection, "is_async", False
    ):
        raise TypeError(
            "the connection is asynchronous, so await these instead: "
            "db.enable_load_extension(True), db.load_extension(ftq.sqlite.path()), "
            "and db.enable_load_extension(False)"
        )
    connection.enable_load_extension(True)
    try:
        connection.load_extension(path())
    finally:
        connection.enable_load_extension(False)
