"""Makes an atom of ours that has the values of one of the library's.

The library is the judge of what an atom's values are, but it cannot say what shape they have. The
search of a domain gains much from knowing an atom's degree, its derivative and its jumps. So there
are three outcomes, from the most that can be known to the least.

1. Our own reading of the atom's code gives the library's values, at rows of the data and at points
   between and beyond them. That reading is used.
2. The values lie on a straight line in one column, as those of standardize(x) do. The line is used.
3. Otherwise the atom is *borrowed*: the library evaluates it whenever it is needed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._estimates.foreign.engines import LibraryAtom
from conftube._model.expression import Expression
from conftube._model.formula import parse_expression
from conftube._model.syntax import placeholder
from conftube._model.variables import Values, Variable, as_given, categorical
from conftube._support.checks import Array

# Atoms are compared at so many rows of the data, and at as many points among them.
_TRIAL_POINTS = 211
# They are also compared this many ranges of the data beyond each of its ends.
_DISTANCES_BEYOND = np.array([1e-3, 0.03, 0.3, 1, 3, 10, 1e3])
# Values are the same if they differ by less than this share of their own size and the data's.
_SAME_VALUES = 1e-9


@dataclass
class Table:
    """The columns that a formula uses."""

    variables: dict[str, Variable]
    values: Values  # in the rows that were fitted
    whole: Values  # in all rows, from which the libraries learn their knots and means
    dtypes: dict[str, Any]  # of the user's own columns

    @property
    def count(self) -> int:
        return len(next(iter(self.values.values())))


@dataclass
class _Borrowed:
    """One of the library's atoms, as a function of its columns."""

    atom: LibraryAtom
    variables: dict[str, Variable]
    dtypes: dict[str, Any]

    def numbers(self, values: Values) -> Array:
        """Returns what the library gives. It may raise anything."""
        count = len(next(iter(values.values())))
        with np.errstate(all="ignore"):
            return self.atom.evaluate(as_given(self.variables, self.dtypes, values, count))

    def __call__(self, *columns: Any) -> Any:
        values = dict(zip(self.variables, columns, strict=True))
        for name, variable in self.variables.items():
            if variable.levels is not None and not isinstance(values[name], pd.Categorical):
                values[name] = variable.encode(values[name])
        numbers = self._where_defined(values)
        if self.atom.levels is not None:
            codes = np.nan_to_num(numbers[:, 0], nan=-1).astype(int)
            return pd.Categorical.from_codes(codes, factor_of(self.atom).categories.categories)
        return numbers[:, 0] if numbers.shape[1] == 1 else numbers

    def _where_defined(self, values: Values) -> Array:
        """A library's spline refuses every point if one is beyond its knots. Those get NaN."""
        try:
            return self.numbers(values)
        except Exception:
            pass
        count = len(next(iter(values.values())))
        is_inside = np.ones(count, dtype=bool)
        inside = {}
        for name, variable in self.variables.items():
            column = values[name]
            if variable.levels is None:
                is_inside &= (column >= variable.low) & (column <= variable.high)
                column = np.nan_to_num(column, nan=variable.low).clip(variable.low, variable.high)
            # One more point is added, since a library may refuse to evaluate none.
            inside[name] = _with_one_more(variable, column)
        try:
            numbers = self.numbers(inside)[:count]
        except Exception as error:
            raise InputError(f"the library said: {error}") from error
        return np.where(is_inside[:, None], numbers, np.nan)


@dataclass
class _Recoded:
    """Combinations of the columns of an atom of ours, plus constants."""

    reading: Expression
    matrix: Array  # Its first row has the constants.

    def numbers(self, values: Values) -> Array:
        return _with_constant(self.reading(values)) @ self.matrix

    def __call__(self, *columns: Any) -> Array:
        numbers = self.numbers(dict(zip(self.reading.variables, columns, strict=True)))
        return numbers[:, 0] if numbers.shape[1] == 1 else numbers


def _with_constant(columns: Any) -> Array:
    return np.column_stack([np.ones(len(columns)), np.asarray(columns, dtype=float)])


def _with_one_more(variable: Variable, column: Any) -> Any:
    if variable.levels is None:
        return np.append(column, variable.low)
    return variable.from_codes(np.append(column.codes, 0))


def factor_of(atom: LibraryAtom) -> Variable:
    """Returns the library's levels of an atom, written as ours are: 6 and not 6.0."""
    levels = pd.Categorical(atom.levels, categories=atom.levels)
    return Variable(atom.code, tuple(categorical(levels).categories.tolist()))


def own_atom(atom: LibraryAtom, table: Table, headers: list[str]) -> Expression:
    """Returns an atom that is ready to be evaluated, or refuses one that cannot be."""
    names = atom.columns(headers)
    if not names:
        raise InputError(
            f"The term '{atom.code}' uses no column of the model's table, so it has no value at a "
            "new point. Put it in the table, and fit again."
        )
    reading = _our_reading(atom.code, names, table, headers)
    column = atom.plain_column(headers)
    if column is not None:
        if reading is not None and reading.column == column:
            return reading
        text = placeholder(0) if atom.levels is None else f"C({placeholder(0)})"
        return _labelled(text, column, atom.code, table)

    variables = {name: table.variables[name] for name in names}
    borrowed = _Borrowed(atom, variables, table.dtypes)
    trials = _trial_points(variables, table)
    obstacle = _obstacle(borrowed, trials[0])
    if obstacle:
        stand_in = None if reading is None else _stand_in(reading, borrowed, table, trials)
        if stand_in is None:
            raise InputError(f"The term '{atom.code}' {obstacle}")
        return stand_in

    theirs = [_attempt(borrowed, points) for points in trials]
    if reading is not None and _agrees(reading, atom, trials, theirs):
        return reading
    line = _straight_line(atom, trials, theirs)
    if line is not None:
        return _labelled(line, names[0], atom.code, table)
    return Expression.borrowed(atom.code, names, borrowed).fresh(table.variables)


def _stand_in(
    reading: Expression, borrowed: _Borrowed, table: Table, trials: list[Values]
) -> Expression | None:
    """Returns an atom for a term that the library cannot evaluate at new points, if there is one.

    Our reading has learnt from the data once and for all. But the user's own scale or poly need not
    be ours, so it is recoded to give the library's columns.
    """
    atom = borrowed.atom
    rows = _present_rows(list(reading.variables), table)
    theirs = _attempt(borrowed, rows)
    if theirs is None or atom.levels is not None or not np.isfinite(theirs).all():
        return reading  # It is still checked against the fit's design.
    ours = _with_constant(reading(rows))
    if _are_same(ours[:, 1:], theirs, theirs):
        return reading
    if not np.isfinite(ours).all():
        return None
    recoded = _Recoded(reading, np.linalg.lstsq(ours, theirs)[0])
    if not _are_same(recoded.numbers(rows), theirs, theirs):
        return None
    line = _straight_line(atom, trials, [recoded.numbers(points) for points in trials])
    if line is not None:
        return _labelled(line, reading.variables[0], atom.code, table)
    return Expression.borrowed(atom.code, list(reading.variables), recoded).fresh(table.variables)


def _present_rows(names: list[str], table: Table) -> Values:
    """Returns these columns in all rows that have them, whether or not those were fitted."""
    is_present = ~np.any([pd.isna(table.whole[name]) for name in names], axis=0)
    return {name: table.whole[name][is_present] for name in names}


def _labelled(text: str, column: str, label: str, table: Table) -> Expression:
    atom = Expression(text, [column], {}).fresh(table.variables)
    atom.label = label
    return atom


def _our_reading(
    code: str, names: list[str], table: Table, headers: list[str]
) -> Expression | None:
    try:
        atom = parse_expression(code, headers, None).fresh(table.variables)
        if atom.is_offset or set(atom.variables) != set(names):
            return None
        if atom.learns:
            atom(_present_rows(names, table))
    except InputError:
        return None
    return atom


def _trial_points(variables: dict[str, Variable], table: Table) -> list[Values]:
    """Returns some rows of the data, some points among them, and some beyond them."""
    rows = np.linspace(0, table.count - 1, _TRIAL_POINTS).astype(int)
    observed = {name: table.values[name][rows] for name in variables}
    among = dict(observed)
    beyond = dict(observed)
    generator = np.random.default_rng(0)
    for name, variable in variables.items():
        if variable.levels is None:
            among[name] = generator.permutation(np.linspace(variable.low, variable.high, len(rows)))
            steps = variable.spread * _DISTANCES_BEYOND
            outside = np.concatenate([variable.low - steps, variable.high + steps])
            beyond[name] = generator.permutation(np.resize(outside, len(rows)))
    return [observed, among, beyond]


def _attempt(borrowed: _Borrowed, points: Values) -> Array | None:
    try:
        return borrowed.numbers(points)
    except Exception:
        return None


def _obstacle(borrowed: _Borrowed, observed: Values) -> str:
    """Says why the library cannot give the atom's value at one point after another, if so."""
    try:
        numbers = borrowed.numbers(observed)
    except Exception as error:
        if not _lacks_a_name(error):
            raise InputError(
                f"The term '{borrowed.atom.code}' cannot be worked out from the model's table "
                f"({error}). If the table has changed since the fit, fit again. If the term uses "
                "an array from outside the table, put that in the table."
            ) from error
        return (
            f"cannot be worked out at new points ({error}). Call from_model where the names in it "
            "are known, or put its columns in the table."
        )
    by_value = np.argsort(numbers[:, 0])
    for part in (by_value[: len(by_value) // 3], by_value[-1:]):
        apart = _attempt(borrowed, {name: column[part] for name, column in observed.items()})
        if apart is None or not _are_same(apart, numbers[part], numbers):
            return (
                "depends on all of the rows together, so it has no value at a new point. Use "
                "center() or standardize(), or put its columns in the table."
            )
    return ""


def _lacks_a_name(error: BaseException | None) -> bool:
    """The engines wrap the error of a formula's code in one of their own."""
    if error is None:
        return False
    return isinstance(error, NameError) or _lacks_a_name(error.__cause__ or error.__context__)


def _are_same(ours: Array, theirs: Array, observed: Array) -> bool:
    """Only the points at which the library gives a value count."""
    if ours.shape != theirs.shape:
        return False
    allowed = _SAME_VALUES * (np.abs(theirs) + np.abs(observed).max(axis=0))
    with np.errstate(invalid="ignore"):
        return bool(((np.abs(ours - theirs) <= allowed) | ~np.isfinite(theirs)).all())


def _agrees(
    reading: Expression, atom: LibraryAtom, trials: list[Values], theirs: list[Any]
) -> bool:
    for points, numbers in zip(trials, theirs, strict=True):
        if numbers is None:
            continue
        try:
            value = reading(points)
            if atom.levels is not None:
                value = factor_of(atom).encode(value).codes
            ours = np.asarray(value, dtype=float).reshape(len(numbers), -1)
        except (ValueError, TypeError):  # InputError is a ValueError.
            return False
        if not _are_same(ours, numbers, theirs[0]):
            return False
    return True


def _straight_line(atom: LibraryAtom, trials: list[Values], theirs: list[Any]) -> str | None:
    """Returns the text of the line that an atom follows in its one numeric column, if it does."""
    if atom.levels is not None or len(trials[0]) > 1 or any(numbers is None for numbers in theirs):
        return None
    observed_x, among_x, beyond_x = (next(iter(points.values())) for points in trials)
    if isinstance(observed_x, pd.Categorical) or theirs[0].shape[1] > 1:
        return None
    x = np.concatenate([among_x, observed_x, beyond_x])
    heights = np.vstack([theirs[1], theirs[0], theirs[2]])
    if not np.isfinite(heights).all() or np.ptp(among_x) == 0:
        return None
    first = among_x.argmin()
    last = among_x.argmax()
    slope = (heights[last, 0] - heights[first, 0]) / (x[last] - x[first])
    line = heights[first] + slope * (x - x[first])[:, None]
    if not _are_same(line, heights, theirs[0]):
        return None
    origin = float(x[first])
    return f"I({float(heights[first, 0])!r} + {float(slope)!r} * ({placeholder(0)} - {origin!r}))"
