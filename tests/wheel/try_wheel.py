"""Try an installed wheel, on any system. The arguments are what runs its ftq command."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import apsw
import ftq
import numpy as np

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
X = np.random.default_rng(0).standard_normal((500, 64)).astype("f4")


def try_the_example():
    for example in re.findall(r"^```python\n(.*?)^```", README, re.M | re.S):
        exec(example, {})


def try_the_command(command):
    np.save("rows.npy", X)
    subprocess.run([*command, "build", "rows.npy", "rows.ftq", "--bits", "4"], check=True)
    assert ftq.Index.load("rows.ftq").search(X[7], 1)[1] == 7


def try_an_open_index():
    with ftq.Index.open("open.ftq", ftq.Quantizer(64), writable=True) as writer:
        writer.add(X[:100])
        writer.commit()
        reader = ftq.Index.open("open.ftq")
        try:
            ftq.Index.open("open.ftq", writable=True)
        except OSError:  # the first writer has the lock
            writer.add(X[100:])
    assert (len(reader), reader.refresh(), len(reader)) == (100, True, 500)
    reader.close()


def try_sqlite():
    db = apsw.Connection("rows.db")
    ftq.sqlite.load(db)
    db.execute("create virtual table rows using ftq(dim=64)")
    with db:
        db.executemany("insert into rows(embedding) values (?)", [(x.tobytes(),) for x in X])
    found = db.execute("select rowid from rows where embedding match ? and k = 1", [X[7].tobytes()])
    assert found.fetchall() == [(8,)]
    db.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try_the_example()
        try_the_command(sys.argv[1:])
        try_an_open_index()
        try_sqlite()
        os.chdir(Path(folder).parent)
    assert ftq.isa() != "scalar"
    print(f"ftq {ftq.__version__} works on {sys.platform}, with {ftq.isa()}")
