"""A folder includes only those below it in the table of docs/architecture.md."""

import re

from conftest import ROOT

TABLE = (ROOT / "docs/architecture.md").read_text().split("These use the library")[0]
LAYERS = re.findall(r"^\| `([a-z/]+)/` \|", TABLE, re.M)


def test_every_folder_of_the_library_is_a_layer():
    folders = {f"core/{path.name}" for path in (ROOT / "core").iterdir()}
    assert set(LAYERS) == folders | {"dispatch", "os", "kernels", "edge"}


def test_only_the_dispatcher_picks_kernels():
    """Code that took an ISA from the list by itself would ignore FTQ_ISA."""
    sources = (path for layer in LAYERS for path in (ROOT / layer).rglob("*.[ch]*"))
    picking = [
        path.name
        for path in sources
        if re.search(r"(>|\.)kernels\b.*Isas|Isas.*(>|\.)kernels", path.read_text())
    ]
    assert picking == []


def test_no_folder_includes_one_above_it():
    upward = [
        (str(path.relative_to(ROOT)), included)
        for depth, layer in enumerate(LAYERS)
        for path in (ROOT / layer).rglob("*.[ch]*")
        for included in re.findall(r'#include "(\w+/.*)"', path.read_text())
        if not included.startswith(tuple(f"{own}/" for own in LAYERS[depth:]))
    ]
    assert upward == []
