"""What to tell a user whose term or weight is infinite or undefined in some rows.

The usual cause is a zero that belongs in the data: a control under log(dose), or a blank under the
weights 1/conc^2. So the advice changes the model or leaves the rows out, and never alters a cell.
A changed term or rule is tried on the data before it is offered.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model.expression import Expression
from conftube._model.syntax import typed_header
from conftube._model.variables import Values, Variable
from conftube._support.checks import Array
from conftube._support.interface import argument


@dataclass
class Weighting:
    """How the call weights its rows, which decides how it can leave some of them out."""

    is_allowed: bool  # whether it takes weights at all
    is_given: bool
    rule: Expression | None


def term_advice(
    atom: Expression,
    values: Values,
    variables: dict[str, Variable],
    is_undefined: Array,
    weighting: Weighting,
) -> str:
    """Returns the remedies for a response or a term that has no value in the marked rows."""
    numeric = [name for name in atom.variables if variables[name].kind == "number"]
    columns = dict(_float_columns(numeric, values))
    leave_out = _leaving_out(columns, is_undefined, weighting)
    if atom.is_offset:  # A row with no exposure tells nothing of a rate, so no shift is offered.
        return f"To leave such rows out, {leave_out}."
    if atom.calls("cut"):
        return (
            "If it is outside the bins of cut, widen them, or give cut include.lowest=TRUE. To "
            f"leave such rows out, {leave_out}."
        )
    for name, column in columns.items():
        if (column[is_undefined] != 0).any() or not (column > 0).any():
            continue
        # Half the smallest positive value is the customary stand-in for a zero.
        shift = _short(column[column > 0].min() / 2)
        shifted = _attempt(atom.fresh(variables), values | {name: column + shift})
        if np.isfinite(shifted).all():
            term = atom.rewritten(name, f"{{}} + {shift:g}")
            return (
                f"To keep the rows with {name} = 0, write {term} in its place; the fit depends on "
                f"the number that is added, so try others too. To leave them out, {leave_out}."
            )
    return (
        f"If that value is right, use a term that is defined there. To leave such rows out, "
        f"{leave_out}."
    )


def weight_advice(rule: Expression, values: Values, is_invalid: Array) -> str:
    """Returns the remedies for a rule that gives the marked rows an infinite or negative weight."""
    columns = dict(_float_columns(list(rule.variables), values))
    leave_out = _leaving_out(columns, is_invalid, Weighting(True, True, rule))
    for name, column in columns.items():
        if (column[is_invalid] > 0).any() or not (column > 0).any():
            continue
        lowest = float(column[column > 0].min())
        weights = _attempt(rule.fresh({}), values | {name: np.maximum(column, lowest)})
        if (np.isfinite(weights) & (weights > 0))[is_invalid].all():
            floored = rule.rewritten(name, f"pmax({{}}, {lowest:.15g})")
            return (
                f"To keep such rows, with the weight of the smallest positive {name}, give "
                f"{argument('weights', floored)}. To leave them out, {leave_out}."
            )
    return f"Change the rule. To leave such rows out, {leave_out}."


def _float_columns(names: list[str], values: Values) -> Iterator[tuple[str, Array]]:
    for name in names:
        if not isinstance(values[name], pd.Categorical):
            yield name, values[name]


def _short(number: float) -> float:
    """Rounds to two digits, which are enough for a number that is only a convention."""
    return float(f"{number:.2g}")


def _attempt(atom: Expression, values: Values) -> Any:
    """Returns the atom's values as floats, or NaN if it has none."""
    try:
        return np.asarray(atom(values), dtype=float)
    except (InputError, TypeError, ValueError):
        return np.array(np.nan)


def _leaving_out(columns: dict[str, Array], is_unwanted: Array, weighting: Weighting) -> str:
    """Says how to drop just the marked rows. A weight of zero does so, from a command too."""
    condition = _condition(columns, is_unwanted)
    if condition is None or not weighting.is_allowed:
        return "remove them from the table"
    if not weighting.is_given:
        return f"give {argument('weights', condition)}"
    if weighting.rule is None:
        return "give them a weight of zero"
    rule = weighting.rule.rewritten(weighting.rule.variables[0], "{}")
    return f"give {argument('weights', f'ifelse({condition}, {rule}, 0)')}"


def _condition(columns: dict[str, Array], is_unwanted: Array) -> str | None:
    """Returns a comparison that is false in the marked rows and true in the others, if it can."""
    for name, column in columns.items():
        header = typed_header(name)
        first = f"{column[is_unwanted][0]:.15g}"
        candidates = {
            f"{header} > 0": column > 0,
            f"{header} >= 0": column >= 0,
            f"{header} != {first}": column != float(first),
            f"({header} > 0) * ({header} < 1)": (column > 0) & (column < 1),  # for a logit
        }
        is_present = ~np.isnan(column)
        for text, is_kept in candidates.items():
            if (is_kept != is_unwanted)[is_present].all():
                return text
    return None
