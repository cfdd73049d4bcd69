"""A session: its tables, its settings and its statements."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, Literal

from ._native import Session
from .errors import StatementError
from .inputs import Parameters, to_parameters, to_table
from .mapped import has_mapped_matrix
from .result import Result


def connect(
    dialect: Literal["hyper", "flink", "spice", "hstream", "pgvector"] | None = None,
    *,
    settings: Mapping[str, str | int | float | bool] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    numbers: Literal["decimal-comma", "thousands-comma", "text"] | None = None,
    header: bool | None = None,
) -> Connection:
    """Open a session that answers as `dialect` does, or has the functions of all five systems.

    `settings` are those of `SET`. The other arguments say how to read a text file that leaves it in
    doubt, as the flags `--encoding`, `--delimiter`, `--numbers` and `--header` of `dialect-sql` do.
    """
    session = Session(dialect, encoding, delimiter, numbers, header)
    for name, value in (settings or {}).items():
        session.set(name, str(value).lower() if isinstance(value, bool) else str(value))
    return Connection(session)


class Connection:
    """A session, from `connect`. Threads may share it, and a forked process may go on with it."""

    def __init__(self, session: Session) -> None:
        self._session: Session | None = session

    def register(self, name: str, source: Any) -> None:
        """Make `source` the table `name`, in place of any other of that name.

        It is a path, a folder, a glob or an `s3://` address; a dict of columns; a pandas or Polars
        frame; or any Arrow stream, which is read to its end. A NumPy matrix is a column of vectors,
        or on its own a table with the columns `id` and `v`. A contiguous one is not copied, until
        `CREATE INDEX` gives the table a copy that later changes to the matrix do not reach.
        """
        if isinstance(source, str | os.PathLike):
            self._open().register_path(name, os.fsdecode(source))
        else:
            self._open().register_table(name, to_table(source), has_mapped_matrix(source))

    def unregister(self, name: str) -> None:
        """Forget a table. Its files stay as they are."""
        if not self._open().deregister(name):
            raise StatementError(f"there is no table {name}")

    def sql(self, query: str, params: Parameters | None = None) -> Result:
        """Run one statement that changes something, or plan a query for its result to run.

        `params` is a dict for `$name`, or a list for `$1` or `?`. A value is never read as SQL.
        """
        return Result(self._open().sql(query, None if params is None else to_parameters(params)))

    def close(self) -> None:
        """Let go of the tables. Results keep those that they read."""
        self._session = None

    def __enter__(self) -> Connection:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> Session:
        if self._session is None:
            raise StatementError("the connection is closed")
        return self._session
