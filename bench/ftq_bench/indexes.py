"""The approximate indexes that race on large sets, each with a few settings.

An entrant's `settings` names whatever is not its library's default. All run on one thread.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

import ftq
import numpy as np

from .contestants import peer
from .curves import Search
from .data import Floats, Ids

Codec = Literal["nearest", "uniform"]


@dataclass
class Entrant:
    family: str
    settings: str
    build: Callable[[Floats], Any]
    save: Callable[[Any, Path], object]
    load: Callable[[Path], Any]
    # The ways to search a loaded index. The fastest counts at each recall.
    searches: Callable[[Any], list[Search]]

    @property
    def ours(self) -> bool:
        return self.family.startswith("ftq")


def _save(index: Any, path: Path) -> None:  # noqa: ANN401
    index.save(path)


def _lists_for(rows: int, factor: int) -> int:
    """A factor of 4 gives ftq's default. FAISS advises 4 to 16, and ScaNN 1."""
    return max(1, min(int(factor * math.sqrt(rows)), rows * factor // 512))


def _epsilon(effort: int) -> float:
    """Returns how far past its k-th distance a walk goes. Time grows steeply with that."""
    return 0.02 * math.pow(math.log2(effort + 1), 1.3)


def walks(index: ftq.Index) -> list[Search]:
    """A narrow beam stops sooner than any epsilon, which never stops within the records' error."""

    def by_distance(k: int, effort: int) -> Callable[[Floats], Ids]:
        epsilon = _epsilon(effort)
        return lambda q: index.search(q, k, epsilon=epsilon, threads=1)[1]

    def by_beam(k: int, effort: int) -> Callable[[Floats], Ids]:
        ef = k + effort - 1
        return lambda q: index.search(q, k, ef=ef, threads=1)[1]

    return [by_distance, by_beam]


def _ftq(bits: int, *, degree: int = 0, codec: Codec = "nearest") -> Entrant:
    """It has a graph of that degree, or else lists."""

    def build(x: Floats) -> ftq.Index:
        center = ftq.center(x, threads=1)
        index = ftq.Index(ftq.Quantizer(x.shape[1], bits, center=center, codec=codec))
        index.add(x, threads=1)
        if degree:
            index.build_graph(degree, progress=False, threads=1)
        else:
            index.cluster(progress=False, threads=1)
        return index

    def searches(index: ftq.Index) -> list[Search]:
        if degree:
            return walks(index)
        return [lambda k, probes: lambda q: index.search(q, k, probes=probes, threads=1)[1]]

    family = "ftq graph" if degree else "ftq lists"
    settings = f"{bits} bits, centred" + f", degree={degree}" * (degree > 0)
    settings += f", codec={codec}" * (codec != "nearest")
    return Entrant(family, settings, build, _save, ftq.Index.load, searches)


def _rabitqlib_graph(family: str, kind: Any, settings: dict[str, int], **adding: bool) -> Entrant:  # noqa: ANN401
    def build(x: Floats) -> object:
        index = kind(x.shape[1], metric="ip", seed=0, **settings)
        index.add(x, num_threads=1, **adding)
        return index

    def searches(index: Any) -> list[Search]:  # noqa: ANN401
        return [lambda k, beam: lambda q: index.search(q, k, k + beam - 1, num_threads=1)[0]]

    named = ", ".join(f"{name}={value}" for name, value in (settings | adding).items())
    return Entrant(family, named, build, _save, kind.load, searches)


def _deglib(deglib: ModuleType) -> Entrant:
    def build(x: Floats) -> object:
        metric = deglib.Metric.FP32_InnerProduct
        return deglib.build_from_data(x, metric=metric, seed=0, thread_count=1)

    def search(graph: Any, k: int, effort: int) -> Callable[[Floats], Ids]:  # noqa: ANN401
        eps = _epsilon(effort) - _epsilon(1)
        return lambda q: np.atleast_2d(graph.search(q, eps, k, threads=1, return_distances=False))

    return Entrant(
        "deglib",
        "float32 rows",
        build,
        lambda graph, path: graph.save_graph(path),
        deglib.load_readonly_graph,
        lambda graph: [partial(search, graph)],
    )


def _rabitqlib_lists(rabitqlib: ModuleType, lists: int) -> Entrant:
    def build(x: Floats) -> object:
        index = rabitqlib.IvfIndex(x.shape[1], lists, nbits=8, metric="ip", seed=0)
        index.train(x, num_threads=1)
        index.add(x, num_threads=1, fast_quantization=True)
        return index

    def searches(index: Any) -> list[Search]:  # noqa: ANN401
        def search(k: int, probes: int) -> Callable[[Floats], Ids]:
            probes = min(probes, lists)
            return lambda q: index.search(q, k, nprobe=probes, num_threads=1)[0]

        return [search]

    settings = f"{lists} lists, nbits=8, fast_quantization=True"
    return Entrant("rabitqlib IVF", settings, build, _save, rabitqlib.IvfIndex.load, searches)


def _faiss_lists(faiss: ModuleType, lists: int) -> Entrant:
    faiss.omp_set_num_threads(1)
    description = f"HR,IVF{lists},RaBitQfs,Refine(SQ8)"

    def build(x: Floats) -> object:
        index = faiss.index_factory(x.shape[1], description, faiss.METRIC_INNER_PRODUCT)
        index.train(x)
        index.add(x)
        return index

    def search(index: Any, factor: int, k: int, probes: int) -> Callable[[Floats], Ids]:  # noqa: ANN401
        faiss.extract_index_ivf(index).nprobe, index.k_factor = probes, factor
        return lambda queries: index.search(queries, k)[1]

    return Entrant(
        "FAISS IVF",
        f"{description}, k_factor 4 or 12",
        build,
        lambda index, path: faiss.write_index(index, str(path)),
        lambda path: faiss.read_index(str(path)),
        lambda index: [partial(search, index, factor) for factor in (4, 12)],
    )


def _scann(scann: ModuleType, lists: int, sample: int, block: int) -> Entrant:
    def build(x: Floats) -> object:
        builder = scann.scann_ops_pybind.builder(x, 10, "dot_product").set_n_training_threads(1)
        builder.tree(
            lists,
            1,
            training_sample_size=sample,
            spherical=True,
            quantize_centroids=True,
            soar_lambda=1.5,
            overretrieve_factor=2.0,
        )
        return builder.score_ah(block, anisotropic_quantization_threshold=0.2).reorder(100).build()

    def save(searcher: Any, path: Path) -> None:  # noqa: ANN401
        path.mkdir(exist_ok=True)
        searcher.serialize(str(path), relative_path=True)

    def search(searcher: Any, factor: int, k: int, probes: int) -> Callable[[Floats], Ids]:  # noqa: ANN401
        def run(queries: Floats) -> Ids:
            if len(queries) == 1:
                return np.asarray(searcher.search(queries[0], k, factor * k, probes)[0])[None]
            return np.asarray(searcher.search_batched(queries, k, factor * k, probes)[0])

        return run

    return Entrant(
        "ScaNN",
        f"{lists} spherical leaves trained on {sample} rows, int8 centroids, SOAR 1.5 with "
        f"overretrieval 2, blocks of {block} with threshold 0.2, reordering 2k, 4k or 12k",
        build,
        save,
        lambda path: scann.scann_ops_pybind.load_searcher(str(path)),
        lambda searcher: [partial(search, searcher, factor) for factor in (2, 4, 12)],
    )


def entrants(rows: int, with_hnsw: bool, graph_codec: Codec = "nearest") -> Iterator[Entrant]:
    """Each IVF peer runs with ftq's number of lists and with another that it might prefer."""
    lists = _lists_for(rows, 4)
    yield _ftq(8, degree=32, codec=graph_codec)
    yield from map(_ftq, (8, 4))
    if rabitqlib := peer("rabitqlib"):
        for settings in ({"max_degree": 32}, {"max_degree": 64}, {"max_degree": 32, "nbits": 8}):
            yield _rabitqlib_graph("SymphonyQG", rabitqlib.SymqgIndex, settings)
        yield from (_rabitqlib_lists(rabitqlib, _lists_for(rows, factor)) for factor in (4, 1))
        if with_hnsw:
            hnsw = rabitqlib.HnswIndex
            yield _rabitqlib_graph("rabitqlib HNSW", hnsw, {"nbits": 8}, fast_quantization=True)
    if deglib := peer("deglib"):
        yield _deglib(deglib)
    if scann := peer("scann"):
        yield from (_scann(scann, lists, rows, block) for block in (2, 4))
        yield _scann(scann, _lists_for(rows, 1), min(rows, 100_000), 2)
    if faiss := peer("faiss"):
        yield from (_faiss_lists(faiss, _lists_for(rows, factor)) for factor in (4, 16))
