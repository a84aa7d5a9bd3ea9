import copy
import pickle
import threading

import ftq
import numpy as np
import pytest
from conftest import normal


def exact(
    queries,
    keys,
    values,
    scale=None,
    softcap=None,
    mask=0.0,
    sliding_window=None,
    sink_logits=None,
    causal=True,
):
    """In double precision, for queries (heads, n, dim)."""
    heads, n, dim = queries.shape
    keys, values = (x.astype(float).repeat(heads // len(x), axis=0) for x in (keys, values))
    logits = queries @ keys.swapaxes(1, 2) * (scale or dim**-0.5)
    logits = (softcap * np.tanh(logits / softcap) if softcap else logits) + mask
    back = np.arange(-n, 0)[:, None] + keys.shape[1] - np.arange(keys.shape[1])
    if causal:
        logits = np.where((back >= 0) & (back < (sliding_window or np.inf)), logits, -np.inf)
    sinks = np.full(heads, -1e300) if sink_logits is None else sink_logits
    top = np.maximum(logits.max(axis=2), sinks[:, None])[..., None]
    weights = np.exp(logits - top)
    return (
        weights @ values / (weights.sum(axis=2, keepdims=True) + np.exp(sinks[:, None, None] - top))
    )


def error(got, wanted):
    return np.linalg.norm(got - wanted) / np.linalg.norm(wanted)


def filled(tokens, kv_heads=2, dim=64, **settings):
    cache = ftq.KVCache(kv_heads, dim, **settings)
    keys, values = (
        normal(kv_heads, tokens, dim, seed=1),
        normal(kv_heads, tokens, cache.value_dim, seed=2),
    )
    cache.append(keys, values)
    return cache, keys, values


@pytest.mark.parametrize("seed", range(24))
def test_attention_is_that_over_what_it_holds(each_isa, seed):
    random = np.random.default_rng(seed)
    pick = lambda *choices: choices[random.integers(len(choices))]  # noqa: E731
    dim, value_dim = pick((64, 64), (80, 48), (128, 128), (576, 512), (7, 33))
    tokens, n, heads = pick(40, 257, 700), pick(1, 1, 3, 37), pick(2, 6, 20)
    bits = {"key_bits": 1 + seed % 8, "value_bits": int(random.integers(1, 9))}
    cache, _, _ = filled(
        tokens, 2, dim, value_dim=value_dim, sinks=pick(0, 1, 4), window=pick(0, 32, 100), **bits
    )
    mask = np.where(random.random((pick(1, heads), n, tokens)) < 0.3, -np.inf, 1.5)
    options = {
        "scale": pick(None, 0.05),
        "softcap": pick(None, 2.0),
        "sliding_window": pick(None, None, 20, 300),
        "sink_logits": pick(None, normal(heads) + 4),
    } | pick({}, {"mask": mask})
    queries = normal(heads, n, dim)
    got = cache.attend(queries, threads=pick(1, 2), **options)
    assert error(got, exact(queries, *cache.read(), **options)) < (0.08 if seed % 8 == 0 else 0.02)


def test_sinks_and_the_window_keep_16_bits_and_the_rest_the_codes_error():
    cache, keys, values = filled(600, sinks=2, window=10)
    kept = [0, 1, *range(590, 600)]
    for held, given in zip(cache.read(), (keys, values), strict=True):
        assert error(held[:, kept], given[:, kept]) < 1e-4
        assert 0.08 < error(held[:, 2:590], given[:, 2:590]) < 0.11
        assert np.abs(held - given)[:, [2, 589]].max(axis=2).min() > 0.01


def test_a_prompt_gives_what_decoding_does(each_isa):
    keys, values, queries = (
        normal(2, 600, 64, seed=1),
        normal(2, 600, 64, seed=2),
        2 * normal(4, 600, 64),
    )
    stepped, whole, appended = (ftq.KVCache(2, 64, 2, 2) for _ in range(3))
    steps = []
    for t in range(600):
        stepped.append(keys[:, t : t + 1], values[:, t : t + 1])
        steps.append(stepped.attend(queries[:, t]))
    parts = [
        whole.extend(keys[:, s], values[:, s], queries[:, s])
        for s in (np.s_[:20], np.s_[20:21], np.s_[21:])
    ]
    assert np.abs(np.concatenate(parts, axis=1) - np.stack(steps, axis=1)).max() < 2e-3
    appended.append(keys, values)
    assert stepped.to_bytes() == whole.to_bytes() == appended.to_bytes()


def test_it_finds_centres_that_drift():
    keys, values, queries = (
        normal(2, 3000, 64, seed=1),
        normal(2, 3000, 64, seed=2),
        normal(4, 1, 64),
    )
    cache = ftq.KVCache(2, 64)
    offsets = 40 * normal(2, 12, 64).repeat(256, axis=1)[:, :3000] * 0.02 + 40 * normal(2, 1, 64)
    cache.append(keys + offsets, values)
    assert error(cache.read()[0] - offsets, keys) < 0.11
    assert error(cache.attend(queries / 4), exact(queries / 4, keys + offsets, values)) < 0.2


@pytest.mark.parametrize("power", [-70, 20, 66])
def test_values_beyond_f16_scale_exactly(each_isa, power):
    cache, keys, values = filled(300)
    scaled = ftq.KVCache(2, 64)
    scaled.append(np.ldexp(keys, power), np.ldexp(values, power))
    queries = normal(4, 64)
    assert (
        error(np.ldexp(scaled.attend(np.ldexp(queries, -power)), -power), cache.attend(queries))
        < 1e-4
    )


def test_nbytes_follows_the_bits():
    cache, _, _ = filled(8192, 3, key_bits=3)
    centers = 32 * (132 + 9 * 26)
    said = 3 * (8192 * (26 + 34) + 33 * 256 + centers) + 8192  # and a centre's number for each cell
    assert said < cache.nbytes < 1.01 * said
    cache.truncate(256)
    assert cache.nbytes < 89_000  # one page and the window


@pytest.mark.parametrize("length", [0, 1, 20, 256, 300, 595, 600])
def test_truncating_to_any_length(length):
    cache, keys, values = filled(600)
    before = cache.read(0, length)
    cache.truncate(length)
    assert len(cache) == length and all(map(np.array_equal, cache.read(), before))
    cache.append(values[:, :100], keys[:, :100])
    joined = np.concatenate([keys[:, :length], values[:, :100]], axis=1)
    assert (
        error(cache.read()[0], joined) < 0.11
        and error(cache.read()[0][:, -32:], joined[:, -32:]) < 1e-4
    )
    assert error(cache.attend(normal(2, 5, 64)), exact(normal(2, 5, 64), *cache.read())) < 0.02


def test_cells_in_any_order():
    cache, keys, values = filled(600, key_bits=6, value_bits=6)
    random = np.random.default_rng(0)
    for count in (1, 5, 90, 600, 1, 33):
        cells = random.permutation(600)[:count]
        keys[:, cells], values[:, cells] = normal(2, 2, count, 64, seed=count)
        keys[:, cells] += 0.5
        queries = normal(2, count, 64)
        got = cache.extend(keys[:, cells], values[:, cells], queries, cells=cells, causal=False)
        assert error(got, exact(queries, keys, values, causal=False)) < 0.06
        assert error(cache.read()[1][:, cells[-32:]], values[:, cells[-32:]]) < 1e-4


def test_copies_and_stored_bytes(tmp_path):
    cache, keys, values = filled(300, value_dim=40, key_bits=5, sinks=2, window=40, seed=7)
    cache.save(tmp_path / "cache")
    others = [
        cache.copy(),
        copy.copy(cache),
        pickle.loads(pickle.dumps(cache)),
        ftq.KVCache.load(tmp_path / "cache"),
    ]
    for each in (cache, *others):
        assert len(each) == 300
        each.append(keys, values)
        assert each.to_bytes() == cache.to_bytes() and repr(each) == repr(cache)
    stored = (tmp_path / "cache").read_bytes()
    for damaged in (b"", stored[:-1], stored[:900] + bytes([stored[900] ^ 1]) + stored[901:]):
        (tmp_path / "bad").write_bytes(damaged)
        with pytest.raises(ValueError, match=r"bad' is (truncated|damaged)"):
            ftq.KVCache.load(tmp_path / "bad")


def test_errors_name_the_cause_and_change_nothing():
    cache, keys, values = filled(1500)
    before = cache.to_bytes()
    bad, few, queries = values.copy(), keys[:, :40], normal(2, 40, 64)
    bad[1, 1400, 3] = np.nan
    for words, call in {
        "each rounded up to 32": lambda: ftq.KVCache(514, 4, window=32769),
        "values: head 1, token 1400 is not finite: column 3": lambda: cache.append(keys, bad),
        "keys: head 1, token 10 is not finite": lambda: cache.append(bad[:, 1390:1430], few),
        "queries: head 1, token 10": lambda: cache.extend(few, few, bad[:, 1390:1430]),
        "below 2\\^90": lambda: cache.append(few * 1e30, few),
        "mask: head 0, query 0": lambda: cache.extend(
            few, few, queries, mask=np.full(1540, np.nan)
        ),
        "values has shape": lambda: cache.append(keys, few),
        "cells: 7 is there twice": lambda: cache.append(few, few, cells=[7] * 40),
        "cells: -1": lambda: cache.append(few, few, cells=range(-1, 39)),
        "turn causal off": lambda: cache.extend(few, few, queries, cells=range(40)),
        "3 heads cannot be shared": lambda: cache.attend(normal(3, 64)),
        "only 1500 tokens": lambda: cache.attend(normal(2, 1501, 64)),
        "does not broadcast": lambda: cache.attend(queries, mask=np.zeros(1499)),
        "sink_logits: head 1": lambda: cache.attend(queries, sink_logits=[0, np.inf]),
        "softcap must be positive": lambda: cache.attend(queries, softcap=-1),
        "tokens must be from 0 to 1500": lambda: cache.truncate(1501),
        "window must be": lambda: ftq.KVCache(2, 64, window=-1),
    }.items():
        with pytest.raises(ValueError, match=words):
            call()
        assert cache.to_bytes() == before


def test_an_empty_cache_gives_zeros():
    assert not ftq.KVCache(1, 32).attend(normal(2, 32)).any()


def test_threads_take_turns():
    cache, keys, values = filled(300)

    def work():
        for _ in range(50):
            cache.append(keys[:, :7], values[:, :7])
            cache.attend(keys[:, 0])

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(cache) == 300 + 4 * 50 * 7


def test_soft_capping_on_the_callers_codes(each_isa):
    keys, values, queries = (
        normal(2, 300, 64, seed=1),
        normal(2, 300, 64, seed=2),
        3 * normal(4, 64),
    )
    centers, q = normal(2, 64, seed=3), ftq.Quantizer(64, 8)
    keys += centers[:, None]
    codes = ftq.kv_encode(keys, q, centers), ftq.kv_encode(values, q)
    for cap in (0.5, 5.0, 1e6):
        got = ftq.attention(queries, *codes, q, q, softcap=cap, key_centers=centers)
        assert error(got, exact(queries[:, None], keys, values, softcap=cap)[:, 0]) < 0.03
