"""ftq.transformers against transformers' own cache, on real models and tiny random ones."""

import copy
from functools import partial
from pathlib import Path

import pytest
import torch
import transformers
from ftq.transformers import cache_for
from transformers import AutoModelForCausalLM, AutoTokenizer, DynamicCache

TEXT = " ".join(Path("/usr/share/common-licenses/GPL-3").read_text().split())[:3000]
GREEDY = {"do_sample": False, "max_new_tokens": 12, "pad_token_id": 0}
TINY = {"vocab_size": 99, "hidden_size": 64, "intermediate_size": 64, "num_hidden_layers": 2}
TINY |= {"num_attention_heads": 4, "num_key_value_heads": 2, "head_dim": 32}
TINY |= {"initializer_range": 0.15, "eos_token_id": None}


@pytest.fixture(autouse=True)
def no_gradients():
    with torch.no_grad():
        yield


@pytest.fixture(
    scope="module", params=["HuggingFaceTB/SmolLM2-135M-Instruct", "openai-community/gpt2"]
)
def real(request):
    tokens = AutoTokenizer.from_pretrained(request.param)(TEXT, return_tensors="pt").input_ids
    return AutoModelForCausalLM.from_pretrained(request.param, dtype=torch.float32), tokens


def tiny(name, attention="sdpa", **settings):
    torch.manual_seed(0)
    config = getattr(transformers, f"{name}Config")(**TINY | settings)
    return AutoModelForCausalLM.from_config(config, attn_implementation=attention).eval()


def divergence(got, wanted):
    got, wanted = got.log_softmax(-1), wanted.log_softmax(-1)
    return float((wanted.exp() * (wanted - got)).sum(-1).mean())


def in_steps(model, tokens, cache, prompt):
    """The logits of a prompt in two parts, and then of one token at a time."""
    parts = tokens.split([prompt - 20, 20] + [1] * (tokens.shape[1] - prompt), dim=1)
    return torch.cat([model(part, cache=cache).logits for part in parts], dim=1)


def test_the_divergence_follows_the_bits_and_the_memory_too(real):
    model, tokens = real
    usual = DynamicCache()
    wanted = model(tokens[:, :500], cache=usual).logits
    cache = cache_for(model)
    assert 1e-4 < divergence(in_steps(model, tokens[:, :500], cache, 495), wanted) < 0.01
    halves = sum(4 * layer.keys.numel() for layer in usual.layers)
    assert 0.25 * halves < cache.nbytes < 0.38 * halves
    assert (
        divergence(in_steps(model, tokens[:, :200], cache_for(model, 8, 8), 198), wanted[:, :200])
        < 1e-4
    )


@pytest.mark.parametrize("search", [{}, {"num_beams": 3}, {"prompt_lookup_num_tokens": 5}])
def test_generation_gives_the_same_text_at_8_bits(real, search):
    model, tokens = real
    # The model repeats a passage that has left the window, with no near tie among its choices.
    prompt = torch.cat([tokens[:, 200:290], tokens[:, 200:210]], dim=1)
    wanted = model.generate(prompt, **GREEDY, **search)
    cache = cache_for(model, 8, 8)
    assert torch.equal(model.generate(prompt, cache=cache, **GREEDY, **search), wanted)
    assert cache.get_seq_length() >= 111


def test_left_padding_changes_nothing(real):
    model, tokens = real
    batch = torch.cat([tokens[:, :120], torch.nn.functional.pad(tokens[:, 200:270], (50, 0))])
    mask = (torch.arange(120) >= torch.tensor([[0], [50]])).long()
    asked = GREEDY | {"max_new_tokens": 3, "output_logits": True, "return_dict_in_generate": True}
    both = model.generate(batch, attention_mask=mask, cache=cache_for(model), **asked)
    alone = model.generate(tokens[:, 200:270], cache=cache_for(model), **asked)
    assert divergence(torch.stack(both.logits)[:, 1], torch.stack(alone.logits)[:, 0]) < 5e-4


@pytest.mark.parametrize(
    ("name", "attention", "settings"),
    [
        ("Mistral", "sdpa", {"sliding_window": 50}),
        ("Gemma2", "eager", {"sliding_window": 50, "attn_logit_softcapping": 0.5}),
        ("GptOss", "eager", {"sliding_window": 50, "num_local_experts": 4}),
    ],
)
def test_sliding_windows_softcaps_and_learned_sinks(name, attention, settings):
    model, tokens = tiny(name, attention, **settings), torch.randint(1, 99, (2, 700))
    wanted = model(tokens).logits
    cache = cache_for(model, 8, 8)
    assert divergence(in_steps(model, tokens, cache, 690), wanted) < 1e-3
    assert cache.layers[0].caches[0].first_token == 512
    assert torch.equal(model(tokens).logits, wanted)
    with pytest.raises(ValueError, match="cannot crop so far"):
        cache.crop(-400)
    cache.crop(-30)
    assert divergence(model(tokens[:, 670:], cache=cache).logits, wanted[:, 670:]) < 1e-3


def test_a_cache_can_be_copied_and_reset_and_takes_bfloat16():
    model, tokens = tiny("Llama").bfloat16(), torch.randint(1, 99, (1, 80))
    cache = cache_for(model, codec="trellis")
    first = model(tokens, cache=cache).logits
    both = [model(tokens, cache=own).logits for own in (copy.deepcopy(cache), cache)]
    assert torch.equal(*both)
    cache.reset()
    assert torch.equal(model(tokens, cache=cache).logits, first)


def test_phi3_keeps_the_cache_for_a_long_prompt():
    model = tiny("Phi3", original_max_position_embeddings=10, pad_token_id=0)
    cache = cache_for(model)
    model.generate(torch.randint(1, 99, (1, 14)), cache=cache, **GREEDY)
    assert cache.get_seq_length() == 25


@pytest.mark.parametrize("name", ["Llama", "Mistral"])
def test_a_mask_or_a_flag_may_show_later_tokens(name):
    model = tiny(name, sliding_window=50 if name == "Mistral" else None)
    tokens = torch.randint(1, 99, (1, 400))
    query, key = torch.arange(400)[:, None], torch.arange(400)
    blocks = ((key // 8 <= query // 8) & (key > query - 50))[None, None]
    cache = cache_for(model, 8, 8)
    parts = [
        model(tokens[:, a:b], attention_mask=blocks[..., a:b, :b], cache=cache).logits
        for a, b in ((0, 360), (360, 400))
    ]
    assert divergence(torch.cat(parts, 1), model(tokens, attention_mask=blocks).logits) < 1e-3
    both_ways = partial(model, tokens[:, :30], is_causal=False)
    if name == "Llama":
        got = both_ways(cache=cache_for(model, 8, 8)).logits
        assert divergence(got, both_ways().logits) < 1e-3
    else:
        with pytest.raises(ValueError, match="behind a sliding window"):
            model(tokens, attention_mask=blocks | True, cache=cache_for(model))


@pytest.mark.parametrize("steps", [[300], [10] * 30])
def test_a_recorded_draft_of_any_length_can_be_cropped(steps):
    model, tokens = tiny("Mistral", sliding_window=20), torch.randint(1, 99, (1, 700))
    cache = cache_for(model, 8, 8)
    model(tokens[:, :400], cache=cache)
    cache.activate_past_recording()
    for part in tokens[:, 400:].split(steps, dim=1):
        model(part, cache=cache)
    cache.crop(-290)
    got = model(tokens[:, 410:420], cache=cache).logits
    assert divergence(got, model(tokens[:, :420]).logits[:, 410:]) < 1e-3


def test_an_eager_model_stays_as_usable(tmp_path):
    model, tokens = tiny("Llama", "eager"), torch.randint(1, 99, (1, 8))
    cache_for(model)
    model.config.output_attentions = True
    assert model(tokens).attentions[0].shape == (1, 4, 8, 8)
    model.config.output_attentions = False
    model.save_pretrained(tmp_path)
    copied = copy.deepcopy(model)
    copied(tokens, cache=(cache := cache_for(copied)))
    assert len(cache.layers[0].caches[0]) == 8


def test_the_example_in_the_manual(capsys):
    page = (Path(__file__).parents[2] / "docs/transformers.md").read_text()
    exec(page.split("```py\n")[1].split("```")[0], {})
    assert "Paris" in capsys.readouterr().out


def test_what_it_cannot_serve_is_refused():
    model, tokens = tiny("Llama"), torch.randint(1, 99, (1, 8))
    with pytest.raises(ValueError, match="key_bits"):
        cache_for(model, key_bits=9)
    with pytest.raises(ValueError, match="did not reach ftq's attention"):
        tiny("Llama")(tokens, cache=cache_for(model))
    with torch.enable_grad(), pytest.raises(ValueError, match="no_grad"):
        model(tokens, cache=cache_for(model))
    cache = cache_for(model)
    model(tokens, cache=cache)
    with pytest.raises(ValueError, match="holds 1 sequences, not 2"):
        model(tokens.repeat(2, 1), cache=cache)
    with pytest.raises(ValueError, match="decoder-only"):
        cache_for(transformers.T5Model(transformers.T5Config(num_layers=1, vocab_size=9)))
