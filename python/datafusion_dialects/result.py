"""A statement's rows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pyarrow as pa
from numpy.typing import NDArray

from . import outputs
from ._native import Query
from .errors import StatementError

if TYPE_CHECKING:
    import pandas
    import polars


class Result:
    """The rows of a statement. A query runs each time that they are asked for."""

    def __init__(self, query: Query) -> None:
        self._query = query

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return self._query.columns()

    def fetchall(self) -> list[tuple[Any, ...]]:
        """The rows as tuples of Python's values."""
        columns = self._query.collect().read_all().columns
        return list(zip(*(column.to_pylist() for column in columns), strict=True))

    def to_arrow(self) -> pa.Table:
        """The rows as a pyarrow table."""
        return self._query.collect().read_all()

    def to_pandas(self) -> pandas.DataFrame:
        """The rows as a pandas frame, in which each vector is a NumPy array."""
        import pandas

        columns = self._by_name(self._query.collect().read_all())
        return pandas.DataFrame(
            {name: outputs.to_pandas(column) for name, column in columns.items()}, copy=False
        )

    def to_polars(self) -> polars.DataFrame:
        """The rows as a Polars frame."""
        import polars

        return polars.DataFrame(pa.table(self._by_name(self._query.collect().read_all())))

    def to_numpy(self) -> dict[str, NDArray[Any]]:
        """An array for each column. Vectors of one length are a matrix, and NULL numbers masked."""
        columns = self._by_name(self._query.collect().read_all())
        return {name: outputs.to_numpy(column) for name, column in columns.items()}

    def batches(self) -> pa.RecordBatchReader:
        """The rows as pyarrow batches, each computed when it is wanted."""
        stream = self._query.stream()
        return pa.RecordBatchReader.from_batches(stream.schema(), stream)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """The batches, for any library that reads Arrow's PyCapsule interface."""
        return self.batches().__arrow_c_stream__(requested_schema)

    def show(self, rows: int = 20) -> None:
        """Print the first rows as a table."""
        if rows < 0:
            raise StatementError(f"cannot show {rows} rows")
        print(self._query.first_rows(rows))

    def explain(self, analyze: bool = False) -> str:
        """The plan, which tells whether an index is used. `analyze` runs it and adds its counts."""
        return str(self._query.explain(analyze).read_all()["plan"][-1].as_py())

    def __repr__(self) -> str:
        return self._query.first_rows(10)

    @staticmethod
    def _by_name(table: pa.Table) -> dict[str, pa.ChunkedArray]:
        return dict(zip(table.column_names, table.columns, strict=True))
