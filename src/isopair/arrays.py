"""Short names for the array types that signatures use, and arrays with named fields."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
# An array of a `record` type, and one of its rows.
Records = NDArray[Any]
Record = Any


def record(**fields: type) -> np.dtype[Any]:
    """The type of an array whose rows have named fields: `rows[k].time`, or `rows["time"]`.

    Uncompiled, a field that is named like one of NumPy's attributes must be written `row["shape"]`.
    """
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def as_records(kind: np.dtype[Any], columns: Mapping[str, Any]) -> Records:
    """Rows of this type, from the columns that are named like its fields."""
    fields = {name: np.asarray(columns[name]) for name in kind.names or ()}
    rows = np.empty(max(map(len, fields.values())), kind)
    for name, column in fields.items():
        rows[name] = column
    return rows


def as_columns(rows: Records) -> dict[str, Any]:
    """Each field of the rows, by name."""
    return {name: np.ascontiguousarray(rows[name]) for name in rows.dtype.names or ()}
