"""Derive the levels of the trellis codes, and print them as C++. It takes about two minutes.

    python -m tools.derive_trellis > kernels/quantization/trellis_table.h

It runs Lloyd's iteration through the Viterbi encoder, on seeded samples of the normal distribution.
Stored codes depend on these numbers: different ones need a new codec identifier.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .derive_levels import (
    NARROW_BITS,
    PREFIX_BITS,
    WIDE_LIMIT,
    Floats,
    Table,
    initialiser,
    lloyd_max,
    narrow_tables,
    prefix,
)

STATES = 8
# The subset of the levels for each value of the last four path bits, of which the newest is lowest.
SUBSETS = np.array([2 * ((w & 0b1011).bit_count() % 2) + (w >> 2 & 1) for w in range(2 * STATES)])
ITERATIONS = 30


def sample(seed: int, rows: int = 1000) -> Floats:
    """Each column is one vector."""
    return np.random.default_rng(seed).standard_normal((1024, rows))


def encode(y: Floats, magnitudes: Floats) -> NDArray[np.intp]:
    """Returns the number of each coordinate's level, counting from the most negative."""
    levels = np.concatenate([-magnitudes[::-1], magnitudes])
    lowest = np.clip(np.searchsorted(levels, y) - 2, 0, len(levels) - 4)
    nearest = np.stack([lowest + (subset - lowest) % 4 for subset in range(4)], axis=1)
    errors = (levels[nearest] - y[:, None]) ** 2
    costs = np.where(np.arange(STATES) == 0, 0, np.inf)[:, None]
    dropped = []
    for error in errors:
        paths = costs.repeat(2, axis=0) + error[SUBSETS]
        dropped.append(paths[STATES:] < paths[:STATES])
        costs = np.minimum(paths[:STATES], paths[STATES:])
    state, columns, chosen = costs.argmin(axis=0), np.arange(y.shape[1]), np.empty_like(lowest)
    for i in reversed(range(len(y))):
        window = state + STATES * dropped[i][state, columns]
        chosen[i], state = nearest[i, SUBSETS[window], columns], window // 2
    return chosen


@dataclass
class Trial:
    mass: Floats
    means: Floats
    distortion: float  # at the best scale


def attempt(y: Floats, magnitudes: Floats) -> Trial:
    signed = encode(y, magnitudes).ravel() - len(magnitudes) + 0.5
    index, folded = np.abs(signed).astype(int), y.ravel() * np.sign(signed)
    counts = np.bincount(index, minlength=len(magnitudes))
    z = magnitudes[index]
    # One more sample at each level keeps a level that is never chosen where it is.
    means = (np.bincount(index, folded, len(magnitudes)) + magnitudes) / (counts + 1)
    return Trial(counts / y.size, means, 1 - (folded @ z) ** 2 / (folded @ folded) / (z @ z))


@dataclass
class TrellisTable(Table):
    trial: Trial

    def mass(self) -> Floats:
        return self.trial.mass

    def distortion(self) -> float:
        return self.trial.distortion


def whole_levels(bits: int) -> TrellisTable:
    starts = [scale * lloyd_max(bits + 1) for scale in (0.8, 0.85, 0.9)]
    exact = min(starts, key=lambda start: attempt(sample(0), start).distortion)
    for seed in range(ITERATIONS):
        trial = attempt(sample(seed), exact)
        exact = trial.means
    if bits > NARROW_BITS:
        unit = float(exact[-1]) / WIDE_LIMIT
        roundings = [Table(np.round(exact / unit), unit)]
    else:
        by_levels = {table.magnitudes.tobytes(): table for table in narrow_tables(exact)}
        roundings = sorted(
            by_levels.values(), key=lambda t: trial.mass @ (t.magnitudes * t.unit - exact) ** 2
        )
    y = sample(ITERATIONS, 3000)
    tried = [
        TrellisTable(t.magnitudes, t.unit, attempt(y, t.magnitudes * t.unit)) for t in roundings[:6]
    ]
    return min(tried, key=TrellisTable.distortion)


def header() -> str:
    tables = {bits: whole_levels(bits) for bits in range(1, 8)}
    entries = "\n".join(f"    {initialiser(*entry, ', true')}," for entry in tables.items())
    prefixes = "\n".join(
        f"    {prefix(b, table)}," for b, table in tables.items() if b in PREFIX_BITS
    )
    return f"""// Written by tools/derive_trellis.py. Do not edit.
#pragma once

#include "kernels/quantization/levels.h"

namespace ftq::kernels {{

// clang-format off
inline constexpr Levels kTrellisLevels[] = {{
{entries}
}};

inline constexpr PrefixLevels kTrellisPrefixes[] = {{
{prefixes}
}};
// clang-format on

}}  // namespace ftq::kernels
"""


if __name__ == "__main__":
    print(header(), end="")
