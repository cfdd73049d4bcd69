#!/usr/bin/env python3
"""Time a cosine top 10 in one process, from a NumPy question to rows in pandas.

Needs: pip install . pandas duckdb faiss-cpu lancedb
"""

import argparse
import os
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import datafusion_dialects as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from workloads import DIMENSIONS, VECTORS_PER_GB

Vectors = NDArray[np.float32]
Search = Callable[[Vectors], pd.DataFrame]

QUESTIONS, TOP, CLUSTERS = 31, 10, 1_000
NEAREST = f"SELECT id FROM t ORDER BY cosine_distance(v, $q) LIMIT {TOP}"


def unit(vectors: NDArray[Any]) -> Vectors:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), np.float32)


def in_clusters(rows: int, seed: int) -> Vectors:
    """As embeddings are: around topics, and all leaning one way."""
    centres = np.random.default_rng(0).standard_normal((CLUSTERS, DIMENSIONS), np.float32) + 0.5
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((rows, DIMENSIONS), np.float32)
    return unit(noise + centres[rng.integers(CLUSTERS, size=rows)])


def as_table(vectors: Vectors) -> pa.Table:
    column = pa.FixedSizeListArray.from_arrays(vectors.ravel(), vectors.shape[1])
    return pa.table({"id": np.arange(len(vectors)), "v": column})


def ours(vectors: Vectors, folder: Path) -> Iterator[tuple[str, Search]]:
    pq.write_table(as_table(vectors), folder / "t.parquet")
    os.sync()
    for place, source in {"in memory": vectors, "from Parquet": folder / "t.parquet"}.items():
        db = dd.connect(settings={"dialects.index_location": str(folder / "indexes")})
        db.register("t", source)

        def search(question: Vectors, db: dd.Connection = db) -> pd.DataFrame:
            return db.sql(NEAREST, {"q": question}).to_pandas()

        yield f"ours, {place}", search
        db.sql("CREATE INDEX ON t (v)")
        yield f"ours, {place}, with the index", search


def exact_peers(vectors: Vectors) -> Iterator[tuple[str, Search]]:
    """The vectors have length 1, so FAISS and NumPy need only products."""
    import duckdb
    import faiss

    def by_product(question: Vectors) -> pd.DataFrame:
        scores = vectors @ question
        best = np.argpartition(scores, -TOP)[-TOP:]
        return pd.DataFrame({"id": best[np.argsort(-scores[best])]})

    yield "NumPy's product", by_product

    flat = faiss.IndexFlatIP(vectors.shape[1])
    flat.add(vectors)
    yield "FAISS's flat index", lambda q: pd.DataFrame({"id": flat.search(q[None], TOP)[1][0]})

    db = duckdb.connect(config={"autoinstall_known_extensions": False})
    db.from_arrow(as_table(vectors)).create("t")
    distance = f"array_cosine_distance(v, $q::FLOAT[{vectors.shape[1]}])"
    sql = f"SELECT id FROM t ORDER BY {distance} LIMIT {TOP}"
    yield "DuckDB", lambda q: db.execute(sql, {"q": q}).df()


def lance(vectors: Vectors, folder: Path) -> Iterator[tuple[str, Search]]:
    import lancedb
    from lancedb.index import IvfPq

    table: Any = lancedb.connect(folder / "lance").create_table("t", as_table(vectors))

    def query(question: Vectors) -> Any:
        return table.search(question).distance_type("cosine").select(["id", "_distance"]).limit(TOP)

    yield "LanceDB, without an index", lambda q: query(q).to_pandas()
    table.create_index("v", config=IvfPq(distance_type="cosine"))
    yield "LanceDB's default index", lambda q: query(q).to_pandas()
    yield "The same, reranking 200 rows", lambda q: query(q).refine_factor(20).to_pandas()


def measure(search: Search, questions: Vectors, scores: NDArray[Any]) -> tuple[float, float]:
    """The median of the seconds, and the share of the true rows that are found."""
    search(questions[-1])
    seconds, found = [], []
    for question, true_scores in zip(questions, scores, strict=True):
        start = time.perf_counter()
        rows = search(question)
        seconds.append(time.perf_counter() - start)
        tenth = np.partition(true_scores, -TOP)[-TOP]
        found.append(np.sum(true_scores[rows["id"].to_numpy()] >= tenth - 1e-7) / TOP)
    return statistics.median(seconds), float(np.mean(found))


def print_cost_of_a_call(binary: str, vectors: Vectors, questions: Vectors, folder: Path) -> None:
    """The same statements through the command and from Python, on a table too small to count."""
    pq.write_table(as_table(vectors[:100]), folder / "few.parquet")
    load = f"CREATE TABLE t AS SELECT * FROM '{folder}/few.parquet'"
    statements = [NEAREST.replace("$q", str(q.tolist())) for q in questions] * 10
    script = ";".join([load, *statements])
    command = [binary, "--timing", "--format", "arrow"]
    done = subprocess.run(command, input=script.encode(), capture_output=True, check=True)
    seconds = {"the command": list(map(float, re.findall(rb"Elapsed ([\d.]+)", done.stderr)))}
    db = dd.connect()
    db.sql(load)
    ways: dict[str, Callable[[str, Vectors], object]] = {
        "to_arrow": lambda sql, _: db.sql(sql).to_arrow(),
        "to_pandas": lambda sql, _: db.sql(sql).to_pandas(),
        "to_arrow with a parameter": lambda _, q: db.sql(NEAREST, {"q": q}).to_arrow(),
        "to_pandas with a parameter": lambda _, q: db.sql(NEAREST, {"q": q}).to_pandas(),
    }
    for sql, question in zip(statements, [*questions] * 10, strict=True):
        for name, way in ways.items():
            start = time.perf_counter()
            way(sql, question)
            seconds.setdefault(name, []).append(time.perf_counter() - start)
    for name, times in seconds.items():
        print(f"A search of 100 rows by {name}: {statistics.median(times) * 1000:.2f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--npy", nargs=2, metavar=("VECTORS", "QUESTIONS"), help="else 1 GB")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--bin", help="a release build of dialect-sql, to show what a call adds")
    args = parser.parse_args()
    if args.npy:
        vectors, questions = (unit(np.load(path)) for path in args.npy)
    else:
        vectors, questions = in_clusters(VECTORS_PER_GB, 1), in_clusters(QUESTIONS, 2)
    questions = questions[:QUESTIONS]
    scores = questions.astype("f8") @ vectors.astype("f8").T

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if args.bin:
            print_cost_of_a_call(args.bin, vectors, questions, folder)
        print("\n| | ms | True rows found |\n| --- | ---: | ---: |")
        for engines in ours(vectors, folder), exact_peers(vectors), lance(vectors, folder):
            for engine, search in engines:
                runs = [measure(search, questions, scores) for _ in range(args.runs)]
                seconds, recall = statistics.median_low(runs)
                print(f"| {engine} | {seconds * 1000:.1f} | {recall:.0%} |", flush=True)


if __name__ == "__main__":
    main()
