"""Kernel against kernel: the transform and FFHT, and sums of integers and NumKong."""

from collections.abc import Callable
from functools import partial

import ftq
import numpy as np
from threadpoolctl import threadpool_limits

from . import race, report
from .contestants import missing, peer
from .meters import seconds

ROWS = 32768


def duel(
    name: str, ours: Callable[[], object], theirs: list[Callable[[], object]], items: int
) -> list[str]:
    """Against the fastest of the peer's ways."""
    own, *others = np.median([[seconds(call) for call in (ours, *theirs)] for _ in range(41)], 0)
    return line(name, min(others) / items, own / items)


def line(name: str, theirs: float, ours: float) -> list[str]:
    return [name, f"{theirs * 1e9:.2f}", f"{ours * 1e9:.2f}", f"{theirs / ours:.2f}"]


def numkong_lines() -> list[list[str]]:
    """Each side writes a whole matrix. NumKong may pack its rows off the clock."""
    numkong = peer("numkong")
    if numkong is None:
        return []
    random, lines = np.random.default_rng(0), []
    for queries in (1, 32):
        for size in (32, 96, 192):
            a, b = (random.integers(256, size=(n, size), dtype=np.uint8) for n in (queries, ROWS))
            ways: list[Callable[[], object]] = [
                partial(numkong.hammings_packed, a, numkong.hammings_pack(b)),
                partial(numkong.cdist, a, b, metric="hamming", dtype="uint1"),
            ]
            name = f"Hamming, {size} bytes, {queries} queries"
            lines.append(duel(name, partial(ftq.hamming, a, b, threads=1), ways, queries * ROWS))
        for dim in (128, 768):
            q = ftq.Quantizer(dim, 8, codec="uniform")
            x = random.standard_normal((ROWS, dim), np.float32)
            codes = q.encode(x)
            levels = codes[:, :dim].copy().view(np.int8)
            ways = [
                partial(numkong.dots_packed, levels[:queries], numkong.dots_pack(levels)),
                partial(numkong.cdist, levels[:queries], levels, metric="dot"),
            ]
            name = f"8-bit products, d {dim}, {queries} queries"
            ours = partial(q.score, x[:queries], codes, threads=1)
            lines.append(duel(name, ours, ways, queries * ROWS))
    return lines


def main() -> None:
    with threadpool_limits(1):
        lines = numkong_lines()
        for power in (8, 11, 14, 17, 20) if peer("fht_cpu") else ():
            ours, theirs = race.transform_times(2**power)
            lines.append(line(f"The transform of 2^{power} floats", theirs, ours))
    print(f"\nSynthetic data. ISA: {ftq.isa()}.\n")
    print(report.table(["Work", "the peer, ns", "ftq, ns", "the peer / ftq"], lines))
    for name, reason in missing.items():
        print(f"Did not run: {name} ({reason})")


if __name__ == "__main__":
    main()
