"""A KV cache that owns its memory."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as args
from . import _native
from . import _vectors as vectors
from ._arguments import CODECS, Array, Codec, Floats, Ids, IdsLike, PathLike
from ._attention import additive, positive
from ._vectors import Source


class _Turns:
    """One call at a time, since the library runs without the GIL."""

    __slots__ = ("_lock", "_thread")

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._thread = 0

    def __enter__(self) -> None:
        if self._thread == threading.get_ident():
            raise RuntimeError("a signal handler cannot use the cache that it interrupted")
        self._lock.acquire()
        self._thread = threading.get_ident()

    def __exit__(self, *_: object) -> None:
        self._thread = 0
        self._lock.release()


class _Settings(NamedTuple):
    kv_heads: int
    dim: int
    value_dim: int
    key_bits: int
    value_bits: int
    sinks: int
    window: int
    seed: int


class KVCache:
    """One layer's keys and values, for one sequence. Each argument is also an attribute.

    Args:
        kv_heads: 1 to 1024.
        dim: of keys and queries, 1 to 4096.
        key_bits, value_bits: 1 to 8 for each coordinate.
        sinks: how many of the first tokens stay in 16 bits.
        window: how many of the latest ones do.
        value_dim: if it is not `dim`.
        seed: picks the rotation.
        sliding_window: a query sees at most so many tokens, and those behind them are freed.
        codec: "nearest", or "trellis" for less error in the same bytes at 1 to 7 bits, or
            "uniform" for faster attention over whichever of keys and values have 8 bits.
    """

    __slots__ = ("_native", "_settings", "_turns")

    def __init__(
        self,
        kv_heads: int,
        dim: int,
        key_bits: int = 4,
        value_bits: int = 4,
        sinks: int = 1,
        window: int = 32,
        *,
        value_dim: int | None = None,
        seed: int = 0,
        sliding_window: int | None = None,
        codec: Codec = "nearest",
    ) -> None:
        native = _native.KVCache.create(
            args.integer("kv_heads", kv_heads, 1, 1024),
            args.integer("dim", dim, 1, 4096),
            args.integer("value_dim", dim if value_dim is None else value_dim, 1, 4096),
            args.integer("key_bits", key_bits, 1, 8),
            args.integer("value_bits", value_bits, 1, 8),
            args.integer("sinks", sinks, 0, 65536),
            args.integer("window", window, 0, 65536),
            args.integer("seed", seed, 0, 2**64 - 1),
            _window(sliding_window),
            args.choice("codec", codec, CODECS),
        )
        self._adopt(native)

    def _adopt(self, native: _native.KVCache) -> KVCache:
        self._native = native
        self._settings = _Settings(*native.options()[:-2])
        self._turns = _Turns()
        return self

    def __getattr__(self, name: str) -> int:
        if name not in _Settings._fields:
            raise AttributeError(f"'KVCache' object has no attribute {name!r}")
        return self._settings[_Settings._fields.index(name)]

    def __len__(self) -> int:
        return self._native.tokens()

    @property
    def sliding_window(self) -> int | None:
        return self._native.options()[-2] or None

    @property
    def codec(self) -> Codec:
        return CODECS[self._native.options()[-1]]

    @property
    def first_token(self) -> int:
        """The first token that a sliding window has not dropped. `len` counts the dropped too."""
        return self._native.first_token()

    @property
    def nbytes(self) -> int:
        """All the memory that it has taken for its tokens."""
        return self._native.nbytes()

    def append(
        self, keys: ArrayLike, values: ArrayLike, *, cells: IdsLike | None = None, threads: int = 0
    ) -> None:
        """Add tokens: each argument is (kv_heads, tokens, dim), with keys after RoPE.

        Args:
            cells: for an engine that reuses places, each token's place instead of the end.
        """
        added = self._tokens(keys, values, cells)
        with self._turns:
            self._native.append(*added, args.thread_count(threads))

    def attend(
        self,
        queries: ArrayLike,
        scale: float | None = None,
        softcap: float | None = None,
        *,
        mask: ArrayLike | None = None,
        sliding_window: int | None = None,
        sink_logits: ArrayLike | None = None,
        causal: bool = True,
        threads: int = 0,
    ) -> Floats:
        """Attention for (heads, dim); or for (heads, n, dim), the queries of the last n tokens.

        A query that sees no token gets zeros.

        Args:
            scale: multiplies the logits; by default 1 / sqrt(dim).
            softcap: turns each scaled logit x into softcap * tanh(x / softcap).
            mask: added to the logits, and broadcast to (heads, tokens) or (heads, n, tokens).
                Minus infinity hides a token.
            sliding_window: a query sees only so many tokens, its own included.
            sink_logits: (heads,), the logit of one more token, whose value is zero.
            causal: False lets each query see all the tokens.
        """
        q, out, result = self._queries(queries)
        with self._turns:
            how = _options(
                result, len(self), scale, softcap, causal, sliding_window, mask, sink_logits
            )
            self._native.attend(q, how, out, args.thread_count(threads))
        return result

    def extend(
        self,
        keys: ArrayLike,
        values: ArrayLike,
        queries: ArrayLike,
        scale: float | None = None,
        softcap: float | None = None,
        *,
        mask: ArrayLike | None = None,
        sliding_window: int | None = None,
        sink_logits: ArrayLike | None = None,
        causal: bool = True,
        cells: IdsLike | None = None,
        threads: int = 0,
    ) -> Floats:
        """`append` and `attend` at once, with a query for each new token.

        Use it for prompts: each query then sees its own window in 16 bits, as in decoding.
        """
        k, v, places = self._tokens(keys, values, cells)
        q, out, result = self._queries(queries)
        with self._turns:
            tokens = len(self) + k.shape[1]
            if places is not None:
                tokens = max(len(self), int(places.max(initial=-1)) + 1)
            how = _options(
                result, tokens, scale, softcap, causal, sliding_window, mask, sink_logits
            )
            self._native.extend(k, v, places, q, how, out, args.thread_count(threads))
        return result

    def mark_sink(self, cell: int) -> None:
        """Make a sink of the next token that is written to this cell, where a sequence starts."""
        with self._turns:
            self._native.mark_sink(args.integer("cell", cell, 0, 2**26 - 1))

    def truncate(self, tokens: int) -> None:
        """Keep the first `tokens`. Those that had left the window stay codes."""
        with self._turns:
            self._native.truncate(args.integer("tokens", tokens, 0, len(self)))

    def read(self, start: int | None = None, stop: int | None = None) -> tuple[Floats, Floats]:
        """The keys and the values as attention sees them: (kv_heads, stop - start, dim).

        By default they are all that it keeps, from `first_token` on.
        """
        with self._turns:
            stop = len(self) if stop is None else args.integer("stop", stop, 0, len(self))
            start = args.integer("start", self.first_token if start is None else start, 0, stop)
            keys = np.empty((self.kv_heads, stop - start, self.dim), np.float32)
            values = np.empty((self.kv_heads, stop - start, self.value_dim), np.float32)
            self._native.read(start, keys, values)
        return keys, values

    def copy(self) -> KVCache:
        with self._turns:
            return self.__new__(type(self))._adopt(self._native.copy())

    def to_bytes(self) -> bytes:
        """Versioned and checksummed."""
        with self._turns:
            return args.fetch(self._native.to_bytes, np.uint8).tobytes()

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> KVCache:
        return cls.__new__(cls)._adopt(_native.KVCache.from_bytes(np.frombuffer(data, np.uint8)))

    def save(self, path: PathLike) -> None:
        """Replaces the file atomically."""
        with self._turns:
            self._native.save(args.path_bytes(path))

    @classmethod
    def load(cls, path: PathLike) -> KVCache:
        return cls.__new__(cls)._adopt(_native.KVCache.load(args.path_bytes(path)))

    def __reduce__(self) -> tuple[Callable[[bytes], KVCache], tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in self._settings._asdict().items())
        settings += f", sliding_window={self.sliding_window}" * bool(self.sliding_window)
        settings += f", codec={self.codec!r}" * (self.codec != "nearest")
        return f"<ftq.KVCache of {len(self)} tokens: {settings}>"

    def _tokens(
        self, keys: ArrayLike, values: ArrayLike, cells: IdsLike | None
    ) -> tuple[Source, Source, Ids | None]:
        own = self._settings
        k, v = vectors.reals("keys", keys), vectors.reals("values", values)
        args.check_shape("keys", k, own.kv_heads, "tokens", own.dim)
        args.check_shape("values", v, own.kv_heads, k.shape[1], own.value_dim)
        places = None if cells is None else args.ids("cells", cells)
        if places is not None:
            args.check_shape("cells", places, k.shape[1])
        return vectors.source(k), vectors.source(v), places

    def _queries(self, queries: ArrayLike) -> tuple[Source, Floats, Floats]:
        """In three dimensions, with room for the result in that shape and in the caller's."""
        q = vectors.reals("queries", queries)
        single = q.ndim == 2
        args.check_shape("queries", q, "heads", *(() if single else ("n",)), self._settings.dim)
        q = q[:, np.newaxis] if single else q
        out = np.empty((*q.shape[:2], self._settings.value_dim), np.float32)
        return vectors.source(q), out, out[:, 0] if single else out


KVCache.__module__ = "ftq"


def _window(sliding_window: int | None) -> int:
    return 0 if sliding_window is None else args.integer("sliding_window", sliding_window, 1, 2**62)


def _options(
    result: Floats,
    tokens: int,
    scale: float | None,
    softcap: float | None,
    causal: bool,
    sliding_window: int | None,
    mask: ArrayLike | None,
    sink_logits: ArrayLike | None,
) -> _native.AttendOptions:
    sinks = None if sink_logits is None else vectors.packed("sink_logits", sink_logits)
    if sinks is not None:
        args.check_shape("sink_logits", sinks, len(result))
    return (
        positive("scale", scale),
        positive("softcap", softcap),
        int(bool(causal)),
        _window(sliding_window),
        None if mask is None else _broadcast(additive(mask), (*result.shape[:-1], tokens)),
        sinks,
    )


def _broadcast(mask: Floats, shape: tuple[int, ...]) -> Array:
    """To three dimensions, without a copy."""
    pairs = zip(mask.shape[::-1], shape[::-1], strict=False)
    if (
        mask.shape[-1:] != shape[-1:]
        or mask.ndim > len(shape)
        or any(a not in (1, b) for a, b in pairs)
    ):
        raise ValueError(f"mask has shape {mask.shape}, which does not broadcast to {shape}")
    mask = mask.reshape((1,) * (len(shape) - mask.ndim) + mask.shape)
    return mask[:, np.newaxis] if mask.ndim == 2 else mask
