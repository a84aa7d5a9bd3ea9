"""Living with signals, threads, other processes and other users of OpenMP."""

import importlib.util
import multiprocessing
import os
import sys
import threading

import dask.array as da
import ftq
import numpy as np
import pytest
from conftest import ROOT, normal, run
from numpy.testing import assert_array_equal


def python(code, **environment):
    return run(sys.executable, "-c", code, check=False, env=os.environ | environment)


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_call_that_would_take_hours(threads):
    done = python(f"""
import os, signal, threading, numpy as np, ftq
signal.signal(signal.SIGINT, signal.default_int_handler)
codes = np.zeros((2_000_000, 512), np.uint8)
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
ftq.hamming_search(codes, codes, 1, threads={threads})
""")
    assert "KeyboardInterrupt" in done.stderr


def test_threads_share_an_index():
    x = normal(3000, 64)
    index = ftq.Index(ftq.Quantizer(64, 2))
    workers = [
        threading.Thread(target=lambda: (index.add(x), index.search(x, 2), index.ids()))
        for _ in range(4)
    ]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert_array_equal(index.ids(), np.arange(12000))


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_multiprocessing_after_a_parallel_call(method):
    q, x = ftq.Quantizer(256, 2), normal(4000, 256)
    expected = q.encode(x, threads=2)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert_array_equal(pool.apply_async(q.encode, (x,), {"threads": 2}).get(60), expected)


@pytest.mark.parametrize("imports", ["faiss, ftq", "ftq, faiss"])
def test_beside_faiss_and_blas(imports):
    done = python(f"""
import {imports}, numpy as np
x = np.random.default_rng(0).standard_normal((4000, 256), np.float32)
theirs, ours = faiss.IndexFlatIP(256), ftq.Index(ftq.Quantizer(256, 4))
for _ in range(2):
    theirs.add(x)
    ours.add(x)
    best = (x[:64] @ x.T).argmax(axis=1)
    assert (theirs.search(x[:64], 1)[1][:, 0] % 4000 == best).all()
    assert (ours.search(x[:64], 1)[1][:, 0] == best).all()
""")
    assert done.returncode == 0, done.stderr


def test_the_variable_picks_an_isa_or_fails():
    assert python("import ftq; print(ftq.isa())", FTQ_ISA="scalar").stdout == "scalar\n"
    assert (
        "FTQ_ISA 'avx9' is unknown" in python("import ftq; ftq.fwht([1.0])", FTQ_ISA="avx9").stderr
    )


def test_the_dask_example_equals_one_exhaustive_index():
    spec = importlib.util.spec_from_file_location("dask_shards", ROOT / "examples/dask_shards.py")
    example = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(example)
    q, x = ftq.Quantizer(256, 4, metric="l2", seed=7), normal(1000, 256)
    whole = ftq.Index(q)
    whole.add(x)
    sharded = example.search(q, da.from_array(x, chunks=(333, 256)), x[:8], 5)
    assert_array_equal(sharded, whole.search(x[:8], 5, exhaustive=True))
    clustered = example.search(q, da.from_array(x, chunks=(333, 256)), x[:8], 5, clustered=True)
    assert_array_equal(clustered, sharded)


def test_a_daemon_thread_in_a_call_lets_the_process_exit():
    done = python("""
import ftq, numpy as np, threading, time
q, x = ftq.Quantizer(512, 4), np.ones((30000, 512), "f4")
def work(rows):
    while True:
        q.search(x[:rows], q.encode(x[:rows]), 1)
for rows in (20, 30000):
    threading.Thread(target=work, args=(rows,), daemon=True).start()
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)
keeps_the_exit_going = Slow()
time.sleep(0.2)
""")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("threads", [1, 2])
def test_a_signal_handler_may_use_the_index_and_then_stop_the_call(threads):
    done = python(f"""
import ftq, numpy as np, signal
x = np.broadcast_to(np.ones(512), (3_000_000, 512))
index = ftq.Index(ftq.Quantizer(512, 2))
index.add(x[:50000])
def handler(*_):
    index.remove(index.ids()[:1])
    index.add(x[:2])
    index.search(x[0], 1)
    assert len(ftq.Index.from_bytes(index.to_bytes())) == len(index)
    raise KeyboardInterrupt
signal.signal(signal.SIGALRM, handler)
for call, arguments in ((index.search, (x, 1)), (index.add, (x,))):
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        call(*arguments, threads={threads})
    except KeyboardInterrupt:
        print(len(index), len(index.ids()))
""")
    assert done.stdout.split() == ["50001"] * 2 + ["50002"] * 2, done.stderr
