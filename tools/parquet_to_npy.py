"""Turn a column of embeddings in parquet files into the .npy file that ftq-paper reads.

The paper's data is the Hugging Face set
Qdrant/dbpedia-entities-openai3-text-embedding-3-large-1536-1M.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray


def vector_column(schema: pa.Schema, wanted: str | None) -> str:
    lists = [field.name for field in schema if hasattr(field.type, "value_field")]
    if wanted in lists or (wanted is None and len(lists) == 1):
        return str(wanted or lists[0])
    raise ValueError(f"pick a column of vectors with --column; the file has {lists or 'none'}")


def read_rows(path: Path, column: str | None) -> Iterator[NDArray[np.float32]]:
    file = pq.ParquetFile(path)
    for batch in file.iter_batches(1024, columns=[vector_column(file.schema_arrow, column)]):
        for row in batch.column(0).to_numpy(zero_copy_only=False):
            yield np.asarray([] if row is None else row, np.float32)


def collect(paths: list[Path], column: str | None, count: int) -> list[NDArray[np.float32]]:
    rows: list[NDArray[np.float32]] = []
    for path in paths:
        try:
            for number, row in enumerate(read_rows(path, column)):
                if row.size == 0 or (rows and row.shape != rows[0].shape):
                    raise ValueError(f"row {number} is empty or differs in length from the first")
                rows.append(row)
                if len(rows) == count:
                    return rows
        except (OSError, ValueError) as error:
            sys.exit(f"cannot read '{path}': {error}")
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parquet", nargs="+", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--column", help="needed if more than one column holds lists")
    parser.add_argument("--rows", type=int, default=5500, help="how many to take (default: 5500)")
    options = parser.parse_args()
    if options.rows < 1 or options.output.suffix != ".npy":
        parser.error("--rows must be positive, and --output must end in .npy")
    rows = collect(options.parquet, options.column, options.rows)
    if not rows:
        sys.exit("the files have no rows")
    np.save(options.output, np.stack(rows))
    print(f"wrote {len(rows)} rows of dimension {len(rows[0])} to {options.output}")


if __name__ == "__main__":
    main()
