import zlib

import numpy as np
import pytest


def pytest_addoption(parser):
    parser.addoption("--real-embedder", action="store_true", help="use all-MiniLM-L6-v2")


def bag_of_words(texts):
    """A fake embedder: each word has a random vector, and a text has their sum."""

    def vector(word):
        return np.random.default_rng(zlib.crc32(word.encode())).standard_normal(96)

    return np.array([sum(map(vector, text.lower().split())) for text in texts])


@pytest.fixture(scope="session")
def embed(request):
    if request.config.getoption("--real-embedder"):
        from ftq_bench import definitions

        return definitions.embed
    return bag_of_words


@pytest.fixture
def notes():
    return {
        "cat": (
            "the cat sleeps on the warm mat",
            {"kind": "pet", "year": 2020, "tags": ["a", "b"]},
        ),
        "copy": (
            "the cat sleeps on the warm mat now",
            {"kind": "pet", "year": 2021, "tags": ["b"]},
        ),
        "dog": ("a dog barks at the cat", {"kind": "pet", "year": 2022, "tags": []}),
        "tax": ("income tax is due in april", {"kind": 'it\'s "law"', "year": 2023}),
    }
