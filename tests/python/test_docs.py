"""Runs the examples in the README and docs/, and follows their links."""

import os
import re
import sys

import numpy as np
import pytest
from conftest import BUILD, ROOT, normal, run

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def examples(language):
    found = [
        pytest.param(code, id=f"{page.name}:{i}")
        for page in PAGES
        for i, code in enumerate(blocks(page, language))
    ]
    assert found
    return found


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples(page, tmp_path):
    run(sys.executable, "-W", "error", "-c", "\n".join(blocks(page, "python")), cwd=tmp_path)


def compile_and_run(code, folder, *compiler):
    linking = [f"-I{ROOT}/include", f"-L{BUILD}", f"-Wl,-rpath,{BUILD}", "-lftq"]
    run(
        *compiler,
        "-Wall",
        "-Wextra",
        "-Werror",
        "-",
        *linking,
        "-o",
        "example",
        input=code,
        cwd=folder,
    )
    # Each example says what it prints.
    assert (
        run(folder / "example", cwd=folder).stdout.strip()
        == re.search(r"prints (.*?)( \*/)?$", code, re.M)[1]
    )


@pytest.mark.parametrize("code", examples("c"))
def test_c_examples(code, tmp_path):
    compile_and_run(code, tmp_path, "cc", "-std=c99", "-pedantic", "-xc")


@pytest.mark.parametrize("code", examples("cpp"))
@pytest.mark.slow
def test_cpp_examples(code, tmp_path):
    compile_and_run(code, tmp_path, "c++", "-std=c++20", "-xc++")


@pytest.mark.parametrize("code", examples("sh"))
def test_shell_examples(code, tmp_path):
    """Those of the ftq command are run. The others build or install, as CI itself does."""
    np.save(tmp_path / "vectors.npy", normal(200, 32))
    np.save(tmp_path / "queries.npy", normal(3, 32))
    jobs = run(ROOT / "run", "--help").stdout
    for line in code.splitlines():
        program, job, *_ = line.split()
        if program == "ftq":
            run(
                "sh",
                "-c",
                line,
                cwd=tmp_path,
                env=os.environ | {"PATH": f"{BUILD}/bin:{os.defpath}"},
            )
        elif program == "./run":
            assert f"\n  {job} " in jobs
        else:
            assert program in ("cmake", "pip")


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-")
                for h in re.findall(r"^#+ (.*)", path.read_text(), re.M)
            ]
