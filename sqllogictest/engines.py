"""The real engines and this project's command, each as SQL in, rows of JSON values out."""

import json
import math
import os
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

Rows = list[list[Any]]
# None stands for an error.
Ask = Callable[[str], Rows | None]


def leaf(value: Any) -> Any:
    """A value that holds no others, in the form of the .slt files."""
    if isinstance(value, bytes | bytearray):
        return {"hex": bytes(value).hex()}
    if isinstance(value, float | Decimal):
        return value if math.isfinite(value) else {"float": str(float(value))}
    return value if value is None or isinstance(value, bool | int | str) else str(value)


def as_text(value: Any) -> str:
    """JSON, in which a decimal keeps all its digits."""
    if isinstance(value, list):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, dict) and "map" in value:
        return f'{{"map": {as_text(value["map"])}}}'
    if isinstance(value, Decimal):
        is_short = Decimal(repr(float(value))) == value
        return repr(float(value)) if is_short else f"{value:f}"
    return json.dumps(value, ensure_ascii=False)


def as_map(entries: Rows) -> dict[str, Rows]:
    return {"map": sorted(entries, key=as_text)}


def agree(a: Any, b: Any) -> bool:
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(agree(x, y) for x, y in zip(a, b, strict=True))
    if {type(a), type(b)} <= {int, Decimal}:
        return bool(a == b)
    if {type(a), type(b)} <= {int, Decimal, float}:
        # Hyper and pgvector compute some results in single precision.
        return math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-9)
    return type(a) is type(b) and bool(a == b)


def hyper_array(text: str) -> list[Any]:
    bare = {"NULL": None, "t": True, "f": False}

    def element(token: str) -> Any:
        if token.startswith('"'):
            return re.sub(r"\\(.)", r"\1", token[1:-1], flags=re.DOTALL)
        if token in bare:
            return bare[token]
        return int(token) if token.lstrip("-").isdigit() else leaf(float(token))

    return [element(token) for token in re.findall(r'"(?:\\.|[^"\\])*"|[^,]+', text[1:-1], re.S)]


@contextmanager
def hyper(table: str | None = None) -> Iterator[Ask]:
    """Needs `pip install tableauhyperapi`. An array must be a query's only column.

    A change may come before the query, and is undone after it.
    """
    import tableauhyperapi as api

    quiet = api.Telemetry.DO_NOT_SEND_USAGE_DATA_TO_TABLEAU
    with (
        api.HyperProcess(quiet, parameters={"log_config": ""}) as process,
        api.Connection(process.endpoint) as connection,
    ):
        if table:
            connection.execute_command(f"CREATE TEMPORARY TABLE o AS {table}")

        def ask(sql: str) -> Rows | None:
            run = connection.execute_list_query
            *changes, sql = re.split("; (?=SELECT )", sql)
            run("BEGIN")
            try:
                for change in changes:
                    run(change)
                # The client library cannot fetch an array, only its text.
                described = run(f"SELECT a1::text, pg_typeof(a1)::text FROM ({sql}) answer(a1)")
                if any(kind.startswith("array") for _, kind in described):
                    return [[text and hyper_array(text)] for text, _ in described]
                return [[leaf(value) for value in row] for row in run(sql)]
            except api.HyperException:
                return None
            finally:
                run("ROLLBACK")

        yield ask


@contextmanager
def flink(table: str | None = None) -> Iterator[Ask]:
    """Needs Java and `pip install apache-flink`."""
    from py4j.java_collections import JavaArray, JavaMap
    from py4j.java_gateway import JavaObject
    from pyflink.common import Configuration
    from pyflink.table import EnvironmentSettings, TableEnvironment

    def convert(value: Any) -> Any:
        if isinstance(value, JavaArray):
            return [convert(item) for item in value]
        if isinstance(value, JavaMap):
            return as_map([[convert(key), convert(value[key])] for key in value])
        if isinstance(value, JavaObject) and value.getClass().getName().endswith(".Row"):
            return [convert(value.getField(index)) for index in range(value.getArity())]
        return leaf(value)

    options = Configuration().set_string("parallelism.default", "1")
    for role in ("jobmanager.bind-host", "taskmanager.bind-host", "taskmanager.host"):
        options.set_string(role, "localhost")
    options.set_string("rest.address", "localhost").set_string("rest.bind-address", "localhost")
    builder = EnvironmentSettings.new_instance().with_configuration(options).in_batch_mode()
    tables = TableEnvironment.create(builder.build())

    def ask(sql: str) -> Rows | None:
        try:
            # PyFlink's own rows cannot hold a NULL inside an array.
            rows = tables.sql_query(sql)._j_table.execute().collect()
            return [convert(rows.next()) for _ in iter(rows.hasNext, False)]
        except Exception:  # Java's exceptions have no common Python type.
            return None

    with tempfile.TemporaryDirectory() as folder:
        if table:
            stored = f"'connector' = 'filesystem', 'format' = 'json', 'path' = '{folder}'"
            tables.execute_sql(f"CREATE TABLE o WITH ({stored}) AS {table}").wait()
        yield ask


@contextmanager
def pgvector(table: str | None = None) -> Iterator[Ask]:
    """Needs `pip install psycopg[binary]`, and in PGVECTOR_URL a scratch database to connect to."""
    import psycopg

    if "PGVECTOR_URL" not in os.environ:
        raise SystemExit("Set PGVECTOR_URL to a PostgreSQL database that has pgvector installed.")
    with psycopg.connect(os.environ["PGVECTOR_URL"], autocommit=True) as connection:
        connection.execute("CREATE EXTENSION IF NOT EXISTS vector")
        if table:
            connection.execute(f"CREATE TEMPORARY TABLE o AS {table}")
        vectors = connection.execute("SELECT 'vector'::regtype::oid, 'halfvec'::regtype::oid")
        vector_types = vectors.fetchall()[0]

        def convert(value: Any, type_code: int) -> Any:
            if value is not None and type_code in vector_types:
                return [float(element) for element in value[1:-1].split(",")]
            return [leaf(item) for item in value] if isinstance(value, list) else leaf(value)

        def ask(sql: str) -> Rows | None:
            try:
                answer = connection.execute(sql)
            except psycopg.Error:
                return None
            codes = [column.type_code for column in answer.description]
            return [list(map(convert, row, codes)) for row in answer]

        yield ask


# Each takes the query, if any, whose rows it is to keep as the table `o`.
ENGINES = {"hyper": hyper, "flink": flink, "pgvector": pgvector}


def command(binary: str, dialect: str, sql: str) -> Rows | None:
    """Needs `pip install pyarrow`."""
    import pyarrow as pa

    def convert(value: Any) -> Any:
        if not value.is_valid:
            return None
        if isinstance(value, pa.MapScalar):
            return as_map([convert(entry) for entry in value.values])
        if isinstance(value, pa.ListScalar | pa.FixedSizeListScalar):
            return [convert(item) for item in value.values]
        if isinstance(value, pa.StructScalar):
            return [convert(field) for field in value.values()]
        return leaf(value.as_py())

    flags = ["--dialect", dialect, "--format", "arrow", "-c", sql]
    done = subprocess.run([binary, *flags], capture_output=True, check=False)
    if done.returncode == 1:
        return None
    done.check_returncode()
    # Each statement with a result has a stream, and the last is the answer.
    output = pa.BufferReader(done.stdout)
    while output.tell() < output.size():
        table = pa.ipc.open_stream(output).read_all()
    return [[convert(value) for value in row] for row in zip(*table.columns, strict=True)]
