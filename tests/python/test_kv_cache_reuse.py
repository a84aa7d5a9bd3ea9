"""A KV cache as engines use it: with cells that are written again, padding and sliding windows."""

import sys

import ftq
import numpy as np
import pytest
from conftest import normal, run
from numpy.testing import assert_array_equal


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


def turned(keys):
    """Rotary positions."""
    half = keys.shape[2] // 2
    angles = np.arange(keys.shape[1])[:, None] * 1e4 ** (-np.arange(half) / half)
    pairs = (keys[..., :half] + 1j * keys[..., half:]) * np.exp(1j * angles)
    return np.concatenate([pairs.real, pairs.imag], axis=2)


def cache_of(keys, **settings):
    cache = ftq.KVCache(len(keys), keys.shape[2], **settings)
    cache.append(keys, keys)
    return cache


@pytest.mark.parametrize("window", [0, 5, 32])
@pytest.mark.parametrize("codec", ["nearest", "trellis"])
def test_no_write_changes_another_coded_token(window, codec):
    random = np.random.default_rng(window)
    cache = cache_of(normal(2, 600, 32) + 5, window=window, codec=codec)
    kept = np.arange(1, 560, 9)
    before = [x[:, kept] for x in cache.read()]
    for turn in range(200):
        cells = random.choice(np.setdiff1d(range(600), kept), random.integers(1, 40), False)
        keys = normal(2, len(cells), 32, seed=turn) + 9 * normal(2, 1, 32, seed=turn // 3)
        cache.append(keys, keys, cells=cells)
    assert_array_equal([x[:, kept] for x in cache.read()], before)
    assert_array_equal(ftq.KVCache.from_bytes(cache.to_bytes()).read(), cache.read())


def test_a_ring_follows_the_turning_mean():
    keys = turned(normal(1, 4096, 128) + 10 * normal(128) * (np.arange(128) // 20 == 2))
    ring = ftq.KVCache(1, 128)
    for t in range(0, 4096, 32):
        ring.append(keys[:, t : t + 32], keys[:, t : t + 32], cells=np.arange(t, t + 32) % 256)
    assert rms(ring.read(1, 224)[0] - keys[:, -255:-32]) < 0.115


def test_centres_help_with_outliers_that_turn_within_a_page():
    keys = turned(normal(2, 1024, 128) + 50 * np.isin(range(128), [16, 20, 24, 28]))
    assert rms(cache_of(keys).read()[0] - keys) < 0.6 * rms(cache_of(keys).read()[1] - keys)


@pytest.mark.parametrize("kept", [1, 10, 45, 100])
@pytest.mark.parametrize("earlier", ["padding", "a truncated prompt"])
def test_earlier_keys_do_not_spoil_the_centres_of_later_ones(kept, earlier):
    first, second = (
        normal(2, 200, 128, seed=i) + 3 * normal(2, 1, 128, seed=i + 2) for i in (0, 1)
    )
    cache = cache_of(0 * first[:, :kept] if earlier == "padding" else first)
    cache.truncate(kept)
    cache.append(second, second)
    assert rms(cache.read(kept, kept + 32)[0] - second[:, :32]) < 0.11


def test_a_sliding_window_is_refused_over_cells_out_of_order():
    cache = cache_of(normal(1, 64, 64))
    cache.append(normal(1, 1, 64), normal(1, 1, 64), cells=[7])
    with pytest.raises(ValueError, match="give a mask"):
        cache.attend(normal(1, 64), sliding_window=16)


def test_a_sliding_window_frees_tokens_and_changes_no_result():
    keys, values, queries = normal(3, 2, 3000, 64)
    sliding, whole = ftq.KVCache(2, 64, sliding_window=300), ftq.KVCache(2, 64)
    for part in np.split(np.arange(3000), [1, 1500, 1501, 2000, 2999]):
        tokens = keys[:, part], values[:, part], queries[:, part]
        assert_array_equal(sliding.extend(*tokens), whole.extend(*tokens, sliding_window=300))
    assert (len(sliding), sliding.first_token) == (3000, 2560)
    assert sliding.nbytes < whole.nbytes / 4
    loaded = ftq.KVCache.from_bytes(sliding.to_bytes())
    assert_array_equal(loaded.read(), whole.read(2560))
    loaded.truncate(2968)
    for refused, words in [
        (lambda: sliding.truncate(2700), "has dropped"),
        (lambda: sliding.read(0), "dropped"),
        (lambda: sliding.attend(queries[:, :400]), "has dropped"),
        (lambda: sliding.attend(queries[:, 0], causal=False), "causal"),
        (lambda: sliding.append(keys[:, :1], values[:, :1], cells=[3]), "sliding_window"),
    ]:
        with pytest.raises(ValueError, match=words):
            refused()
    sliding.truncate(0)
    assert sliding.to_bytes() == ftq.KVCache(2, 64, sliding_window=300).to_bytes()


def test_a_marked_sink_stays_exact_until_its_cell_is_written_again():
    keys = normal(1, 300, 64)
    cache = cache_of(keys[:, :100])
    cache.mark_sink(100)
    cache.append(keys[:, 100:], keys[:, 100:])
    cache = ftq.KVCache.from_bytes(cache.to_bytes())
    errors = np.abs(cache.read(99, 102)[0] - keys[:, 99:102]).max(axis=2)
    assert (errors < 1e-3).tolist() == [[False, True, False]]
    cache.append(keys[:, :50], keys[:, :50], cells=range(100, 150))
    assert np.abs(cache.read(100, 101)[0] - keys[:, :1]).max() > 0.01


def test_a_long_extend_that_fails_late_adds_nothing():
    keys, values, queries = normal(3, 1, 2500, 32)
    cache = cache_of(keys[:, :70])
    before = cache.read()
    keys[:, 2400] = queries[:, 2400] = 2.0**80
    with pytest.raises(ValueError, match="logit"):
        cache.extend(keys, values, queries)
    assert_array_equal(cache.read(), before)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_a_long_extend_does_not_hold_the_prompt_in_16_bits():
    code = """
import ftq, numpy as np
peak = lambda: 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
x, cache = np.ones((8, 16384, 128), "f2"), ftq.KVCache(8, 128)
before = peak()
out = cache.extend(x, x, x, sliding_window=64, threads=2)
print((peak() - before - out.nbytes) / (2 * x.nbytes))
"""
    assert 0.2 < float(run(sys.executable, "-c", code).stdout) < 0.5


def test_trellis_codes_err_less_in_the_same_bytes():
    keys = normal(2, 600, 128)
    nearest, trellis = cache_of(keys), cache_of(keys, codec="trellis")
    assert (trellis.codec, trellis.nbytes) == ("trellis", nearest.nbytes)
    for ours, theirs in zip(trellis.read(), nearest.read(), strict=True):
        assert rms(ours - keys) < 0.87 * rms(theirs - keys)
    held_keys, held_values = trellis.read()
    weights = np.exp(np.einsum("hd,htd->ht", keys[:, 7] / 4, held_keys) / 128**0.5)
    wanted = np.einsum("ht,htd->hd", weights / weights.sum(axis=1, keepdims=True), held_values)
    assert rms(trellis.attend(keys[:, 7] / 4) - wanted) < 0.02 * rms(wanted)
