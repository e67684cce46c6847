"""Tables in memory, of any library, as pandas holds them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._support import checks, limits


def from_memory(table: Any) -> pd.DataFrame:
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
    if type(table).__module__.startswith("pyarrow") and hasattr(table, "column_names"):
        return table.to_pandas(types_mapper=pd.ArrowDtype)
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
        nested = isinstance(kind, narwhals.Struct | narwhals.List | narwhals.Array)
        columns[name] = (
            pd.Series(foreign[name].to_list(), dtype=object) if nested else foreign[name].to_numpy()
        )
        if isinstance(kind, narwhals.Categorical | narwhals.Enum):
            columns[name] = pd.Categorical(
                foreign[name].to_list(), getattr(kind, "categories", None)
            )
    return pd.DataFrame(columns, copy=False)


def plain_column(column: pd.Series) -> pd.Series:
    """In NumPy's types, or categorical, in place of Arrow's."""
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    import pyarrow

    array = pyarrow.array(column)
    if pyarrow.types.is_dictionary(array.type) and not array.type.ordered:
        values = pd.Categorical(array.to_pylist())
    elif pyarrow.types.is_date(array.type):
        values = array.cast(pyarrow.timestamp("ms")).to_numpy(zero_copy_only=False)
    else:
        values = array.to_pandas().array
    return pd.Series(values, column.index, name=column.name)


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


def shared_index(x: Any, y: Any) -> pd.Index | None:
    """Rows are paired by position, so labels that say otherwise are refused."""
    found = [each.index for each in (y, x) if isinstance(each, pd.DataFrame | pd.Series)]
    if len(found) == 2 and not found[0].equals(found[1]) and found[0].isin(found[1]).any():
        advice = "To pair them by label, pass Y.loc[X.index]; by position, pass Y.to_numpy()."
        if found[0].isin(found[1]).all():
            raise InputError(f"X and Y have their row labels in different orders. {advice}")
        warn(f"X and Y have different row labels, and are paired by position. {advice}")
    return found[0] if found else None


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
