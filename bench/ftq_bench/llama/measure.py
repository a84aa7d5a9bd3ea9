"""Divergence, recall of planted facts, memory and speed."""

import random
import re
import statistics
import sys
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace

import gguf

from .. import report
from .programs import WORK, Engine, Server, long_text

DEPTH = 8192
ROUNDS = 7
PLACES = ["harbour", "garden", "tower", "cellar", "bridge", "library"]
PLACES += ["market", "castle", "forest", "station", "museum", "temple"]


def divergence(engines: list[Engine]) -> str:
    """Over the second half of 2,048 tokens, from the logits of an f16 cache."""
    text, logits = WORK / "text.txt", WORK / f"{engines[0].model.stem}.logits"
    text.write_text(long_text())
    common = ("-c", 2048, "--chunks", 1, "--kl-divergence-base", logits)
    replace(engines[0], cache="f16").run("llama-perplexity", "-f", text, *common)
    rows = []
    for engine in engines:
        if engine.cache != "f16":
            done = engine.run("llama-perplexity", "--kl-divergence", *common)
            found = re.search(
                r"Mean\s+KLD:\s*(\S+).*Same top p: (\S+)", done.stdout + done.stderr, re.S
            )
            assert found, done.stdout
            rows.append([engine.cache, f"{float(found[1]):.4f}", f"{float(found[2]):.1f}%"])
    logits.unlink()
    return report.table(["cache", "KL divergence", "same best token"], rows)


def _long_server(engine: Engine) -> AbstractContextManager[Server]:
    """One slot with room past the depth, and no copies of the state on the side."""
    fields = gguf.GGUFReader(engine.model).fields
    longest = f"{fields['general.architecture'].contents()}.context_length=int:{2 * DEPTH}"
    room = ("-c", DEPTH + 512, "--override-kv", longest)
    return engine.serving("-np", 1, *room, "--cache-ram", 0, "--ctx-checkpoints", 0, "-lv", 4)


def _document(server: Server) -> tuple[list[int], list[tuple[str, str]]]:
    """DEPTH tokens of licences, with a fact planted every 500 of the first 6,000."""
    text = server.tokens(long_text(), first=True)
    codes = random.Random(0).sample(range(1000, 10000), len(PLACES))
    facts = [
        (f"\nThe secret code of the {p} is", str(c)) for p, c in zip(PLACES, codes, strict=True)
    ]
    for number, (question, code) in enumerate(facts, 1):
        text[500 * number : 500 * number] = server.tokens(f"{question} {code}. Remember it.\n")
    return text[:DEPTH], facts


def _state(engine: Engine) -> str:
    """ftq reads and writes the states of an f16 cache."""
    return f"{engine.model.stem}-{'f16' if engine.ours else engine.cache}.bin"


def recall(engines: list[Engine]) -> str:
    """Also the cache's memory: what the process holds, less what that of f16 holds besides."""
    rows = []
    besides = None
    for engine in sorted(engines, key=lambda engine: engine.cache != "f16"):
        print(f"{engine.cache}: reading {DEPTH} tokens", file=sys.stderr)
        with _long_server(engine) as server:
            text, facts = _document(server)
            right = sum(
                code in server.complete(text[: DEPTH - 192] + server.tokens(question), 6)["content"]
                for question, code in facts
            )
            server.complete(text, 1)
            held = server.private_bytes() / 2**20
            if engine.cache == "f16":
                sizes = re.findall(r"KV buffer size = *(\S+) MiB", server.log.read_text())
                besides = held - sum(float(size) for size in sizes)
            if not engine.ours:
                server.slot("save", _state(engine))
        rows.append(
            [engine.cache, f"{right} of {len(facts)}", f"{held - besides:.1f}" if besides else ""]
        )
    return report.table(["cache", "facts recalled", "resident, MiB"], rows)


def speed(engines: list[Engine]) -> str:
    """The servers take turns, and each reports its own times."""
    with ExitStack() as stack:
        servers = [stack.enter_context(_long_server(engine)) for engine in engines]
        text, _ = _document(servers[0])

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
            if not (WORK / "states" / _state(engine)).exists():
                recall([replace(engine, cache="f16") if engine.ours else engine])
            server.slot("restore", _state(engine))
        deep = race(text, 1, 6, ROUNDS)
        prompts = race(text, 64, 1, 3)
    columns = [[r[1] for r in shallow], [r[1] for r in deep], [r[0] for r in prompts]]
    rows = [
        [engine.cache, *(f"{rates[i]:.1f} ({rates[i] / rates[0]:.2f}×)" for rates in columns)]
        for i, engine in enumerate(engines)
    ]
    heading = ["tokens a second", "decoding at 64", f"decoding at {DEPTH}", f"prefill at {DEPTH}"]
    return report.table(heading, rows)
