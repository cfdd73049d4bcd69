#!/usr/bin/env python3
"""Ask a real engine again for each answer marked `onlyif recorded-<engine>`, and write it down.

To record a new case, add that line, `query T` and the SQL to a .slt file.
"""

import argparse
from pathlib import Path

import whole_queries
from engines import ENGINES, Ask, as_text


def refreshed(record: str, ask: Ask) -> str:
    condition, header, body = record.split("\n", 2)
    sql = body.split("\n----")[0]
    rows = ask(sql)
    if rows is None:
        return f"{condition}\nquery error\n{sql}"
    lines = [as_text(row)[1:-1] for row in rows]
    columns = "T" * len(rows[0] if rows else "T")
    options = [] if header.startswith("query error") else header.split()[2:]
    return "\n".join([condition, " ".join(["query", columns, *options]), sql, "----", *lines])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("engine", choices=ENGINES)
    parser.add_argument("files", nargs="*", type=Path, help="default: all")
    args = parser.parse_args()
    marker, asked, changed = f"onlyif recorded-{args.engine}\n", 0, 0
    has_table = args.engine in whole_queries.GRAMMARS
    with ENGINES[args.engine](whole_queries.table(args.engine) if has_table else None) as ask:
        for path in args.files or sorted(Path(__file__).parent.glob("*/*.slt")):
            old = path.read_text(encoding="utf-8").rstrip("\n").split("\n\n")
            new = [refreshed(part, ask) if part.startswith(marker) else part for part in old]
            asked += sum(part.startswith(marker) for part in old)
            changed += sum(a != b for a, b in zip(old, new, strict=True))
            path.write_text("\n\n".join(new) + "\n", encoding="utf-8")
    print(f"{asked} answers asked for, {changed} changed")


if __name__ == "__main__":
    main()
