#!/usr/bin/env python3
"""Time this crate beside DataFusion, DuckDB, ClickHouse, Hyper and FAISS, if their answers agree.

Needs: pip install numpy pyarrow datafusion duckdb chdb polars tableauhyperapi faiss-cpu matplotlib
"""

import argparse
import math
import multiprocessing
import os
import statistics
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import runners
import workloads
from workloads import Query

ENGINES = ["ours", "datafusion", "duckdb", "clickhouse", "hyper"]
PARQUET_ENGINES = ["ours", "duckdb", "clickhouse"]
JOIN_ENGINES = ["ours", "faiss"]

T = TypeVar("T")
# For each query, each engine's seconds.
Times = dict[str, dict[str, float]]


def in_new_process(function: Callable[..., T], *args: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def measure(queries: list[Query], jobs: list[runners.Job], suffix: str = "") -> Times:
    times: Times = {}
    expected: dict[str, list[float]] = {}
    for job in jobs:
        spelt = {query.name: sql for query in queries if (sql := query.sql(job.engine))}
        job.queries = list(spelt.values())
        outcome = in_new_process(runners.run, job)
        for name, answer, seconds in zip(spelt, outcome.answers, outcome.seconds, strict=True):
            # Some engines sum vectors in single precision.
            pairs = zip(answer, expected.setdefault(name, answer), strict=True)
            if not all(
                math.isclose(a, b, rel_tol=1e-4 if job.has_vectors else 0) for a, b in pairs
            ):
                sys.exit(f"{name}: {job.engine} answers {answer}, not {expected[name]}")
            times.setdefault(name + suffix, {})[job.engine] = seconds
        if not job.is_loaded:
            print(f"{job.engine}{suffix}: peak memory {outcome.peak_megabytes:.0f} MB", flush=True)
    return times


def in_memory(group: str, binary: str) -> Times:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def jobs(engines: list[str]) -> list[runners.Job]:
            os.sync()
            has_vectors = group in ("vector", "join")
            return [runners.Job(e, folder, True, has_vectors, [], 5, binary) for e in engines]

        if group == "vector":
            in_new_process(workloads.write_vectors, folder)
            return measure(workloads.vector_queries("array"), jobs(ENGINES))
        if group == "join":
            in_new_process(workloads.write_corpus, folder)
            return measure(workloads.JOIN_QUERIES, jobs(JOIN_ENGINES))
        if group == "array":
            in_new_process(workloads.write_arrays, folder)
            return measure(workloads.ARRAY_QUERIES, jobs(ENGINES))
        times: Times = {}
        for script, alphabet in workloads.ALPHABETS.items():
            in_new_process(workloads.write_strings, folder, alphabet)
            times |= measure(workloads.STRING_QUERIES, jobs(ENGINES), f", {script}")
        return times


def from_parquet(sizes: list[int], binary: str) -> Times:
    times: Times = {}
    cosine = workloads.vector_queries("list")[1:]
    # Past the first size only pyarrow's file is written, which is enough to show the growth.
    files = [(writer, sizes[0]) for writer in workloads.WRITERS]
    files += [("pyarrow", gigabytes) for gigabytes in sizes[1:]]
    for writer, gigabytes in files:
        with tempfile.TemporaryDirectory() as name:
            in_new_process(workloads.write_as, writer, Path(name), gigabytes)
            os.sync()
            jobs = [runners.Job(e, Path(name), False, True, [], 3, binary) for e in PARQUET_ENGINES]
            times |= measure(cosine, jobs, f", {writer}'s Parquet, {gigabytes} GB")
    return times


def speedup(row: dict[str, float]) -> float:
    return min(seconds for engine, seconds in row.items() if engine != "ours") / row["ours"]


def print_table(times: Times) -> None:
    engines = list(dict.fromkeys(engine for row in times.values() for engine in row))
    print(f"\n| ms | {' | '.join(engines)} | fastest peer / ours |")
    print(f"| --- |{' ---: |' * (len(engines) + 1)}")
    for name, row in times.items():
        cells = [f"{row[engine] * 1000:.0f}" if engine in row else "" for engine in engines]
        print(f"| {name} | {' | '.join(cells)} | {speedup(row):.2f} |")
    median = statistics.median(map(speedup, times.values()))
    print(f"\nMedian: {median:.2f} times the speed of the fastest peer.\n", flush=True)


def draw(times: Times, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 1 + 0.25 * len(times)), layout="constrained")
    axes, ratios = figure.subplots(), [speedup(row) for row in times.values()]
    colours = ["#2a7ab0" if ratio >= 1 else "#d0742c" for ratio in ratios]
    bars = axes.barh(list(times), [ratio - 1 for ratio in ratios], left=1, color=colours)
    axes.bar_label(bars, [f"{ratio:.2f}" for ratio in ratios], padding=3)
    axes.set_xscale("log", base=2)
    axes.set_xlim(min(0.5, min(ratios) / 1.4), max(ratios) * 1.4)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.margins(y=0.01)
    axes.invert_yaxis()
    axes.set_xlabel("fastest peer's time / ours (above 1, ours is faster)")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    groups = ["vector", "parquet", "join", "array", "string"]
    parser.add_argument("groups", nargs="+", choices=groups)
    parser.add_argument("--bin", required=True, help="a release build of dialect-sql")
    parser.add_argument("--gigabytes", nargs="+", type=int, default=[1, 10], help="for parquet")
    parser.add_argument("--chart", type=Path, help="a picture to write")
    args = parser.parse_args()
    everything: Times = {}
    for group in args.groups:
        is_parquet = group == "parquet"
        times = from_parquet(args.gigabytes, args.bin) if is_parquet else in_memory(group, args.bin)
        print_table(times)
        everything |= times
    if args.chart:
        draw(everything, args.chart)


if __name__ == "__main__":
    main()
