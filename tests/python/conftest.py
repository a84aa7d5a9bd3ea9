import os
import subprocess
from pathlib import Path

import ftq
import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
BUILD = ROOT / "build/release"
# Real embeddings, which are not ours to ship.
DATA = Path(os.environ.get("FTQ_TEST_DATA", ROOT.parent / "shared/data"))


def run(*command, check=True, **options):
    done = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        errors="replace",
        timeout=300,
        **options,
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def real_file(name):
    path = DATA / f"{name}.npy"
    if not path.exists():
        pytest.skip(f"no real embeddings: set FTQ_TEST_DATA to a folder with {path.name}")
    return path


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


@pytest.fixture(params=ftq.supported_isas())
def each_isa(request):
    before = ftq.isa()
    ftq.set_isa(request.param)
    yield
    ftq.set_isa(before)


def recall(found, truth):
    return (found[:, :, None] == truth[:, None, : found.shape[1]]).any(axis=1).mean()


def topical(rows, dim, topics=300, seed=0):
    """Synthetic rows around topics, with a mean and a decaying spectrum; and each row's topic."""
    topic = np.random.default_rng(seed).integers(topics, size=rows)
    x = normal(topics, dim, seed=1000)[topic] + 0.5 * normal(rows, dim, seed=seed) + 0.3
    return x * np.arange(1, dim + 1, dtype="f4") ** -0.5, topic
