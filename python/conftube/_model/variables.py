"""The user's variables: numbers, dates, durations and factors.

The model holds a numeric variable as floats, with a date as days since 1970 and a duration as days.
It holds a factor as a pandas Categorical. A `Variable` converts between that and the user's values.
"""

import datetime
import math
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._support import limits
from conftube._support.checks import Array
from conftube._support.text import listed, number_text
from conftube._tables import cells

Values = dict[str, Any]  # for each variable, an array of floats or a Categorical

_SECONDS_PER_DAY = 86400
_MILLISECONDS_PER_DAY = 864e5
_MICROSECONDS_PER_DAY = 864e8
# Python's dates run from the year 1 to 9999, which is from 719,000 days before 1970 to 2.93 million
# after it. Beyond the first of these distances from 1970, a date in a table becomes NaT. Beyond the
# second, a date in a sentence is written as a plain number of days.
_FARTHEST_DATE = 2.9e6
_FARTHEST_WRITTEN_DATE = 7e5
_CALENDAR = (-719162.0, _FARTHEST_DATE - 1)  # from the year 1 to the last date that a table holds
# A date is written without its time of day if the data span more days than the first number. To be
# rounded inward to whole days, an interval must also span more than the second, or none might fit.
_SPREAD_FOR_WHOLE_DAYS = 10
_LENGTH_FOR_WHOLE_DAYS = 2

# A value that is this many spreads from zero gets ten digits. The usual five would leave at most
# two for what varies.
_FAR_ORIGIN = 1e3
_DIGITS_OF_A_DOUBLE = 17  # enough to tell any two apart
_FEWEST_DIGITS = 3
_LARGEST_ROUNDING_SHARE = 1 / 4  # of an interval, at each end, so that at least half of it is left
_BESIDE_ZERO = 1e-290  # a search takes zero's neighbours to be 1e-300, so this is "just above 0"
_LARGEST_EXACT_INTEGER = 2**53  # up to which a double holds every whole number


@dataclass(frozen=True)
class Variable:
    """One column, as the rows that were fitted have it."""

    name: str
    levels: tuple[Any, ...] | None = None  # None unless it is used as a factor
    # What the column holds: "label", "number", "date" or "duration". Any of them can be a factor.
    kind: str = "label"
    # The data's smallest, largest and mean value. They are NaN for a factor.
    low: float = math.nan
    high: float = math.nan
    mean: float = math.nan

    @property
    def is_date(self) -> bool:
        """Whether it is a date that is used as a number, and not as a factor."""
        return self.kind == "date" and self.levels is None

    @property
    def spread(self) -> float:
        """A positive scale for it: the length of the data's range, unless that is zero."""
        return self.high - self.low or abs(self.mean) or 1.0

    @property
    def writable_range(self) -> tuple[float, float]:
        """The values that `show` can give, which for a date are those of the calendar."""
        return _CALENDAR if self.is_date else (-math.inf, math.inf)

    @cached_property
    def level_numbers(self) -> Array:
        """The levels as floats, for a factor that was made of numbers, dates or durations."""
        return np.array([self.number(level) for level in self.levels or ()])

    @cached_property
    def categories(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype(pd.Index(self.levels, tupleize_cols=False))

    # From the user's values to the model's.

    def level(self, value: Any) -> Any:
        """Returns the level that a value names, however it is typed: 6, 6.0 or "6"."""
        assert self.levels is not None
        # Ways to compare the value with a level, from the strictest on.
        readings: list[Callable[[Any], Any]] = [_unchanged, _composed_text]
        if self.kind in ("date", "duration"):
            readings.append(self._number_or_none)
        readings.append(cells.parse_number)
        for read in readings:
            wanted = read(value)
            if wanted is None:
                continue
            for level in self.levels:
                if read(level) == wanted:
                    return level
        raise InputError(
            f"'{self.name}' has no level '{value}' in the fit. Its levels are "
            f"{listed(self.levels)}."
        )

    def number(self, value: Any) -> float:
        """Returns one value as the model holds it. It may be infinite."""
        number = self._number_or_none(value)
        if number is None or math.isnan(number):
            expected = {
                "date": "a date, such as '2024-03-01'",
                "duration": "a duration, or a number of days",
            }
            raise InputError(
                f"'{self.name}' must be {expected.get(self.kind, 'a number')}; got {value!r}."
            )
        return number

    def _number_or_none(self, value: Any) -> float | None:
        number = None
        if not isinstance(value, datetime.timedelta | np.timedelta64):
            number = cells.parse_number(value.strip() if isinstance(value, str) else value)
        if number is not None:
            # A plain number is not a date, but infinity may stand for an open end.
            return None if self.kind == "date" and math.isfinite(number) else number
        try:
            if self.kind == "duration":
                return float(pd.Timedelta(value) / pd.Timedelta(days=1))
            if self.kind == "date":
                return _days_of_timestamp(pd.Timestamp(value))
        except (TypeError, ValueError, OverflowError):
            pass
        return None

    def encode(self, column: Iterable[Any]) -> Any:
        """Returns a column of new values as the model holds them."""
        series = pd.Series(column)
        if self.levels is not None:
            positions, distinct = pd.factorize(series)
            codes = [self.levels.index(self.level(value)) for value in distinct]
            return self.from_codes(np.array(codes, dtype=int)[positions])
        if (series.dtype.kind, self.kind) in (("M", "date"), ("m", "duration")):
            return days(series)
        if series.dtype.kind in "iufb" and not self.is_date:
            return series.to_numpy(dtype=float)
        return np.array([self.number(value) for value in series], dtype=float)

    def from_codes(self, codes: Array) -> pd.Categorical:
        """Returns the levels at these positions."""
        return pd.Categorical.from_codes(codes, dtype=self.categories)

    def any_value(self, count: int) -> Any:
        """Returns copies of some value that the data hold, for a variable that plays no part."""
        if self.levels is None:
            return np.full(count, self.low)
        return self.from_codes(np.zeros(count, int))

    # From the model's values to the user's.

    def decode(self, values: Any) -> Any:
        """Returns a column for a table. A date that is out of range becomes NaT."""
        if self.levels is not None:
            return np.asarray(values)
        if not self.is_date:
            return values
        day_counts = np.asarray(values, dtype=float)
        milliseconds = np.round(day_counts * _MILLISECONDS_PER_DAY)
        in_range = np.abs(day_counts) < _FARTHEST_DATE
        return np.where(in_range, milliseconds, np.nan).astype("datetime64[ms]")

    def show(self, value: float) -> Any:
        """Returns one value as the user would give it: a float, or a Timestamp."""
        if self.is_date and math.isfinite(value):
            return pd.Timestamp(self.decode([value])[0])
        return float(value)

    def text(self, value: float, digits: int | None = None) -> str:
        """Writes one value, with at least so many significant digits if they are given."""
        if self.is_date and abs(value) < _FARTHEST_WRITTEN_DATE:
            return self._date_text(value, whole_days=self.spread > _SPREAD_FOR_WHOLE_DAYS)
        if digits is not None and math.isfinite(value) and value != 0:
            return f"{value:.{self._digits_for(value, digits)}g}"
        if abs(value) > _FAR_ORIGIN * self.spread:
            return f"{value:.10g}"
        return number_text(value)

    def inward(self, value: float, other: float) -> str:
        """Writes one end of an interval in few digits, rounded towards its `other` end."""
        rounds_up = other > value
        if self.is_date and abs(value) < _FARTHEST_WRITTEN_DATE:
            is_long = abs(other - value) > _LENGTH_FOR_WHOLE_DAYS
            whole_days = self.spread > _SPREAD_FOR_WHOLE_DAYS and is_long
            step = 1 if whole_days else 1 / _SECONDS_PER_DAY
            steps = math.ceil(value / step) if rounds_up else math.floor(value / step)
            return self._date_text(steps * step, whole_days)

        # An interval that starts right after a jump, as of I(x > 2), misses a round number by the
        # last bit or two.
        round_number = 0.0 if abs(value) < _BESIDE_ZERO else float(f"{value:.12g}")
        is_excluded = round_number < value if rounds_up else round_number > value
        if is_excluded and abs(round_number - value) <= max(2 * math.ulp(value), _BESIDE_ZERO):
            return f"just {'above' if rounds_up else 'below'} {round_number:.12g}"

        rounding = ROUND_CEILING if rounds_up else ROUND_FLOOR
        for digits in range(_FEWEST_DIGITS, _DIGITS_OF_A_DOUBLE):
            last_place = Decimal(value).adjusted() - self._digits_for(value, digits) + 1
            rounded = float(Decimal(repr(value)).quantize(Decimal(f"1e{last_place}"), rounding))
            if abs(rounded - value) <= abs(other - value) * _LARGEST_ROUNDING_SHARE:
                return f"{rounded:.15g}"
        return repr(value)

    def _date_text(self, value: float, whole_days: bool) -> str:
        stamp = self.show(value)
        return str(stamp.date() if whole_days else stamp.round("s"))

    def _digits_for(self, value: float, least: int) -> int:
        """Returns the significant digits to write.

        There are more than `least` if the value is far from zero compared with the spread, and
        there are enough for all of its whole part.
        """
        if value == 0:
            return least
        unvarying_digits = max(0, math.ceil(math.log10(abs(value) / self.spread)) - 1)
        whole_digits = len(f"{abs(value):.0f}")
        return min(max(least + unvarying_digits, whole_digits), _DIGITS_OF_A_DOUBLE)


def as_given(
    variables: dict[str, Variable], dtypes: dict[str, Any], values: Values, count: int
) -> pd.DataFrame:
    """Returns points as a table for another's code, with the `dtypes` of the user's own table.

    Numbers are always floats, since a point may lie between two whole ones.
    """
    columns = {}
    for name, variable in variables.items():
        dtype = dtypes[name]
        if variable.levels is not None:
            columns[name] = pd.Series(np.asarray(values[name])).astype(dtype)
        elif variable.kind == "number":
            columns[name] = pd.Series(values[name])
        else:
            columns[name] = _as_times(values[name], variable.kind, getattr(dtype, "tz", None))
    return pd.DataFrame(columns, index=pd.RangeIndex(count))


def _as_times(day_counts: Array, kind: str, zone: Any) -> pd.Series:
    """Microseconds keep all the digits that a number of days has, which a derivative needs."""
    microseconds = np.round(day_counts * _MICROSECONDS_PER_DAY)
    microseconds[~(np.abs(day_counts) < _FARTHEST_DATE)] = np.nan
    if kind == "duration":
        return pd.Series(microseconds.astype("timedelta64[us]"))
    dates = pd.Series(microseconds.astype("datetime64[us]"))
    return dates if zone is None else dates.dt.tz_localize("UTC").dt.tz_convert(zone)


def _unchanged(value: Any) -> Any:
    return value


def _composed_text(value: Any) -> str:
    """Unicode has two ways to write an accented letter, and this makes them equal."""
    return unicodedata.normalize("NFC", str(value))


def _days_of_timestamp(stamp: pd.Timestamp) -> float:
    # Microseconds reach every year, where nanoseconds reach only from 1677 to 2262.
    stamps = pd.DatetimeIndex([stamp], dtype="M8[us]") if stamp.tz is None else [stamp]
    return float(days(pd.Series(stamps))[0])


def days(column: pd.Series) -> Array:
    """Converts durations to days, and dates to days since 1970. A zoned time is taken in UTC."""
    if column.dtype.kind == "m":
        return column.to_numpy() / np.timedelta64(1, "D")
    if column.dt.tz is not None:
        column = column.dt.tz_convert(None)
    return (column.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def is_numeric(column: Any) -> bool:
    """Says whether an array holds numbers or truth values, or a Categorical has such levels."""
    return np.asarray(column[:1]).dtype.kind in "iufb"


def is_text(array: Array) -> bool:
    """Says whether an array holds strings, or other Python objects."""
    return array.dtype.kind in "OSU"


def categorical(column: Any) -> pd.Categorical:
    """Makes a factor. Whole numbers become integers, so that a level reads 6 and not 6.0."""
    try:
        factor = pd.Categorical(column)
    except (TypeError, NotImplementedError):
        raise InputError("A column holds cells that are not single values.") from None
    levels = factor.categories
    if levels.dtype.kind == "f" and all(map(_is_exact_integer, levels)):
        return factor.rename_categories(levels.astype(np.int64))
    return factor


def _is_exact_integer(number: float) -> bool:
    return number.is_integer() and abs(number) < _LARGEST_EXACT_INTEGER


def describe(name: str, values: Any, kind: str) -> Variable:
    """Makes the `Variable` of a column that has no missing values."""
    if isinstance(values, pd.Categorical):
        require_few_levels(name, values)
        return Variable(name, tuple(values.categories.tolist()), kind)
    return Variable(
        name,
        kind=kind,
        low=float(values.min()),
        high=float(values.max()),
        mean=float(values.mean()),
    )


def require_few_levels(name: str, values: pd.Categorical) -> None:
    limits.within(
        len(values.categories),
        limits.LEVELS,
        f"Levels of the factor '{name}'",
        "A column of names or identifiers does not belong in a formula.",
    )
