"""Time and memory, as the system reports them."""

import ctypes
import re
import time
from collections.abc import Callable
from pathlib import Path


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def memory(field: str, trim: bool = True) -> int:
    """Returns a line of the process's status in bytes, by default after giving free heap back."""
    if trim:
        ctypes.CDLL(None).malloc_trim(0)
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def io_bytes(field: str) -> int:
    """Returns the bytes that the process has had the disk read, or has made it due to write."""
    return int(re.findall(rf"^{field}: (\d+)", Path("/proc/self/io").read_text(), re.M)[0])
