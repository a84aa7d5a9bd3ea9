"""A transformer's embeddings (d = 384) of 300,000 dictionary definitions, and two kinds of query.

The model is all-MiniLM-L6-v2 (Apache-2.0). The text is that of WordNet and GCIDE (GPL-3), from
Debian's wordnet-base and dict-gcide. Embedding it takes about twenty minutes of processor time.
"""

import gzip
import importlib
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .data import CACHE, Floats, cached_array, normalized

MODEL = "Xenova/all-MiniLM-L6-v2"
ROWS = 300_000
QUERIES = 1_000
MOST_TOKENS = 24
BATCH = 64


def wordnet_entries() -> Iterator[tuple[str, str]]:
    """Yields the headword and the gloss of each synset."""
    for part_of_speech in ("noun", "verb", "adj", "adv"):
        text = Path(f"/usr/share/wordnet/data.{part_of_speech}").read_text()
        for fields, gloss in re.findall(r"^(\d.*?) \| (.*)$", text, re.M):
            yield fields.split()[4].replace("_", " "), gloss


def gcide_paragraphs() -> Iterator[str]:
    """Yields the dictionary's paragraphs, without headwords, sources and markup."""
    text = gzip.decompress(Path("/usr/share/dictd/gcide.dict.dz").read_bytes())
    for paragraph in text.decode(errors="ignore").split("\n\n"):
        lines = re.sub(r"\[[^\]]*\]|--[A-Z].*|[{}]", "", paragraph).splitlines()
        yield " ".join(line for line in lines if line.startswith(" ") and "\\" not in line)


def passages() -> list[str]:
    """Returns definitions and examples of five words or more, no two of which begin alike."""
    glosses = (part for _, gloss in wordnet_entries() for part in gloss.split('"'))
    by_opening: dict[tuple[str, ...], str] = {}
    for text in (*glosses, *gcide_paragraphs()):
        if len(words := re.findall(r"[A-Za-z][A-Za-z'-]*[,;]?", text)) >= 5:
            opening = tuple(word.lower().strip(",;") for word in words[:8])
            by_opening.setdefault(opening, " ".join(words))
    return list(by_opening.values())


def embed(texts: list[str]) -> Floats:
    download = importlib.import_module("huggingface_hub").hf_hub_download
    tokenizer = importlib.import_module("tokenizers").Tokenizer.from_file(
        download(MODEL, "tokenizer.json")
    )
    tokenizer.no_padding()
    tokenizer.enable_truncation(MOST_TOKENS)
    model = importlib.import_module("onnxruntime").InferenceSession(
        download(MODEL, "onnx/model_quantized.onnx")
    )
    # A batch holds texts of one length, so that none needs padding.
    by_length = defaultdict(list)
    for row, encoded in enumerate(tokenizer.encode_batch_fast(texts)):
        by_length[len(encoded)].append((row, encoded.ids))
    x = np.empty((len(texts), 384), np.float32)
    for group in by_length.values():
        for first in range(0, len(group), BATCH):
            rows, tokens = map(np.array, zip(*group[first : first + BATCH], strict=True))
            inputs = {
                "input_ids": tokens,
                "attention_mask": np.ones_like(tokens),
                "token_type_ids": np.zeros_like(tokens),
            }
            x[rows] = model.run(None, inputs)[0].mean(axis=1)
    return normalized(x)


def embeddings(rows: int) -> tuple[Floats, Floats, Floats]:
    """Returns that many rows, queries that are further definitions, and short questions."""

    def make() -> Floats:
        random = np.random.default_rng(0)
        texts, headwords = passages(), [word for word, _ in wordnet_entries()]
        order = random.permutation(len(texts))
        chosen = [texts[i] for i in (*order[:rows], *order[ROWS : ROWS + QUERIES])]
        asked = random.permutation(len(headwords))[:QUERIES]
        return embed(chosen + [f"what does {headwords[i]} mean?" for i in asked])

    made = ROWS if (CACHE / f"definitions-{ROWS}.npy").exists() else rows
    x = cached_array(f"definitions-{made}", make)
    return x[:rows], x[made:-QUERIES], x[-QUERIES:]


if __name__ == "__main__":  # for races in C++: the rows and then both kinds of queries, as float32
    np.save(file := CACHE / "definitions-float32.npy", np.concatenate(embeddings(ROWS)))
    print(file)
