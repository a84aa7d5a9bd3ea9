"""A vector store for LlamaIndex, on a `Collection`."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

try:
    from llama_index.core.indices.query.embedding_utils import get_top_k_mmr_embeddings
    from llama_index.core.schema import BaseNode
    from llama_index.core.vector_stores import types, utils
    from pydantic import PrivateAttr
except ImportError as error:
    raise ImportError(
        "this needs LlamaIndex: pip install 'fast-turboquant[llama-index]'"
    ) from error

from ._arguments import Metric, PathLike
from ._collection import DeferredCollection, Document, Hit
from ._filters import Where

__all__ = ["FtqVectorStore"]

# The fields that hold a node's own id and that of its source, beside its metadata.
_NODE, _SOURCE = "_node_id", "_ref_doc_id"
_OPERATORS = {"==": "$eq", "!=": "$ne", ">": "$gt", ">=": "$gte", "<": "$lt", "<=": "$lte"}
_OPERATORS |= {"in": "$in", "nin": "$nin", "contains": "$has", "text_match": "$contains"}


class FtqVectorStore(types.BasePydanticVectorStore):
    """Keeps the nodes, with their texts, in the file at `path`."""

    stores_text: bool = True
    _collection: DeferredCollection = PrivateAttr()

    def __init__(
        self,
        path: PathLike = ":memory:",
        dim: int | None = None,
        metric: Metric | None = None,
        bits: int | None = None,
    ) -> None:
        super().__init__(stores_text=True)
        self._collection = DeferredCollection(path, dim, metric, bits)

    @classmethod
    def from_persist_dir(cls, persist_dir: PathLike) -> FtqVectorStore:
        """Opens what `StorageContext.persist` has written there."""
        path = Path(str(persist_dir), "default__vector_store.json").with_suffix(".db")
        return cls(path.resolve(strict=True))

    @property
    def client(self) -> DeferredCollection:
        return self._collection

    def persist(self, persist_path: str, fs: object = None) -> None:
        """Copies the collection to that local path, with the suffix .db."""
        Path(persist_path).parent.mkdir(parents=True, exist_ok=True)
        self.client.save(Path(persist_path).with_suffix(".db"))

    def add(self, nodes: Sequence[BaseNode], **_: Any) -> list[str]:
        ids = [node.node_id for node in nodes]
        fields = [node.metadata | {_NODE: node.node_id, _SOURCE: node.ref_doc_id} for node in nodes]
        texts = [json.dumps(utils.node_to_metadata_dict(node)) for node in nodes]
        self.client.upsert(ids, [node.get_embedding() for node in nodes], fields, texts)
        for field in (_NODE, _SOURCE) if nodes else ():
            self.client.create_index(field)
        return ids

    def delete(self, ref_doc_id: str, **_: Any) -> None:
        self.client.delete(where={_SOURCE: ref_doc_id})

    def delete_nodes(
        self,
        node_ids: list[str] | None = None,
        filters: types.MetadataFilters | None = None,
        **_: Any,
    ) -> None:
        self.client.delete(node_ids, None if filters is None else _where(filters))

    def clear(self) -> None:
        self.client.delete(where={})

    def get_nodes(
        self, node_ids: list[str] | None = None, filters: types.MetadataFilters | None = None
    ) -> list[BaseNode]:
        return [_node(found) for found in self.client.get(node_ids, _where(filters))]

    def query(self, query: types.VectorStoreQuery, **options: Any) -> types.VectorStoreQueryResult:
        """The mode "mmr" takes `mmr_threshold`, and picks among `mmr_prefetch_factor` × k nodes."""
        if query.mode not in ("default", "mmr") or query.query_embedding is None:
            raise ValueError(
                f"this store needs an embedding and the mode default or mmr, not {query.mode}"
            )
        # A retriever passes an empty list where it means no limit.
        limits = ((_NODE, query.node_ids), (_SOURCE, query.doc_ids))
        terms = [_where(query.filters), *({field: {"$in": ids}} for field, ids in limits if ids)]
        where = {"$and": list(filter(None, terms))} if any(terms) else None
        k, is_mmr = query.similarity_top_k, query.mode == "mmr"
        depth = max(k, int(k * options.get("mmr_prefetch_factor", 4))) if is_mmr else k
        hits = {hit.id: hit for hit in self.client.search(query.query_embedding, depth, where)}
        scores, ids = [self.client.similarity(hit.distance) for hit in hits.values()], list(hits)
        if is_mmr and (found := self.client.get(ids)):
            scores, ids = get_top_k_mmr_embeddings(
                query.query_embedding,
                [one.vector.tolist() for one in found],
                similarity_top_k=k,
                embedding_ids=[one.id for one in found],
                mmr_threshold=options.get("mmr_threshold", query.mmr_threshold),
            )
        return types.VectorStoreQueryResult([_node(hits[i]) for i in ids], scores, ids)


def _node(found: Hit | Document) -> BaseNode:
    return utils.metadata_dict_to_node(json.loads(found.text or ""))


def _where(filters: types.MetadataFilters | types.MetadataFilter | None) -> Where:
    if filters is None:
        return {}
    if isinstance(filters, types.MetadataFilters):
        terms, word = [_where(one) for one in filters.filters], filters.condition or "and"
        if not terms:
            return {}
        return (
            {"$not": {"$or": terms}}
            if word == "not"
            else {"$or" if word == "or" else "$and": terms}
        )
    key, operator, value = filters.key, filters.operator.value, filters.value
    if operator in ("any", "all"):
        each = [{key: {"$has": one}} for one in (value if isinstance(value, list) else [value])]
        return {"$or" if operator == "any" else "$and": each}
    if operator == "is_empty":
        return {"$or": [{key: {"$exists": False}}, {key: {"$in": [None, "", []]}}]}
    if operator not in _OPERATORS:
        raise ValueError(f"this store has no operator {operator}")
    return {key: {_OPERATORS[operator]: value}}
