"""The bare Walsh-Hadamard transform."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as args
from . import _native
from . import _vectors as vectors
from ._arguments import Floats


def fwht(x: ArrayLike, *, out: Floats | None = None, threads: int = 0) -> Floats:
    """The orthonormal transform along the last axis, whose length is a power of two up to 2**20.

    `out` is a C-contiguous float32 array of the same shape. It may be `x` itself.
    """
    array = vectors.reals("x", x)
    if array.ndim == 0 or array.shape[-1] == 0:
        raise ValueError(f"x has shape {array.shape}, and should have shape (..., 2**k)")
    if out is None:
        out = np.empty(array.shape, np.float32)
    else:
        args.check_out(out, np.float32, array.shape)
        if not out.flags.c_contiguous:
            raise ValueError("out must be C-contiguous")
        if out is not x and np.may_share_memory(array, out):
            array = array.copy()
    length = array.shape[-1]
    flat = array.ndim <= 2 or array.flags.c_contiguous
    rows = vectors.source(array.reshape(-1, length)) if flat else vectors.Converted(array)
    _native.fwht(rows, out.reshape(-1, length), args.thread_count(threads))
    return out
