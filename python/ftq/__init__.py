"""Compress embeddings and KV caches to 1-8 bits without training, and score them compressed.

Vectors are rows of anything NumPy can read as numbers. One 1-D vector stands for one row, and its
result has no row axis. `threads=0` means OpenMP's default.
"""

import importlib
from types import ModuleType

from . import _native
from ._attention import attention, kv_encode, merge_attention
from ._collection import Collection, Document, Hit
from ._hamming import hamming, hamming_estimate, hamming_search
from ._id_set import IdSet
from ._index import Index
from ._isa import isa, set_isa, supported_isas
from ._kv_cache import KVCache
from ._quantizer import FitReport, Quantizer, center
from ._results import merge_results, rerank
from ._transform import fwht

__version__: str = _native.version

__all__ = [
    "Collection",
    "Document",
    "FitReport",
    "Hit",
    "IdSet",
    "Index",
    "KVCache",
    "Quantizer",
    "attention",
    "center",
    "fwht",
    "hamming",
    "hamming_estimate",
    "hamming_search",
    "isa",
    "kv_encode",
    "merge_attention",
    "merge_results",
    "rerank",
    "set_isa",
    "supported_isas",
]


def __getattr__(name: str) -> ModuleType:
    """Import a submodule that needs another package only when it is used."""
    if name in ("dask", "langchain", "llama_index", "sqlite", "transformers"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module 'ftq' has no attribute {name!r}")
