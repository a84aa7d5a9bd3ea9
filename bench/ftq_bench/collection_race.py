"""Time a collection beside plain SQL, and its LangChain store beside FAISS's and turbovec's."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import faiss
import ftq.sqlite
import numpy as np
from ftq.langchain import FtqVectorStore
from langchain_community.vectorstores import FAISS
from langchain_core.embeddings import Embeddings
from turbovec.langchain import TurboQuantVectorStore

from . import data, definitions, paths, report
from .data import Floats
from .meters import seconds

ROWS = 100_000
K = 10
TENANTS = 100
CHUNKS = 10  # of each document
# Takes the number of a query.
Work = Callable[[int], Any]


class Lookup(Embeddings):
    """Each text is the number of a vector, so that embedding costs nothing."""

    def __init__(self, rows: Floats, queries: Floats) -> None:
        self.rows, self.queries = rows, queries

    def embed_documents(self, texts: list[str]) -> list[list[float]]:
        return [self.rows[int(text)].tolist() for text in texts]

    def embed_query(self, text: str) -> list[float]:
        return list(self.queries[int(text)].tolist())


def milliseconds(works: dict[str, Work], turns: int, each: int) -> dict[str, float]:
    times: dict[str, list[float]] = {name: [] for name in works}
    for turn in np.arange(turns * each).reshape(turns, each):
        for name, work in works.items():
            times[name] += [seconds(partial(work, i)) for i in turn]
    return {name: 1e3 * median(own) for name, own in times.items()}


def collection_table(collection: ftq.Collection, queries: Floats) -> str:
    db = ftq.sqlite.connect(collection.path)
    sql = "SELECT rowid, distance FROM collection_vectors WHERE embedding MATCH ? AND k = ?"

    def search(i: int, **options: Any) -> object:  # noqa: ANN401
        return collection.search(queries[i], K, **options)

    works: dict[str, Work] = {
        "The table, in SQL": lambda i: list(db.execute(sql, (queries[i].tobytes(), K))),
        "The collection": search,
        "With a filter that allows 1%": partial(search, where={"tenant": 7}),
        "With a filter that allows none": partial(search, where={"tenant": -1}),
        "With group_by": partial(search, group_by="document"),
    }
    times = milliseconds(works, 20, 10)
    return report.table(["Search", "ms"], ([name, f"{t:.2f}"] for name, t in times.items()))


def stores_table(stores: dict[str, Any], embedder: Lookup, folder: Path) -> str:
    """A peer's update is durable once it has saved itself. The flush to disk is left out."""
    saves: dict[str, Callable[[], object]] = {
        "ftq": lambda: None,
        "FAISS": lambda: stores["FAISS"].save_local(str(folder / "faiss")),
        "turbovec": lambda: stores["turbovec"].dump(folder / "turbovec"),
    }

    def search(name: str, i: int, **options: Any) -> list[int]:  # noqa: ANN401
        found = stores[name].similarity_search(str(i), K, **options)
        return [int(document.page_content) for document in found]

    def filtered(name: str, i: int) -> list[int]:
        # FAISS filters what it has found, so it must fetch enough for k rows to be left.
        more = {"fetch_k": 2 * K * TENANTS} if name == "FAISS" else {}
        return search(name, i, filter={"tenant": 7}, **more)

    def update(name: str, i: int) -> None:
        if name == "FAISS":
            stores[name].delete([str(i)])
        stores[name].add_texts([str(i)], [fields(i)], ids=[str(i)])
        saves[name]()

    queries = embedder.queries[:200]
    truth = data.true_neighbors(data.Dataset("", embedder.rows, queries), K)
    found = ([search(name, i) for i in range(len(queries))] for name in stores)
    lines = [["Recall@10", *(f"{data.recall(np.array(ids), truth):.3f}" for ids in found)]]
    for line, work, turns, each in (
        ("A search, ms", search, 10, 10),
        ("With a filter that allows 1%, ms", filtered, 10, 5),
        ("One durable update, ms", update, 5, 1),
    ):
        times = milliseconds({name: partial(work, name) for name in stores}, turns, each)
        lines.append([line, *(f"{t:.3g}" for t in times.values())])
    return report.table(["LangChain's store", *stores], lines)


def fields(row: int) -> dict[str, int]:
    return {"tenant": int(row % TENANTS), "document": int(row // CHUNKS)}


def main() -> None:
    faiss.omp_set_num_threads(1)
    x, _, questions = definitions.embeddings(ROWS)
    embedder, ids = Lookup(x, questions), [str(row) for row in range(ROWS)]
    metadata = [fields(row) for row in range(ROWS)]
    print(f"{ROWS:,} definitions, on {paths.cpu_name()}\n")
    with tempfile.TemporaryDirectory(dir=data.CACHE) as name:
        folder = Path(name)
        ours = FtqVectorStore(embedder, folder / "ftq.db")
        ours.collection.upsert(ids, x, metadata, ids)
        ours.collection.create_index("tenant")
        print(collection_table(ours.collection, questions))
        stores = {
            "ftq": ours,
            "FAISS": FAISS.from_texts(ids, embedder, metadata, ids=ids),
            "turbovec": TurboQuantVectorStore.from_texts(ids, embedder, metadata, ids=ids),
        }
        print(stores_table(stores, embedder, folder))
        ours.collection.close()


if __name__ == "__main__":
    main()
