"""Indexes that keep their file open. tests/cpp and tests/crash go deeper."""

import errno
import subprocess
import sys
import time

import ftq
import numpy as np
import pytest
from conftest import normal, topical
from numpy.testing import assert_array_equal
from reference_decoder import read_commit

X = topical(3000, 32)[0]
Q = ftq.Quantizer(32, 4, center=X.mean(axis=0))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "index.ftq"


@pytest.mark.filterwarnings("error")
def test_a_with_block_commits_unless_it_raises(path):
    with ftq.Index.open(path, Q, writable=True) as index:
        index.add(X[:10])
    with pytest.raises(KeyError), ftq.Index.open(path, writable=True) as index:
        index.add(X[10:])
        raise KeyError
    with pytest.raises(ValueError, match="closed"):
        index.search(X[0], 1)
    with ftq.Index.open(path) as index:
        assert (len(index), index.quantizer) == (10, Q)


def test_closing_without_a_commit_warns(path):
    index = ftq.Index.open(path, Q, writable=True)
    index.add(X)
    with pytest.warns(UserWarning, match="commit first"):
        index.close()


def test_errors(path):
    with pytest.raises(FileNotFoundError):
        ftq.Index.open(path, writable=True)
    with pytest.raises(TypeError, match="quantizer"):
        ftq.Index.open(path, True)
    with ftq.Index.open(path, Q, writable=True), pytest.raises(OSError, match="locked") as caught:
        ftq.Index.open(path, writable=True)
    assert caught.value.errno == errno.EBUSY
    with pytest.raises(ValueError, match="read-only"):
        ftq.Index.open(path).add(X)
    with pytest.raises(ValueError, match="no open file"):
        ftq.Index(Q).commit()


def test_maintenance_by_hand():
    index = ftq.Index(Q)
    index.auto_maintain = False
    index.add(X)
    index.remove(range(2000))
    before = index.nbytes
    assert before > 3000 * Q.code_size
    assert (index.auto_maintain, index.needs_maintenance) == (False, True)
    index.maintain()
    assert (index.needs_maintenance, index.nbytes < before / 2) == (False, True)


WRITER = """
import sys, ftq, numpy as np
index = ftq.Index.open(sys.argv[1], writable=True)
print(flush=True)
for step in range(index.ids()[-1] // 500 + 1, 10**6):
    index.add(np.full((500, 32), step), range(500 * step, 500 * step + 500))
    index.remove(range(500 * (step - 4), 500 * (step - 3)))
    index.commit()
"""


def test_a_reader_follows_a_writer_that_is_killed_again_and_again(path):
    with ftq.Index.open(path, Q, writable=True) as index:
        index.add(X[:2000])
    reader = ftq.Index.open(path)
    for wanted in (3, 40, 7, 90):
        with subprocess.Popen(
            [sys.executable, "-c", WRITER, path], stdout=subprocess.PIPE
        ) as writer:
            try:
                writer.stdout.readline()
                seen, deadline = 0, time.monotonic() + 60
                while seen < wanted and time.monotonic() < deadline:
                    seen += reader.refresh()
                    assert_array_equal(reader.ids(), reader.ids()[0] + np.arange(2000))
            finally:
                writer.kill()
        assert seen == wanted
        reader.verify()


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("quantizer", [Q, ftq.Quantizer(32, 3, estimator="qjl", metric="l2")])
def test_the_specification_is_enough_to_read_a_commit(path, quantizer, clustered):
    with ftq.Index.open(path, quantizer, writable=True) as index:
        index.add(X, np.arange(3000)[::-1])
        if clustered:
            index.cluster(10)
        index.remove(range(100))
        index.commit()
        index.add(normal(5, 32))
        index.remove([500, 3001])
        ids, codes = index.ids(), index.codes(index.ids())
    for found, expected in zip(read_commit(path.read_bytes()), (ids, codes), strict=True):
        assert_array_equal(found, expected)
