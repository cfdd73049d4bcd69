#!/usr/bin/env python3
"""Embed the rows of a CSV file and write them to Parquet, with the columns `text` and `embedding`.

Needs: pip install sentence-transformers pyarrow
"""

import argparse
import csv
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

MODEL = "sentence-transformers/all-MiniLM-L6-v2"


def read_columns(path: Path, encoding: str | None) -> dict[str, list[str]]:
    data = path.read_bytes()
    encoding = encoding or ("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    try:
        lines = data.decode(encoding).lstrip().splitlines(keepends=True)
    except UnicodeDecodeError:
        sys.exit(f"{path} is not {encoding}; name its encoding, as in --encoding cp1252")
    reader = csv.reader(lines, delimiter=max(",;\t", key="".join(lines[:1]).count))
    rows = [(reader.line_num, row) for row in reader if any(row)]
    if len(rows) < 2:
        sys.exit(f"{path} needs a header and at least one row")
    header = [name.strip() for name in rows[0][1]]
    if len(set(header)) < len(header) or not all(header):
        sys.exit(f"{path}: the first row must give each column a name of its own")
    for line, row in rows:
        if len(row) != len(header):
            sys.exit(f"{path}, line {line}: {len(row)} fields, but the header has {len(header)}")
    return {name: [row[index] for _, row in rows[1:]] for index, name in enumerate(header)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", type=Path)
    parser.add_argument("parquet", type=Path)
    parser.add_argument("--columns", nargs="+", help="the columns to embed (default: all)")
    parser.add_argument("--encoding", help="for a file that is neither UTF-8 nor UTF-16")
    args = parser.parse_args()

    columns = read_columns(args.csv, args.encoding)
    chosen = args.columns or list(columns)
    if missing := [name for name in chosen if name not in columns]:
        sys.exit(f"{args.csv} has no column {missing[0]}, only {', '.join(columns)}")
    if "embedding" in columns or ("text" in columns and chosen != ["text"]):
        sys.exit(f"{args.csv}: rename the column text or embedding, which the output needs")
    texts = [". ".join(cells) for cells in zip(*(columns[name] for name in chosen), strict=True)]

    from sentence_transformers import SentenceTransformer  # slow, so after the checks

    vectors = SentenceTransformer(MODEL).encode(texts)
    vector_type = pa.list_(pa.field("item", pa.float32(), nullable=False), vectors.shape[1])
    embedding = pa.FixedSizeListArray.from_arrays(pa.array(vectors.ravel()), type=vector_type)
    table = pa.table({**columns, "text": texts, "embedding": embedding})
    pq.write_table(table, args.parquet, use_dictionary=False, compression="none")
    print(f"{len(texts)} rows of {vectors.shape[1]} dimensions in {args.parquet}")


if __name__ == "__main__":
    main()
