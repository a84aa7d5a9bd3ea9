"""Derive the Lloyd-Max levels of the normal distribution and print them as C++.

    python tools/derive_levels.py > kernels/quantization/levels_table.h

Scoring is done in integers, so each level is rounded to a whole number of a unit. Stored codes
depend on these numbers: different ones need a new codec identifier.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
NORMAL = NormalDist()
NARROW_BITS = 4  # up to here the levels are odd and fit a byte
NARROW_LIMIT = 127
# For each width that a search rescores in two stages, the top bits that the first stage reads.
# A first stage of 2 bits costs 4-bit codes more than it saves, since both unpack alike.
PREFIX_BITS = {5: 3, 6: 3, 7: 3, 8: 3}
WIDE_LIMIT = 4095


def cell_moments(levels: Floats) -> tuple[Floats, Floats]:
    """P(cell) and E[|y|; cell] for the cell of |y| around each positive level."""
    edges = [0.0, *((levels[1:] + levels[:-1]) / 2), math.inf]
    mass = [2 * (NORMAL.cdf(-low) - NORMAL.cdf(-high)) for low, high in pairwise(edges)]
    first = [2 * (NORMAL.pdf(low) - NORMAL.pdf(high)) for low, high in pairwise(edges)]
    return np.array(mass), np.array(first)


def distortion(levels: Floats) -> float:
    mass, first = cell_moments(levels)
    return float(1 - 2 * first @ levels + mass @ levels**2)


def lloyd_max(bits: int) -> Floats:
    """The positive levels, by Newton's method on "each level is the mean of its cell"."""

    def error(levels: Floats) -> Floats:
        mass, first = cell_moments(levels)
        return first / mass - levels

    count = 2 ** (bits - 1)
    quantiles = [NORMAL.inv_cdf(0.5 + (i + 0.5) / (2 * count)) for i in range(count)]
    levels: Floats = math.sqrt(3) * np.array(quantiles)
    for _ in range(12):
        now = error(levels)
        slopes = [(error(levels + 1e-7 * axis) - now) / 1e-7 for axis in np.eye(count)]
        levels = levels - np.linalg.solve(np.transpose(slopes), now)
    return np.asarray(levels)


@dataclass
class Table:
    magnitudes: Floats  # whole numbers
    unit: float

    def mass(self) -> Floats:
        """How often each magnitude is chosen."""
        return cell_moments(self.magnitudes * self.unit)[0]

    def distortion(self) -> float:
        return distortion(self.magnitudes * self.unit)


def whole_levels(bits: int) -> Table:
    exact = lloyd_max(bits)
    if bits == 1:
        return Table(np.ones(1), float(exact[0]))
    if bits > NARROW_BITS:
        unit = float(exact[-1]) / WIDE_LIMIT
        return Table(np.round(exact / unit), unit)
    return min(narrow_tables(exact), key=Table.distortion)


def narrow_tables(exact: Floats) -> list[Table]:
    """The ways to round levels to odd numbers that fit a byte."""
    units = [float(exact[-1]) / top for top in np.arange(NARROW_LIMIT / 2, NARROW_LIMIT + 1, 0.05)]
    return [Table(2 * np.floor(exact / unit / 2) + 1, unit) for unit in units]


def stand_in(table: Table, rough: Floats) -> tuple[float, float]:
    """The gain that makes `rough` an unbiased stand-in for the magnitudes, and its RMS error."""
    mass = table.mass()
    each = rough.repeat(len(mass) // len(rough))
    gain = float(mass @ table.magnitudes**2) / float(mass @ (table.magnitudes * each))
    return gain, math.sqrt(mass @ (table.magnitudes - gain * each) ** 2)


def initialiser(bits: int, table: Table, ending: str = "") -> str:
    figures = [table.unit, table.distortion(), *stand_in(table, np.ones(1))]
    numbers = [f"{int(magnitude)}," for magnitude in table.magnitudes]
    rows = ["      " + " ".join(numbers[i : i + 14]) for i in range(0, len(numbers), 14)]
    head = ", ".join(f"{figure:.5e}F" for figure in figures)
    return "\n".join([f"{{{bits}, {head}, {{", *rows, f"    }}{ending}}}"])


def prefix(bits: int, table: Table) -> str:
    """A prefix's level is the mean of the levels of the codes that begin with it."""
    kept = PREFIX_BITS[bits]
    levels = table.magnitudes * table.unit
    mass = table.mass().reshape(2 ** (kept - 1), -1)
    means = np.average(levels.reshape(mass.shape), axis=1, weights=mass)
    best = min(narrow_tables(means), key=lambda rough: stand_in(table, rough.magnitudes)[1])
    gain, spread = stand_in(table, best.magnitudes)
    return f"{{{bits}, {gain:.5e}F, {spread:.5e}F, {initialiser(kept, best)}}}"


def header() -> str:
    entries = "\n".join(f"    {initialiser(bits, whole_levels(bits))}," for bits in range(1, 9))
    prefixes = "\n".join(f"    {prefix(bits, whole_levels(bits))}," for bits in PREFIX_BITS)
    return f"""// Written by tools/derive_levels.py. Do not edit.
#pragma once

#include "kernels/quantization/levels.h"

namespace ftq::kernels {{

// clang-format off
inline constexpr Levels kLevels[] = {{
{entries}
}};

inline constexpr PrefixLevels kPrefixes[] = {{
{prefixes}
}};
// clang-format on

}}  // namespace ftq::kernels
"""


if __name__ == "__main__":
    print(header(), end="")
