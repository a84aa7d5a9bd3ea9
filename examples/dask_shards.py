"""Search data beyond one machine with `ftq.dask.ShardedIndex`, here on local processes.

`search` is for a single batch of queries: it builds the shards, searches them and keeps nothing.
"""

import tempfile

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
    from distributed import Client  # which the functions above do without
    from ftq.dask import ShardedIndex

    synthetic = da.random.default_rng(0).standard_normal((100_000, 256), chunks=(25_000, 256))
    with tempfile.TemporaryDirectory() as folder, Client(dashboard_address=None):
        index = ShardedIndex.build(folder, ftq.Quantizer(256, bits=4, seed=7), synthetic)
        print(index.search(synthetic[:3].compute(), k=5)[1])
