"""Divergence, recall of distant tokens, memory and speed."""

import math
import random
import re
import statistics
import sys
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path

import gguf

from .. import report
from .programs import WORK, Engine, Server, long_text

DEPTH = 8192
RECALL_DEPTH = 2048
ROUNDS = 7


def _against_f16(engines: list[Engine], text: str, tokens: int) -> list[str]:
    """Return what llama-perplexity says of each cache, over the second half of so many tokens."""
    path, logits = WORK / "text.txt", WORK / f"{engines[0].model.stem}.logits"
    path.write_text(text)
    common = ("-c", tokens, "--chunks", 1, "--kl-divergence-base", logits)
    replace(engines[0], cache="f16").run("llama-perplexity", "-f", path, *common)
    runs = [engine.run("llama-perplexity", "--kl-divergence", *common) for engine in engines]
    logits.unlink()
    return [done.stdout + done.stderr for done in runs]


def _figure(log: str, label: str) -> tuple[float, float]:
    """Return a mean and its standard error."""
    found = re.search(rf"{re.escape(label)}\s*:\s*(\S+)\s*±\s*(\S+)", log)
    assert found, log
    return float(found[1]), float(found[2])


def divergence(engines: list[Engine]) -> str:
    engines = [engine for engine in engines if engine.cache != "f16"]
    rows = [
        [engine.cache, f"{_figure(log, 'KLD')[0]:.4f}", f"{_figure(log, 'Same top p')[0]:.1f}%"]
        for engine, log in zip(engines, _against_f16(engines, long_text(), 2048), strict=True)
    ]
    return report.table(["cache", "KL divergence", "same best token"], rows)


def recall(engines: list[Engine]) -> str:
    """Score the repeat of a run of random words, each of them one token."""
    vocabulary = gguf.GGUFReader(engines[0].model).fields["tokenizer.ggml.tokens"].contents()
    words = [token[1:] for token in vocabulary[:30_000] if re.fullmatch("[Ġ▁][a-z]{3,}", token)]
    run = "".join(f" {word}" for word in random.Random(0).sample(words, RECALL_DEPTH))
    engines = [replace(engines[0], cache="f16"), *(own for own in engines if own.cache != "f16")]
    # The program insists on twice the text that it reads.
    logs = _against_f16(engines, 5 * run, 2 * RECALL_DEPTH)
    surprises = [math.log(_figure(log, "Mean PPL(Q)")[0]) for log in logs]
    rows = [
        [
            engine.cache,
            f"{surprise:.3f}",
            f"{surprise - surprises[0]:.3f} ± {_figure(log, 'ln(PPL(Q)/PPL(base))')[1]:.3f}",
            f"{_figure(log, 'KLD')[0]:.4f}",
        ]
        for engine, log, surprise in zip(engines, logs, surprises, strict=True)
    ]
    return report.table(["cache", "surprise, nats a token", "above f16's", "KL divergence"], rows)


@cache
def _architecture(model: Path) -> str:
    return str(gguf.GGUFReader(model).fields["general.architecture"].contents())


def _long_server(engine: Engine) -> AbstractContextManager[Server]:
    """One slot with room past the depth, and no copies of the state on the side."""
    longest = f"{_architecture(engine.model)}.context_length=int:{2 * DEPTH}"
    room = ("-c", DEPTH + 512, "--override-kv", longest)
    return engine.serving("-np", 1, *room, "--cache-ram", 0, "--ctx-checkpoints", 0, "-lv", 4)


def _fill(engine: Engine, server: Server, text: list[int]) -> None:
    """That takes many minutes, so the state is kept for the next run. Ours restore f16's."""
    name = f"{engine.model.stem}-{'f16' if engine.ours else engine.cache}.bin"
    if (WORK / "states" / name).exists():
        server.slot("restore", name)
        return
    print(f"{engine.cache}: reading {len(text)} tokens", file=sys.stderr)
    server.complete(text, 1)
    if not engine.ours:
        server.slot("save", name)


def _resident(engines: list[Engine], servers: list[Server]) -> list[str]:
    """What each process holds, less what the first holds besides its cache."""
    if engines[0].ours:
        return [""] * len(engines)
    sizes = re.findall(r"KV buffer size = *(\S+) MiB", servers[0].log.read_text())
    held = [server.private_bytes() / 2**20 for server in servers]
    return [f"{own - held[0] + sum(map(float, sizes)):.1f}" for own in held]


def speed(engines: list[Engine]) -> str:
    """The servers take turns, and each reports its own times."""
    with ExitStack() as stack:
        servers = [stack.enter_context(_long_server(engine)) for engine in engines]
        text = servers[0].tokens(long_text(), first=True)[:DEPTH]

        def race(prompt: list[int], new: int, count: int, rounds: int) -> list[list[float]]:
            """Tokens a second, for the `new` tokens of a prompt and for `count` after them."""
            times: list[list[tuple[float, float]]] = [[] for _ in servers]
            for turn in range(1, rounds + 1):
                for server, own in zip(servers, times, strict=True):
                    got = server.complete(prompt + text[turn : turn + new], count)["timings"]
                    own.append((got["prompt_per_second"], got["predicted_per_second"]))
            return [[statistics.median(rates) for rates in zip(*own, strict=True)] for own in times]

        shallow = race(text[:55], 1, 16, 4 * ROUNDS)
        for engine, server in zip(engines, servers, strict=True):
            _fill(engine, server, text)
            server.complete(text, 1)
        resident = _resident(engines, servers)
        deep = race(text, 1, 6, ROUNDS)
        prompts = race(text, 64, 1, 3)
    columns = [[r[1] for r in shallow], [r[1] for r in deep], [r[0] for r in prompts]]
    rows = [
        [
            engine.cache,
            *(f"{rates[i]:.1f} ({rates[i] / rates[0]:.2f}×)" for rates in columns),
            resident[i],
        ]
        for i, engine in enumerate(engines)
    ]
    heading = ["tokens a second", "decoding at 64", f"decoding at {DEPTH}", f"prefill at {DEPTH}"]
    return report.table([*heading, "resident, MiB"], rows)
