"""Building inside other projects, and against dependencies that are too old."""

import os
import shutil
from pathlib import Path

import pytest
from conftest import ROOT, run

pytestmark = pytest.mark.slow
PARENT = ["cmake", "-GNinja", "-S", ROOT / "tests/consumer/parent", f"-DFTQ_CHECKOUT={ROOT}"]


@pytest.mark.skipif(
    "FTQ_REBUILD" not in os.environ, reason="it builds the library again; set FTQ_REBUILD"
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


def test_an_old_highway_on_the_system_gives_way_to_a_download(tmp_path):
    shutil.copytree("/usr/include/hwy", tmp_path / "download/hwy")
    (tmp_path / "old/include/hwy").mkdir(parents=True)
    (tmp_path / "old/include/hwy/highway.h").write_text(
        "#define HWY_MAJOR 0\n#define HWY_MINOR 16\n#define HWY_PATCH 0\n"
    )
    download = f"-DFETCHCONTENT_SOURCE_DIR_FTQ_HIGHWAY={tmp_path}/download"
    for _ in range(2):
        done = run(*PARENT, "-B", tmp_path / "b", f"-DCMAKE_PREFIX_PATH={tmp_path}/old", download)
        assert "1.0.3 or later: downloading" in done.stdout


def test_a_cpp_project_gets_the_standard_and_installs_nothing_of_ours(tmp_path):
    (tmp_path / "main.cc").write_text("#include <ftq/ftq.hpp>\n")
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.22)
        project(parent LANGUAGES CXX)
        add_subdirectory({ROOT} ftq)
        add_library(main OBJECT main.cc)
        target_link_libraries(main PRIVATE ftq::ftq)""")
    run("cmake", "-GNinja", "-S", tmp_path, "-B", tmp_path / "build")
    run("cmake", "--build", tmp_path / "build", "--target", "CMakeFiles/main.dir/main.cc.o")
    run("cmake", "--install", tmp_path / "build", "--prefix", tmp_path / "prefix")
    assert not (tmp_path / "prefix").exists()


def test_a_mac_gets_the_kernels_of_the_architecture_that_it_asks_for(tmp_path):
    def configure(architectures):
        (tmp_path / "mac.cmake").write_text(
            f'set(APPLE ON)\nset(CMAKE_OSX_ARCHITECTURES "{architectures}")'
        )
        pretend = f"-DCMAKE_PROJECT_ftq_INCLUDE={tmp_path}/mac.cmake"
        return run("cmake", "-GNinja", "-S", ROOT, "-B", tmp_path, pretend, check=False)

    for architecture, isa in (("arm64", "neondot"), ("x86_64", "avx2")):
        assert configure(architecture).returncode == 0
        assert f"ftq_{isa}.dir" in (tmp_path / "build.ninja").read_text()
    assert "lipo" in configure("arm64;x86_64").stderr


def test_sqlite_headers_without_loadable_extensions_are_refused(tmp_path):
    header = Path("/usr/include/sqlite3ext.h").read_text()
    (tmp_path / "sqlite3ext.h").write_text("#define SQLITE_OMIT_LOAD_EXTENSION 1\n" + header)
    options = ["-DFTQ_BUILD_SQLITE=ON", f"-DFTQ_SQLITE_INCLUDE_DIR={tmp_path}"]
    assert "brew install" in run(
        "cmake", "-S", ROOT, "-B", tmp_path, *options, check=False
    ).stderr.replace("\n ", "")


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


def test_the_kernels_alone_need_no_eigen(tmp_path):
    options = [f"-DFTQ_WITH_{part}=OFF" for part in ("INDEX", "KV", "FIT")]
    run("cmake", "-GNinja", "-S", ROOT, "-B", tmp_path, *options, "-DFTQ_UNITY=OFF")
    assert "FTQ_EIGEN_INCLUDE_DIR" not in (tmp_path / "CMakeCache.txt").read_text()
    commands = run("ninja", "-C", tmp_path, "-t", "commands").stdout
    assert "core/codec/encoder.cc" in commands
    assert not [part for part in ("/index/", "/kv/", "/core/fit/") if part in commands]
    refused = run("cmake", "-B", tmp_path, "-S", ROOT, "-DFTQ_BUILD_CLI=ON", check=False)
    assert "needs the whole library" in refused.stderr
