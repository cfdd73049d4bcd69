"""Turns Python's tables and values into Arrow's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .errors import DataError, StatementError
from .objects import is_pandas, to_array

Parameters = Mapping[str, Any] | Sequence[Any]

BATCH_ROWS = 8192
REFUSALS = (pa.ArrowException, OverflowError, TypeError, ValueError)


def to_table(source: Any) -> pa.Table:
    """A table in batches of the engine's size."""
    if isinstance(source, np.ndarray) and source.ndim == 2:
        source = {"id": np.arange(len(source)), "v": source}
    try:
        if is_pandas(source, "DataFrame"):
            has_named_index = any(name is not None for name in source.index.names)
            table = from_columns(source.reset_index() if has_named_index else source)
        elif isinstance(source, Mapping):
            table = from_columns(source)
        elif hasattr(source, "__arrow_c_stream__"):
            table = pa.RecordBatchReader.from_stream(source).read_all()
        else:
            raise TypeError(
                "a table is a path, a dict of columns, a matrix, a frame or an Arrow stream, "
                f"not {type(source).__name__}"
            )
        checked(table)
    except REFUSALS as error:
        raise DataError(str(error)) from error
    if not table.column_names or len(set(table.column_names)) < table.num_columns:
        raise DataError(f"a table needs columns with different names, not {table.column_names}")
    # A column that is without NULLs so far may get some from INSERT.
    schema = pa.schema([field.with_nullable(True) for field in table.schema])
    return pa.Table.from_batches(
        pa.Table.from_arrays(table.columns, schema=schema).to_batches(BATCH_ROWS), schema
    )


def from_columns(columns: Any) -> pa.Table:
    names, arrays = [], []
    for name, values in columns.items():
        names.append(str(name))
        try:
            arrays.append(to_column(values))
        except REFUSALS as error:
            raise DataError(f"the column {name}: {error}") from error
    return pa.Table.from_arrays(arrays, names)


def to_column(values: Any) -> pa.Array | pa.ChunkedArray:
    """Only matrices and Arrow's own arrays are shared with the program."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if isinstance(values, str | bytes | Mapping | set):
        raise TypeError(f"a column is a list or an array, not {type(values).__name__}")
    if is_pandas(values, "Series"):
        # pandas takes NaN for NULL, but within a vector it is a number.
        if values.dtype == object:
            return to_array(values.to_numpy(), values.isna().to_numpy())
        return pa.array(values.copy())
    if hasattr(values, "__arrow_c_stream__"):
        return pa.chunked_array(values)
    if not hasattr(values, "__array__"):
        return to_array(list(values))
    array = np.asanyarray(values)
    if array.ndim != 2:
        return from_flat(plain(array).copy())
    matrix = plain(array)
    # The engine counts the whole of a buffer for each batch that is cut from it.
    starts = range(0, max(len(matrix), 1), BATCH_ROWS)
    return pa.chunked_array([to_vectors(matrix[start : start + BATCH_ROWS]) for start in starts])


def plain(array: NDArray[Any]) -> NDArray[Any]:
    """Contiguous, aligned and in this machine's byte order; the array itself if it is so."""
    dtype = array.dtype if array.dtype.isnative else array.dtype.newbyteorder("=")
    return np.require(array, dtype, ["C", "A"])


def from_flat(array: NDArray[Any]) -> pa.Array:
    return to_array(array) if array.dtype == object else pa.array(array)


def to_vectors(matrix: NDArray[Any]) -> pa.Array:
    if matrix.shape[1] == 0:
        raise ValueError("a matrix needs at least one column")
    return pa.FixedSizeListArray.from_arrays(from_flat(np.ravel(matrix)), matrix.shape[1])


def to_parameters(params: Parameters) -> dict[str, pa.Array]:
    """Each as an array of one value. Positions count from 1."""
    if isinstance(params, list | tuple):
        params = {str(position): value for position, value in enumerate(params, 1)}
    if not isinstance(params, Mapping):
        raise StatementError(f"params is a dict or a list of values, not {type(params).__name__}")
    arrays = {}
    for name, value in params.items():
        try:
            arrays[str(name)] = to_value(value)
        except REFUSALS as error:
            raise StatementError(f"the parameter ${name}: {error}") from error
    return arrays


def to_value(value: Any) -> pa.Array:
    if isinstance(value, pa.Scalar):
        return checked(pa.repeat(value, 1))
    if isinstance(value, pa.Array):
        return checked(pa.ListArray.from_arrays([0, len(value)], value))
    if hasattr(value, "__array__"):
        return from_numpy(np.asanyarray(value))
    if isinstance(value, int) and value >= 2**63:
        return pa.array([value], pa.uint64())
    is_missing = type(value).__name__ in ("NAType", "NaTType")
    return to_array([None if is_missing else value])


def checked(data: Any) -> Any:
    """The engine trusts offsets and UTF-8."""
    data.validate(full=True)
    return data


def from_numpy(array: NDArray[Any]) -> pa.Array:
    """A number, a vector or an array of vectors, copied since the query may run later."""
    if array.ndim == 0:
        return from_flat(plain(array.reshape(1).copy()))
    array = plain(array.copy())
    elements = to_vectors(array) if array.ndim == 2 else from_flat(array)
    return pa.ListArray.from_arrays([0, len(elements)], elements)
