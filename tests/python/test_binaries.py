"""What the compiler and the installer made."""

import os
import re
from importlib import metadata

import ftq
import pytest
from conftest import BUILD, ROOT, run

# FTQ_INSPECT names another build, and FTQ_BINUTILS the prefix of its tools.
INSPECTED = ROOT / os.environ.get("FTQ_INSPECT", BUILD)
BINUTILS = os.environ.get("FTQ_BINUTILS", "")


def isas_with(family):
    folders = INSPECTED.glob(f"CMakeFiles/*/kernels/{family}")
    return sorted(path.parents[1].stem.removeprefix("ftq_") for path in folders)


ISAS = isas_with("rotation")
MULTIPLY = re.compile(
    r"\t(v?(mul|div)[ps][sdh]|v?dpp[sd]|vfn?m(add|sub)\w+|fn?m(ul|la|ls|add|sub)\w*|fdiv)\s"
)


def kernel_object(isa, name):
    (path,) = INSPECTED.glob(f"CMakeFiles/ftq_{isa}.dir/kernels/rotation/{name}_*.o")
    return path


def test_kernels_were_found():
    assert "scalar" in ISAS


@pytest.mark.parametrize("isa", ISAS)
def test_kernels_from_rotation_to_signs_never_multiply(isa):
    rotation = kernel_object(isa, "rotation")
    code = run(BINUTILS + "objdump", "-dC", rotation).stdout
    assert f"{isa}::Signs(" in code
    assert not MULTIPLY.search(code)
    # Nor do they call anything that could.
    outside = run(BINUTILS + "nm", "--undefined-only", "-j", rotation).stdout.split()
    assert all(
        re.fullmatch(r"_*(mem\w+|stack_chk\w+|GLOBAL_OFFSET_TABLE_)", name) for name in outside
    )
    # The pattern does find the multiplication that normalises the transform.
    assert MULTIPLY.search(run(BINUTILS + "objdump", "-d", kernel_object(isa, "fwht")).stdout)


@pytest.mark.parametrize("isa", [isa for isa in isas_with("scoring") if isa != "scalar"])
def test_kernels_of_one_isa_share_no_function_with_other_code(isa):
    objects = INSPECTED.glob(f"CMakeFiles/ftq_{isa}.dir/**/*.o")
    symbols = run(BINUTILS + "nm", "-C", "--defined-only", *objects).stdout
    functions = re.findall(r"^\w+ [TW] (.*)$", symbols, re.M)
    assert functions
    assert [name for name in functions if f"::{isa}::" not in name] == []
    assert "_GLOBAL__sub_I" not in symbols  # it would run at load time, on any CPU


def test_exactly_the_headers_functions_are_exported():
    headers = "".join(header.read_text() for header in (ROOT / "include/ftq").glob("*.h"))
    declared = re.findall(r"FTQ_API [^(;#]*?(ftq_\w+)\(", headers)
    assert sorted(run("nm", "-Dj", "--defined-only", BUILD / "libftq.so").stdout.split()) == sorted(
        declared
    )
    assert "libftq.so.0" in run("objdump", "-p", BUILD / "libftq.so").stdout


def test_the_installed_package_stands_alone():
    needed = re.findall(r"NEEDED\s+(\S+)", run("objdump", "-p", ftq._native.__file__).stdout)
    assert not [name for name in needed if re.search("hwy|xxhash|ftq|blas", name)]
    assert not ftq.__file__.startswith(str(ROOT / "python"))
    assert metadata.version("fast-turboquant") == ftq.__version__


@pytest.mark.parametrize("header", sorted((ROOT / "include/ftq").iterdir()), ids=lambda h: h.name)
@pytest.mark.slow
def test_public_headers_are_standard(header):
    compiler = (
        ["cc", "-std=c99", "-xc"] if header.suffix == ".h" else ["c++", "-std=c++20", "-xc++"]
    )
    source = f"#include <ftq/{header.name}>\nextern int unused;"
    run(*compiler, "-pedantic-errors", "-fsyntax-only", f"-I{ROOT}/include", "-", input=source)
    unguarded = re.sub(r"#define FTQ_API .*", "", header.read_text())
    assert not re.findall(r"__builtin|__attribute|__declspec|__int128|__restrict|gnu::", unguarded)


@pytest.mark.slow
def test_a_c99_program_builds_against_the_installed_library(tmp_path):
    prefix = tmp_path / "prefix"
    run("cmake", "--install", BUILD, "--prefix", prefix)
    assert ftq.__version__ in run(prefix / "bin/ftq", "--version").stdout
    (library,) = prefix.glob("**/libftq.so")
    environment = os.environ | {
        "PKG_CONFIG_PATH": str(library.parent / "pkgconfig"),
        "LD_LIBRARY_PATH": str(library.parent),
    }

    source = tmp_path / "main.c"
    source.write_text((ROOT / "examples/decode_loop.c").read_text())
    for name in ("CMakeLists.txt", "sqlite.c"):
        (tmp_path / name).write_text((ROOT / "tests/consumer" / name).read_text())
    run("cmake", "-S", tmp_path, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", tmp_path / "build")
    if (BUILD / "ftq0.so").exists():
        assert list(prefix.rglob("ftq0.so"))
        assert run(tmp_path / "build/with_sqlite").stdout == "nearest 2\n"
    # A static link takes only what is called, so it is told to take everything.
    everything = [
        f"-Wl,-u,{name}" for name in run("nm", "-Dj", "--defined-only", library).stdout.split()
    ]
    for name, linking in (("pc_shared", []), ("pc_static", ["--static"])):
        flags = run(
            "pkg-config", "--cflags", "--libs", *linking, "ftq", env=environment
        ).stdout.split()
        run(
            "cc",
            "-std=c99",
            "-pedantic",
            "-Wall",
            "-Werror",
            source,
            *flags,
            *(["-static", *everything] if linking else []),
            "-o",
            tmp_path / "build" / name,
        )
    for name in ("with_shared", "with_static", "pc_shared", "pc_static"):
        assert "256 tokens" in run(tmp_path / "build" / name, env=environment).stdout


@pytest.mark.parametrize("library", ["core", "static"])
def test_a_program_that_only_scores_links_no_index_cache_or_eigen(library):
    symbols = run("nm", "-C", BUILD / f"bin/only_scoring_{library}").stdout
    assert "ftq::core::" in symbols
    assert not re.findall(r"ftq::index::|ftq::kv::|ftq_index|ftq_kv|Eigen", symbols)
