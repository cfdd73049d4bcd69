import datetime
import itertools
from decimal import Decimal

import datafusion_dialects as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

DIALECTS = [None, "hyper", "flink", "spice", "hstream", "pgvector"]
VALUES = [
    None,
    True,
    -(2**63),
    2**64 - 1,
    0.1,
    float("inf"),
    "",
    "it's \\' '' \"; DROP TABLE t; -- $1 ? \0 é",
    b"\x00\xff",
    Decimal("12345678901234567890.123"),
    datetime.date(1, 2, 3),
    datetime.time(1, 2, 3, 4),
    datetime.datetime(2400, 1, 2, 3, 4, 5, 6),
    datetime.datetime(2024, 1, 2, tzinfo=datetime.timezone.utc),
    datetime.timedelta(days=1, microseconds=2),
    pd.Timestamp("2024-01-02 03:04:05.123456789"),
    pd.Timedelta(1),
    [],
    [[1, None], None],
    ["a", "b"],
    {"a": 1},
]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_value_comes_back_as_it_is(dialect):
    db = dd.connect(dialect)
    for value in VALUES:
        assert db.sql("SELECT $x", {"x": value}).fetchall() == [(value,)]


@pytest.mark.parametrize(
    "value, wanted",
    [
        (np.ones(2, "f2"), pa.list_(pa.float16())),
        (np.ones(4, ">f4")[::2], pa.list_(pa.float32())),
        (np.ones((2, 3), "i1"), pa.list_(pa.list_(pa.int8(), 3))),
        (np.float32(1), pa.float32()),
        (np.array(1, "u8"), pa.uint64()),
        (pd.Series([1.0], dtype="f4"), pa.list_(pa.float32())),
        (pa.array([1], pa.int16()), pa.list_(pa.int16())),
        (pa.scalar(1, pa.int16()), pa.int16()),
    ],
)
def test_an_array_keeps_its_type(db, value, wanted):
    assert db.sql("SELECT ?", [value]).to_arrow().schema.types == [wanted]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_long_vector_scores_as_the_same_array_does(dialect):
    """Directly in a score it is planned as text, and in brackets it is not."""
    db, random = dd.connect(dialect), np.random.default_rng(2)
    scores = "dot_product cosine_similarity cosine_distance l2_distance l1_distance inner_product"
    for column_type, question_type in itertools.product(["f2", "f4", "f8"], repeat=2):
        db.register("t", random.standard_normal((20, 40)).astype(column_type))
        question = random.standard_normal(40).astype(question_type)
        question[:2] = -0.0, np.finfo(question_type).smallest_subnormal
        for score, last in itertools.product(scores.split(), [1, np.inf]):
            question[-1] = last
            sql = f"SELECT {score}(v, $q), {score}($q, t.v), {score}(v, ($q)) FROM t"
            first, *others = db.sql(sql, {"q": question}).to_numpy().values()
            np.testing.assert_array_equal(others, [first, first])


def test_a_vector_is_read_when_it_is_bound(db):
    vector = np.ones(2)
    result = db.sql("SELECT ?", [vector])
    vector[0] = 5
    assert result.fetchall() == [([1, 1],)]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_parameter_stands_wherever_a_constant_can(dialect):
    db = dd.connect(dialect)
    db.register("t", {"id": [1, 2, 3], "v": np.array([[1, 0], [0, 1], [-1, 0]], "f4")})
    question = np.array([0.1, 1], "f4")
    sql = "SELECT id + ?, id + ? FROM t WHERE id <> ? ORDER BY l2_distance(v, ?) LIMIT ?"
    assert db.sql(sql, (1, 1, 1, question, 1)).fetchall() == [(3, 3)]
    sql = (
        "SELECT b.id FROM t a JOIN t b NEAREST $k BY DISTANCE l2_distance(b.v, a.v) WHERE a.id = 1"
    )
    assert sorted(db.sql(sql, {"k": 2}).fetchall()) == [(1,), (2,)]
    db.sql("CREATE TABLE u AS SELECT $2 AS b, $1 AS a, $1 AS again", [1, "x"])
    assert db.sql("SELECT * FROM u").fetchall() == [("x", 1, 1)]
    assert db.sql("SELECT id FROM t ORDER BY $1, id DESC", [1]).fetchall() == [(3,), (2,), (1,)]


def test_pgvectors_operators_take_one():
    db = dd.connect("pgvector")
    db.sql("CREATE TABLE items (id bigserial PRIMARY KEY, v vector(2))")
    db.sql("INSERT INTO items (v) VALUES ($1), ($2)", [np.array([3, 4], "f4"), "[0, 1]"])
    found = db.sql("SELECT id, v <-> $q FROM items ORDER BY v <-> $q", {"q": np.zeros(2)})
    assert found.fetchall() == [(2, 1), (1, 5)]


def test_pandas_missing_values_are_null(db):
    assert db.sql("SELECT ?, ?", [pd.NA, pd.NaT]).fetchall() == [(None, None)]


def test_a_list_that_holds_itself_is_an_error(db):
    loop = []
    loop.append({"again": loop})
    with pytest.raises(dd.StatementError, match="holds itself"):
        db.sql("SELECT ?", [loop])
    for column in loop, np.array(loop), pd.Series(loop):
        with pytest.raises(dd.DataError, match="holds itself"):
            db.register("t", {"a": column})


def test_columns_are_named_by_their_sql(db):
    assert db.sql("SELECT $a, $a + 1 AS b, abs($a)", {"a": 1}).columns == ["$a", "b", "abs($a)"]


@pytest.mark.parametrize(
    "sql, params, cause",
    [
        ("SELECT $a", {}, r"no value for the parameter \$a"),
        ("SELECT ?, ?", [1], r"no value for the parameter \$2"),
        ("SELECT $a", {"a": 1, "b": 2}, r"value for \$b"),
        ("SELECT $a", {"a": object()}, r"parameter \$a"),
        ("SELECT $a", {"a": 2**70}, r"parameter \$a"),
        ("SELECT $a", {"a": np.zeros((1, 1, 1))}, r"parameter \$a"),
        ("SELECT $1", "text", "dict or a list"),
        ("SELECT $1", np.ones(1), "dict or a list"),
        ("SELECT count(*) FROM range(3) GROUP BY $1", [1], "constant"),
        ("SELECT value FROM range(3) GROUP BY ($1)", [1], "constant"),
        ("SELECT $1, ?", [1], "either"),
        ("SELECT * FROM $1", ["t"], r"\$1"),
    ],
)
def test_bad_parameters_are_errors(db, sql, params, cause):
    with pytest.raises(dd.StatementError, match=cause):
        db.sql(sql, params)
