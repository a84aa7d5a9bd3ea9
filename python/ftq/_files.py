"""Writing a file whole or not at all, as the library does."""

import errno
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def _sync(descriptor: int) -> None:
    if sys.platform == "darwin":  # whose fsync stops at the drive's cache
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            if error.errno not in (errno.ENOTSUP, errno.EINVAL, errno.ENOTTY):
                raise
    os.fsync(descriptor)


def _sync_folder(folder: Path) -> None:
    """Makes the names in it durable. Windows needs no such step, and some folders allow none."""
    if os.name != "posix" or not os.access(folder, os.R_OK):
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        _sync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
    finally:
        os.close(descriptor)


def rename_all(names: dict[Path, Path]) -> None:
    """Gives each file its new name, durably."""
    for old, new in names.items():
        old.replace(new)
    for folder in {new.parent for new in names.values()}:
        _sync_folder(folder)


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """Yields a file that takes the place and the permissions of `target` if all goes well."""
    temporary = target.with_name(f".ftq-{os.urandom(8).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copystat(target, temporary)  # which takes the access list too
            yield file
            file.flush()
            os.utime(temporary)
            _sync(file.fileno())
        rename_all({temporary: target})
    finally:
        temporary.unlink(missing_ok=True)
