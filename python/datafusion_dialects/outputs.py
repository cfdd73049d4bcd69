"""Turns Arrow's columns into those of NumPy and pandas, without losing a digit or a NULL."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

LISTS = (pa.ListType, pa.LargeListType, pa.FixedSizeListType)


def is_number(data_type: pa.DataType) -> bool:
    return bool(pa.types.is_integer(data_type) or pa.types.is_floating(data_type))


def to_numpy(column: pa.ChunkedArray) -> NDArray[Any]:
    """Vectors of one length as a matrix. NULL is masked among numbers, and else None."""
    if isinstance(column.type, LISTS) and is_number(column.type.value_type):
        width = common_length(column)
        if width is not None:
            return to_matrix(column, width)
    if is_number(column.type) or pa.types.is_boolean(column.type):
        if column.null_count:
            zero = pa.scalar(0).cast(column.type)
            return np.ma.array(to_numpy(column.fill_null(zero)), mask=column.is_null().to_numpy())
        return np.array(column.to_numpy())
    if pa.types.is_temporal(column.type):
        return np.array(column.to_numpy())
    return objects(column)


def common_length(vectors: pa.ChunkedArray) -> int | None:
    if isinstance(vectors.type, pa.FixedSizeListType):
        return int(vectors.type.list_size)
    lengths = pc.list_value_length(vectors).drop_null().unique().to_pylist() or [0]
    return int(lengths[0]) if len(lengths) == 1 else None


def to_matrix(vectors: pa.ChunkedArray, width: int) -> NDArray[Any]:
    rows = to_numpy(pc.list_flatten(vectors)).reshape(len(vectors) - vectors.null_count, width)
    if not vectors.null_count:
        return rows
    matrix: NDArray[Any] = np.ma.array(np.zeros((len(vectors), width), rows.dtype), mask=True)
    matrix[vectors.is_valid().to_numpy()] = rows
    return matrix


def objects(column: pa.ChunkedArray) -> NDArray[Any]:
    return np.fromiter(column.to_pylist(), object, len(column))


def to_pandas(column: pa.ChunkedArray) -> Any:
    """A column's values. A vector is a NumPy array, and integers with NULLs stay integers."""
    import pandas as pd

    if is_number(column.type) and not column.null_count:
        return to_numpy(column)
    if pa.types.is_integer(column.type):
        masked = to_numpy(column)
        return pd.arrays.IntegerArray(np.ma.getdata(masked), np.ma.getmaskarray(masked))
    is_vector = isinstance(column.type, LISTS) and is_number(column.type.value_type)
    if pa.types.is_nested(column.type) and (not is_vector or pc.list_flatten(column).null_count):
        return objects(column)
    return column.to_pandas()
