import datafusion_dialects as dd
import pytest


def test_a_notice_is_a_warning_at_the_callers_line(db, tmp_path):
    (tmp_path / "a.csv").write_text("Sales report\n\nitem,price\nlamp,3\ndesk,4\n")
    with pytest.warns(dd.FileWarning, match="a.csv") as caught:
        db.register("t", tmp_path / "a.csv")
    assert caught[0].filename == __file__
    assert db.sql("SELECT sum(price) FROM t").fetchall() == [(7,)]


def test_options_settle_what_a_file_leaves_in_doubt(db, tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes("café;1,5\r\nthé;2,25\r\n".encode("cp1252"))
    with pytest.raises(dd.DataError, match="encoding"):
        db.register("t", path)
    told = dd.connect(encoding="windows-1252", delimiter=";", numbers="decimal-comma", header=False)
    assert told.sql(f"SELECT * FROM '{path}'").fetchall() == [("café", 1.5), ("thé", 2.25)]


@pytest.mark.parametrize(
    "options",
    [
        {"dialect": "oracle"},
        {"encoding": "oracle"},
        {"delimiter": "oracle"},
        {"numbers": "oracle"},
        {"settings": {"oracle": 1}},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(dd.StatementError, match="oracle"):
        dd.connect(**options)


def test_copy_runs_at_once_and_an_index_outlasts_its_session(db, matrix, nearest, tmp_path):
    db.register("m", matrix)
    db.sql(f"COPY (SELECT * FROM m WHERE id < $1) TO '{tmp_path}/t.parquet'", [9000])
    db.sql(f"CREATE INDEX ON '{tmp_path}/t.parquet' (v)")
    sql = f"SELECT id FROM '{tmp_path}/t.parquet' ORDER BY l2_distance(v, ?) LIMIT 5"
    search = dd.connect().sql(sql, [matrix[0]])
    assert "index=" in search.explain()
    assert search.fetchall() == nearest(matrix[:9000], matrix[0])


def test_damage_is_an_error(db, matrix, tmp_path):
    db.register("m", matrix[:500])
    path = tmp_path / "t.parquet"
    db.sql(f"COPY m TO '{path}'")
    path.write_bytes(b"PAR1" + bytes(5000) + path.read_bytes()[5004:])
    with pytest.raises(dd.DataError):
        db.sql(f"SELECT * FROM '{path}'").fetchall()


def test_the_memory_budget_holds():
    db = dd.connect(settings={"datafusion.runtime.memory_limit": "1M"})
    with pytest.raises(dd.MemoryBudgetError):
        db.sql("SELECT array_agg(value) FROM range(1000000)").fetchall()
