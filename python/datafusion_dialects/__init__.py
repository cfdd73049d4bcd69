"""Exact vector search, and the SQL of Hyper, Flink, Spice, HStream and pgvector.

>>> db = connect()
>>> db.register("docs", {"id": [1, 2], "v": [[1.0, 0.0], [0.6, 0.8]]})
>>> db.sql("SELECT id FROM docs ORDER BY l2_distance(v, $q) LIMIT 1", {"q": [0.5, 0.9]}).fetchall()
[(2,)]
"""

import atexit

from ._native import VERSION, stop
from .connection import Connection, connect
from .errors import DataError, Error, FileWarning, MemoryBudgetError, StatementError
from .result import Result

__version__ = VERSION
__all__ = [
    "Connection",
    "DataError",
    "Error",
    "FileWarning",
    "MemoryBudgetError",
    "Result",
    "StatementError",
    "connect",
]

atexit.register(stop)
