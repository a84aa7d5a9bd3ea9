import pytest
from ftq.langchain import FtqVectorStore
from langchain_core.embeddings import Embeddings
from langchain_tests.integration_tests import VectorStoreIntegrationTests


class TestStandardSuite(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self, tmp_path):
        return FtqVectorStore(self.get_embeddings(), tmp_path / "store.db")


@pytest.fixture
def store(tmp_path, embed, notes):
    class Embedder(Embeddings):
        def embed_documents(self, texts):
            return embed(texts).tolist()

        def embed_query(self, text):
            return self.embed_documents([text])[0]

    texts, fields = zip(*notes.values(), strict=True)
    FtqVectorStore.from_texts(
        texts, Embedder(), fields, ids=list(notes), path=tmp_path / "store.db"
    )
    return FtqVectorStore(Embedder(), tmp_path / "store.db")


def ids(documents):
    return [document.id for document in documents]


def test_a_reopened_store_filters_and_deletes(store, notes):
    assert ids(store.similarity_search("when is income tax due", 1)) == ["tax"]
    retriever = store.as_retriever(search_kwargs={"k": 2, "filter": {"year": {"$gte": 2022}}})
    assert ids(retriever.invoke(notes["cat"][0])) == ["dog", "tax"]
    store.delete(filter={"kind": "pet"})
    assert ids(store.similarity_search("cat")) == ["tax"]


def test_mmr_passes_over_a_near_copy(store, notes):
    assert ids(store.similarity_search(notes["cat"][0], 2)) == ["cat", "copy"]
    first, second = ids(store.max_marginal_relevance_search(notes["cat"][0], 2, lambda_mult=0.3))
    assert first == "cat" and second != "copy"


def test_relevance_is_the_cosine(store, notes):
    found = store.similarity_search_with_relevance_scores(notes["cat"][0], score_threshold=0.8)
    assert [(document.id, score > 0.98) for document, score in found] == [
        ("cat", True),
        ("copy", False),
    ]
