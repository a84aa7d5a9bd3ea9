"""The paper's table for chips without a multiplier, in instructions executed under QEMU."""

import argparse
import math
import sys
from pathlib import Path

import ftq
import numpy as np

from . import data, report
from .firmware import CHIPS, Chip, Integers, run_example, run_measure

SCANNED = 1024
LONGEST = 4096  # the dense matrix has to fit the emulated flash
NAMES = [
    "`paper`, 1 bit",
    "`compact`, 1 bit",
    "`compact`, 1 bit, centred",
    "`compact`, 4 bits, centred",
]


def as_int8(dataset: data.Dataset) -> tuple[Integers, Integers]:
    gain = 127 / max(np.abs(dataset.rows).max(), np.abs(dataset.queries).max(), 1e-30)
    return np.rint(gain * dataset.rows).astype(np.int8), np.rint(gain * dataset.queries).astype(
        np.int8
    )


def quantizers_for(rows: Integers) -> list[ftq.Quantizer]:
    dim, center = rows.shape[1], ftq.center(rows)
    plain = [ftq.Quantizer(dim, 1, "paper"), ftq.Quantizer(dim, 1)]
    return plain + [ftq.Quantizer(dim, bits, center=center) for bits in (1, 4)]


def count(chip: Chip, rows: Integers, queries: Integers) -> dict[str, float]:
    quantizers = quantizers_for(rows)
    dim, n = rows.shape[1], quantizers[0].rotated_dim
    _, reports = run_measure(chip, quantizers, rows[np.arange(SCANNED) % len(rows)], queries[0])

    def instructions(label: str, number: int = 0) -> float:
        return reports[label][number][0] / chip.ticks

    def scan(label: str, number: int) -> float:
        more = instructions(label, 2 * number) - instructions(label, 2 * number + 1)
        return more / (SCANNED // 2 * quantizers[number].rotated_dim)

    dense = instructions("int8") * dim / (-(-dim // 32) * 32)
    counts = {
        "dense rotation to signs, soft floats": instructions("floats") * dim / 32,
        "dense rotation to signs, int8": dense,
        "`paper` rotation to signs": instructions("signs"),
        "dense int8 / `paper`": dense / instructions("signs"),
        "`paper`, for each of N log₂N additions": instructions("signs") / (n * math.log2(n)),
        "`compact` rotation to signs": instructions("signs", 1),
    }
    counts |= {f"encode: {NAMES[i]}": instructions("encode", i) for i in (1, 2, 3)}
    counts["Hamming top 10, a coordinate"] = scan("hamming", 1)
    for i, tables in [(1, "nibbles"), (1, "bytes"), (2, "nibbles"), (2, "bytes"), (3, "buckets")]:
        counts[f"top 10 by {tables}, a coordinate: {NAMES[i]}"] = scan(tables, i)
    for tables in ("nibbles", "bytes"):
        counts[f"preparing a query for {tables}, 1 bit"] = 2 * instructions(
            tables, 3
        ) - instructions(tables, 2)
    counts["products, quotients and roots to encode a row, at most"] = max(reports["products"])[0]
    return counts


def footprint(chip: Chip) -> dict[str, float]:
    rows, queries = as_int8(data.embedding_like(300, 384, 4))
    most = 0
    for bits in (1, 4):
        q = ftq.Quantizer(384, bits, metric="cosine", center=ftq.center(rows, "cosine"))
        image, ram = run_example(chip, q, rows, queries)
        most = max(most, ram)
        if found := chip.forbidden(image):
            sys.exit(f"the {chip.name} firmware has {', '.join(found)}")
    return {
        "flash of all the kernels, bytes": chip.kernel_bytes(),
        "RAM with the stack at d = 384, bytes": most,
    }


def recall_table(rows: Integers, queries: Integers) -> str:
    truth = data.true_neighbors(data.Dataset("", rows.astype("f4"), queries.astype("f4")), 10)
    lines = []
    for name, q in zip(NAMES, quantizers_for(rows), strict=True):
        found = q.search(queries, q.encode(rows), 10), q.search_int(queries, q.encode_int(rows), 10)
        lines.append([name, q.code_size, *(f"{data.recall(ids, truth):.3f}" for _, ids in found)])
    return report.table(["Recall@10", "bytes", "floats", "integers"], lines)


def main() -> None:
    parser = argparse.ArgumentParser("./run edge", description=__doc__)
    parser.add_argument("--data", type=Path, help="a .npy file; without it, synthetic rows")
    path = parser.parse_args().data
    dataset = data.load(path, 5000) if path else data.embedding_like(5000, 1536, 200)
    if not 1 <= dataset.rows.shape[1] <= LONGEST:
        sys.exit(f"'{path}' has dimension {dataset.rows.shape[1]}, and this takes 1 to {LONGEST}")
    rows, queries = as_int8(dataset)
    columns = [count(chip, rows, queries) | footprint(chip) for chip in CHIPS]
    lines = [
        [
            name,
            *(
                f"{c[name]:,.0f}" if c[name] > 99 or c[name] % 1 == 0 else f"{c[name]:.2f}"
                for c in columns
            ),
        ]
        for name in columns[0]
    ]
    print(f"{dataset.name}: {len(rows):,} rows of d = {rows.shape[1]}, rounded to int8.\n")
    print(report.table(["Instructions executed", *(chip.name for chip in CHIPS)], lines))
    print(recall_table(rows, queries))
    print("Both chips gave the host's bits. Recall is from the host, over all the queries.")


if __name__ == "__main__":
    main()
