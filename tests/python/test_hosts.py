"""Living in someone else's process. The scenes are in tests/host/host.c."""

import os
import re

import ftq
import pytest
from conftest import BUILD, ROOT, run

needs_two = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="one processor")


def host(folder, scene, *flags, **environment):
    source = ROOT / "tests/host/host.c"
    run(
        "cc", "-O1", "-rdynamic", f"-I{ROOT}/include", *flags, source, "-ldl", "-o", folder / "host"
    )
    done = run(
        folder / "host", BUILD / "libftq.so", scene, check=False, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("isa", ftq.supported_isas()[1:])
def test_workers_fit_a_small_stack(tmp_path, isa):
    host(tmp_path, "every_width", OMP_STACKSIZE="112K", FTQ_ISA=isa)


def test_calls_finish_when_no_thread_can_start(tmp_path):
    host(tmp_path, "no_threads")


def test_unloading_after_a_parallel_call(tmp_path):
    host(tmp_path, "unload", OMP_WAIT_POLICY="active")


@needs_two
def test_a_thread_that_was_pinned_gets_threads_once_it_is_not(tmp_path):
    host(tmp_path, "pinned")


@needs_two
def test_a_fork_keeps_others_private_data_and_the_child_has_threads(tmp_path):
    host(tmp_path, "fork", "-fopenmp")


@pytest.mark.parametrize("path", [BUILD / "libftq.so", ftq._native.__file__], ids=["C", "Python"])
def test_an_old_bundled_openmp_has_every_symbol_needed(path):
    versions = re.findall(r"\bG?OMP_(\d\.\d)", run("objdump", "-T", path).stdout)
    assert max(versions) <= "4.0"
