"""The progress of a long call."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[float], object]
Progress = bool | Report | None


@contextmanager
def shown(label: str, progress: Progress) -> Iterator[Report | None]:
    """A function gets the share that is done. True shows it, as None does on a terminal."""
    if callable(progress):
        yield progress
        progress(1.0)
    elif progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()):
        try:
            yield lambda done: print(f"\r{label} {done:4.0%}", end="", file=sys.stderr, flush=True)
        finally:
            print("\r" + " " * (len(label) + 5), end="\r", file=sys.stderr, flush=True)
    else:
        yield None
