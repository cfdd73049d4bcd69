"""The data and the queries of the comparison, spelt for each engine."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

DIMENSIONS = 768
VECTORS_PER_GB = 327_680
ROWS = 2_000_000
DISTINCT_VALUES = 100_000
# One letter in eight is accented or Cyrillic.
ALPHABETS = {"ASCII": "abcdefghijklmnop", "accented": "abcdefghijklmnéж"}
CORPUS, QUESTIONS, ITEMS = 100_000, 1_000, 20_000
WRITERS = ["pyarrow", "DuckDB", "Polars"]
QUERY = str(np.random.default_rng(0).normal(size=DIMENSIONS).round(6).tolist())


@dataclass
class Query:
    """`template` has a hole for `call`, which an engine may spell otherwise or lack (None)."""

    name: str
    template: str
    call: str
    spellings: dict[str, str | None] = field(default_factory=dict)

    def sql(self, engine: str) -> str | None:
        call = self.spellings.get(engine, self.call)
        template = self.template
        if engine == "clickhouse":
            template = template.replace("octet_length", "length").replace("array_length", "length")
        if engine == "duckdb":
            template = template.replace("octet_length", "strlen")
        return call and template.format(call)


TOP = "SELECT {} AS score, id FROM t ORDER BY score DESC NULLS LAST LIMIT 10"
SUM = "SELECT sum({}) FROM t"
COUNT = "SELECT sum(CASE WHEN {} THEN 1 ELSE 0 END) FROM t"
ELEMENTS = "SELECT sum(array_length({})) FROM t"
BYTES = "SELECT sum(octet_length({})) FROM t"


def vector_queries(duckdb_kind: str) -> list[Query]:
    duckdb = f"{QUERY}::FLOAT[{DIMENSIONS if duckdb_kind == 'array' else ''}]"
    clickhouse, hyper = f"{QUERY}::Array(Float32)", f"'{QUERY}'::array(real not null)"
    dot: dict[str, str | None] = {
        "duckdb": f"{duckdb_kind}_inner_product(v, {duckdb})",
        "clickhouse": f"dotProduct(v, {clickhouse})",
        "hyper": f"dot_product(v, {hyper})",
    }
    cosine: dict[str, str | None] = {
        "datafusion": f"1 - cosine_distance(v, {QUERY})",
        "duckdb": f"{duckdb_kind}_cosine_similarity(v, {duckdb})",
        "clickhouse": f"1 - cosineDistance(v, {clickhouse})",
        "hyper": f"cosine_similarity(v, {hyper})",
    }
    return [
        Query("dot top-10", TOP, f"dot_product(v, {QUERY})", dot),
        Query("cosine top-10", TOP, f"cosine_similarity(v, {QUERY})", cosine),
    ]


SCORE = "cosine_similarity(a.v, b.v)"
# FAISS gets the name of its method.
JOIN_QUERIES = [
    Query(
        "top 10 for 1,000 queries",
        "{}",
        f"SELECT sum({SCORE}) FROM (SELECT * FROM t WHERE id < {QUESTIONS}) a"
        f" JOIN t b NEAREST 10 BY SIMILARITY {SCORE}",
        {"faiss": "search"},
    ),
    Query(
        "near-duplicates",
        "{}",
        f"SELECT count(*) FROM t a JOIN t b ON a.id < b.id AND {SCORE} > 0.98"
        f" WHERE a.id < {ITEMS} AND b.id < {ITEMS}",
        {"faiss": "range_search"},
    ),
]


def query(name: str, template: str, call: str, **spellings: str | None) -> Query:
    return Query(name, template, call, spellings)


# fmt: off
ARRAY_QUERIES = [
    query("contains", COUNT, "array_contains(a, 7)", clickhouse="has(a, 7)"),
    query("overlap", COUNT, "array_has_any(a, b)", clickhouse="hasAny(a, b)",
          hyper="array_contains_any(a, b)"),
    query("position", SUM, "array_position(a, 7)", clickhouse="indexOf(a, 7)"),
    query("remove", ELEMENTS, "array_remove(a, 7)", datafusion="array_remove_all(a, 7)",
          duckdb="list_filter(a, lambda e: e <> 7)", clickhouse="arrayFilter(e -> e <> 7, a)"),
    query("append", ELEMENTS, "array_append(a, 7)", clickhouse="arrayPushBack(a, 7)"),
    query("distinct", ELEMENTS, "array_distinct(a)", clickhouse="arrayDistinct(a)"),
    query("distinct text", ELEMENTS, "array_distinct(w)", clickhouse="arrayDistinct(w)"),
    query("intersect", ELEMENTS, "array_intersect(a, b)", clickhouse="arrayIntersect(a, b)",
          hyper=None),
    query("sort", SUM, "array_sort(a)[1] % 1000", clickhouse="arraySort(a)[1] % 1000", hyper=None),
    query("join", BYTES, "array_to_string(w, ',')", clickhouse="arrayStringConcat(w, ',')"),
]

STRING_QUERIES = [
    query("upper", BYTES, "upper(s)", clickhouse="upperUTF8(s)"),
    query("initcap", BYTES, "initcap(s)", clickhouse="initcapUTF8(s)", duckdb=None),
    query("reverse", BYTES, "reverse(s)", clickhouse="reverseUTF8(s)"),
    query("replace", BYTES, "replace(s, 'ab', 'XYZ')"),
    query("lpad", BYTES, "lpad(s, 100, 'xy')", clickhouse="leftPadUTF8(s, 100, 'xy')"),
    query("split_part", BYTES, "split_part(s, ' ', 3)", clickhouse="splitByChar(' ', s)[3]"),
    query("strpos", SUM, "strpos(s, 'abc')", clickhouse="positionUTF8(s, 'abc')"),
]
# fmt: on


def write(table: pa.Table, folder: Path) -> None:
    options = {"use_dictionary": False, "compression": "none", "row_group_size": 32_768}
    pq.write_table(table, folder / "0.parquet", **options)


def random_vectors(gigabyte: int) -> pa.Table:
    rng, first = np.random.default_rng([1, gigabyte]), gigabyte * VECTORS_PER_GB
    values = rng.standard_normal(VECTORS_PER_GB * DIMENSIONS, dtype=np.float32)
    vectors = pa.FixedSizeListArray.from_arrays(values, DIMENSIONS).cast(pa.list_(pa.float32()))
    return pa.table({"id": np.arange(first, first + VECTORS_PER_GB), "v": vectors})


def write_vectors(folder: Path) -> None:
    table = random_vectors(0)
    element = pa.field("item", pa.float32(), nullable=False)
    write(table.set_column(1, "v", table["v"].cast(pa.list_(element))), folder)


def write_corpus(folder: Path) -> None:
    """Unit vectors that lean one way, as embeddings do. Every 50th has a near twin."""
    rng = np.random.default_rng(4)
    vectors = rng.standard_normal((CORPUS, DIMENSIONS), dtype=np.float32) + np.float32(0.5)
    vectors[1::50] = vectors[::50] + np.float32(0.1) * vectors[1::50]
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    lists = pa.FixedSizeListArray.from_arrays(vectors.ravel(), DIMENSIONS)
    write(pa.table({"id": np.arange(CORPUS), "v": lists.cast(pa.list_(pa.float32()))}), folder)


def write_as(writer: str, folder: Path, gigabytes: int) -> None:
    """One file, with the writer's default settings."""
    path = folder / "0.parquet"
    table = pa.concat_tables(random_vectors(gigabyte) for gigabyte in range(gigabytes))
    if writer == "DuckDB":
        import duckdb

        duckdb.from_arrow(table).write_parquet(str(path))
    elif writer == "Polars":
        import polars

        polars.DataFrame(table).write_parquet(path)
    else:
        pq.write_table(table, path)


def random_lists(rng: np.random.Generator, pool: pa.Array) -> pa.Array:
    """Rows of 0 to 20 values from `pool`."""
    ends = rng.integers(21, size=ROWS).cumsum()
    values = pool.take(rng.integers(len(pool), size=ends[-1]))
    return pa.ListArray.from_arrays(np.insert(ends, 0, 0).astype(np.int32), values)


def random_words(rng: np.random.Generator, count: int, alphabet: str) -> pa.Array:
    words = (rng.integers(len(alphabet), size=rng.integers(3, 12)) for _ in range(count))
    return pa.array(["".join(alphabet[letter] for letter in word) for word in words])


def write_arrays(folder: Path) -> None:
    """Ids spread over 62 bits, and words."""
    rng = np.random.default_rng(2)
    ids = pa.array(np.append(rng.integers(1 << 62, size=DISTINCT_VALUES - 1), 7))
    pools = {"a": ids, "b": ids, "w": random_words(rng, DISTINCT_VALUES, ALPHABETS["accented"])}
    write(pa.table({name: random_lists(rng, pool) for name, pool in pools.items()}), folder)


def write_strings(folder: Path, alphabet: str) -> None:
    rng = np.random.default_rng(3)
    words = random_lists(rng, random_words(rng, DISTINCT_VALUES, alphabet))
    write(pa.table({"s": pc.binary_join(words, " ")}), folder)
