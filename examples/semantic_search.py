#!/usr/bin/env python3
"""Embed a catalogue with a real model, index it, and answer typed questions.

Needs: pip install . sentence-transformers
"""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import datafusion_dialects as dd
from numpy.typing import NDArray

MODEL = "sentence-transformers/all-MiniLM-L6-v2"
SAMPLE = Path(__file__).parent / "data" / "products.csv"
NEAREST = """
    SELECT text, round(cosine_similarity(embedding, $question), 2) AS score FROM items
    ORDER BY cosine_distance(embedding, $question) LIMIT 5"""

Encode = Callable[[list[str]], NDArray[Any]]


def load_model() -> Encode:
    from sentence_transformers import SentenceTransformer

    encode: Encode = SentenceTransformer(MODEL).encode
    return encode


def read_items(db: dd.Connection, path: Path, column: str) -> dict[str, Any]:
    """The file's columns, with the one to embed as `text`."""
    db.register("items", path)
    table = db.sql("SELECT * FROM items").to_arrow()
    if column not in table.column_names:
        sys.exit(f"{path} has no column {column}, only {', '.join(table.column_names)}")
    if "embedding" in table.column_names or ("text" in table.column_names and column != "text"):
        sys.exit(f"{path}: rename the column text or embedding, which the search needs")
    texts = ["" if cell is None else str(cell) for cell in table[column].to_pylist()]
    return dict(zip(table.column_names, table.columns, strict=True)) | {"text": texts}


def main(arguments: list[str], load: Callable[[], Encode] = load_model) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("questions", nargs="*", help="without any, they are read as you type")
    parser.add_argument("--file", type=Path, default=SAMPLE, help="CSV, JSON or Parquet")
    parser.add_argument("--column", default="name", help="the one to embed")
    parser.add_argument("--encoding", help="of a text file that is not UTF-8")
    parser.add_argument("--save", type=Path, help="write the embedded rows to Parquet, and stop")
    args = parser.parse_args(arguments)

    db = dd.connect(encoding=args.encoding)
    items, encode = read_items(db, args.file, args.column), load()
    db.register("items", items | {"embedding": encode(items["text"])})
    if args.save:
        target = str(args.save).replace("'", "''")
        db.sql(f"COPY items TO '{target}' STORED AS PARQUET")
        return
    db.sql("CREATE INDEX ON items (embedding)")
    if not args.questions:
        print("What are you looking for? One question a line; Ctrl-D ends.", file=sys.stderr)
    for question in args.questions or sys.stdin:
        db.sql(NEAREST, {"question": encode([question.strip()])[0]}).show()


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except dd.Error as error:
        sys.exit(str(error))
