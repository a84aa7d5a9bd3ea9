"""The firmware on both emulated chips. It needs the toolchains that `./run edge` installs."""

import math
from pathlib import Path

import ftq
import numpy as np
import pytest
from ftq_bench import data, edge
from ftq_bench.firmware import CHIPS, run_example, run_measure

each_chip = pytest.mark.parametrize("chip", CHIPS, ids=lambda chip: chip.name)


@each_chip
@pytest.mark.parametrize(
    ("dim", "bits", "rotation", "metric", "centered", "dtype"),
    [
        (384, 1, "compact", "ip", True, "i1"),
        (100, 2, "paper", "cosine", True, "i2"),
        (150, 3, "compact", "l2", True, "i2"),
        (7, 4, "compact", "cosine", False, "i1"),
        (1700, 4, "compact", "l2", False, "i2"),
    ],
)
def test_it_gives_the_hosts_bits_without_a_multiplier(
    chip, dim, bits, rotation, metric, centered, dtype
):
    limits = np.iinfo(dtype)
    rows = np.random.default_rng(0).integers(limits.min // 2, limits.max, (60, dim), dtype)
    rows[0], rows[1], rows[2], rows[3] = limits.min, limits.max, 0, np.sign(rows[3])
    q = ftq.Quantizer(
        dim,
        bits,
        rotation,
        metric=metric,
        center=ftq.center(rows, metric) if centered else None,
        seed=2**63,
    )
    image, _ = run_example(chip, q, rows, rows[:6])
    assert chip.forbidden(image) == set()


@each_chip
def test_the_targets(chip):
    rows, queries = edge.as_int8(data.embedding_like(300, 1536, 1))
    counts = edge.count(chip, rows, queries)
    flash, ram = edge.footprint(chip).values()
    assert flash <= 12 * 1024 and ram <= 8 * 1024
    if chip.name == "RV32I":
        assert counts["dense rotation to signs, int8"] < 4.5 * 1536**2
        assert counts["dense int8 / `paper`"] >= 200
        assert counts["`paper` rotation to signs"] <= 2.2 * 2048 * math.log2(2048)
        for tables, limit in (("nibbles", 1.4), ("bytes", 0.8)):
            assert (
                max(n for name, n in counts.items() if name.startswith(f"top 10 by {tables}"))
                <= limit
            )

    # A row's products do not grow with d; and the search for multipliers finds the baselines'.
    short = np.resize(rows[:, :64], (1024, 64))
    image, reports = run_measure(chip, edge.quantizers_for(short), short, short[0])
    assert (
        max(reports["products"])[0]
        == counts["products, quotients and roots to encode a row, at most"]
    )
    found = " ".join(chip.forbidden(image))
    assert "mul" in found and ("muls " in found + " " or chip.name == "RV32I")


@each_chip
@pytest.mark.parametrize("name", ["1bit_ip", "3bit_l2"])
def test_released_images_still_open(chip, name):
    path = Path(__file__).parents[1] / f"golden/image-v1/{name}.bin"
    stored, image = np.load(path.with_suffix(".npz")), path.read_bytes()
    q = ftq.Quantizer.from_bytes(image[20 : 20 + int.from_bytes(image[12:16], "little")])
    run_example(chip, q, stored["x"], stored["x"][:3])
    header = chip.folder / "index.h"
    sizes = header.read_text().split("= {")[0]
    header.write_text(f"{sizes}= {{{','.join(map(str, image))}}};\n")
    reports = chip.run(chip.link(["example"]))
    assert np.reshape(reports["id"], (3, 10))[:, :2].tolist() == stored["nearest"].tolist()
    assert b"".join(np.array(code, "<u4").tobytes() for code in reports["code"]) in image
