"""Vectors to measure on, and the exact answers."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Ids = NDArray[np.int64]

CACHE = Path(__file__).parents[2] / "build/race-cache"


@dataclass
class Dataset:
    name: str
    rows: Floats
    queries: Floats


def normalized(x: Floats) -> Floats:
    lengths = np.linalg.norm(x, axis=1, keepdims=True)
    x /= np.where(lengths > 0, lengths, 1)
    return x


def cached_array(name: str, make: Callable[[], Floats]) -> Floats:
    """Returns unit rows that are made once, and then kept under build/ as float16."""
    file = CACHE / f"{name}.npy"
    if not file.exists():
        print(f"Making {file}", file=sys.stderr)
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(unfinished := file.with_suffix(".partial.npy"), make().astype(np.float16))
        unfinished.replace(file)
    return normalized(np.load(file).astype(np.float32))


def split(name: str, x: Floats, queries: int) -> Dataset:
    normalized(x)
    return Dataset(name, x[:-queries], x[-queries:])


def load(path: Path, most_rows: int) -> Dataset:
    """The last tenth of a .npy file, up to 500 rows, is the queries."""
    try:
        x = np.load(path, mmap_mode="r")
        if not isinstance(x, np.ndarray) or x.ndim != 2 or len(x) < 20:
            raise ValueError("it must hold one array of at least 20 rows")
        queries = min(500, len(x) // 10)
        rows = np.concatenate([x[:-queries][:most_rows], x[-queries:]], dtype=np.float32)
        if not np.isfinite(rows).all():
            raise ValueError("it holds a value that is not finite")
    except (OSError, ValueError, TypeError, EOFError) as error:
        sys.exit(f"cannot use '{path}' as a .npy file of vectors: {error}")
    return split(path.name, np.ascontiguousarray(rows), queries)


def gaussian(rows: int, dim: int, queries: int) -> Dataset:
    x = np.random.default_rng(0).standard_normal((rows + queries, dim), np.float32)
    return split("synthetic, Gaussian", x, queries)


def embedding_source(dim: int) -> Callable[[int], Floats]:
    """Draws rows with a shared mean, clusters and a decaying spectrum, as synthetic.cc does."""
    random = np.random.default_rng(0)
    spectrum = normalized(random.permutation(np.arange(1, dim + 1, dtype=np.float32))[None] ** -0.4)
    mean = normalized(random.standard_normal((1, dim), np.float32))
    clusters = 0.53 * mean + 0.52 * spectrum * random.standard_normal((200, dim), np.float32)

    def draw(rows: int) -> Floats:
        x = random.standard_normal((rows, dim), np.float32)
        x *= 0.67 * spectrum
        x += clusters[random.integers(len(clusters), size=rows)]
        return normalized(x)

    return draw


def embedding_like(rows: int, dim: int, queries: int) -> Dataset:
    return split("synthetic, embedding-like", embedding_source(dim)(rows + queries), queries)


def true_neighbors(data: Dataset, k: int) -> Ids:
    groups = np.array_split(data.queries, 1 + len(data.queries) * len(data.rows) // 2**25)
    return np.concatenate(
        [np.argpartition(-(q @ data.rows.T), k - 1)[:, :k].copy() for q in groups]
    )


def recall(found: Ids, truth: Ids) -> float:
    """The share of each query's true neighbours that it found, as a mean over the queries."""
    pairs = zip(found, truth, strict=False)
    return float(np.mean([np.isin(true, own).mean() for own, true in pairs]))
