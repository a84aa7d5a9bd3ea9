"""That each of llama.cpp's programs, and each thing it does to a cache, gives the right text."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from .measure import divergences
from .programs import Engine, Server, long_text

Odds = dict[int, float]
MOST_DIVERGENCE = 0.012  # between what 4 and 3 bits give on SmolLM2


def require(what: str, holds: bool, seen: object) -> None:
    print(f"{'ok' if holds else 'WRONG'}: {what}: {seen}", flush=True)
    if not holds:
        sys.exit(1)


def _odds(server: Server, prompt: list[int], reused: int, **options: object) -> Odds:
    """Of the next token. At least `reused` tokens must have come from the cache."""
    reply = server.complete(prompt, 1, n_probs=40, **options)
    if reply["timings"]["cache_n"] < reused:
        require("tokens reused", False, reply["timings"])
    return {
        top["id"]: math.exp(top["logprob"])
        for top in reply["completion_probabilities"][0]["top_logprobs"]
    }


def _distance(a: Odds, b: Odds) -> float:
    return sum(abs(a.get(token, 0) - b.get(token, 0)) for token in a | b) / 2


def _story(server: Server) -> dict[str, Odds]:
    """The next token's odds after each thing that a server can do to its cache."""
    text = server.tokens(long_text(), first=True)
    odds = {}
    with ThreadPoolExecutor() as pool:
        prompts = [text[:150], text[:1] + text[900:1000]]
        asked = [pool.submit(_odds, server, p, 0, id_slot=i) for i, p in enumerate(prompts)]
        odds["one of two sequences"], odds["the other"] = (future.result() for future in asked)
    server.complete(text[:150], 1, id_slot=0)
    odds["prompt reuse"] = _odds(server, text[:120] + text[500:510], 120, id_slot=0)
    # These push that prompt out of every slot, and into the server's own cache of states.
    for start in range(2000, 2400, 100):
        server.complete(text[start : start + 100], 1)
    odds["a cached state, trimmed"] = _odds(server, text[:100] + text[500:505], 100)
    server.complete(text[:120] + text[500:510], 1, id_slot=0)
    server.slot("save", "check.bin", 0)
    server.slot("restore", "check.bin", 1)
    odds["a restored state"] = _odds(server, text[:120] + text[500:520], 120, id_slot=1)
    shifted = text[:10] + text[50:120] + text[500:524]
    odds["shifted keys"] = _odds(server, shifted, 80, id_slot=1, n_cache_reuse=8)
    return odds


def check(engine: Engine) -> str:
    def generate(*arguments: object) -> tuple[str, str]:
        asked = ("-p", "1, 2, 3, 4, 5, 6,", "--temp", 0, "-no-cnv", "--ignore-eos")
        done = engine.run("llama-completion", *asked, *arguments)
        return done.stdout.strip(), done.stderr

    def counts_to(last: int, text: str) -> bool:
        return ", ".join(map(str, range(1, last + 1))) in text

    text, log = generate("-n", 60)
    require("generation", counts_to(18, text) and "ftq: holding" in log, text)
    text, log = generate("-n", 12, "-fa", "off")
    require("without flash attention", counts_to(9, text) and "left to llama.cpp" in log, text)
    for flags in (("-ngl", 0), ("-ngl", 9), ("-nkvo",)):
        text, log = generate("-n", 12, *flags)
        require(
            f"with {' '.join(map(str, flags))}",
            counts_to(9, text) and "not on this device" in log,
            text,
        )
    text, _ = generate("-n", 330, "-c", 256, "--context-shift", "--swa-full", "--keep", 4)
    require("a context shift", counts_to(80, text), text[-60:])

    table = engine.run("llama-bench", "-p", 64, "-n", 16, "-r", 1).stdout
    require("llama-bench", "FTQ" in table and "tg16" in table, f"\n{table.strip()}")

    measured = divergences([engine, replace(engine, cache="ftq-3")])
    require("divergence from f16", measured["ftq-4"][0] < MOST_DIVERGENCE, measured["ftq-4"][0])
    require("3 bits would fail that", measured["ftq-3"][0] > MOST_DIVERGENCE, measured["ftq-3"][0])

    # With 8 bits, a fault shows far above the codes' own error.
    for layout in ((), ("-np", 2, "--no-kv-unified")):
        stories = []
        for own in (replace(engine, cache="ftq-8"), replace(engine, cache="f16")):
            with own.serving("--swa-full", *layout) as server:
                stories.append(_story(server))
                log = server.log.read_text()
            if own.ours:
                require("the server's whole cache", "ftq: holding" in log, "held")
                require("no layer is left", "left to llama.cpp" not in log, "none")
        for what, odds in stories[0].items():
            distance = _distance(odds, stories[1][what])
            require(
                f"server, {'separate streams' if layout else 'defaults'}, {what}",
                distance < 0.1,
                f"odds differ from f16's by {distance:.3f}",
            )
    return "All is well."
