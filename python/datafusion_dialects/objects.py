"""Turns Python's objects into an Arrow array, where pyarrow alone would crash or lose a part."""

import datetime
import sys
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

DEEPEST = 30
CONTAINERS = (list, tuple, set, dict, np.ndarray)


def is_pandas(value: Any, *class_names: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and any(
        isinstance(value, getattr(pandas, name)) for name in class_names
    )


def to_array(values: Collection[Any], mask: NDArray[Any] | None = None) -> pa.Array:
    """`mask` marks further NULLs."""
    check(values, 0)
    has_nanoseconds = any(is_pandas(value, "Timestamp", "Timedelta") for value in samples(values))
    if has_nanoseconds:
        return pa.array(sys.modules["pandas"].Series(list(values)))
    return pa.array(values, mask=mask)


def samples(values: Collection[Any]) -> Collection[Any]:
    """One value of each type."""
    return dict(zip(map(type, values), values, strict=True)).values()


def check(values: Collection[Any], depth: int) -> None:
    if depth > DEEPEST:
        raise ValueError(f"it holds itself, or nests over {DEEPEST} deep")
    if isinstance(values, np.ndarray) and values.dtype != object:
        return
    types = set(map(type, values))
    if any(issubclass(own, datetime.datetime) for own in types):
        times = [value for value in values if isinstance(value, datetime.date) and value == value]
        if len({(hasattr(time, "hour"), bool(getattr(time, "tzinfo", 0))) for time in times}) > 1:
            raise ValueError("it mixes dates, times with a zone and times without one")
    if any(issubclass(own, CONTAINERS) for own in types):
        for value in values:
            if isinstance(value, dict):
                for field in value.values():
                    check([field], depth + 1)
            elif isinstance(value, CONTAINERS):
                check(value, depth + 1)
