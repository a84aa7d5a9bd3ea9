"""Check or measure ftq's KV cache inside llama.cpp, or run one of its programs with it."""

import argparse
import os
import re

from .. import paths
from . import measure
from .check import check
from .programs import CACHES, Engine, find_model

JOBS = {"divergence": measure.divergence, "recall": measure.recall, "speed": measure.speed}
PROGRAMS = ("llama-completion", "llama-bench", "llama-perplexity", "llama-server")


def main() -> None:
    parser = argparse.ArgumentParser("./run llama", description=__doc__, allow_abbrev=False)
    parser.add_argument("job", nargs="?", default="check", choices=["check", *JOBS, *PROGRAMS])
    parser.add_argument("--model", "-m", default="smollm2", help="smollm2, gemma3 or a GGUF file")
    parser.add_argument(
        "--caches", default=",".join(CACHES), help="to measure (default: %(default)s)"
    )
    parser.add_argument("--threads", "-t", type=int, default=len(os.sched_getaffinity(0)))
    options, rest = parser.parse_known_args()
    caches = options.caches.split(",")
    if rest and options.job not in PROGRAMS:
        parser.error(f"unknown arguments: {' '.join(rest)}")
    if not all(
        re.fullmatch(r"ftq-[1-8](-trellis|-uniform|-nowindow)?|b?f16|(f|i?q)\d_\w+", cache)
        for cache in caches
    ):
        parser.error(
            "each of --caches must be a type of llama.cpp's, or like ftq-4 or ftq-4-trellis"
        )

    model = find_model(options.model)
    ours = Engine(model, "ftq-4", options.threads)
    if options.job in PROGRAMS:
        command = ours.command(options.job, *rest)
        os.execve(
            command[0],
            command,
            ours.environment()
            | {name: value for name, value in os.environ.items() if name.startswith("FTQ_")},
        )
    print(f"{model.name}, {options.threads} thread(s) of {paths.cpu_name()}\n", flush=True)
    engines = [Engine(model, cache, options.threads) for cache in caches]
    print(check(ours) if options.job == "check" else JOBS[options.job](engines))


if __name__ == "__main__":
    main()
