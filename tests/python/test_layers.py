"""A folder includes only those below it in the table of docs/architecture.md."""

import re

from conftest import ROOT

TABLE = (ROOT / "docs/architecture.md").read_text().split("These use the library")[0]
LAYERS = re.findall(r"^\| `([a-z/]+)/` \|", TABLE, re.M)


def test_every_folder_of_the_library_is_a_layer():
    folders = {
        f"{top}/{path.name}" for top in ("core", "index", "kv") for path in (ROOT / top).iterdir()
    }
    assert set(LAYERS) == folders | {"dispatch", "os", "kernels", "edge"}


def includes_of(folder):
    text = "".join(path.read_text() for path in (ROOT / folder).rglob("*.[ch]*"))
    return set(re.findall(r'#include ["<](.*)[">]', text))


def test_the_index_and_the_cache_never_include_each_other():
    tops = {part: {name.split("/")[0] for name in includes_of(part)} for part in ("index", "kv")}
    assert "core" in tops["index"] & tops["kv"]
    assert "kv" not in tops["index"]
    assert "index" not in tops["kv"]


def test_the_core_knows_no_header_of_the_other_components():
    assert not includes_of("core") & {
        "ftq/ftq.h",
        "ftq/index.h",
        "ftq/kv_cache.h",
        "ftq/attention.h",
    }


def test_only_the_dispatcher_picks_kernels():
    """Code that took an ISA from the list by itself would ignore FTQ_ISA."""
    sources = (path for layer in LAYERS for path in (ROOT / layer).rglob("*.[ch]*"))
    picking = [
        path.name
        for path in sources
        if re.search(r"(>|\.)kernels\b.*Isas|Isas.*(>|\.)kernels", path.read_text())
    ]
    assert picking == ["isa.h"]


def test_no_folder_includes_one_above_it():
    upward = [
        (str(path.relative_to(ROOT)), included)
        for depth, layer in enumerate(LAYERS)
        for path in (ROOT / layer).rglob("*.[ch]*")
        for included in re.findall(r'#include "(\w+/.*)"', path.read_text())
        if not included.startswith(tuple(f"{own}/" for own in LAYERS[depth:]))
    ]
    assert upward == []
