"""Draw the paper's error histogram from `ftq-paper --json --histogram` on standard input."""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

from . import report

LABELS = {"dense": "dense rotation", "fast": "signs + Hadamard", "scaled": "the same bits, scaled"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    output = parser.parse_args().output
    text = sys.stdin.read()
    if not text:
        sys.exit("ftq-paper printed nothing")
    result = json.loads(text)

    figure, (axes,) = report.new_figure(f"Error at 1 bit: {Path(result['data']).name}", 1)
    shown = []
    for method, label in LABELS.items():
        row = next(row for row in result["rows"] if row["method"] == method)
        density = np.array(row["error_density"])
        edges = -1 + result["bin_width"] * np.arange(len(density) + 1)
        axes.stairs(
            density, edges, fill=True, alpha=0.45, label=f"{label}: mean {row['mean_error']:+.3f}"
        )
        shown += list(edges[1:][density > density.max() / 500])
    axes.set(
        xlim=(min(shown), max(shown)), xlabel="true − estimated inner product", ylabel="density"
    )
    axes.legend()
    report.save(figure, output)


if __name__ == "__main__":
    main()
