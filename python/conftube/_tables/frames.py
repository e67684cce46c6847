"""Turns tables and arrays in memory, of any library, into the forms that pandas holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._support import checks, limits


def from_memory(table: Any) -> pd.DataFrame:
    """The table as a DataFrame whose column names are strings."""
    frame = table if isinstance(table, pd.DataFrame) else _to_frame(table)
    if all(isinstance(name, str) for name in frame.columns):
        return frame
    return frame.set_axis([str(name) for name in frame.columns], axis=1)


def _to_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.Series):  # one row of a table
        return _from_mapping(table.to_dict())
    if isinstance(table, Mapping):
        return _from_mapping(table)
    if isinstance(table, np.ndarray) and table.dtype.names:  # a structured array
        return pd.DataFrame(table)
    if isinstance(table, list) and table and all(isinstance(row, Mapping) for row in table):
        return pd.DataFrame(table)
    # An Arrow table is recognised without importing pyarrow, which is optional.
    if type(table).__module__.startswith("pyarrow") and hasattr(table, "column_names"):
        return table.to_pandas(types_mapper=pd.ArrowDtype)
    return _from_other_library(table)


def _from_mapping(table: Mapping[Any, Any]) -> pd.DataFrame:
    """A dict of columns. A single value is repeated, and single values alone make one row."""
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


def _from_other_library(table: Any) -> pd.DataFrame:
    """A table of polars, or of another library that narwhals knows.

    The columns go by way of NumPy or lists, since polars' own conversion would need pyarrow.
    """
    import narwhals

    try:
        foreign = narwhals.from_native(table).lazy().collect()
    except TypeError:
        raise InputError(
            "A table must be a path, a dict of columns, or a pandas, polars or Arrow table; "
            f"got {type(table).__name__}. For plain arrays, use fit_arrays."
        ) from None

    columns: dict[str, Any] = {}
    for name, dtype in foreign.schema.items():
        column = foreign[name]
        if isinstance(dtype, narwhals.Struct | narwhals.List | narwhals.Array):
            columns[name] = pd.Series(column.to_list(), dtype=object)
        elif isinstance(dtype, narwhals.Categorical | narwhals.Enum):
            # Only an Enum states the order of its levels.
            columns[name] = pd.Categorical(column.to_list(), getattr(dtype, "categories", None))
        else:
            columns[name] = column.to_numpy()
    return pd.DataFrame(columns, copy=False)


def plain_column(column: pd.Series) -> pd.Series:
    """The column with a NumPy or categorical type in the place of an Arrow type."""
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    import pyarrow

    array = pyarrow.array(column)
    if pyarrow.types.is_dictionary(array.type) and not array.type.ordered:
        # The order of such a dictionary is an accident, so the levels are sorted afresh.
        values = pd.Categorical(array.to_pylist())
    elif pyarrow.types.is_date(array.type):
        # Left to itself, pyarrow would give Python objects.
        values = array.cast(pyarrow.timestamp("ms")).to_numpy(zero_copy_only=False)
    else:
        values = array.to_pandas().array
    return pd.Series(values, column.index, name=column.name)


def row_name(index: pd.Index, position: int) -> str:
    """Names a row for a message: by its number from 1, and by the label that finds it in pandas."""
    return f"data row {position + 1} (label {index[position]})"


def shared_index(x: Any, y: Any) -> pd.Index | None:
    """The row labels of y, or else of x, if either is a pandas object.

    Rows are paired by position. The same labels in another order are refused, and labels that
    partly overlap give a warning, since the user may expect pandas' pairing by label.
    """
    x_labels = x.index if isinstance(x, pd.DataFrame | pd.Series) else None
    y_labels = y.index if isinstance(y, pd.DataFrame | pd.Series) else None
    if y_labels is None:
        return x_labels
    if x_labels is None or y_labels.equals(x_labels):
        return y_labels

    is_shared = y_labels.isin(x_labels)
    if is_shared.any():
        advice = "To pair them by label, pass Y.loc[X.index]; by position, pass Y.to_numpy()."
        if is_shared.all():
            raise InputError(f"X and Y have their row labels in different orders. {advice}")
        warn(f"X and Y have different row labels, and are paired by position. {advice}")
    return y_labels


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
