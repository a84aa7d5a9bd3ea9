"""A Llama-style model from a GGUF file, run in NumPy with the attention left to the caller."""

from collections.abc import Callable
from pathlib import Path

import gguf
import numpy as np
from tokenizers import Tokenizer, models, pre_tokenizers

from .data import Floats, Ids

# Causal attention, from a layer's number and its queries, keys and values: (heads, tokens, dim).
Attend = Callable[[int, Floats, Floats, Floats], Floats]


def softmax(logits: Floats) -> Floats:
    weights: Floats = np.exp(logits - logits.max(axis=-1, keepdims=True))
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights


def float_attention(_layer: int, queries: Floats, keys: Floats, values: Floats) -> Floats:
    heads, tokens, dim = queries.shape
    grouped = queries.reshape(len(keys), -1, tokens, dim) / dim**0.5
    out: Floats = np.empty_like(grouped)
    for start in range(0, tokens, 64):
        end = min(tokens, start + 64)
        logits = grouped[:, :, start:end] @ keys[:, None, :end].swapaxes(2, 3)
        logits[..., start:] += np.triu(np.full((end - start,) * 2, -np.inf, np.float32), 1)
        out[:, :, start:end] = softmax(logits) @ values[:, None, :end]
    return out.reshape(heads, tokens, dim)


class Model:
    def __init__(self, path: Path) -> None:
        file = gguf.GGUFReader(path)
        self.fields = {name: field.contents() for name, field in file.fields.items()}
        self.weights = {t.name: gguf.quants.dequantize(t.data, t.tensor_type) for t in file.tensors}
        self.head_dim: int = self.fields["llama.rope.dimension_count"]

    def tokenize(self, text: str) -> Ids:
        vocabulary = {token: i for i, token in enumerate(self.fields["tokenizer.ggml.tokens"])}
        merges = [tuple(merge.split(" ")) for merge in self.fields["tokenizer.ggml.merges"]]
        tokenizer = Tokenizer(models.BPE(vocabulary, merges))
        tokenizer.pre_tokenizer = pre_tokenizers.Sequence(
            [
                pre_tokenizers.Digits(individual_digits=True),
                pre_tokenizers.ByteLevel(add_prefix_space=False),
            ]
        )
        return np.array(tokenizer.encode(text).ids, np.int64)

    def log_probabilities(self, tokens: Ids, attend: Attend) -> Floats:
        """Of the token after each one: (tokens, vocabulary)."""
        x = self.weights["token_embd.weight"][tokens]
        for layer in range(self.fields["llama.block_count"]):
            normed = self._normed(x, f"blk.{layer}.attn_norm")
            q, k, v = (self._heads(self._times(normed, layer, f"attn_{name}")) for name in "qkv")
            mixed = attend(layer, self._rope(q), self._rope(k), v)
            x = x + self._times(mixed.swapaxes(0, 1).reshape(len(tokens), -1), layer, "attn_output")
            normed = self._normed(x, f"blk.{layer}.ffn_norm")
            gate = self._times(normed, layer, "ffn_gate") / 2
            x = x + self._times(
                gate * (1 + np.tanh(gate)) * self._times(normed, layer, "ffn_up"), layer, "ffn_down"
            )
        logits: Floats = self._normed(x, "output_norm") @ self.weights["token_embd.weight"].T
        logits -= logits.max(axis=1, keepdims=True)
        logits -= np.log(np.exp(logits).sum(axis=1, keepdims=True))
        return logits

    def _times(self, x: Floats, layer: int, name: str) -> Floats:
        return np.asarray(x @ self.weights[f"blk.{layer}.{name}.weight"].T)

    def _normed(self, x: Floats, name: str) -> Floats:
        epsilon = self.fields["llama.attention.layer_norm_rms_epsilon"]
        return np.asarray(
            x
            / np.sqrt(np.mean(x * x, axis=1, keepdims=True) + epsilon)
            * self.weights[f"{name}.weight"]
        )

    def _heads(self, x: Floats) -> Floats:
        return np.ascontiguousarray(x.reshape(len(x), -1, self.head_dim).swapaxes(0, 1))

    def _rope(self, x: Floats) -> Floats:
        """GGUF orders each head so that adjacent coordinates turn together."""
        speeds = self.fields["llama.rope.freq_base"] ** -(
            np.arange(0, self.head_dim, 2) / self.head_dim
        )
        turns = np.exp(1j * np.outer(np.arange(x.shape[1]), speeds)).astype(np.complex64)
        return np.asarray((x.view(np.complex64) * turns).view(np.float32))
