"""Count the instructions that whole calls execute under QEMU. A count is not a speed."""

import os
import re
import subprocess
import sys
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import faiss
import ftq

from . import data, report

DIM = 768
ROWS = 10_000
# The program and the CPU for each column.
CONTESTANTS = {
    "avx2": ("x86_64", "Haswell,check=off"),
    "avxvnni": ("x86_64", "Haswell,check=off"),
    "neondot": ("aarch64", "cortex-a76"),
    "neoni8mm": ("aarch64", "max,sve=off"),
}
ITEMS = {
    "transform": "a row of 1,024",
    "Hamming": "a pair",
    "a batch on own codes": "a pair",
    "attention": "a head and token",
    "prefill": "a head and token",
}
RATIOS = [("avx2", "avxvnni"), ("neondot", "avx2"), ("neondot", "neoni8mm"), ("peer", "neondot")]


def write_inputs(folder: Path) -> None:
    own = data.embedding_like(ROWS, DIM, 256)
    own.queries.tofile(folder / "rows.f32")
    for name, bits in (("flat search, 1 bit", 1), ("flat search, 4 bits", 4), ("graph search", 8)):
        index = ftq.Index(ftq.Quantizer(DIM, bits))
        index.add(own.rows)
        if bits == 8:
            index.build_graph(progress=False)
        else:
            peer = faiss.index_factory(DIM, f"PQ{DIM * bits // 4}x4fs", faiss.METRIC_INNER_PRODUCT)
            peer.train(own.rows[:1000])
            peer.add(own.rows)
            faiss.write_index(peer, str(folder / f"{name}.faiss"))
        index.save(folder / name)


def outside_the_emulator(program: Path) -> list[str]:
    """Returns QEMU's option to trace everything but the handler that emulates AVX-VNNI."""
    symbols = subprocess.check_output(["nm", "-nC", program], text=True).splitlines()
    lines = [line for line in symbols if re.match(r"\w{16} [tTwW] ", line)]
    ranges, start = [], 0
    for line, after in pairwise(lines):
        if re.search("ftq::test::|__restore_rt", line):
            ranges += [f"{start:#x}..{int(line[:16], 16) - 1:#x}"] * (start < int(line[:16], 16))
            start = int(after[:16], 16)
    return ["-dfilter", ",".join([*ranges, f"{start:#x}..{2**48:#x}"])]


def between_marks(trace: Iterable[bytes]) -> list[int]:
    """QEMU lists a block's instructions when it translates it, and then each time that it runs."""
    counts, listed = [0], 0
    sizes: dict[bytes, int] = {}
    for line in trace:
        if line.startswith(b"Trace"):
            if listed > 0:
                sizes[line], listed = listed, 0
            if line.endswith(b" counted_mark\n"):
                counts.append(0)
            else:
                counts[-1] += sizes[line]
        elif line.startswith(b" ---- "):
            listed += 1
    return counts


def count(command: list[str | Path]) -> dict[str, float]:
    reader, writer = os.pipe()
    tracing = ["-d", "op,exec,nochain", "-D", f"/dev/fd/{writer}"]
    program = subprocess.Popen(
        [command[0], *tracing, *command[1:]],
        stdout=subprocess.PIPE,
        text=True,
        pass_fds=[writer],
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
    )
    os.close(writer)
    with os.fdopen(reader, "rb") as trace:
        lines = between_marks(trace)
    named = [line.split(" ", 1) for line in program.communicate()[0].splitlines()]
    if program.returncode != 0 or len(lines) != 2 * len(named) + 1:
        sys.exit(f"The count of {command[-1]} has failed.")
    return {name: n / int(items) for (items, name), n in zip(named, lines[1::2], strict=True)}


def main() -> None:
    folder = Path(sys.argv[1])
    write_inputs(folder)
    counts = {}
    for isa, (machine, cpu) in CONTESTANTS.items():
        program = folder / f"own_calls_{machine}"
        skipping = outside_the_emulator(program) if isa == "avxvnni" else []
        counts[isa] = count([f"qemu-{machine}", "-cpu", cpu, *skipping, program, folder, isa])
    counts["peer"] = count(["qemu-aarch64", "-cpu", "cortex-a76", folder / "peer_calls", folder])
    rows = [
        [
            call + (f", for {ITEMS[call]}" if call in ITEMS else ""),
            *(f"{own[call]:,.1f}" if call in own else "" for own in counts.values()),
            *(
                f"{counts[a][call] / counts[b][call]:.2f}" if call in counts[a] else ""
                for a, b in RATIOS
            ),
        ]
        for call in counts["avx2"]
    ]
    print(f"\nInstructions, on synthetic rows of d = {DIM}.\n")
    print(report.table(["Call", *counts, *(" / ".join(pair) for pair in RATIOS)], rows))


if __name__ == "__main__":
    main()
