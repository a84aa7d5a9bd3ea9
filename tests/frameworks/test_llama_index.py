import pytest
from ftq.llama_index import FtqVectorStore
from llama_index.core import Document, StorageContext, VectorStoreIndex
from llama_index.core.embeddings import BaseEmbedding
from llama_index.core.vector_stores.types import MetadataFilter, MetadataFilters


@pytest.fixture
def embedder(embed):
    class Embedder(BaseEmbedding):
        def _get_text_embedding(self, text):
            return embed([text])[0].tolist()

        _get_query_embedding = _get_text_embedding

        async def _aget_query_embedding(self, query):
            return self._get_text_embedding(query)

    return Embedder()


@pytest.fixture
def index(embedder, notes):
    documents = [
        Document(id_=name, text=text, metadata=fields, excluded_embed_metadata_keys=list(fields))
        for name, (text, fields) in notes.items()
    ]
    storage = StorageContext.from_defaults(vector_store=FtqVectorStore())
    return VectorStoreIndex.from_documents(documents, storage, embed_model=embedder)


def sources(index, query="the cat sleeps on the warm mat", k=4, **options):
    return [
        hit.node.ref_doc_id
        for hit in index.as_retriever(similarity_top_k=k, **options).retrieve(query)
    ]


def test_it_retrieves_deletes_and_persists(index, embedder, notes, tmp_path):
    (hit,) = index.as_retriever(similarity_top_k=1).retrieve(notes["tax"][0])
    assert (hit.text, hit.metadata) == notes["tax"] and hit.score > 0.98
    index.delete_ref_doc("cat")
    index.storage_context.persist(tmp_path)
    again = VectorStoreIndex.from_vector_store(FtqVectorStore.from_persist_dir(tmp_path), embedder)
    assert sources(again) == ["copy", "dog", "tax"]
    store = again.vector_store
    store.delete_nodes([hit.node_id])
    assert {node.ref_doc_id for node in store.get_nodes()} == {"copy", "dog"}
    store.clear()
    assert sources(again) == []


@pytest.mark.parametrize(
    ("condition", "terms", "expected"),
    [
        ("and", [("kind", "==", 'it\'s "law"')], "tax"),
        ("and", [("year", ">", 2020), ("year", "<=", 2022)], "copy dog"),
        ("or", [("year", "in", [2020]), ("kind", "!=", "pet")], "cat tax"),
        ("not", [("year", "nin", [2020, 2021])], "cat copy"),
        ("and", [("tags", "all", ["a", "b"])], "cat"),
        ("and", [("tags", "any", ["a", "b"])], "cat copy"),
        ("and", [("tags", "contains", "a")], "cat"),
        ("and", [("tags", "is_empty", None)], "dog tax"),
        ("and", [("kind", "text_match", "law")], "tax"),
    ],
)
def test_filters(index, condition, terms, expected):
    each = [
        MetadataFilter(key=key, operator=operator, value=value) for key, operator, value in terms
    ]
    assert (
        sources(index, filters=MetadataFilters(filters=each, condition=condition))
        == expected.split()
    )


def test_mmr_passes_over_a_near_copy(index):
    assert sources(index, k=2) == ["cat", "copy"]
    options = {"vector_store_query_mode": "mmr", "vector_store_kwargs": {"mmr_threshold": 0.3}}
    first, second = sources(index, k=2, **options)
    assert first == "cat" and second != "copy"
    with pytest.raises(ValueError, match="mode"):
        sources(index, vector_store_query_mode="hybrid")
