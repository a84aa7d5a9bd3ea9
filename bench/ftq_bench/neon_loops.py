"""Estimated cycles of the NEON kernels' inner loops, from llvm-mca. They are not measurements."""

import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from . import report

CPU = "neoverse-n1"  # the Cortex-A76's server twin
VECTOR_PIPES = 2


@dataclass
class Loop:
    name: str
    source: str
    function: str
    marker: str  # an instruction that the loop cannot do without
    operations: float  # the vector operations that the method needs for each of those


LOOPS = [
    # Half of a butterfly. Within a vector, 2 of 6 stages, each needs a shuffle too; a last shuffle
    # and three operations for the signs come to 4 more.
    Loop(
        "butterfly, first pass", "rotation/rotation", "FirstPass<4ul", "fsub", 2 * (6 + 2 + 4) / 6
    ),
    Loop("butterfly, later pass", "rotation/rotation", "LaterPass<4ul", "fsub", 2),
    # Two look-ups need two to split the nibbles, which four queries share, and three to add up.
    Loop("sign scan, 1 query", "scoring/scan", "Scan<1ul, 4ul>", "tbl", (2 + 2 + 3) / 2),
    Loop("sign scan, 4 queries", "scoring/scan", "Scan<4ul, 2ul>", "tbl", (0.5 + 2 + 3) / 2),
    Loop("Hamming, 1 query", "scoring/hamming", "::Hamming(", "cnt", 3 + 1 / 3),
    Loop("Hamming, batch", "scoring/slices", "::SlicedHamming(", "eor", 3 / 2),
    Loop("attention, keys", "scoring/level_dots", "DotsThroughL1<unsigned char>", "sdot", 1),
    # Four products for each head's 16 coordinates of two tokens, twice; 9 unpack for two heads.
    Loop(
        "attention, values",
        "attention/narrow_values",
        "FirstPass<4ul, 2ul, true>",
        "smlal",
        2 + 9 / 8,
    ),
]


def output(*command: str | Path, text: str | None = None) -> str:
    return subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout


def inner_loop(build: Path, loop: Loop) -> list[str]:
    """The shortest loop that has the most of its marker, and no such loop inside."""
    path = build / f"CMakeFiles/ftq_neondot.dir/kernels/{loop.source}_simd.cc.o"
    listing = output("aarch64-linux-gnu-objdump", "-dC", "--no-show-raw-insn", path)
    function = next(part for part in listing.split("\n\n") if loop.function in part.split("\n")[0])
    code = {int(at, 16): text for at, text in re.findall(r"^ *(\w+):\t([^</\n]*)", function, re.M)}
    spans = []
    for end, text in code.items():
        jump = re.match(r"(b\.\w+|cbn?z|tbn?z|b)\t(?:.*, )?(\w+) *$", text)
        if jump and (start := int(jump[2], 16)) <= end:
            body = [code[at] for at in range(start, end + 4, 4) if at in code]
            if (count := sum(line.split()[0] == loop.marker for line in body)) > 1:
                spans.append((start, end, count, body))
    inner = [
        a for a in spans if not any(a[0] <= b[0] and b[1] <= a[1] and a is not b for b in spans)
    ]
    return max(inner, key=lambda span: (span[2], -len(span[3])))[3]


def main() -> None:
    rows = []
    for loop in LOOPS:
        body = inner_loop(Path(sys.argv[1]), loop)
        straight = [line for line in body if not re.match(r"(b|b\.\w+|cbn?z|tbn?z|adrp)\t", line)]
        analysis = output(
            "llvm-mca-22", "-mtriple=aarch64", f"-mcpu={CPU}", text="\n".join(straight)
        )
        cycles = int(re.findall(r"Total Cycles: +(\d+)", analysis)[0]) / 100
        least = (
            sum(line.split()[0] == loop.marker for line in body) * loop.operations / VECTOR_PIPES
        )
        spills = sum(bool(re.match(r"(ld|st)u?[rp]\tq.*\[sp", line)) for line in body)
        rows.append([loop.name, len(body), spills, f"{cycles:.0f}", f"{least:.0f}"])
    print(f"Estimates by llvm-mca for {CPU}, for one turn of each loop.\n")
    print(
        report.table(
            [
                "loop",
                "instructions",
                "vectors to or from the stack",
                "estimated cycles",
                "counted minimum",
            ],
            rows,
        )
    )


if __name__ == "__main__":
    main()
