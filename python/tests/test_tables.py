import gc
import tempfile
from datetime import date, datetime
from types import SimpleNamespace

import datafusion_dialects as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

SEARCH = "SELECT id FROM t ORDER BY l2_distance(v, $q) LIMIT 5"


def arrow_table(matrix):
    vectors = pa.FixedSizeListArray.from_arrays(matrix.ravel(), matrix.shape[1])
    return pa.table({"id": np.arange(len(matrix)), "v": vectors})


def saved(matrix, folder):
    np.save(folder / "m.npy", matrix)
    return np.load(folder / "m.npy", mmap_mode="r")


def written(matrix, folder):
    pq.write_table(arrow_table(matrix), folder / "t.parquet")
    return folder / "t.parquet"


SOURCES = {
    "matrix": lambda m, _: m,
    "dict": lambda m, _: {"id": range(len(m)), "v": m},
    "lists": lambda m, _: {"id": list(range(len(m))), "v": m.tolist()},
    "by columns": lambda m, _: np.asfortranarray(m),
    "strided": lambda m, _: np.repeat(m, 2, axis=0)[::2],
    "big-endian": lambda m, _: m.astype(">f4"),
    "unaligned": lambda m, _: np.frombuffer(b"x" + m.tobytes(), "f4", offset=1).reshape(m.shape),
    "mapped": saved,
    "path": written,
    "pandas": lambda m, _: pd.DataFrame({"id": range(len(m)), "v": list(m)}),
    "pandas' index": lambda m, _: pd.DataFrame({"v": list(m)}).rename_axis("id"),
    "polars": lambda m, _: pl.DataFrame({"id": range(len(m)), "v": m}),
    "polars' columns": lambda m, _: {"id": pl.Series(range(len(m))), "v": pl.Series(m)},
    "arrow": lambda m, _: arrow_table(m),
    "stream": lambda m, _: arrow_table(m).to_reader(777),
    "duckdb": lambda m, _: duckdb.from_arrow(arrow_table(m)),
}


@pytest.mark.parametrize("source", SOURCES)
def test_each_source_gives_the_nearest_rows(db, matrix, nearest, tmp_path, source):
    question = matrix[7] + np.float32(0.5)
    db.register("t", SOURCES[source](matrix, tmp_path))
    assert db.sql(SEARCH, {"q": question}).fetchall() == nearest(matrix, question)
    db.sql("CREATE INDEX ON t (v)")
    search = db.sql(SEARCH, {"q": question})
    assert "index=" in search.explain()
    assert "rows_scored_in_full" in search.explain(analyze=True)
    assert search.fetchall() == nearest(matrix, question)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "i1", "u8"])
def test_a_matrix_keeps_its_type_and_order(db, matrix, dtype):
    matrix = np.abs(matrix * 10).astype(dtype)
    db.register("t", matrix)
    back = db.sql("SELECT v FROM t").to_numpy()["v"]
    assert back.dtype == dtype and np.array_equal(back, matrix)
    odd = db.sql("SELECT id + 1 AS next FROM t WHERE id % 2 = 1").to_numpy()["next"]
    assert odd.tolist() == list(range(2, len(matrix) + 1, 2))


@pytest.mark.parametrize("source", ["matrix", "mapped"])
def test_a_matrix_is_not_copied(db, matrix, tmp_path, source):
    given = SOURCES[source](matrix, tmp_path)
    db.register("t", given)
    chunks = db.sql("SELECT v FROM t").to_arrow()["v"].chunks
    assert all(np.shares_memory(chunk.values.to_numpy(), given) for chunk in chunks)


def test_a_table_outlives_its_array(db, matrix, nearest):
    db.register("t", matrix.copy())
    gc.collect()
    _litter = [np.zeros_like(matrix) for _ in range(5)]
    assert db.sql(SEARCH, {"q": matrix[3]}).fetchall() == nearest(matrix, matrix[3])


SHARERS = {
    "matrix": lambda matrix: matrix,
    "view": lambda matrix: {"id": np.arange(len(matrix)), "v": matrix[:]},
    "tensor": lambda matrix: np.asarray(
        SimpleNamespace(__array_interface__=matrix.__array_interface__)
    ),
    "arrow": arrow_table,
    "polars": lambda matrix: pl.DataFrame({"id": np.arange(len(matrix)), "v": matrix}),
}
QUESTION = np.full(40, 3, "f4")


@pytest.mark.parametrize("sharer", SHARERS)
def test_an_indexed_table_keeps_its_rows_when_the_matrix_changes(db, matrix, nearest, sharer):
    db.register("t", SHARERS[sharer](matrix))
    db.register("live", matrix)
    db.sql("CREATE INDEX ON t (v)")
    before = matrix.copy()
    matrix[::2] = QUESTION + matrix[::2] / 100
    search = db.sql(SEARCH, {"q": QUESTION})
    assert "index=t_v_idx" in search.explain()
    assert search.fetchall() == nearest(before, QUESTION)
    assert np.array_equal(db.sql("SELECT v FROM t").to_numpy()["v"], before)
    other = db.sql(SEARCH.replace("FROM t", "FROM live"), {"q": QUESTION})
    assert other.fetchall() == nearest(matrix, QUESTION)


def test_an_indexed_table_keeps_its_rows_when_the_mapped_file_changes(
    db, matrix, nearest, tmp_path
):
    np.save(tmp_path / "m.npy", matrix)
    db.register("t", np.load(tmp_path / "m.npy", mmap_mode="r"))
    db.sql("CREATE INDEX ON t (v)")
    np.save(tmp_path / "m.npy", matrix[:3])
    search = db.sql(SEARCH, {"q": QUESTION})
    assert "index=t_v_idx" in search.explain()
    assert search.fetchall() == nearest(matrix, QUESTION)
    assert np.array_equal(db.sql("SELECT v FROM t").to_numpy()["v"], matrix)


@pytest.mark.parametrize("layout", [pa.list_(pa.float32(), 40), pa.large_list(pa.float32())])
def test_a_copy_that_is_large_for_the_budget_lies_on_disk(matrix, nearest, monkeypatch, layout):
    files, make_file = [], tempfile.TemporaryFile
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: files.append(1) or make_file())
    table = arrow_table(matrix).cast(pa.schema({"id": pa.int64(), "v": layout}))
    sessions = []
    for budget, count in ("1G", 0), ("8M", 1):
        sessions.append(dd.connect(settings={"datafusion.runtime.memory_limit": budget}))
        sessions[-1].register("t", table)
        sessions[-1].sql("CREATE INDEX ON t (v)")
        assert len(files) == count
    before = matrix.copy()
    matrix[:] = 7
    for db in sessions:
        assert db.sql(SEARCH, {"q": QUESTION}).fetchall() == nearest(before, QUESTION)
        assert np.array_equal(db.sql("SELECT v FROM t").to_numpy()["v"], before)


def test_no_place_for_the_copy_of_a_mapped_matrix(db, matrix, nearest, tmp_path, monkeypatch):
    db.register("t", SOURCES["mapped"](matrix, tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    with pytest.raises(dd.DataError, match=r"temporary copy.*missing"):
        db.sql("CREATE INDEX ON t (v)")
    assert db.sql("SHOW INDEXES").fetchall() == []
    assert db.sql(SEARCH, {"q": QUESTION}).fetchall() == nearest(matrix, QUESTION)


@pytest.mark.parametrize(
    "statements",
    [
        ["CREATE OR REPLACE TABLE t AS SELECT * FROM source"],
        ["CREATE OR REPLACE TABLE t AS SELECT * FROM t"],
        [
            "CREATE VIEW all_rows AS SELECT * FROM source",
            "CREATE OR REPLACE TABLE t AS SELECT * FROM t LIMIT 0",
            "INSERT INTO t SELECT * FROM all_rows",
        ],
        ["CREATE INDEX ON t (v)", "DELETE FROM t", "INSERT INTO t SELECT * FROM source"],
        [
            "CREATE INDEX ON t (v)",
            "DELETE FROM t",
            "PREPARE fill AS INSERT INTO t SELECT * FROM source",
            "EXECUTE fill",
        ],
    ],
)
def test_stored_rows_do_not_change_with_the_matrix(db, matrix, nearest, statements):
    db.register("t", matrix)
    db.register("source", matrix)
    for statement in statements:
        db.sql(statement)
    before = matrix.copy()
    matrix[:] = 7
    assert db.sql(SEARCH, {"q": QUESTION}).fetchall() == nearest(before, QUESTION)
    assert np.array_equal(db.sql("SELECT v FROM t ORDER BY id").to_numpy()["v"], before)
    assert db.sql("SELECT DISTINCT v[1] FROM source").fetchall() == [(7,)]


def test_a_matrix_that_is_registered_again_is_read_anew(db, matrix, nearest):
    earlier_view, question = matrix[:], np.full(40, 3, "f4")
    db.register("t", matrix)
    db.sql("CREATE INDEX ON t (v)")
    _holds_the_old_table = db.sql("SELECT * FROM t")
    earlier_view[15_000] = question
    db.register("t", matrix)
    assert db.sql(SEARCH, {"q": question}).fetchall() == nearest(matrix, question)
    db.sql("CREATE INDEX ON t (v)")
    assert db.sql(SEARCH, {"q": question}).fetchall() == nearest(matrix, question)


@pytest.mark.parametrize("statement", ["DROP TABLE t", "CREATE OR REPLACE TABLE t AS SELECT 1"])
def test_an_index_goes_with_its_table(db, matrix, statement):
    db.register("t", matrix)
    db.sql("CREATE INDEX ON t (v)")
    count = db.sql("SELECT count(*) FROM t")
    db.sql(statement)
    assert db.sql("SHOW INDEXES").fetchall() == []
    assert count.fetchall() == [(len(matrix),)]


def test_changes_stay_in_the_table(db):
    ids, vectors = np.arange(3), np.eye(3, dtype="f4")
    db.register("t", {"id": ids, "v": vectors})
    ids[0] = 9
    db.sql("UPDATE t SET v = [5, 5, 5] WHERE id = 0")
    assert db.sql("DELETE FROM t WHERE id = $1", [1]).fetchall() == [(1,)]
    db.sql("INSERT INTO t VALUES (?, ?), (NULL, NULL)", [7, np.ones(3, "f4")])
    assert db.sql("SELECT * FROM t ORDER BY id").fetchall() == [
        (0, [5, 5, 5]),
        (2, [0, 0, 1]),
        (7, [1, 1, 1]),
        (None, None),
    ]
    assert np.array_equal(vectors, np.eye(3))


def test_pandas_nan_is_null_except_in_a_vector(db):
    vectors = [np.array([np.nan, 1], "f4"), None, np.nan]
    db.register("t", pd.DataFrame({"x": [np.nan, 1, 2], "s": ["a", None, "c"], 0: vectors}))
    rows = db.sql('SELECT x, s, isnan("0"[1]), "0" IS NULL FROM t').fetchall()
    assert rows == [(None, "a", True, False), (1, None, None, True), (2, "c", None, True)]


def test_masked_elements_are_null(db):
    db.register("t", np.ma.array([[1.0, 2.0]], mask=[[False, True]]))
    assert db.sql("SELECT v FROM t").fetchall() == [([1.0, None],)]


def test_a_table_without_rows_keeps_its_columns(db):
    db.register("t", np.zeros((0, 4), "f4"))
    assert db.sql(SEARCH, {"q": np.ones(4)}).fetchall() == []
    assert db.sql("SELECT v FROM t").to_numpy()["v"].shape == (0, 4)


def test_a_name_is_given_anew_only_if_that_works(db, tmp_path):
    db.register("t", {"x": [1]})
    db.register("t", {"x": [2]})
    with pytest.raises(dd.Error, match="missing.parquet"):
        db.register("t", tmp_path / "missing.parquet")
    assert db.sql("SELECT x FROM t").fetchall() == [(2,)]
    db.unregister("t")
    with pytest.raises(dd.StatementError, match="no table t"):
        db.unregister("t")


def bad_text():
    offsets = pa.py_buffer(np.array([0, 1], "i4"))
    return pa.table(
        {"s": pa.Array.from_buffers(pa.utf8(), 1, [None, offsets, pa.py_buffer(b"\xff")])}
    )


@pytest.mark.parametrize(
    "source, cause",
    [
        (None, "not NoneType"),
        (np.zeros(3), "not ndarray"),
        ({}, "needs columns"),
        ({"a": [1], "b": [1, 2]}, "length"),
        ({"a": "text"}, "column a"),
        ({"a": 1}, "column a"),
        ({"a": [1, "x"]}, "column a"),
        ({"a": [2**70]}, "column a"),
        ({"a": [date(2024, 1, 2), datetime(2024, 1, 2, 3)]}, "mixes"),
        ({"a": [datetime(2024, 1, 2), datetime(2024, 1, 2).astimezone()]}, "mixes"),
        ({"v": np.zeros((2, 0))}, "at least one column"),
        ({"v": np.zeros((2, 2, 2))}, "column v"),
        ({"v": np.zeros((2, 2), complex)}, "column v"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "different names"),
        (bad_text(), "UTF"),
    ],
)
def test_bad_tables_are_errors(db, source, cause):
    with pytest.raises(dd.DataError, match=cause):
        db.register("t", source)
