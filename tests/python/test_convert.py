import gzip
import io
import json
import os
import shlex

import h5py
import ml_dtypes
import numpy as np
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
import safetensors.numpy
from conftest import BUILD, normal, run
from ftq._convert import main
from numpy.testing import assert_array_equal

X = (normal(30, 6) * 8).round() / 8  # exact in every type and in print
WORDS = ["the", "café", '"', "2000", ",", "#", *(f"w{i}" for i in range(24))]
NAMES = [f'näme {i}, "x"' for i in range(30)]
QUOTED = ['"' + name.replace('"', '""') + '"' for name in NAMES]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(data, name="in"):
    with open(name, "wb") as file:
        file.write(data.encode() if isinstance(data, str) else data)
    return name


def convert(name, *options):
    main([name, "out.npy", *options])
    return np.load("out.npy")


def refusal(name, *options):
    write("old", "out.npy")
    before = sorted(os.listdir())
    with pytest.raises(SystemExit) as stopped:
        convert(name, *options)
    assert (sorted(os.listdir()), os.path.getsize("out.npy")) == (before, 3)
    return str(stopped.value)


def labels(name="labels.txt"):
    with open(name, encoding="utf-8") as file:
        return file.read().splitlines()


def rows(separator=",", form="{}", decimal=".", first=None, end="\n", x=X):
    lines = [form.format(separator.join(map(str, row.tolist())).replace(".", decimal)) for row in x]
    return "".join(f"{a}{b}{end}" for a, b in zip(first or [""] * len(x), lines, strict=True))


HEADER = ",".join(f"dim {i}" for i in range(6)) + "\n"
TEXTS = {
    "plain": rows(),
    "spaces after commas": rows(", "),
    "tabs, CRLF": rows("\t", end="\r\n"),
    "CR": rows(end="\r"),
    "aligned": rows("   ", "  {} "),
    "bars": rows("|"),
    "decimal commas": rows(";", decimal=","),
    "decimal commas, tabs": rows("\t", decimal=","),
    "decimal commas, spaces": rows(" ", decimal=","),
    "decimal commas, quoted": rows('";"', '"{}"', ",").replace(";", ","),
    "sep=": "sep=;\n" + rows(";"),
    "header": HEADER + rows(),
    "title": "Export of 12 May 2024\n\n" + HEADER + rows(),
    "blank rows": "\n\n" + rows(end="\n,,,,,\n\n") + "\x1a",
    "empty columns": rows(",", ",{},,"),
    "repeated header": HEADER + rows(x=X[:10]) + HEADER + rows(x=X[10:]),
    "pandas": ",0,1,2,3,4,5\n" + rows(first=[f"{i}," for i in range(30)]),
    "id": "id," + HEADER + rows(first=[f"{7 * i}," for i in range(30)]),
    "minus signs": rows().replace("-", "−"),
    "label last": rows(",", "{},word"),
    "lists": rows(", ", "[{}]"),
    "list in a cell": "id,text,vector\n"
    + rows(", ", '"[{}]"', first=[f"{i},a b," for i in range(30)]),
    "list not quoted": rows(",", "word,[{}]"),
    "list from NumPy": rows(" \n ", 'word,"[ {}]"'),
    "list after a tab": rows(",", "two words\t{}"),
    "list with decimal commas": rows("; ", "word\t[{}]", ","),
    "word2vec": "30 6\n" + rows(" ", first=[f"{word} " for word in WORDS]),
    "JSON": json.dumps(X.tolist(), indent=1),
    "JSON objects": json.dumps([{"id": 1, "v": row} for row in X.tolist()]),
    "JSON lines": rows(",", '{{"text": "a", "data": {{"v": [{}]}}}}\n'),
    "JSON lines after a comment": "# made today\n" + rows(", ", '{{"v": [{}]}}'),
    "BOM": rows().encode("utf-8-sig"),
    "UTF-16": (HEADER + rows()).encode("utf-16"),
    "UTF-16 unmarked": rows("\t").encode("utf-16-be"),
    "cp1252": rows(first=["café,"] * 30).encode("cp1252"),
    "gzip": gzip.compress(rows().encode()),
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_text_as_people_save_it(text):
    assert_array_equal(convert(write(text)), X)


def test_thousands_and_exponents():
    assert convert(write("1.234,5;-2,5E-1;1.000\n0,5;1;2\n")).tolist() == [
        [1234.5, -0.25, 1000],
        [0.5, 1, 2],
    ]


BAD_TEXTS = {
    "line 1: column 1 may be row numbers": rows(first=[f"{i}," for i in range(30)]),
    "line 1: column 7 may be": "".join(
        f"{line},{i % 3}\n" for i, line in enumerate(rows().split())
    ),
    "line 31 has 2 columns": rows() + "1.5,2.5\n",
    "line 1 has 2 columns": "1.5,2.5\n" + rows(),
    "line 31 has 7 columns": rows() + "1,2,3,4,5,6,7\n",
    "line 901: number 1 is 'x'": rows() * 30 + "x,2,3,4,5,6\n",
    "line 1: number 6 is 'NA'": "1.5,2,3,4,5,NA\n" + rows(),
    "line 31: number 2 is missing": rows() + "1,,3,4,5,6\n",
    "line 31: number 3 is missing, NaN": rows() + "1,2,nan,4,5,6\n",
    "line 31: number 1 is missing, NaN, infinite or too large": rows() + "1e39,2,3,4,5,6\n",
    "line 31: number 1 is '0,5', but": rows(";") + "0,5;2;3;4;5;6\n",
    "line 1: the comma in '1,234'": "1,234;5,678\n2,345;6,789\n",
    "line 1 counts up": "0,1,2,3,4\n7,1,9,0,0\n",
    "line 2: its list was cut short": 'a,"[0.5 1.5 2.5]"\nb,"[0.5 ... 2.5]"\n',
    "line 31 has 2 numbers, but line 1 has 6": rows(",", '{{"v": [{}]}}') + '{"v": [1, 2]}',
    "line 2 is not one JSON value": '{"v": [1]}\n{"v": [1',
    "promises 31 rows": "31 6\n" + rows(" ", "word {}"),
    "pick the vectors with --column; it has 'a', 'b'": "a,b\n" + rows(",", '"[{}]","[1,2]"'),
    "column 2 is 'a', between": rows(first=[f"{i},a," for i in range(30)]),
    "none of its first lines has a number": "some\nwords\n",
    "line 3 is the sum": "a,0.5,1.5\nb,1.5,2\nTotal,2,3.5\n",
    "it is empty": "",
    "neither text": bytes(range(256)),
}


@pytest.mark.parametrize(("words", "text"), BAD_TEXTS.items(), ids=BAD_TEXTS)
def test_what_is_ambiguous_or_ragged_is_named(words, text):
    assert words in refusal(write(text))


def test_options_settle_what_is_ambiguous():
    numbered = write(rows(first=[f"{i}," for i in range(30)]))
    assert_array_equal(convert(numbered, "--column", "2:", "--labels", "labels.txt"), X)
    assert labels() == list(map(str, range(30)))
    assert convert(numbered, "--column", "1:7").shape == (30, 7)
    assert convert(write("1,234;5,678\n"), "--decimal", ".").tolist() == [[1234, 5678]]
    assert [
        len(convert(write("0,1,2,3,4\n7,1,9,0,0\n"), "--header", h)) for h in ("yes", "no")
    ] == [1, 2]


def test_labels_stay_as_they_were():
    words = [*WORDS[:-2], "at name@example.com", "a\xa0b"]
    assert_array_equal(
        convert(write(rows(" ", first=[f"{w} " for w in words])), "--labels", "labels.txt"), X
    )
    assert labels() == words
    write(rows(first=[f"{name}," for name in QUOTED]).encode("cp1252"))
    assert "give --encoding" in refusal("in", "--labels", "labels.txt")
    convert("in", "--labels", "labels.txt", "--encoding", "cp1252")
    assert labels() == NAMES
    assert ".jsonl" in refusal(write(rows(",", '"a\nb",{}')), "--labels", "labels.txt")
    convert("in", "--labels", "labels.jsonl")
    assert labels("labels.jsonl") == ['"a\\nb"'] * 30


def hdf5(name):
    with h5py.File(name, "w") as file:
        file["group/train"], file["names"] = X, NAMES


def npz(name, x):
    buffer = io.BytesIO()
    np.savez_compressed(buffer, x=x, names=NAMES)
    write(buffer.getvalue(), name)


def table(vectors):
    return pa.table({"id": range(30), "name": NAMES, **vectors})


BINARIES = {
    "parquet": lambda name: pq.write_table(table({"v": X.tolist()}), name, row_group_size=7),
    "parquet, fixed": lambda name: pq.write_table(
        table({"v": pa.FixedSizeListArray.from_arrays(X.ravel(), 6)}), name
    ),
    "parquet, wide": lambda name: pq.write_table(table({f"x{i}": X[:, i] for i in range(6)}), name),
    "arrow": lambda name: pyarrow.feather.write_feather(table({"v": X.tolist()}), name),
    "hdf5": hdf5,
    "npz": lambda name: npz(name, X.astype(">f8")),
    "npz, by column": lambda name: npz(name, np.asfortranarray(X)),
}


@pytest.mark.parametrize("make", BINARIES.values(), ids=BINARIES)
def test_binary_files(make):
    make("in")
    assert_array_equal(convert("in", "--labels", "labels.txt"), X)
    assert labels() == NAMES
    main(["in", "in", "out.npy", "--rows", "40"])
    assert_array_equal(np.load("out.npy"), np.vstack([X, X[:10]]))
    os.truncate("in", os.path.getsize("in") // 2)
    assert "cannot read 'in'" in refusal("in")


def test_several_arrays_are_listed_to_choose_from():
    safetensors.numpy.save_file({"a": X.astype(ml_dtypes.bfloat16), "b": 2 * X}, "in")
    assert "'a', 'b'" in refusal("in")
    assert_array_equal(convert("in", "--column", "a"), X)


def test_bad_rows_in_parquet_are_named():
    for words, last in {
        "row 30 has no vector": None,
        "row 30 has 1 numbers": [1],
        "row 30: number 6": [0] * 5 + [None],
    }.items():
        pq.write_table(pa.table({"v": [*X.tolist(), last]}), "in")
        assert words in refusal("in")


def test_the_commands_refusal_prints_a_line_that_works():
    name = write(rows(";", decimal=",").encode("utf-8-sig"), "it's $here é.csv")
    line = run(BUILD / "bin/ftq", "info", name, check=False).stderr.splitlines()[-1]
    run("sh", "-c", line)
    assert_array_equal(np.load(shlex.split(line)[-1]), X)
