"""Decoding in transformers with ftq's cache, beside its default one."""

import argparse
import statistics
import time
from pathlib import Path

import torch
from ftq.transformers import cache_for
from transformers import AutoModelForCausalLM, AutoTokenizer, DynamicCache

from . import paths, report

ROUNDS = 40


@torch.no_grad()  # type: ignore[untyped-decorator]
def main() -> None:
    parser = argparse.ArgumentParser("./run transformers", description=__doc__)
    parser.add_argument("--model", default="HuggingFaceTB/SmolLM2-135M-Instruct")
    parser.add_argument("--tokens", type=int, default=4096)
    parser.add_argument("--dtype", choices=["bfloat16", "float32"], default="bfloat16")
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    model = AutoModelForCausalLM.from_pretrained(options.model, dtype=options.dtype)
    text = " ".join(Path("/usr/share/common-licenses/GPL-3").read_text().split())
    tokens = AutoTokenizer.from_pretrained(options.model)(text, return_tensors="pt").input_ids
    tokens = tokens.repeat(1, 1 + (options.tokens + ROUNDS) // tokens.shape[1])
    usual = DynamicCache(config=model.config)
    caches = {
        "the default": usual,
        "ftq, 4 bits": cache_for(model),
        "ftq, 4 bits, trellis": cache_for(model, codec="trellis"),
        "ftq, 4 and 3 bits": cache_for(model, 4, 3),
    }

    def seconds(cache: object, start: int, stop: int) -> float:
        began = time.perf_counter()
        model(tokens[:, start:stop], cache=cache, logits_to_keep=1)
        return time.perf_counter() - began

    prompts = [seconds(cache, 0, options.tokens) for cache in caches.values()]
    in_bf16 = sum(2 * (layer.keys.numel() + layer.values.numel()) for layer in usual.layers)
    sizes = [getattr(cache, "nbytes", in_bf16) / in_bf16 for cache in caches.values()]
    turns = [
        [seconds(cache, at, at + 1) for cache in caches.values()]
        for at in range(options.tokens, options.tokens + ROUNDS)
    ]
    steps = [statistics.median(own) for own in zip(*turns, strict=True)]
    rows = [
        [name, f"{1 / step:.1f} ({steps[0] / step:.2f}×)", f"{prompt:.1f}", f"{size:.3f}"]
        for name, step, prompt, size in zip(caches, steps, prompts, sizes, strict=True)
    ]
    print(
        f"{options.model} in {options.dtype}, {options.threads} thread(s) of {paths.cpu_name()}\n"
    )
    heading = [f"tokens a second at {options.tokens}", "the prompt, s", "memory / bf16's"]
    print(report.table(["cache", *heading], rows))


if __name__ == "__main__":
    main()
