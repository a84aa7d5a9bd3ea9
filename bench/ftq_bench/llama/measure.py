"""Divergence, recall of distant tokens, memory and speed."""

import re
import statistics
import sys
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path

import gguf
import numpy as np

from .. import report
from .programs import WORK, Engine, Server, long_text

DEPTH = 8192
RECALL_DISTANCE = 2048
RUNS, RUN_TOKENS, CUE_TOKENS = 12, 36, 4
ROUNDS = 7


def divergences(engines: list[Engine]) -> dict[str, tuple[float, float]]:
    """Each cache's KL divergence from f16 over the second half of 2,048 tokens, and the percentage
    of them that have the same best token."""
    text, logits = WORK / "text.txt", WORK / f"{engines[0].model.stem}.logits"
    text.write_text(long_text())
    common = ("-c", 2048, "--chunks", 1, "--kl-divergence-base", logits)
    replace(engines[0], cache="f16").run("llama-perplexity", "-f", text, *common)
    measured = {}
    for engine in engines:
        if engine.cache != "f16":
            done = engine.run("llama-perplexity", "--kl-divergence", *common)
            found = re.search(
                r"Mean\s+KLD:\s*(\S+).*Same top p: (\S+)", done.stdout + done.stderr, re.S
            )
            assert found, done.stdout
            measured[engine.cache] = float(found[1]), float(found[2])
    logits.unlink()
    return measured


def divergence(engines: list[Engine]) -> str:
    rows = [
        [name, f"{kl:.4f}", f"{same:.1f}%"] for name, (kl, same) in divergences(engines).items()
    ]
    return report.table(["cache", "KL divergence", "same best token"], rows)


@cache
def _architecture(model: Path) -> str:
    return str(gguf.GGUFReader(model).fields["general.architecture"].contents())


def _long_server(engine: Engine) -> AbstractContextManager[Server]:
    """One slot with room past the depth, and no copies of the state on the side."""
    longest = f"{_architecture(engine.model)}.context_length=int:{2 * DEPTH}"
    room = ("-c", DEPTH + 512, "--override-kv", longest)
    return engine.serving("-np", 1, *room, "--cache-ram", 0, "--ctx-checkpoints", 0, "-lv", 4)


def _surprise(server: Server, prompt: list[int], token: int) -> float:
    """A token that is not among the 1,000 likeliest counts as the last of them."""
    tops = server.complete(prompt, 1, n_probs=1000)["completion_probabilities"][0]["top_logprobs"]
    return -float(next((top for top in tops if top["id"] == token), tops[-1])["logprob"])


def _surprises_of_repeats(server: Server, runs: list[list[int]]) -> list[float]:
    """Each run stands on a line of its own. Licences follow, and then the same lines again."""
    newline, text = server.tokens("\n"), server.tokens(long_text(), first=True)
    lines = [token for run in runs for token in (*newline, *run)]
    prompt = text[:32] + (lines + newline + text[32:])[:RECALL_DISTANCE]
    surprises = []
    for run in runs:
        prompt += newline + run[:CUE_TOKENS]
        for token in run[CUE_TOKENS:]:
            surprises.append(_surprise(server, prompt, token))
            prompt.append(token)
    return surprises


def recall(engines: list[Engine]) -> str:
    """The surprise at runs of random words that stood far back. Its error is that over the runs."""
    vocabulary = gguf.GGUFReader(engines[0].model).fields["tokenizer.ggml.tokens"].contents()
    words = [i for i, text in enumerate(vocabulary[:20_000]) if re.fullmatch("[Ġ▁][a-z]{3,}", text)]
    runs = np.random.default_rng(0).choice(words, (RUNS, RUN_TOKENS), replace=False).tolist()
    engines = [replace(engines[0], cache="f16"), *(own for own in engines if own.cache != "f16")]
    rows, means = [], []
    for engine in engines:
        print(f"{engine.cache}: reading {RECALL_DISTANCE} tokens", file=sys.stderr)
        with _long_server(engine) as server:
            means.append(np.reshape(_surprises_of_repeats(server, runs), (RUNS, -1)).mean(axis=1))
        above = means[-1] - means[0]
        error = above.std(ddof=1) / RUNS**0.5
        rows.append([engine.cache, f"{means[-1].mean():.3f}", f"{above.mean():.3f} ± {error:.3f}"])
    return report.table(["cache", "surprise, nats a token", "above f16's"], rows)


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
