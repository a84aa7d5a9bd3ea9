"""What ftq.dask adds to a search, on two worker processes over loopback and synthetic rows."""

import statistics
import tempfile
import time
from pathlib import Path

import dask.array as da
import ftq
import numpy as np
from distributed import Client
from ftq.dask import ShardedIndex

from . import paths, report

ROWS, DIM, K, ROUNDS = 400_000, 256, 10, 21


def measure(shards: int, batch: int) -> list[str]:
    """The baseline searches the same files in this process, with a thread for each worker."""
    x = da.random.default_rng(0).standard_normal((ROWS, DIM), chunks=(ROWS // shards, DIM))
    queries = np.random.default_rng(1).standard_normal((batch, DIM), np.float32)
    with (
        tempfile.TemporaryDirectory() as folder,
        ShardedIndex.build(folder, ftq.Quantizer(DIM), x) as sharded,
    ):
        local = [ftq.Index.open(path) for path in Path(folder).glob("*.ftq")]
        turns = []
        for _ in range(ROUNDS):
            start = time.perf_counter()
            sharded.search(queries, K)
            middle = time.perf_counter()
            ftq.merge_results([index.search(queries, K, threads=2) for index in local], K)
            turns.append((middle - start, time.perf_counter() - middle))
    dask, own = (1e3 * statistics.median(times) for times in zip(*turns, strict=True))
    return [str(shards), str(batch), f"{dask:.1f}", f"{own:.1f}", f"{dask - own:.1f}"]


def main() -> None:
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        rows = [measure(shards, batch) for shards in (2, 16) for batch in (1, 256)]
    print(f"{ROWS} rows of {DIM} at 4 bits, on {paths.cpu_name()}\n")
    print(report.table(["shards", "queries", "Dask, ms", "one process, ms", "overhead, ms"], rows))


if __name__ == "__main__":
    main()
