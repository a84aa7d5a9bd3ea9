"""An open index on a system that gets in its way: full disks, links, limits and permissions."""

import gc
import os
import resource
import signal
import struct
import subprocess
import sys
import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path

import ftq
import numpy as np
import pytest
from conftest import normal, run, topical
from numpy.testing import assert_array_equal

X = topical(3000, 256)[0]
Q = ftq.Quantizer(256, 8)
NOBODY = 65534


@pytest.fixture
def path(tmp_path):
    return tmp_path / "index.ftq"


@contextmanager
def files_of_at_most(size):
    old = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, old[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, old)
        signal.signal(signal.SIGXFSZ, handler)


def mappings_of(path):
    return [line for line in Path("/proc/self/maps").read_text().splitlines() if str(path) in line]


def churn(index, rounds=6, rows=1000):
    """Replaces enough rows that a commit writes the file anew."""
    for _ in range(rounds):
        index.add(X[:rows], range(10**6, 10**6 + rows), replace=True)
        index.commit()


def test_failed_maintenance_warns_and_waits(path):
    codes = Q.encode(X).repeat(7, axis=0)  # eight of these are merged in a temporary file
    with ftq.Index.open(path, Q, writable=True) as index:
        for _ in range(7):
            index.add_codes(codes)
        with files_of_at_most(2**20):
            with pytest.warns(UserWarning, match="maintenance has failed.*too large") as caught:
                index.add_codes(codes)
            assert caught[0].filename == __file__
        with pytest.warns(UserWarning, match="maintenance has failed"):
            assert index.remove([0]) == 1
        assert index.needs_maintenance
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            index.maintain()
            index.add(X[0])
        assert (len(index), index.needs_maintenance) == (8 * len(codes), False)


def test_a_failed_or_killed_commit_gives_its_bytes_back(path):
    with ftq.Index.open(path, Q, writable=True) as index:
        size = path.stat().st_size
        index.add(X)
        with files_of_at_most(size + 100_000), pytest.raises(OSError, match="too large"):
            index.commit()
        assert path.stat().st_size == size
    whole = path.read_bytes()
    path.write_bytes(whole + bytes(100_000))
    ftq.Index.open(path, writable=True).close()
    assert path.read_bytes() == whole


def test_the_lock_ends_with_the_writer_though_its_child_lives_on(path):
    script = """if True:
        import ftq, os, sys
        index = ftq.Index.open(sys.argv[1], ftq.Quantizer(256), writable=True)
        index.add([[1] * 256] * 9000)
        index.commit()
        if os.fork() == 0:
            print(flush=True)
            sys.stdin.read()
        os._exit(0)"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as writer:
        writer.stdout.readline()
        writer.wait()
        with ftq.Index.open(path, writable=True) as index:
            assert len(index) == 9000


@pytest.mark.parametrize("link", ["file", "folder"])
def test_refresh_follows_a_link_that_is_switched(tmp_path, link):
    for rows in (1, 2):
        (tmp_path / str(rows)).mkdir()
        with ftq.Index.open(tmp_path / f"{rows}/index", Q, writable=True) as index:
            index.add(X[:rows])
        (tmp_path / f"link{rows}").symlink_to(f"{rows}/index" if link == "file" else str(rows))
    reader = ftq.Index.open(tmp_path / ("link1" if link == "file" else "link1/index"))
    (tmp_path / "link2").replace(tmp_path / "link1")
    assert (reader.refresh(), len(reader)) == (True, 2)


@pytest.mark.parametrize("layout", [None, "cluster", "build_graph"])
def test_a_small_index_takes_a_few_mappings(path, layout):
    with ftq.Index.open(path, Q, writable=True) as index, ftq.Index.open(path) as follower:
        for step in range(63):
            if layout and step == 20:
                getattr(index, layout)(4)
            index.add(X[step])
            index.commit()
            follower.refresh()
        index.close()
        assert len(mappings_of(path)) <= 2
    with ftq.Index.open(path):
        assert len(mappings_of(path)) == 1


def test_a_rewrite_lets_go_of_the_old_file(path):
    with ftq.Index.open(path, Q, writable=True) as index:
        index.add(X[:500])
        index.build_graph(4)
    with ftq.Index.open(path, writable=True) as index:
        inode, before = path.stat().st_ino, index.search(X[:9], 3, ef=9)
        while path.stat().st_ino == inode:
            churn(index, 1, 60)
            index.remove(range(10**6, 10**6 + 60))
        assert not [line for line in mappings_of(path) if "(deleted)" in line]
        assert_array_equal(index.search(X[:9], 3, ef=9), before)


def test_a_dropped_writer_warns_of_its_changes(path):
    with pytest.warns(UserWarning, match="commit first"):
        ftq.Index.open(path, Q, writable=True).add(X[0])
        gc.collect()


def test_a_file_with_the_longest_name_is_rewritten(tmp_path):
    with ftq.Index.open(path := tmp_path / ("n" * 255), Q, writable=True) as index:
        churn(index, 12)
    assert path.stat().st_size < 2_000_000


def test_commits_go_on_in_a_folder_that_is_not_writable(request):
    folder = tempfile.TemporaryDirectory()  # which, unlike tmp_path, another user can reach
    request.addfinalizer(folder.cleanup)
    ftq.Index.open(path := Path(folder.name, "index"), Q, writable=True).close()
    script = f"""if True:
        import ftq, numpy, os, sys
        x = numpy.ones((1000, 256))
        with ftq.Index.open(sys.argv[1], writable=True) as index:
            os.chmod(os.path.dirname(sys.argv[1]), 0o555)
            os.getuid() or os.seteuid({NOBODY})
            for step in range(9):
                index.add(x * step, range(1000), replace=True)
                index.commit()"""
    assert "make its folder writable" in run(sys.executable, "-c", script, path).stderr
    assert_array_equal(ftq.Index.load(path).codes(0), Q.encode(np.full(256, 8)))


def test_replacing_a_file_keeps_its_access_list(path):
    name, anyone = "system.posix_acl_access", 2**32 - 1
    rights = [(1, 6, anyone), (2, 4, NOBODY), (4, 0, anyone), (16, 4, anyone), (32, 0, anyone)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in rights)
    ftq.Index(Q).save(path)
    try:
        os.setxattr(path.parent, "system.posix_acl_default", acl)
    except OSError:
        pytest.skip("this file system has no access lists")
    ftq.Index(Q).save(path)
    assert name not in os.listxattr(path)
    os.removexattr(path.parent, "system.posix_acl_default")
    os.setxattr(path, name, acl)
    with ftq.Index.open(path, writable=True) as index:
        churn(index)
    ftq.Index(Q).save(path)
    assert os.getxattr(path, name) == acl


def test_a_backup_is_whole_while_commits_go_on(path):
    with ftq.Index.open(path, Q, writable=True) as index:
        index.add(normal(50, 256))
        index.commit()
        with ftq.Index.open(path) as reader:
            churn(index)
            reader.save(path.with_name("backup"))
    assert len(ftq.Index.load(path.with_name("backup"))) == 50
