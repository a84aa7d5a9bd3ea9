"""Writes the files that index.html loads: python make_index.py FOLDER

The vectors are those of whole words in WordLlama's vocabulary (MIT), from its package on PyPI.
"""

import json
import re
import sys
from importlib.metadata import distribution
from pathlib import Path

import ftq
from safetensors.numpy import load_file

model = Path(str(distribution("wordllama").locate_file("wordllama")))
tokenizer = json.loads((model / "tokenizers/l2_supercat_tokenizer_config.json").read_bytes())
rows = {
    t[1:]: row for t, row in tokenizer["model"]["vocab"].items() if re.fullmatch("▁[a-z]{3,}", t)
}
(table,) = load_file(model / "weights/l2_supercat_256.safetensors").values()
x = table[list(rows.values())]

index = ftq.Index(ftq.Quantizer(x.shape[1], 4, metric="cosine", center=ftq.center(x, "cosine")))
index.add(x)
index.save(Path(sys.argv[1], "words.ftq"))
Path(sys.argv[1], "words.json").write_text(json.dumps(list(rows)))
