"""A vector store for LangChain, on a `Collection`."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

try:
    from langchain_core.documents import Document
    from langchain_core.embeddings import Embeddings
    from langchain_core.vectorstores import VectorStore
    from langchain_core.vectorstores.utils import maximal_marginal_relevance
except ImportError as error:
    raise ImportError("this needs LangChain: pip install 'fast-turboquant[langchain]'") from error

from . import _collection
from ._arguments import Metric, PathLike
from ._filters import Where

__all__ = ["FtqVectorStore"]


class FtqVectorStore(VectorStore):
    """Keeps every change in the file at `path`.

    A `filter` is a collection's `where`, and a score is its distance.
    """

    def __init__(
        self,
        embedding: Embeddings,
        path: PathLike = ":memory:",
        dim: int | None = None,
        metric: Metric | None = None,
        bits: int | None = None,
    ) -> None:
        self._embedding = embedding
        self.collection = _collection.DeferredCollection(path, dim, metric, bits)

    @property
    def embeddings(self) -> Embeddings:
        return self._embedding

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **options: Any,
    ) -> FtqVectorStore:
        store = cls(embedding, **options)
        store.add_texts(texts, metadatas, ids=ids)
        return store

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: Sequence[str | None] | None = None,
        **_: Any,
    ) -> list[str]:
        texts = list(texts)
        names = [
            name or str(uuid.uuid4()) for name in ([None] * len(texts) if ids is None else ids)
        ]
        vectors = self._embedding.embed_documents(texts) if texts else []
        self.collection.upsert(names, vectors, metadatas, texts)
        return names

    def delete(self, ids: list[str] | None = None, filter: Where | None = None, **_: Any) -> bool:
        """Removes the documents with these ids, or those that pass the filter."""
        self.collection.delete(ids, filter)
        return True

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        return [_document(found) for found in self.collection.get(ids)]

    def similarity_search_with_score_by_vector(
        self,
        embedding: list[float],
        k: int = 4,
        filter: Where | None = None,
        group_by: str | None = None,
        **_: Any,
    ) -> list[tuple[Document, float]]:
        hits = self.collection.search(embedding, k, filter, group_by)
        return [(_document(hit), hit.distance) for hit in hits]

    def similarity_search_with_score(
        self, query: str, k: int = 4, **options: Any
    ) -> list[tuple[Document, float]]:
        return self.similarity_search_with_score_by_vector(
            self._embedding.embed_query(query), k, **options
        )

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, **options: Any
    ) -> list[Document]:
        return [
            found
            for found, _ in self.similarity_search_with_score_by_vector(embedding, k, **options)
        ]

    def similarity_search(self, query: str, k: int = 4, **options: Any) -> list[Document]:
        return self.similarity_search_by_vector(self._embedding.embed_query(query), k, **options)

    def max_marginal_relevance_search_by_vector(
        self,
        embedding: list[float],
        k: int = 4,
        fetch_k: int = 20,
        lambda_mult: float = 0.5,
        **options: Any,
    ) -> list[Document]:
        nearest = self.similarity_search_by_vector(embedding, max(k, fetch_k), **options)
        found = self.collection.get([str(document.id) for document in nearest])
        vectors = [one.vector.tolist() for one in found]
        chosen = maximal_marginal_relevance(np.asarray(embedding), vectors, lambda_mult, k)
        return [_document(found[i]) for i in chosen]

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, **options: Any
    ) -> list[Document]:
        embedding = self._embedding.embed_query(query)
        return self.max_marginal_relevance_search_by_vector(
            embedding, k, fetch_k, lambda_mult, **options
        )

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        return lambda distance: min(1.0, max(0.0, self.collection.similarity(distance)))


def _document(found: _collection.Hit | _collection.Document) -> Document:
    return Document(found.text or "", id=found.id, metadata=found.metadata)
