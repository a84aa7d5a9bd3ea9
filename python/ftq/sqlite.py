"""The SQLite extension that comes with this package. docs/sqlite.md describes its SQL."""

import importlib
import importlib.util
import inspect
from pathlib import Path
from typing import Any

from . import _native

__all__ = ["connect", "load", "path"]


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


def connect(file: str, timeout: float = 5) -> Any:  # noqa: ANN401
    """Opens a database with the extension loaded, through `apsw` or else through `sqlite3`.

    The connection starts no transaction by itself, and waits `timeout` seconds for a lock.
    """
    if importlib.util.find_spec("apsw") is not None:
        connection = importlib.import_module("apsw").Connection(file)
        connection.set_busy_timeout(int(1000 * timeout))
    else:
        sqlite3 = importlib.import_module("sqlite3")
        if not hasattr(
            sqlite3.Connection, "enable_load_extension"
        ) or sqlite3.sqlite_version_info < (3, 38):
            raise ImportError(
                "this Python's sqlite3 cannot load extensions, or is older than 3.38; "
                "pip install apsw"
            )
        connection = sqlite3.connect(file, timeout, isolation_level=None, check_same_thread=False)
    load(connection)
    return connection
