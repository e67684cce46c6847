"""Whatever table the caller has, as a DataFrame with text for headers."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._support import checks, limits
from conftube._tables.options import Reading
from conftube._tables.read import read


def as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, str | os.PathLike) or hasattr(table, "read"):
        return read(table, Reading())
    frame = table if isinstance(table, pd.DataFrame) else _convert(table)
    if all(isinstance(name, str) for name in frame.columns):
        return frame
    return frame.set_axis([str(name) for name in frame.columns], axis=1)


def _convert(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.Series):
        table = table.to_dict()
    if isinstance(table, Mapping):
        return _from_mapping(table)
    if isinstance(table, np.ndarray) and table.dtype.names:
        return pd.DataFrame(table)
    if isinstance(table, list) and table and all(isinstance(row, Mapping) for row in table):
        return pd.DataFrame(table)
    import narwhals

    try:
        foreign = narwhals.from_native(table).lazy().collect()
    except TypeError:
        raise InputError(
            "A table must be a path, a dict of columns, or a pandas, polars or Arrow table; "
            f"got {type(table).__name__}. For plain arrays, use fit_arrays."
        ) from None
    columns: dict[str, Any] = {}
    for name, kind in foreign.schema.items():  # by way of NumPy, so that polars needs no pyarrow
        columns[name] = foreign[name].to_numpy()
        if isinstance(kind, narwhals.Categorical | narwhals.Enum):
            columns[name] = pd.Categorical(
                foreign[name].to_list(), getattr(kind, "categories", None)
            )
    return pd.DataFrame(columns, copy=False)


def _from_mapping(table: Mapping[Any, Any]) -> pd.DataFrame:
    lengths = {
        name: len(column)
        for name, column in table.items()
        if pd.api.types.is_list_like(column) and hasattr(column, "__len__")
    }
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"'{name}' has {length}" for name, length in lengths.items())
        raise InputError(f"The columns differ in length: {sizes}.")
    try:
        return pd.DataFrame(dict(table), index=None if lengths else [0], copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"The dict is not a table of columns: {error}.") from None


def row_name(index: pd.Index, position: int) -> str:
    """Rows count from 1, as in a spreadsheet; the label finds the row in pandas."""
    return f"data row {position + 1} (label {index[position]})"


def array_columns(array: Any, name: str) -> dict[str, Any]:
    """The columns of a matrix or a vector, under their own names or numbered after `name`."""
    if isinstance(array, pd.Series) and isinstance(array.name, str):
        array = array.to_frame()
    if isinstance(array, pd.DataFrame) and not isinstance(array.columns, pd.RangeIndex):
        if not array.columns.is_unique:
            raise InputError(f"Two columns of {name} have the same name. Rename one of them.")
        return {str(header): column.array for header, column in array.items()}
    matrix = checks.floats(array, name)
    if matrix.ndim not in (1, 2):
        raise InputError(f"{name} must have a row for each case; its shape is {matrix.shape}.")
    columns = matrix.T if matrix.ndim == 2 else matrix[None]
    limits.within(len(columns), limits.COLUMNS, f"Columns of {name}")
    return {f"{name.lower()}{j + 1}": column for j, column in enumerate(columns)}
