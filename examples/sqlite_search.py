"""Documents with text ids and metadata, and their vectors, in one SQLite database."""

import zlib

import apsw
import ftq.sqlite
import numpy as np

DIM = 256
DOCUMENTS = [
    ("cats.txt", "en", "cats sleep for most of the day"),
    ("kittens.txt", "en", "kittens are young cats that sleep a lot"),
    ("rivers.txt", "en", "rivers carry water to the sea"),
    ("chats.txt", "fr", "les chats sont des cats"),
]


def embed(text: str) -> bytes:
    """A stand-in for a model: the sum of a random vector for each word."""
    words = (np.random.default_rng(zlib.crc32(word.encode())) for word in text.split())
    return np.sum([word.standard_normal(DIM, np.float32) for word in words], axis=0).tobytes()  # type: ignore[no-any-return]


def store(db: apsw.Connection, name: str, language: str, text: str) -> None:
    """Adds a document or replaces it, in one transaction."""
    with db:
        rowid = db.execute(
            "INSERT INTO documents(name, language) VALUES (?, ?)"
            " ON CONFLICT DO UPDATE SET language = excluded.language RETURNING id",
            (name, language),
        ).get
        db.execute("REPLACE INTO v(rowid, embedding) VALUES (?, ?)", (rowid, embed(text)))


def search(db: apsw.Connection, text: str, language: str) -> None:
    print(f"Nearest to {text!r}, in {language!r}:")
    for name, distance in db.execute(
        "SELECT name, distance FROM v JOIN documents ON id = v.rowid"
        " WHERE embedding MATCH ? AND k = 2"
        " AND v.rowid IN (SELECT id FROM documents WHERE language = ?) ORDER BY distance",
        (embed(text), language),
    ):
        print(f"  {distance:.3f}  {name!s}")


def main() -> None:
    db = apsw.Connection(":memory:")
    ftq.sqlite.load(db)
    db.execute("CREATE TABLE documents(id INTEGER PRIMARY KEY, name TEXT UNIQUE, language TEXT)")
    db.execute(f"CREATE VIRTUAL TABLE v USING ftq(dim={DIM}, metric=cosine)")
    for document in DOCUMENTS:
        store(db, *document)
    search(db, "cats sleep", "en")
    print("Rewriting rivers.txt")
    store(db, "rivers.txt", "en", "river cats sleep")
    search(db, "cats sleep", "en")


if __name__ == "__main__":
    main()
