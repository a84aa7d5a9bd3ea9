import base64
import bz2
import cProfile
import gzip
import io
import json
import lzma
import os
import re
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


def packed(row):
    return base64.b64encode(row.tobytes()).decode()


def response(x):
    data = [{"object": "embedding", "index": i, "embedding": v} for i, v in enumerate(x.tolist())]
    return {"object": "list", "data": data}


def batch_output(bodies):
    lines = [
        {"id": "x", "custom_id": f"c{i}", "response": {"body": b}} for i, b in enumerate(bodies)
    ]
    return "\n".join(map(json.dumps, lines))


def numbered(values):
    """This is how JavaScript writes a typed array, and pandas a column."""
    return {str(i): value for i, value in enumerate(values)}


def records(vector_of):
    return [{"id": name, **vector_of(row)} for name, row in zip(NAMES, X.tolist(), strict=True)]


FLAT = X.ravel().tolist()
BY_COLUMN = {f"dim_{i}": column for i, column in enumerate(X.T.tolist())}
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
    "bzip2": bz2.compress(rows().encode()),
    "xz": lzma.compress(rows().encode()),
    "Markdown fence": "```csv\n" + rows() + "```\n",
    "R": '"V1" "V2" "V3" "V4" "V5" "V6"\n' + rows(" ", first=[f'"{i}" ' for i in range(30)]),
    "quoted lists between spaces": rows(", ", '"a b" "[{}]"'),
    "notes above a list": "# From: a, b\nMade,today\nvector,text\n" + rows(", ", '"[{}]",a;b'),
    "label that ends in a number": rows(first=[f"item {i}," for i in range(30)]),
    "label before a colon": rows(",", "word:{}"),
    "citations": rows(",", "See [1] and [2] 3 4\t[{}]"),
    "stray quotes": rows(",", "[{}]", first=['"Oh\t', 'no" he said\t'] * 15),
    "code in a label": "text,v\n" + rows(", ", '"```\n{{""a"": 1}}\n```","[{}]"'),
    "list with bars": rows("|", "7;{}"),
    "list of NumPy scalars": rows("), np.float32(", 'a,"[np.float32({})]"'),
    "list in a list": rows(", ", 'a,"[[{}]]"'),
    "binary word2vec": b"30 6\n" + b"".join(b"w " + row.tobytes() + b"\n" for row in X),
    "JSON mapping": json.dumps(dict(zip(NAMES, X.tolist(), strict=True)), indent=1),
    "JSON mapping of objects": json.dumps({f"d{i}": {"v": v} for i, v in enumerate(X.tolist())}),
    "JSON columns": json.dumps({"names": NAMES, "vectors": X.tolist()}),
    "JSON from pandas": json.dumps(
        {"id": dict(enumerate(NAMES)), "v": dict(enumerate(X.tolist()))}
    ),
    "JSON pairs": json.dumps(list(zip(NAMES, X.tolist(), strict=True))),
    "JSON with strings": rows(",", '{{"v": "[{}]", "score": 0.5}}'),
    "JSON with a row in a list": rows(",", '{{"v": [[{}]]}}'),
    "JSON typed arrays": json.dumps(records(lambda row: {"v": numbered(row)})),
    "JSON numbers in quotes": json.dumps(records(lambda row: {"v": list(map(str, row))})),
    "JSON wide records": json.dumps(
        records(lambda row: {f"e{i}": row[i] for i in range(5, -1, -1)})
    ),
    "JSON wide columns": json.dumps(
        {"id": numbered(NAMES)} | {name: numbered(own) for name, own in BY_COLUMN.items()}
    ),
    "JSON with an empty field": json.dumps(
        {"result": {"points": records(lambda row: {"v": row}), "next": None}, "time": 0.1}
    ),
    "JSON with a flat matrix": json.dumps(
        {"embedding_dim": 6, "data": records(lambda _: {}), "matrix": packed(X)}
    ),
    "JSON with a shape": json.dumps({"dims": [30, 6], "type": "float32", "data": numbered(FLAT)}),
    "JSON with a type": json.dumps(
        {"meta": {"shape": [30, 6], "dtype": "bfloat16"}, "data": packed(X.astype("bfloat16"))}
    ),
    "JSON with dimensions": json.dumps(records(lambda row: {"dim": 6, "v": row})),
    "JSON buffers": json.dumps(
        records(lambda row: {"v": {"type": "Buffer", "data": [*np.float32(row).tobytes()]}})
    ),
    "label that ends in a fraction": rows("\t", first=[f"Release {i}.5\t" for i in range(30)]),
    "list after a space": rows(",", "word {}"),
    "OpenAI's response": json.dumps(response(X)),
    "OpenAI's batch": batch_output([response(X[:1]), response(X[1:])]),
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
    "line 2 has no vector": "id,v\nz,\n" + rows(",", 'a,"[{}]"'),
    "line 1 has no vector": "z,null\n" + rows(",", 'a,"[{}]"'),
    "line 3 has no vector": "name," + HEADER + rows(x=X[:1], first=["a,"]) + "b,,,,,,\n",
    "line 31 has no vector": rows(",", '{{"v": [{}]}}') + '{"v": null}',
    "line 4 has no vector": batch_output([response(X[:1])] * 3 + [None]),
    "row 'b' has no vector": '{"a": [0.5, 1], "b": null, "c": [1, 0.5]}',
    "the key 'a' twice": '{"a": [0.5, 1], "b": [1, 0.5], "a": [2, 2]}',
    "it has 'box', 'v'": rows(",", '{{"box": [1, 2], "v": [[{}]]}}'),
    "faiss.read_index": b"IxFI\4\0\0\0" + bytes(60),
    "column 7 ('dim 6') has no number": HEADER[:-1] + ",dim 6\n" + rows(),
    "their commas may mark decimals": "a,b,c\n0,5,1,25,0,75\n2,5,0,5,1,5\n",
    "line 1 has 6 numbers, but 'dim' says 4": rows(",", '{{"dim": 4, "v": [{}]}}'),
    "line 2 has 6 numbers, but 'dim' says 5": "dim,v\n" + rows(",", '5,"[{}]"'),
    "180 numbers, but 'shape' says 20 × 6": json.dumps({"shape": [20, 6], "data": FLAT}),
    "line 5 has no vector": "v\n" + rows(",", '"[{}]"', x=X[:3]) + '""\n' + rows(",", '"[{}]"'),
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


PRICES = [f"{19.99 + 7 * i:.2f}," for i in range(30)]
TWO_READINGS = {
    "a named price": "price," + HEADER + rows(first=[f"0.{i}1," for i in range(30)]),
    "a price": rows(first=PRICES),
    "a year and a price": rows(first=[f"2024,{price}" for price in PRICES]),
    "ids from np.savetxt": rows(first=[f"{i * i:.18e}," for i in range(30)]),
    "columns in JSON": json.dumps(BY_COLUMN),
    "unnamed columns in JSON": json.dumps(numbered(map(numbered, X.T.tolist()))),
    "a flat list beside ids": json.dumps({"ids": NAMES, "vectors": FLAT}),
    "flat matrices": "\n".join(
        json.dumps({"shape": [3, 6], "v": x.ravel().tolist()}) for x in np.split(X, 10)
    ),
    "a list of bytes": json.dumps([[*(row).tobytes()] for row in X]),
    "a fraction in a label": rows(";", first=[f"Release {i}.5;" for i in range(30)]),
    "a line for each coordinate": "id,dim,value\n"
    + "".join(f"w{i // 6},{i % 6},{value}\n" for i, value in enumerate(FLAT)),
    "a footer": rows(",", "a,{}") + "The end\n",
    "a total": rows(",", "a,{}") + rows(",", "Total,{}", x=X.sum(axis=0)[None]),
    "a second heading": "id,v\nkey,floats\n" + rows(",", 'a,"[{}]"'),
    "matrices": "\n".join(json.dumps({"v": x.tolist()}) for x in np.split(X, 10)),
}


@pytest.mark.parametrize("text", TWO_READINGS.values(), ids=TWO_READINGS)
def test_the_first_option_that_a_refusal_gives_works(text):
    advice = re.search(r"give (--\S+ \S+( --dim \d+)?)", refusal(write(text)))[1]
    assert_array_equal(convert("in", *shlex.split(advice)), X)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", [";", "\t", "|"])
def test_other_separators_encodings_and_line_ends_give_the_same_outcome(separator, encoding):
    def saved(text):
        return write(text.replace(",", separator).replace("\n", "\r\n").encode(encoding))

    assert_array_equal(convert(saved("näme," + HEADER + rows(",", "Part 3 é,{}"))), X)
    assert_array_equal(convert(saved("v,text\n" + rows(" ", "[{}],a 1"))), X)
    assert "--column 2:7" in refusal(saved(TWO_READINGS["a named price"]))
    assert "line 2 has no vector" in refusal(saved("id,v\nz,\n" + rows(" ", "a,[{}]")))


def test_it_says_what_it_took_and_what_it_skipped(capsys):
    convert(write("Title\n\nname," + HEADER + rows(",", "a,{}") + ",,,\n"), "--labels", "l.txt")
    assert capsys.readouterr() == (
        "30 rows of dimension 6\n",
        "in: vectors from columns 2 to 7 ('dim 0' to 'dim 5'); labels from 'name'; "
        "skipped 4 lines (2 heading, 2 blank)\n",
    )


def test_labels_of_nested_values():
    for name in (
        "JSON mapping",
        "JSON columns",
        "JSON from pandas",
        "JSON pairs",
        "JSON wide records",
        "JSON wide columns",
        "JSON with a flat matrix",
    ):
        convert(write(TEXTS[name]), "--labels", "labels.txt")
        assert labels() == NAMES
    convert(write(TEXTS["OpenAI's batch"]), "--labels", "labels.txt")
    assert labels() == ["c0"] + ["c1"] * 29


def test_packed_numbers_are_read_as_the_one_type_that_fits():
    x = normal(30, 16) / 4
    for dtype in ("f2", "f4", "f8"):
        cells = [packed(row) for row in x.astype(dtype)]
        for text in ("a," + "\na,".join(cells), "\n".join(json.dumps({"v": c}) for c in cells)):
            assert_array_equal(convert(write(text)), x.astype(dtype))
    halves = x.astype(ml_dtypes.bfloat16)
    pq.write_table(table({"v": [row.tobytes() for row in halves]}), "in")
    assert "--dtype, one of float32" in refusal("in")
    assert_array_equal(convert("in", "--dtype", "bfloat16"), halves.astype("f4"))


def test_the_work_grows_linearly_with_the_width():
    def calls(width):
        header = ",".join(f"e{i}" for i in range(width))
        write(header + "\n" + rows(x=normal(3, width)))
        with cProfile.Profile() as profile:
            convert("in")
        return sum(entry.callcount for entry in profile.getstats())

    assert calls(8192) < 4.2 * calls(2048)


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


def arrow_stream(name):
    whole = table({"v": pa.FixedShapeTensorArray.from_numpy_ndarray(X[:, None])})
    with pa.ipc.new_stream(name, whole.schema) as stream:
        stream.write_table(whole, max_chunksize=7)


def spark(row):
    if row[0] > 0:
        return {"type": 1, "size": None, "indices": None, "values": row.tolist()}
    return {"type": 0, "size": 6, "indices": row.nonzero()[0], "values": row[row != 0].tolist()}


def parquet(**columns):
    return lambda name: pq.write_table(table(columns), name)


BINARIES = {
    "Arrow stream of tensors": arrow_stream,
    "parquet, Spark's vectors": parquet(v=list(map(spark, X))),
    "parquet, strings and a score": parquet(v=list(map(str, X.tolist())), score=X[:, 0]),
    "parquet, nested": parquet(out=[{"data": [{"v": row}]} for row in X.tolist()]),
    "npz, with an axis of one": lambda name: npz(name, X[:, None]),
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
