"""Builds the firmware in tools/firmware for a chip, and runs it under QEMU."""

import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import ftq
import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).parents[2]
COMMAND = os.environ.get("FTQ_COMMAND", ROOT / "build/release/bin/ftq")
FLAGS = "-std=c99 -Os -ffreestanding -Wall -Wextra -Werror"
# Instructions that multiply, divide or work on floats, and the compilers' helpers for those.
FORBIDDEN = re.compile(
    r":\t(mul\w*|[su]mul\w*|ml[as]|[su]?div\w*|remu?|f(?!ence)[a-z.]+|v[a-z.]+\d*)\s"
    r"|<__(\w*(mul|div|mod)\w*|\w+[sd]f\d?|aeabi_\w+)>"
)

Integers = NDArray[np.int8] | NDArray[np.int16]
Reports = dict[str, list[list[int]]]


def call(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600)
    if done.returncode != 0:
        sys.exit(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-3000:]}")
    return done.stdout + done.stderr


@dataclass
class Chip:
    name: str
    tools: str
    target: str
    flash: int
    ram: int
    emulator: str
    ticks: float  # for each instruction

    @property
    def folder(self) -> Path:
        return ROOT / "build/edge" / self.name

    def compile(self, *arguments: object) -> None:
        includes = [f"-I{folder}" for folder in (ROOT / "edge", self.folder)]
        call(f"{self.tools}gcc", *FLAGS.split(), *self.target.split(), *includes, *arguments)

    @cached_property
    def kernels(self) -> list[Path]:
        self.folder.mkdir(parents=True, exist_ok=True)
        objects = {
            source: self.folder / f"{source.stem}.o"
            for source in sorted((ROOT / "edge").glob("*.c"))
        }
        for source, made in objects.items():
            self.compile("-c", source, "-o", made)
        return list(objects.values())

    def link(self, sources: Sequence[str], *more: object) -> Path:
        """Without `more`, it has no library at all."""
        image = self.folder / f"{sources[0]}.elf"
        own = [ROOT / f"tools/firmware/{name}.c" for name in (*sources, "board")]
        memory = f"-Wl,--defsym=flash_start={self.flash},--defsym=ram_start={self.ram}"
        script = ROOT / "tools/firmware/link.ld"
        self.compile("-nostdlib", memory, "-T", script, *own, *self.kernels, *more, "-o", image)
        return image

    def kernel_bytes(self) -> int:
        """Of them all, linked."""
        image = self.folder / "kernels.elf"
        self.compile("-nostdlib", "-Wl,-e,0", *self.kernels, "-o", image)
        return self.sizes(image)[0]

    def run(self, image: Path) -> Reports:
        """The lines that it printed, by label."""
        options = ["-nographic", "-monitor", "none", "-serial", "none", "-semihosting"]
        reports: Reports = defaultdict(list)
        for line in call(*self.emulator.split(), *options, "-kernel", image).splitlines():
            label, *words = line.split()
            reports[label].append([int(word, 16) for word in words])
        return reports

    def forbidden(self, image: Path) -> set[str]:
        code = call(f"{self.tools}objdump", "-d", "--no-show-raw-insn", "-j", ".text", image)
        return {found[0].strip(": \t") for found in FORBIDDEN.finditer(code)}

    def sizes(self, *files: Path) -> tuple[int, int]:
        """Bytes of flash, and of RAM besides the stack."""
        text, data, zeroed = map(
            int, call(f"{self.tools}size", "-t", *files).splitlines()[-1].split()[:3]
        )
        return text + data, data + zeroed


CHIPS = [
    Chip(
        "RV32I",
        "riscv64-unknown-elf-",
        "-march=rv32i -mabi=ilp32",
        0x8000_0000,
        0x8700_0000,
        "qemu-system-riscv32 -M virt -bios none -icount 0 -cpu rv32,m=off,a=off,f=off,d=off,c=off",
        1,
    ),
    # With far more memory than a real one, for the dense matrix.
    Chip(
        "Cortex-M0",
        "arm-none-eabi-",
        "-mcpu=cortex-m0 -mthumb",
        0,
        0x2000_0000,
        "qemu-system-arm -M microbit -icount 6"
        " -global nrf51-soc.flash-size=0x7000000 -global nrf51-soc.sram-size=0x800000",
        64 * 16e-3,
    ),
]


def export(quantizer: ftq.Quantizer, codes: NDArray[np.uint8], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    index = ftq.Index(quantizer)
    index.add_codes(codes)
    index.save(path.with_suffix(".ftq"))
    call(COMMAND, "export", path.with_suffix(".ftq"), path)


def require_same(
    what: str, chip: Chip, reported: list[list[int]], own: NDArray[np.generic]
) -> None:
    if np.array(reported, "<u4").tobytes() != own.tobytes():
        sys.exit(f"the {what} from the {chip.name} differ from the host's")


def run_example(
    chip: Chip, q: ftq.Quantizer, rows: Integers, queries: Integers
) -> tuple[Path, int]:
    """Encodes the first rows and searches all, as the host must. Returns the image and its RAM."""
    codes, first = q.encode_int(rows), rows[:16]
    export(q, codes, chip.folder / "index.h")
    arrays = [
        f"static const Number {name}[] = {{{','.join(map(str, x.flat))}}};\n"
        for name, x in (("rows", first), ("queries", queries))
    ]
    (chip.folder / "samples.h").write_text(f"typedef {rows.dtype}_t Number;\n" + "".join(arrays))
    image = chip.link(["example"])
    reports = chip.run(image)
    scores, ids = q.search_int(queries, codes, 10)
    require_same("signs", chip, reports["signs"], q.signs_int(first))
    require_same("codes", chip, reports["code"], codes[: len(first)])
    require_same("ids", chip, reports["id"], ids.astype("<i4"))
    require_same("scores", chip, reports["score"], scores)
    return image, chip.sizes(image)[1] + reports["stack"][0][0]


def run_measure(
    chip: Chip, quantizers: list[ftq.Quantizer], rows: Integers, query: Integers
) -> tuple[Path, Reports]:
    """For four quantizers and an even number of rows. Floats do only the first 32 outputs."""
    dim = rows.shape[1]
    outputs = -(-dim // 32) * 32
    weights = (
        np.random.default_rng(0).normal(0, 32, (outputs, dim)).round().clip(-127, 127).astype("i4")
    )
    floats = np.random.default_rng(1).standard_normal((32, dim), np.float32)
    arrays: dict[str, NDArray[np.generic]] = {
        "matrix": (4 * weights).astype("i2").reshape(-1, 16, dim).swapaxes(1, 2),
        "row_squares": (weights**2).sum(axis=1, dtype="i4"),
        "float_matrix": floats,
        "float_row": rows[0].astype("f4"),
        "first_row": rows[0],
        "query_row": query,
    }
    codes = [q.encode_int(rows) for q in quantizers]
    for number, q in enumerate(quantizers):
        export(q, codes[number], chip.folder / f"image_{number}")
    for name, array in arrays.items():
        array.tofile(chip.folder / name)
    header = (
        f"enum {{ kRows = {len(rows)}, kDim = {dim}, kOutputs = {outputs}, kFloatOutputs = 32 }};\n"
    )
    for name in [*arrays, *(f"image_{number}" for number in range(4))]:
        header += f"extern const uint8_t {name}[], {name}_end[];\n"
        header += f'__asm__(".section .rodata; .balign 4; {name}: .incbin \\"{name}\\";"\n'
        header += f'        "{name}_end: .text");\n'
    (chip.folder / "inputs.h").write_text(header)
    counted = [f"-Wl,--wrap=ftq_edge_{name}" for name in ("times", "over", "root")]
    image = chip.link(["measure", "dense"], *counted, "-O2", "-lgcc")
    reports = chip.run(image)

    for name, matrix in (("int8", weights), ("float", floats)):
        signs = np.packbits(matrix @ rows[0] < 0, bitorder="little")
        require_same(f"dense {name} signs", chip, reports[f"{name}_signs"], signs)
    for number, q in enumerate(quantizers):
        require_same("codes", chip, [reports["code"][number]], codes[number][0])
        scores, found = q.search_int(query, codes[number], 10)
        hits = np.stack([found.astype("i4"), scores.view("i4")], axis=1)
        require_same(
            "results", chip, reports["hits"][6 * number : 6 * number + 6 : 2], np.stack([hits] * 3)
        )
    return image, reports
