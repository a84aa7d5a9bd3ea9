"""A million real embeddings: WordLlama's (MIT) of seven-word runs of two dictionaries.

The text is that of GCIDE (GPL-3) and WordNet, from Debian's dict-gcide and dict-wn.
"""

import gzip
import importlib
import re
from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

from .data import Floats, cached_array, normalized

ROWS = 1_000_000
QUERIES = 500


def runs_of(dictionary: str) -> Iterator[list[str]]:
    text = gzip.decompress(Path(f"/usr/share/dictd/{dictionary}.dict.dz").read_bytes())
    words = re.findall("[A-Za-z']{2,}", text.decode(errors="ignore"))
    words = [word for word in words if word != "Webster"]  # it ends most of GCIDE's entries
    return (words[first : first + 7] for first in range(0, len(words), 7))


def embed(count: int) -> Floats:
    """The model ignores the order of words, so each set of them is kept once."""
    texts: dict[frozenset[str], str] = {}
    for run in (*runs_of("gcide"), *runs_of("wn")):
        texts.setdefault(frozenset(run), " ".join(run))
    shuffled = np.array(list(texts.values()), object)[
        np.random.default_rng(0).permutation(len(texts))
    ]

    model = Path(str(distribution("wordllama").locate_file("wordllama")))
    tokenizer = importlib.import_module("tokenizers").Tokenizer.from_file(
        str(model / "tokenizers/l2_supercat_tokenizer_config.json")
    )
    weights = importlib.import_module("safetensors.numpy").load_file(
        model / "weights/l2_supercat_256.safetensors"
    )
    table = next(iter(weights.values())).astype(np.float32)
    x = np.empty((count, table.shape[1]), np.float32)
    for rows in np.array_split(np.arange(count), 200):
        encoded = tokenizer.encode_batch_fast(list(shuffled[rows]), add_special_tokens=False)
        x[rows] = normalized(np.array([table[tokens.ids].sum(axis=0) for tokens in encoded]))
    return x


def embeddings(rows: int) -> tuple[Floats, Floats]:
    """Returns that many rows, and queries that are further runs of words."""
    x = cached_array(f"words-{rows}", lambda: embed(rows + QUERIES))
    return x[:rows], x[rows:]
