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


def whole_levels(bits: int) -> Table:
    exact = lloyd_max(bits)
    if bits == 1:
        return Table(np.ones(1), float(exact[0]))
    if bits > NARROW_BITS:
        unit = float(exact[-1]) / WIDE_LIMIT
        return Table(np.round(exact / unit), unit)
    units = [float(exact[-1]) / top for top in np.arange(NARROW_LIMIT / 2, NARROW_LIMIT + 1, 0.05)]
    tables = [Table(2 * np.floor(exact / unit / 2) + 1, unit) for unit in units]
    return min(tables, key=lambda table: distortion(table.magnitudes * table.unit))


def entry(bits: int) -> str:
    table = whole_levels(bits)
    mass, _ = cell_moments(table.magnitudes * table.unit)
    gain = (mass @ table.magnitudes**2) / (mass @ table.magnitudes)
    spread = math.sqrt(mass @ (table.magnitudes - gain) ** 2)
    figures = [table.unit, distortion(table.magnitudes * table.unit), gain, spread]
    numbers = [f"{int(magnitude)}," for magnitude in table.magnitudes]
    rows = ["      " + " ".join(numbers[i : i + 14]) for i in range(0, len(numbers), 14)]
    head = ", ".join(f"{figure:.5e}F" for figure in figures)
    return "\n".join([f"    {{{bits}, {head}, {{", *rows, "    }},"])


def header() -> str:
    entries = "\n".join(entry(bits) for bits in range(1, 9))
    return f"""// Written by tools/derive_levels.py. Do not edit.
#pragma once

#include "kernels/quantization/levels.h"

namespace ftq::kernels {{

// clang-format off
inline constexpr Levels kLevels[] = {{
{entries}
}};
// clang-format on

}}  // namespace ftq::kernels
"""


if __name__ == "__main__":
    print(header(), end="")
