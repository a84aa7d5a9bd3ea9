"""The rows of `./run bench ratios` on a real KV cache: one decode step of SmolLM2-135M."""

from functools import partial

import ftq
import numpy as np

from . import report
from .data import Floats
from .kv_quality import LICENCES, find_model, read_tokens
from .meters import seconds
from .model import Model, float_attention, softmax

TOKENS = 4096
TILE = 256  # tokens whose values are skipped together
# A weight this far below the largest rounds to zero in 15 bits.
NEGLIGIBLE = 2.0**-16


def record() -> list[Floats]:
    """The last queries, and the keys and values, with every layer's heads side by side."""
    model = Model(find_model())
    layers = []

    def attend(layer: int, queries: Floats, keys: Floats, values: Floats) -> Floats:
        layers.append((queries[:, -1], keys - keys.mean(axis=1, keepdims=True), values))
        return float_attention(layer, queries, keys, values)

    model.log_probabilities(read_tokens(model, LICENCES / "GPL-3", TOKENS), attend)
    return [np.concatenate(part) for part in zip(*layers, strict=True)]


def negligible_shares(queries: Floats, keys: Floats) -> list[str]:
    """Of tokens, and of whole tiles, that no head of a group needs."""
    heads, _, dim = keys.shape
    weights = softmax(queries.reshape(heads, -1, dim) @ keys.swapaxes(1, 2) / dim**0.5)
    unneeded = (weights < NEGLIGIBLE * weights.max(axis=2, keepdims=True)).all(axis=1)
    return [f"{np.mean(x):.1%}" for x in (unneeded, unneeded.reshape(-1, TILE).all(axis=1))]


def main() -> None:
    real = record()
    random = np.random.default_rng(0)
    caches = {
        "SmolLM2": real,
        "synthetic, of its shape": [random.standard_normal(x.shape, np.float32) for x in real],
    }
    heads, tokens, dim = real[1].shape
    q = ftq.Quantizer(dim, 4)
    steps = [
        partial(ftq.attention, queries, *(ftq.kv_encode(x, q) for x in cache), q, q, threads=1)
        for queries, *cache in caches.values()
    ]
    times = np.median([list(map(seconds, steps)) for _ in range(41)], axis=0) / (heads * tokens)
    rows = [
        [name, f"{time * 1e9:.1f}", *negligible_shares(*cache[:2])]
        for (name, cache), time in zip(caches.items(), times, strict=True)
    ]
    print(report.table(["4-bit attention", "ns", "negligible tokens", "negligible tiles"], rows))


if __name__ == "__main__":
    main()
