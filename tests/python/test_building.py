"""Building inside other projects, and against dependencies that are too old."""

import os
import shutil

import pytest
from conftest import ROOT, run

PARENT = ["cmake", "-GNinja", "-S", ROOT / "tests/consumer/parent", f"-DFTQ_CHECKOUT={ROOT}"]


@pytest.mark.skipif(
    "FTQ_SLOW" not in os.environ, reason="it builds the library again; set FTQ_SLOW"
)
def test_a_c_project_under_scikit_build_builds_it_for_debugging(tmp_path):
    run(*PARENT, "-B", tmp_path, "-DSKBUILD=2", "-DCMAKE_CXX_FLAGS=-Og", "-DFTQ_ISAS=avx2;neon")
    run("cmake", "--build", tmp_path)
    for name in ("with_ftq", "with_static"):
        assert "256 tokens" in run(tmp_path / name).stdout
    run("cmake", "--install", tmp_path, "--prefix", tmp_path / "wheel")
    assert not (tmp_path / "wheel").exists()


def test_downloading_highway_leaves_the_name_to_the_parent(tmp_path):
    shutil.copytree("/usr/include/hwy", tmp_path / "download/hwy")
    done = run(
        *PARENT,
        "-B",
        tmp_path / "build",
        "-DCMAKE_IGNORE_PATH=/usr/include;/include",
        "-DFTQ_XXHASH_INCLUDE_DIR=/usr/include",
        "-DFTQ_EIGEN_INCLUDE_DIR=/usr/include/eigen3",
        f"-DFETCHCONTENT_SOURCE_DIR_FTQ_HIGHWAY={tmp_path}/download",
    )
    assert "No hwy/highway.h on this system" in done.stdout


@pytest.mark.parametrize(
    ("name", "header", "macros", "words"),
    [
        (
            "HIGHWAY",
            "hwy/highway.h",
            ["HWY_MAJOR 0", "HWY_MINOR 16", "HWY_PATCH 0"],
            "highway 1.0.3",
        ),
        (
            "XXHASH",
            "xxhash.h",
            ["XXH_VERSION_MAJOR 0", "XXH_VERSION_MINOR 7", "XXH_VERSION_RELEASE 3"],
            "xxhash 0.8.0",
        ),
    ],
)
def test_too_old_a_dependency_is_named(tmp_path, name, header, macros, words):
    (tmp_path / header).parent.mkdir(exist_ok=True)
    (tmp_path / header).write_text("".join(f"#define {macro}\n" for macro in macros))
    done = run(
        "cmake",
        "-S",
        ROOT,
        "-B",
        tmp_path / "build",
        f"-DFTQ_{name}_INCLUDE_DIR={tmp_path}",
        check=False,
    )
    assert done.returncode != 0
    assert f"ftq needs {words} or later" in done.stderr
