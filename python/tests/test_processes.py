import os
from concurrent.futures import ThreadPoolExecutor

import pytest

ENDLESS = "SELECT sum(value % 7) FROM range(1000000000000000)"
on_unix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def test_threads_share_a_connection(db, matrix, nearest):
    db.register("t", matrix)
    db.sql("CREATE INDEX ON t (v)")
    db.sql("CREATE TABLE seen (id bigint)")

    def search(row):
        db.register(f"own_{row}", matrix[row : row + 1].copy())
        db.sql("INSERT INTO seen VALUES (?)", [row])
        sql = f"SELECT id FROM t ORDER BY l2_distance(v, (SELECT v FROM own_{row})) LIMIT 5"
        rows = db.sql(sql).fetchall()
        db.unregister(f"own_{row}")
        return rows

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(search, range(24))) == [nearest(matrix, q) for q in matrix[:24]]
    assert db.sql("SELECT count(DISTINCT id) FROM seen").fetchall() == [(24,)]


@on_unix
@pytest.mark.parametrize("way", ["fetchall()", "batches().read_all()", "show()"])
def test_ctrl_c_stops_a_query(program, way):
    """The thread that sends it runs only if the query lets go of the GIL."""
    assert program(f"""
        db = dd.connect()
        result = db.sql("{ENDLESS}")
        try:
            threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
            result.{way}
        except KeyboardInterrupt:
            print(db.sql("SELECT 42").fetchall()[0][0])
    """) == ["42"]


@on_unix
def test_a_forked_process_goes_on_and_leaves_its_parents_files(program):
    assert program("""
        open("a.csv", "w").write("x\\n1\\n2\\n")
        db = dd.connect()
        db.register("t", "a.csv")
        db.register("m", np.eye(100, dtype="f4"))
        db.sql("CREATE INDEX ON m (v)")
        total, batches = db.sql("SELECT sum(x) FROM t"), db.sql("SELECT * FROM t").batches()
        search = "SELECT id FROM m ORDER BY l2_distance(v, ?) LIMIT 1"
        if os.fork() == 0:
            print(total.fetchall()[0][0], db.sql(search, [np.eye(100)[7]]).fetchall()[0][0])
            try:
                next(batches)
            except dd.DataError:
                print("refused")
            db.close()
            sys.exit()
        print(os.wait()[1], total.fetchall()[0][0], batches.read_all().num_rows)
    """) == ["3", "7", "refused", "0", "3", "2"]


def test_python_exits_while_queries_hold_its_arrays(program):
    assert program("""
        db = dd.connect()
        db.register("t", np.ones((100_000, 8), "f4"))
        pairs = db.sql("SELECT a.v, b.id FROM t a, t b WHERE a.id + b.id > 0")
        batches = pairs.batches()
        next(batches)

        def count():
            try:
                db.sql("SELECT sum(a.v[1] * b.id) FROM t a, t b").fetchall()
            except dd.Error:
                pass

        threading.Thread(target=count, daemon=True).start()
        time.sleep(0.3)
        db.close()
        print("done")
    """) == ["done"]


def test_no_temporary_file_is_left(program, tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    assert program("""
        open("a.csv", "w").write("x\\n1\\n")
        db = dd.connect()
        result = db.sql("SELECT * FROM 'a.csv'")
        print(len(os.listdir("temporary")))
    """) == ["1"]
    assert os.listdir(tmp_path / "temporary") == []


def test_pandas_and_polars_are_optional(program):
    assert program("""
        class Absent:
            def find_spec(self, name, *_):
                if name in ("pandas", "polars"):
                    raise ModuleNotFoundError(name)

        assert "pandas" not in sys.modules and "polars" not in sys.modules
        sys.meta_path.insert(0, Absent())
        db = dd.connect()
        db.register("t", np.eye(2))
        print(db.sql("SELECT v FROM t WHERE id = ?", [1]).to_numpy()["v"].shape[1])
    """) == ["2"]
