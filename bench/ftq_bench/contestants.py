"""ftq and its peers behind one interface, each on one thread and set up as it expects."""

import importlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from types import ModuleType
from typing import Literal

import ftq
import numpy as np
from numpy.typing import NDArray

from .data import Floats, Ids

K = 10
Queries = NDArray[np.float32] | NDArray[np.uint8]


@dataclass
class Built:
    bytes_per_row: float
    search: Callable[[Queries], Ids]
    # Done to the queries before the clock starts.
    prepare: Callable[[Floats], Queries] = lambda queries: queries


@dataclass
class Contestant:
    family: str
    bits: float  # 0 for Hamming distances between signs
    build: Callable[[Floats], Built]
    centered: bool = False

    @property
    def ours(self) -> bool:
        return self.family.startswith("ftq")


missing: dict[str, str] = {}


@cache
def peer(name: str) -> ModuleType | None:
    """The module, or None with the reason left in `missing`."""
    os.environ["RAYON_NUM_THREADS"] = "1"
    try:
        return importlib.import_module(name)
    except ImportError as error:
        missing[name] = str(error)
        return None


def build_ftq(
    x: Floats, bits: int, centered: bool, isa: str, codec: Literal["nearest", "trellis"] = "nearest"
) -> Built:
    def on_isa(call: Callable[[], Ids | None]) -> Ids:
        best = ftq.isa()
        ftq.set_isa(isa)
        result = call()
        ftq.set_isa(best)
        return np.asarray(result)

    center = x[:: max(1, len(x) // 4096)].mean(axis=0) if centered else None
    q = ftq.Quantizer(x.shape[1], max(bits, 1), center=center, codec=codec)
    if bits == 0:
        signs = q.signs(x, threads=1)
        search_signs = partial(ftq.hamming_search, codes=signs, k=K, threads=1)
        return Built(signs.shape[1], lambda s: on_isa(lambda: search_signs(s)[1]), q.signs)
    index = ftq.Index(q)
    on_isa(lambda: index.add(x, threads=1))
    return Built(q.code_size, lambda s: on_isa(lambda: index.search(s, K, threads=1)[1]))


def build_faiss(faiss: ModuleType, x: Floats, description: str) -> Built:
    """Its queries are rotated off the clock, since a dense rotation would slow single ones."""
    faiss.omp_set_num_threads(1)
    whole = faiss.index_factory(x.shape[1], description, faiss.METRIC_INNER_PRODUCT)
    whole.train(x[:: max(1, len(x) // 4096)])
    whole.add(x)
    if not isinstance(whole, faiss.IndexPreTransform):
        return Built(whole.sa_code_size(), lambda q: whole.search(q, K)[1])
    return Built(
        whole.sa_code_size(), lambda q: whole.index.search(q, K)[1], whole.chain.at(0).apply
    )


def build_faiss_binary(faiss: ModuleType, x: Floats) -> Built:
    faiss.omp_set_num_threads(1)
    q = ftq.Quantizer(x.shape[1])
    index = faiss.IndexBinaryFlat(q.rotated_dim)
    index.add(q.signs(x, threads=1))
    return Built(index.code_size, lambda signs: index.search(signs, K)[1], q.signs)


def build_numkong(numkong: ModuleType, x: Floats) -> Built:
    """It has no top k, so NumPy picks from its matrix of distances."""
    q = ftq.Quantizer(x.shape[1])
    packed = numkong.hammings_pack(q.signs(x, threads=1))

    def search(signs: Queries) -> Ids:
        return np.argpartition(np.asarray(numkong.hammings_packed(signs, packed)), K - 1)[:, :K]

    return Built(q.rotated_dim // 8, search, q.signs)


def build_turbovec(turbovec: ModuleType, x: Floats, bits: int, calibrated: bool) -> Built:
    index = turbovec.TurboQuantIndex(x.shape[1], bits)
    if calibrated:
        index.calibrate(np.ascontiguousarray(x[:: max(1, len(x) // 1024)]))
    index.add(x)
    index.prepare()
    return Built(x.shape[1] * bits / 8 + 4, lambda q: index.search(q, K)[1])


def build_rabitqlib(rabitqlib: ModuleType, x: Floats, bits: int) -> Built:
    """One cluster makes it exhaustive. Its bytes are the codes and three or five floats."""
    index = rabitqlib.IvfIndex(x.shape[1], 1, nbits=bits, metric="ip", seed=0)
    index.set_centroids(x[:: max(1, len(x) // 4096)].mean(axis=0, keepdims=True))
    index.add(x, num_threads=1, fast_quantization=True)
    size = -(-x.shape[1] // 64) * 8 * bits + (12 if bits == 1 else 20)
    return Built(size, lambda q: index.search(q, K, nprobe=1, num_threads=1)[0])


def fitting_sample(x: Floats) -> Floats:
    return np.ascontiguousarray(x[:: -(-len(x) // 20_000)])


def build_fitted(x: Floats, bits: float) -> Built:
    index = ftq.Index(ftq.Quantizer.fit(fitting_sample(x), bits, progress=False, threads=1))
    index.add(x, threads=1)
    return Built(index.quantizer.code_size, lambda q: index.search(q, K, threads=1)[1])


def build_trained_faiss(faiss: ModuleType, x: Floats, description: str) -> Built:
    """By distance, which ranks unit rows alike, since its PCA centres the queries too."""
    faiss.omp_set_num_threads(1)
    index = faiss.index_factory(x.shape[1], description)
    # By default its k-means shuns BLAS on a small sample, and takes eight times as long.
    usual, faiss.cvar.distance_compute_blas_threshold = (
        faiss.cvar.distance_compute_blas_threshold,
        20,
    )
    index.train(fitting_sample(x))
    faiss.cvar.distance_compute_blas_threshold = usual
    index.add(x)
    return Built(index.sa_code_size(), lambda q: index.search(q, K)[1])


def fitted_contestants(dim: int, bits: float) -> Iterator[Contestant]:
    """Those that learn a matrix or codebooks, which counts as encoding."""
    yield Contestant("ftq, fitted", bits, partial(build_fitted, bits=bits), centered=True)
    size = int(dim * bits) // 8
    descriptions = {
        "PCA + RaBitQ, 4 bits": f"PCAR{2 * size},RaBitQ4",
        "PCA + RaBitQ, 3 bits": f"PCAR{8 * size // 3},RaBitQ3",
        "PQ, 8 bits": f"PQ{size}np",
        "OPQ, all axes": f"OPQ{size},PQ{size}np",
        "OPQ, fewer axes": f"OPQ{size}_{min(4, dim // 2 // size) * size},PQ{size}np",
    }
    if faiss := peer("faiss"):
        for name, description in descriptions.items():
            build = partial(build_trained_faiss, faiss, description=description)
            yield Contestant(f"FAISS {name}", bits, build, centered=True)


def faiss_contestants(faiss: ModuleType, dim: int, bits: int) -> Iterator[Contestant]:
    """RR is its dense rotation. HR, its Hadamard one, encodes faster but pads to a power of two."""
    width = "" if bits == 1 else bits
    descriptions = {
        "RaBitQfs": f"RR,RaBitQfs{width}",
        "RaBitQfs, HR": f"HR,RaBitQfs{width}",
        "RaBitQ": f"RR,RaBitQ{width}",
        "EDEN, HR": f"HR,EDEN{bits}",
        "TurboQuant, HR": f"HR,SQtqmse{bits}",
    }
    if dim * bits % 4 == 0:
        descriptions["PQ fast scan"] = f"PQ{dim * bits // 4}x4fs"
    for name, description in descriptions.items():
        build = partial(build_faiss, faiss, description=description)
        yield Contestant(f"FAISS {name}", bits, build, centered=not name.startswith("TurboQuant"))


def contestants(dim: int, bits: int) -> Iterator[Contestant]:
    ours = partial(build_ftq, bits=bits, isa=ftq.isa())
    yield Contestant("ftq", bits, partial(ours, centered=bits > 0), centered=bits > 0)
    if bits > 0:
        yield Contestant("ftq, no centre", bits, partial(ours, centered=False))
    if 0 < bits < 8:
        yield Contestant("ftq, trellis", bits, partial(ours, centered=True, codec="trellis"), True)
    if ftq.isa().startswith("avx512"):
        yield Contestant("ftq, avx2", bits, partial(ours, centered=bits > 0, isa="avx2"), bits > 0)

    if bits == 0:
        if faiss := peer("faiss"):
            yield Contestant("FAISS IndexBinaryFlat", 0, partial(build_faiss_binary, faiss))
        if numkong := peer("numkong"):
            yield Contestant("numkong", 0, partial(build_numkong, numkong))
        return
    if faiss := peer("faiss"):
        yield from faiss_contestants(faiss, dim, bits)
    if (turbovec := peer("turbovec")) and bits > 1:
        build = partial(build_turbovec, turbovec, bits=bits)
        yield Contestant("turbovec", bits, partial(build, calibrated=False))
        yield Contestant(
            "turbovec, calibrated", bits, partial(build, calibrated=True), centered=True
        )
    if rabitqlib := peer("rabitqlib"):
        yield Contestant(
            "rabitqlib", bits, partial(build_rabitqlib, rabitqlib, bits=bits), centered=True
        )
