"""Distortion and inner-product error by bit width, beside TurboQuant with a dense rotation."""

import argparse
from pathlib import Path

import ftq
import numpy as np

from tools.derive_levels import lloyd_max

from . import data, report
from .data import Floats

BITS = range(1, 9)
STYLES = ("o-", "s-", "x--", "+--", "d-")


class DenseTurboQuant:
    """The two quantizers of Zandieh et al., on unit rows."""

    def __init__(self, dim: int) -> None:
        random = np.random.default_rng(0)
        self.rotation = np.linalg.qr(random.standard_normal((dim, dim), np.float32))[0]
        self.sketch = random.standard_normal((dim, dim), np.float32)

    def mse(self, x: Floats, bits: int) -> Floats:
        if bits == 0:
            return np.zeros_like(x)
        levels = (lloyd_max(bits) / np.sqrt(x.shape[1])).astype(np.float32)
        y = x @ self.rotation
        nearest = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, np.abs(y))]
        decoded: Floats = np.copysign(nearest, y) @ self.rotation.T
        return decoded

    def qjl(self, x: Floats, bits: int) -> Floats:
        first = self.mse(x, bits - 1)
        scale = np.linalg.norm(x - first, axis=1, keepdims=True) * (np.pi / 2) ** 0.5 / x.shape[1]
        decoded: Floats = first + scale * (np.sign((x - first) @ self.sketch) @ self.sketch.T)
        return decoded


def errors(dataset: data.Dataset) -> dict[str, list[tuple[float, float]]]:
    """For each method and width: the distortion, and dim × the inner products' MSE."""
    x, queries = dataset.rows, dataset.queries
    dim = x.shape[1]
    exact = queries @ x.T
    dense = DenseTurboQuant(dim)
    results: dict[str, list[tuple[float, float]]] = {}

    def record(name: str, decoded: Floats, scores: Floats) -> None:
        pair = (
            float(np.mean((decoded - x) ** 2) * dim),
            float(np.mean((scores - exact) ** 2) * dim),
        )
        results.setdefault(name, []).append(pair)

    for bits in BITS:
        for q in (ftq.Quantizer(dim, bits), ftq.Quantizer(dim, bits, estimator="qjl")):
            codes = q.encode(x)
            record(f"ftq {q.estimator}", q.decode(codes), q.score(queries, codes))
        for name, codec in (("dense MSE", dense.mse), ("dense qjl", dense.qjl)):
            decoded = codec(x, bits)
            record(name, decoded, queries @ decoded.T)
        if bits < 8:
            q = ftq.Quantizer(dim, bits, codec="trellis")
            record("ftq trellis", q.decode(q.encode(x)), q.score(queries, q.encode(x)))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a .npy file; without it, Gaussian rows")
    parser.add_argument("--plot", type=Path, default=Path("build/distortion.png"))
    options = parser.parse_args()
    dataset = data.load(options.data, 5000) if options.data else data.gaussian(5000, 1536, 500)
    results = errors(dataset)

    figure, axes = report.new_figure(f"Error by bit width: {dataset.name}", 2)
    for column, measure in enumerate(["distortion", "d × inner-product MSE"]):
        rows = [
            [name, *(f"{pair[column]:.3g}" for pair in pairs)] for name, pairs in results.items()
        ]
        print(report.table([measure, *map(str, BITS)], rows))
        for (name, pairs), style in zip(results.items(), STYLES, strict=True):
            figures = [pair[column] for pair in pairs]
            axes[column].semilogy(BITS[: len(pairs)], figures, style, label=name)
        axes[column].semilogy(
            BITS, [4.0**-bits for bits in BITS], "k:", label="Shannon's bound, $4^{-b}$"
        )
        axes[column].set(xlabel="bits for each coordinate", ylabel=measure)
    axes[0].legend()
    report.save(figure, options.plot)


if __name__ == "__main__":
    main()
