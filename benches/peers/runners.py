"""Runs queries on one engine, in a process of its own so that its peak memory can be read."""

import json
import math
import resource
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from workloads import DIMENSIONS, ITEMS, QUESTIONS

Run = Callable[[str], list[Any]]


@dataclass
class Job:
    engine: str
    folder: Path
    # Whether the files are loaded into memory first, or read by each query.
    is_loaded: bool
    has_vectors: bool
    queries: list[str]
    # The queries take turns, so that a slow moment of the machine does not hit every run of one.
    repeats: int
    binary: str


@dataclass
class Outcome:
    # The first column of each query's result.
    answers: list[list[float]]
    seconds: list[float]
    peak_megabytes: float


def faiss_methods(folder: Path) -> Run:
    """The joins, on flat indexes that are built beforehand."""
    import faiss
    import pyarrow.parquet as pq

    column = pq.read_table(folder)["v"].combine_chunks()
    vectors = column.flatten().to_numpy().reshape(-1, DIMENSIONS)
    corpus, items = faiss.IndexFlatIP(DIMENSIONS), faiss.IndexFlatIP(DIMENSIONS)
    corpus.add(vectors)
    items.add(vectors[:ITEMS])

    def execute(method: str) -> list[Any]:
        if method == "search":
            return [corpus.search(vectors[:QUESTIONS], 10)[0].sum(dtype="f8")]
        # Each item finds itself, and each pair is found from both ends.
        return [(len(items.range_search(vectors[:ITEMS], 0.98)[2]) - ITEMS) / 2]

    return execute


@contextmanager
def connect(job: Job) -> Iterator[Run]:
    """Defines `t`, and gives a function from SQL to the first column of its result."""
    files, kind = f"{job.folder}/*.parquet", "TABLE" if job.is_loaded else "VIEW"
    if job.engine == "faiss":
        yield faiss_methods(job.folder)
    elif job.engine == "datafusion":
        import datafusion

        ctx = datafusion.SessionContext()
        ctx.register_parquet("files", str(job.folder))
        ctx.sql(f"CREATE {kind} t AS SELECT * FROM files").collect()
        yield lambda sql: ctx.sql(sql).to_arrow_table()[0].to_pylist()
    elif job.engine == "duckdb":
        import duckdb

        db = duckdb.connect(config={"autoinstall_known_extensions": False})
        columns = f"id, v::FLOAT[{DIMENSIONS}] AS v" if job.has_vectors and job.is_loaded else "*"
        db.execute(f"CREATE {kind} t AS SELECT {columns} FROM '{files}'")
        yield lambda sql: [row[0] for row in db.execute(sql).fetchall()]
    elif job.engine == "clickhouse":
        from chdb.session import Session

        session = Session()
        session.query("SET schema_inference_make_columns_nullable = 0")
        storage = "ENGINE = Memory" if job.is_loaded else ""
        session.query(f"CREATE {kind} t {storage} AS SELECT * FROM file('{files}', Parquet)")
        yield lambda sql: [row.split(",")[0] for row in str(session.query(sql, "CSV")).split()]
    else:
        import tableauhyperapi as api

        quiet = api.Telemetry.DO_NOT_SEND_USAGE_DATA_TO_TABLEAU
        with (
            api.HyperProcess(quiet, parameters={"log_config": ""}) as process,
            api.Connection(process.endpoint) as hyper,
        ):
            source = f"external('{job.folder}/0.parquet')"
            hyper.execute_command(f"CREATE TEMPORARY TABLE t AS SELECT * FROM {source}")
            yield lambda sql: [row[0] for row in hyper.execute_list_query(sql)]


def run_command(job: Job) -> Outcome:
    """Takes the times that the command reports, which leave out starting it."""
    name, setup = "t", list[str]()
    if job.is_loaded:
        name, setup = "files", ["CREATE TABLE t AS SELECT * FROM files"]
    script = ";".join(setup + job.queries * job.repeats)
    flags = ["--timing", "--format", "json", "--table", f"{name}={job.folder}"]
    done = subprocess.run([job.binary, *flags], input=script, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    runs = len(job.queries) * job.repeats
    times = [float(line.split()[1]) for line in done.stderr.splitlines()[-runs:]]
    values = [next(iter(json.loads(line).values())) for line in done.stdout.splitlines()]
    rows, firsts = len(values) // runs, range(len(job.queries))
    return Outcome(
        [values[first * rows : (first + 1) * rows] for first in firsts],
        [min(times[first :: len(job.queries)]) for first in firsts],
        resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024,
    )


def run(job: Job) -> Outcome:
    if job.engine == "ours":
        return run_command(job)
    outcome = Outcome([[] for _ in job.queries], [math.inf for _ in job.queries], 0)
    with connect(job) as execute:
        for index, sql in list(enumerate(job.queries)) * job.repeats:
            start = time.perf_counter()
            answer = execute(sql)
            outcome.seconds[index] = min(outcome.seconds[index], time.perf_counter() - start)
            outcome.answers[index] = [float(value) for value in answer]
    outcome.peak_megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return outcome
