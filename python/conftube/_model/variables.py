"""The user's variables: numbers, dates and factors."""

import datetime
import math
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._support import limits
from conftube._support.checks import Array
from conftube._support.text import figure, listed
from conftube._tables import cells

Values = dict[str, Any]  # for each variable, floats (dates as days since 1970) or a Categorical


@dataclass(frozen=True)
class Variable:
    name: str
    levels: tuple[Any, ...] | None = None
    kind: str = "label"  # or "number", "date" or "duration", which may be used as a factor too
    low: float = math.nan
    high: float = math.nan
    mean: float = math.nan

    @property
    def is_date(self) -> bool:
        return self.kind == "date" and self.levels is None

    @cached_property
    def level_numbers(self) -> Array:
        return np.array([self.number(level) for level in self.levels or ()])

    @cached_property
    def categories(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype(pd.Index(self.levels, tupleize_cols=False))

    @property
    def spread(self) -> float:
        return self.high - self.low or abs(self.mean) or 1.0

    def level(self, value: Any) -> Any:
        """The level that a value names, however it is typed: 6, 6.0 or "6"."""
        assert self.levels is not None
        timed = [self._number_or_none] * (self.kind in ("date", "duration"))
        for spelling in (
            lambda v: v,
            lambda v: unicodedata.normalize("NFC", str(v)),
            *timed,
            cells.parse_number,
        ):
            wanted = spelling(value)
            for level in self.levels:
                if wanted is not None and spelling(level) == wanted:
                    return level
        raise InputError(
            f"'{self.name}' has no level '{value}' in the fit. Its levels are "
            f"{listed(self.levels)}."
        )

    def _number_or_none(self, value: Any) -> float | None:
        lasting = isinstance(value, datetime.timedelta | np.timedelta64)
        parsed = (
            None
            if lasting
            else cells.parse_number(value.strip() if isinstance(value, str) else value)
        )
        try:
            if self.kind == "duration" and parsed is None:
                return float(pd.Timedelta(value) / pd.Timedelta(days=1))
            if self.kind == "date" and (parsed is None or math.isfinite(parsed)):
                return (
                    None
                    if parsed is not None
                    else float(
                        days(
                            pd.Series(
                                pd.DatetimeIndex([pd.Timestamp(value)], dtype="M8[us]")
                                if pd.Timestamp(value).tz is None
                                else [pd.Timestamp(value)]
                            )
                        )[0]
                    )
                )
        except (TypeError, ValueError, OverflowError):
            return None
        return parsed

    def number(self, value: Any) -> float:
        """One value as the model holds it. It may be infinite."""
        parsed = self._number_or_none(value)
        if parsed is None or math.isnan(parsed):
            kinds = {
                "date": "a date, such as '2024-03-01'",
                "duration": "a duration, or a number of days",
            }
            raise InputError(
                f"'{self.name}' must be {kinds.get(self.kind, 'a number')}; got {value!r}."
            )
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
        if (series.dtype.kind, self.kind) in (("M", "date"), ("m", "duration")):
            return days(series)
        if series.dtype.kind in "iufb" and not self.is_date:
            return series.to_numpy(dtype=float)
        return np.array([self.number(value) for value in series], dtype=float)

    def any_value(self, count: int) -> Any:
        """One that the data hold, for a variable that plays no part."""
        return (
            np.full(count, self.low)
            if self.levels is None
            else self.from_codes(np.zeros(count, int))
        )

    def from_codes(self, codes: Array) -> pd.Categorical:
        return pd.Categorical.from_codes(codes, dtype=self.categories)

    def decode(self, values: Any) -> Any:
        if self.levels is not None:
            return np.asarray(values)
        if not self.is_date:
            return values
        count = np.asarray(values, dtype=float)
        stamps = np.where(np.abs(count) < 2.9e6, np.round(count * 864e5), np.nan)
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


def days(column: pd.Series) -> Array:
    """Of dates since 1970, or of durations."""
    if column.dtype.kind == "m":
        return column.to_numpy() / np.timedelta64(1, "D")
    if column.dt.tz is not None:
        column = column.dt.tz_convert(None)
    return (column.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def categorical(column: Any) -> pd.Categorical:
    """With whole numbers as integers, so that a level reads 6, not 6.0."""
    try:
        made = pd.Categorical(column)
    except (TypeError, NotImplementedError):
        raise InputError("A column holds cells that are not single values.") from None
    levels = made.categories
    if levels.dtype.kind == "f" and all(v.is_integer() and abs(v) < 2**53 for v in levels):
        return made.rename_categories(levels.astype(np.int64))
    return made


def describe(name: str, values: Any, kind: str) -> Variable:
    if not isinstance(values, pd.Categorical):
        return Variable(
            name, None, kind, float(values.min()), float(values.max()), float(values.mean())
        )
    require_few_levels(name, values)
    return Variable(name, tuple(values.categories.tolist()), kind)


def require_few_levels(name: str, values: pd.Categorical) -> None:
    limits.within(
        len(values.categories),
        limits.LEVELS,
        f"Levels of the factor '{name}'",
        "A column of names or identifiers does not belong in a formula.",
    )
