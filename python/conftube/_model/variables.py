"""The user's variables: numbers, dates and factors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.text import figure, listed
from conftube._tables import cells
from conftube._tables.frames import row_name
from conftube._tables.options import Reading

Values = dict[str, Any]  # for each variable, floats (dates as days since 1970) or a Categorical

_EPOCH, _DAY = pd.Timestamp("1970-01-01"), pd.Timedelta(days=1)


@dataclass(frozen=True)
class Variable:
    name: str
    levels: tuple[Any, ...] | None = None
    is_date: bool = False
    low: float = math.nan
    high: float = math.nan
    mean: float = math.nan

    @property
    def spread(self) -> float:
        return self.high - self.low or abs(self.mean) or 1.0

    def level(self, value: Any) -> Any:
        """The level that a value names, however it is typed: 6, 6.0 or "6"."""
        assert self.levels is not None
        for spelling in (lambda v: v, str, lambda v: cells.parse_number(v)):
            wanted = spelling(value)
            for level in self.levels:
                if wanted is not None and spelling(level) == wanted:
                    return level
        raise InputError(
            f"'{self.name}' has no level '{value}' in the fit. Its levels are "
            f"{listed(self.levels)}."
        )

    def number(self, value: Any) -> float:
        """One value as the model holds it. It may be infinite."""
        parsed = cells.parse_number(value.strip() if isinstance(value, str) else value)
        if self.is_date and (parsed is None or math.isfinite(parsed)):
            try:
                parsed = (
                    None
                    if parsed is not None
                    else float(_days(pd.Series([pd.Timestamp(value)]))[0])
                )
            except (TypeError, ValueError):
                parsed = None
        if parsed is None or math.isnan(parsed):
            kind = "a date, such as '2024-03-01'" if self.is_date else "a number"
            raise InputError(f"'{self.name}' must be {kind}; got {value!r}.")
        return parsed

    def encode(self, column: Iterable[Any]) -> Any:
        """New values as the model holds them."""
        series = pd.Series(column)
        if self.levels is not None:
            codes, uniques = pd.factorize(series)
            places = np.array(
                [self.levels.index(self.level(value)) for value in uniques], dtype=int
            )
            return self.from_codes(places[codes])
        if series.dtype.kind == "M" and self.is_date:
            return _days(series)
        if series.dtype.kind in "iufb" and not self.is_date:
            return series.to_numpy(dtype=float)
        return np.array([self.number(value) for value in series], dtype=float)

    def from_codes(self, codes: Array) -> pd.Categorical:
        return pd.Categorical.from_codes(
            codes, categories=pd.Index(self.levels, tupleize_cols=False)
        )

    def decode(self, values: Any) -> Any:
        if self.levels is not None:
            return np.asarray(values)
        if not self.is_date:
            return values
        days = np.asarray(values, dtype=float)
        stamps = np.where(np.abs(days) < 2.9e6, np.round(days * 864e5), np.nan)
        return stamps.astype("datetime64[ms]")

    def show(self, value: float) -> Any:
        """One value as the user would give it."""
        if self.is_date and math.isfinite(value):
            return pd.Timestamp(self.decode([value])[0])
        return float(value)

    def text(self, value: float, digits: int | None = None) -> str:
        if self.is_date and abs(value) < 7e5:
            stamp = self.show(value)
            return str(stamp.date() if self.spread > 10 else stamp.round("s"))
        if digits is None or not math.isfinite(value) or value == 0:
            return f"{value:.10g}" if abs(value) > 1e3 * self.spread else figure(value)
        return f"{value:.{_digits(self, value, digits)}g}"

    def inward(self, value: float, other: float) -> str:
        """One end of an interval in few digits, rounded towards its other end."""
        up = other > value
        if self.is_date and abs(value) < 7e5:
            step = 1 if self.spread > 10 and abs(other - value) > 2 else 1 / 86400
            stamp = self.show((math.ceil if up else math.floor)(value / step) * step)
            return str(stamp.date() if step == 1 else stamp.round("s"))
        plain = 0.0 if abs(value) < 1e-290 else float(f"{value:.12g}")
        if (plain < value if up else plain > value) and abs(plain - value) <= max(
            2 * math.ulp(value), 1e-290
        ):
            return f"just {'above' if up else 'below'} {plain:.12g}"
        for digits in range(3, 17):
            unit = Decimal(value).adjusted() - _digits(self, value, digits) + 1
            rounded = float(
                Decimal(repr(value)).quantize(
                    Decimal(f"1e{unit}"), ROUND_CEILING if up else ROUND_FLOOR
                )
            )
            if abs(rounded - value) <= abs(other - value) / 4:
                return f"{rounded:.15g}"
        return repr(value)


def _digits(variable: Variable, value: float, least: int) -> int:
    if value == 0:
        return least
    more = max(0, math.ceil(math.log10(abs(value) / variable.spread)) - 1)  # for a far origin
    return min(max(least + more, len(f"{abs(value):.0f}")), 17)


def _days(column: pd.Series) -> Array:
    if column.dt.tz is not None:
        column = column.dt.tz_convert(None)
    return ((column - _EPOCH) / _DAY).to_numpy(dtype=float)


def column_of(table: pd.DataFrame, name: str) -> pd.Series:
    if name not in table.columns:
        raise checks.unknown("column", name, table.columns)
    if doubt := table.attrs.get("doubts", {}).get(name):
        raise InputError(doubt)
    column = table[name]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"Two columns are headed '{name}'. Rename one of them.")
    return column


def read_column(table: pd.DataFrame, name: str, as_factor: bool) -> tuple[Any, bool]:
    """The column's values, and whether they are dates."""
    column = column_of(table, name)
    if (
        not as_factor
        and column.dtype.kind in "OSU"
        and not isinstance(column.dtype, pd.CategoricalDtype)
    ):
        column = _read_text(column, name)
    kind = column.dtype.kind
    if kind == "c":
        raise InputError(f"Column '{name}' holds complex numbers.")
    if as_factor or kind not in "iufMm":
        return categorical(column), False
    if kind in "Mm":
        return (
            _days(column) if kind == "M" else (column / _DAY).to_numpy(dtype=float)
        ), kind == "M"
    return column.to_numpy(dtype=float, na_value=np.nan), False


def categorical(column: Any) -> pd.Categorical:
    """With whole numbers as integers, so that a level reads 6, not 6.0."""
    try:
        made = pd.Categorical(column)
    except TypeError as error:
        raise InputError(f"A column holds cells that are not single values ({error}).") from None
    levels = made.categories
    if levels.dtype.kind == "f" and all(v.is_integer() and abs(v) < 2**53 for v in levels):
        return made.rename_categories(levels.astype(np.int64))
    return made


def _read_text(column: pd.Series, name: str) -> pd.Series:
    """Numbers and dates typed as text are what they look like; a stray word is an error."""
    sample = column.dropna().iloc[:: max(1, len(column) // 500)].tolist()
    stripped = [cell.strip() if isinstance(cell, str) else cell for cell in sample]
    stripped = [c for c in stripped if not isinstance(c, str) or (c and c not in cells.ABSENT)]
    if sample and 2 * sum(map(cells.is_value, stripped)) < max(len(stripped), 1):
        return column
    reading = Reading()
    converted = pd.Series(
        cells.convert(name, column.to_numpy(dtype=object), reading, set(), False, keep_levels=False)
    )
    if converted.dtype.kind in "iufM":
        return converted
    if reading.doubts:
        raise InputError(reading.doubts[name])
    kind, fits = (
        ("dates", cells.is_date)
        if 2 * sum(map(cells.is_date, stripped)) > len(stripped)
        else ("numbers", cells.is_number)
    )
    position, cell = next(
        (i, cell)
        for i, cell in enumerate(converted)
        if not (pd.isna(cell) or cell in cells.ABSENT or fits(cell))
    )
    raise InputError(
        f"Column '{name}' holds {kind}, but {row_name(column.index, position)} is '{cell}'. Mend "
        f"or empty that cell, or write C({name}) if the column is a factor."
    )


def describe(name: str, values: Any, is_date: bool) -> Variable:
    if not isinstance(values, pd.Categorical):
        return Variable(
            name, None, is_date, float(values.min()), float(values.max()), float(values.mean())
        )
    require_few_levels(name, values)
    return Variable(name, tuple(values.categories.tolist()))


def require_few_levels(name: str, values: pd.Categorical) -> None:
    limits.within(
        len(values.categories),
        limits.LEVELS,
        f"Levels of the factor '{name}'",
        "A column of names or identifiers does not belong in a formula.",
    )
