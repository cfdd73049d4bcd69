import datafusion_dialects as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

BIG = 2**62 + 1
ROWS = f"""SELECT * FROM (VALUES ({BIG}, 'a', [1.5, 2], [{BIG}, NULL]), (NULL, NULL, NULL, [1]))
    t(n, s, v, a)"""


def test_each_way_gives_the_same_rows(db):
    result, rows = db.sql(ROWS), [(BIG, "a", [1.5, 2], [BIG, None]), (None, None, None, [1])]
    assert result.fetchall() == rows
    assert result.to_polars().rows() == rows
    assert pl.DataFrame(result).rows() == rows
    assert duckdb.sql("SELECT * FROM result").fetchall() == rows
    assert pa.table(result) == result.to_arrow() == result.batches().read_all()
    db.register("again", result)
    assert db.sql("SELECT * FROM again").fetchall() == rows


def test_pandas_loses_no_digit(db):
    frame = db.sql(ROWS).to_pandas()
    assert frame["n"][0] == BIG and frame["n"].dtype == "Int64"
    assert frame["v"][0].tolist() == [1.5, 2] and frame["a"][0] == [BIG, None]
    assert frame.isna().iloc[1].tolist() == [True, True, True, False]
    frame = db.sql("SELECT 1 AS x, 'a'::text AS s, ['a'::text] AS a").to_pandas()
    frame.loc[0, "x"] = 2
    pd.testing.assert_frame_equal(frame, pd.DataFrame({"x": [2], "s": ["a"], "a": [["a"]]}))


def test_numpy_masks_nulls(db):
    arrays = db.sql(ROWS).to_numpy()
    assert arrays["n"].tolist() == [BIG, None]
    assert arrays["s"].tolist() == ["a", None]
    assert arrays["v"].tolist() == [[1.5, 2], [None, None]]
    assert arrays["a"].tolist() == [[BIG, None], [1]]
    assert type(db.sql("SELECT [1.5] AS v").to_numpy()["v"]) is np.ndarray


def test_no_column_is_lost_to_its_name(db):
    result = db.sql("SELECT a.value, b.value FROM range(1, 2) a, range(2, 3) b")
    assert result.columns == list(result.to_numpy()) == ["value", "value_1"]
    assert result.to_pandas().values.tolist() == [[1, 2]]
    assert result.to_polars().rows() == [(1, 2)]


def test_a_change_runs_once_and_a_query_each_time(db):
    assert db.sql("CREATE TABLE t (x int)").fetchall() == []
    count = db.sql("SELECT count(*) FROM t")
    insert = db.sql("INSERT INTO t VALUES (1), (2)")
    assert count.fetchall() == insert.fetchall() == insert.fetchall() == count.fetchall() == [(2,)]
    assert "| 2 " in repr(insert)


def test_batches_stream(db):
    endless = db.sql("SELECT value FROM range(1000000000000000)")
    assert next(endless.batches())["value"][0].as_py() == 0
    assert repr(endless).endswith("| 9     |\n+-------+\nThe first 10 rows; there are more.")


def test_a_failed_stream_does_not_look_finished(db):
    batches = db.sql("SELECT 1 / (value - 20000) FROM range(30000)").batches()
    for cause in "Divide by zero", "failed":
        with pytest.raises(dd.DataError, match=cause):
            batches.read_all()


def test_shown_text_stays_text(db, capsys):
    result = db.sql("SELECT ? AS s", ["<b>$x$</b>\x1b[2J"])
    result.show()
    assert capsys.readouterr().out == repr(result) + "\n"
    assert r"| <b>$x$</b>\u{1b}[2J |" in repr(result)
    assert not hasattr(result, "_repr_html_")
    assert repr(db.sql("CREATE TABLE t (x int)")) == ""
    assert "| x " in repr(db.sql("DESCRIBE t")) and "plan" in repr(db.sql("EXPLAIN SELECT 1"))


def test_a_dialect_gives_its_answers():
    sql = "SELECT array_position(ARRAY[4, 5], 6)"
    assert dd.connect("flink").sql(sql).fetchall() == [(0,)]
    assert dd.connect("hyper").sql(sql).fetchall() == [(None,)]


@pytest.mark.parametrize(
    "sql, kind, cause",
    [
        ("SELEC 1", dd.StatementError, "SELEC"),
        ("", dd.StatementError, "no statement"),
        ("SELECT 1; SELECT 2", dd.StatementError, "one statement"),
        ("SELECT * FROM nowhere", dd.StatementError, "nowhere"),
        ("SELECT " + "(" * 100_000 + "1", dd.StatementError, "deep"),
        ("SELECT 1" + " + 1" * 100_000, dd.StatementError, "."),
        ("SELECT dot_product([1.0], [1.0, 2.0])", dd.DataError, "1 and 2 elements"),
    ],
    ids=range(7),
)
def test_errors_have_a_class_and_a_cause(db, sql, kind, cause):
    with pytest.raises(kind, match=cause):
        db.sql(sql).fetchall()


def test_a_result_outlives_its_connection(db):
    db.register("t", {"x": [1]})
    result = db.sql("SELECT x FROM t")
    db.close()
    assert result.fetchall() == [(1,)]
    with pytest.raises(dd.StatementError, match="closed"):
        db.sql("SELECT 1")
