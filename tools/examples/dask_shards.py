"""Search data beyond one machine: Dask encodes and searches each shard, and ftq merges the results.

Shards that share a quantizer score a row alike, so the merged results are those of one exhaustive
index. Clustered shards find about 98% of them, with the same scores, from a small share of their
rows. With a dask.distributed client, the same code runs on many machines.
"""

import dask.array as da
import ftq
import numpy as np
from dask.delayed import delayed
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Results = tuple[Floats, NDArray[np.int64]]


def build_shard(
    quantizer: ftq.Quantizer, rows: Floats, first_id: int, clustered: bool
) -> ftq.Index:
    index = ftq.Index(quantizer)
    index.add(rows, ids=first_id + np.arange(len(rows)), threads=1)
    if clustered:
        index.cluster(progress=False, threads=1)
    return index


def search_shard(index: ftq.Index, queries: Floats, k: int) -> Results:
    return index.search(queries, k, exhaustive=index.clusters == 0, threads=1)


def search(
    quantizer: ftq.Quantizer, x: da.Array, queries: Floats, k: int, clustered: bool = False
) -> Results:
    """`x` is chunked by rows only."""
    first_ids = np.cumsum([0, *x.chunks[0][:-1]])
    blocks = x.to_delayed().ravel()
    shards = [
        delayed(build_shard)(quantizer, *pair, clustered)
        for pair in zip(blocks, first_ids, strict=True)
    ]
    found = [delayed(search_shard)(shard, queries, k) for shard in shards]
    results: Results = delayed(ftq.merge_results)(found, k, quantizer.metric).compute()
    return results


if __name__ == "__main__":
    synthetic = da.random.default_rng(0).standard_normal((100_000, 256), chunks=(25_000, 256))
    _, ids = search(
        ftq.Quantizer(256, bits=4, seed=7), synthetic, synthetic[:3].compute(), k=5, clustered=True
    )
    print(ids)
