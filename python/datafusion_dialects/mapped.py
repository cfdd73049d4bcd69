"""Vectors that are mapped from a file, since they may not fit in memory."""

import mmap
import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa


def has_mapped_matrix(source: Any) -> bool:
    """Whether the source of a table is one, or has one as a column."""
    if isinstance(source, Mapping):
        return any(has_mapped_matrix(column) for column in source.values())
    while isinstance(source, np.ndarray):
        source = source.base
    return isinstance(source, mmap.mmap)


def copy_to_disk(arrays: list[pa.Array]) -> list[pa.Array]:
    """Copies in a temporary file, which goes when they do. The native part calls this."""
    table = pa.table({"v": pa.chunked_array(arrays)})
    with tempfile.TemporaryFile() as file:
        with pa.ipc.new_stream(file, table.schema) as writer:
            writer.write_table(table)
        file.flush()
        mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return [batch.column(0) for batch in pa.ipc.open_stream(pa.py_buffer(mapping))]
