"""Reads and checks what a binomial or Poisson fit counts: successes, trials and failures.

A quasi-likelihood fit has no distribution, so as in R its counts and trials need not be whole.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model.columns import in_table_order, read_column
from conftube._model.data import Data
from conftube._model.expression import Expression
from conftube._model.formula import Formula
from conftube._model.syntax import typed_header
from conftube._model.variables import is_numeric
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument

# A count may miss a whole number by this share, since an offset was taken off it and put back, or
# since it was worked out from a proportion.
_COUNT_ROUNDING = 1e-8
# Other numbers may be in any units, so they are allowed only a few roundings of a double.
_DOUBLE_ROUNDING = 1e-15


@dataclass(frozen=True)
class CountFamily:
    name: str  # as ``family=`` has it

    @property
    def base(self) -> str:
        """The family whose links and variance function it has: "binomial" or "poisson"."""
        return self.name.removeprefix("quasi")

    @property
    def is_binomial(self) -> bool:
        return self.base == "binomial"

    @property
    def is_quasi(self) -> bool:
        return self.name != self.base


def read_trials(formula: Formula, table: pd.DataFrame, trials: Any) -> tuple[Array | None, Array]:
    """Returns the trials of each row of the table if there are any, and marks the rows to drop.

    They come from ``trials=``, or from the formula's cbind(successes, failures). A row is dropped
    if its trials are missing, or if it has no successes out of no trials.
    """
    if formula.failures is not None:
        if trials is not None:
            raise InputError(
                f"cbind(successes, failures) already gives the trials. Leave out "
                f"{argument('trials')}, or make '{formula.responses[0].label}' alone the response."
            )
        successes = _cbind_counts(formula.responses[0], table)
        failures = _cbind_counts(formula.failures, table)
        return successes + failures, (successes == 0) & (failures == 0)
    if trials is None:
        return None, np.zeros(len(table), dtype=bool)

    counts = _stated_trials(table, trials)
    is_unused = np.isnan(counts)
    if (counts == 0).any() and counts.any():
        successes = _in_all_rows(formula.responses[0], table)
        is_unused |= (counts == 0) & (np.asarray(successes) == 0)
    return counts, is_unused


def _stated_trials(table: pd.DataFrame, trials: Any) -> Array:
    if isinstance(trials, str):
        trials = read_column(table, trials)[0]
    counts = checks.floats(in_table_order(trials, table), "trials")
    if counts.shape not in ((), (len(table),)):
        raise InputError(
            f"trials must be a column's name, a number, or one for each of the {len(table)} rows."
        )
    return np.broadcast_to(counts, len(table))


def _in_all_rows(atom: Expression, table: pd.DataFrame) -> Any:
    return atom.fresh({})({name: read_column(table, name)[0] for name in atom.variables})


def _cbind_counts(atom: Expression, table: pd.DataFrame) -> Array:
    counts = _in_all_rows(atom, table)
    if np.shape(counts) != (len(table),) or not is_numeric(counts[~pd.isna(counts)]):
        raise InputError(
            f"In cbind(successes, failures), '{atom.label}' must be one number for each row."
        )
    return np.asarray(counts, dtype=float)


def read_counts(
    data: Data, family: CountFamily, trials: Array | None
) -> tuple[Array, Array | None]:
    """Returns the counts and any trials of the fitted rows.

    `trials` has a number for each row of the table, dropped or not. The first row that cannot hold
    such a count is refused.
    """
    _check_outcome(data, family, trials)
    offsets = data.offsets()[:, 0]
    y = data.y[:, 0] + offsets
    most = np.full(len(y), 1.0 if family.is_binomial else math.inf)
    if trials is not None:
        trials = trials if data.positions is None else trials[data.positions]
        _check_failures(data, family, y, trials)
        trials = most = _checked_trials(data, family, trials)
        _refuse_proportions(data, y, trials)

    counts = np.round(y)
    if family.is_quasi:
        # A count that was all of its trials must be so again, now that the offset is put back.
        is_all = np.abs(y - most) <= _DOUBLE_ROUNDING * (np.abs(y) + np.abs(offsets))
        counts = np.where(is_all, most, y)
    name = data.responses[0]
    wrong_rows = np.flatnonzero(~_is_allowed(y, family) | (counts > most))
    if wrong_rows.size:
        row = wrong_rows[0]
        case = data.case_names(wrong_rows[:1])[0]
        wanted = _wanted(data, family, y, None if trials is None else trials[row])
        if not family.is_quasi and (y >= 0).all() and (y <= most).all():
            quasi = argument("family", f"quasi{family.base}")
            wanted += f". For numbers that are not whole, use {quasi}"
        raise InputError(f"'{name}' is {y[row]:g} in row {case}, but must be {wanted}.")
    if not counts.any() or (counts == most).all():
        raise InputError(f"'{name}' has the same outcome in every row, so there is nothing to fit.")
    return counts, trials


def _refuse_proportions(data: Data, y: Array, trials: Array) -> None:
    """A quasi fit would take a proportion of 0.9 for nine tenths of one success."""
    looks_like_shares = (y >= 0).all() and (y <= 1).all() and not _is_count(y).all()
    if looks_like_shares and (trials > 1).any() and data.design.formula.failures is None:
        raise InputError(
            f"'{data.responses[0]}' holds proportions, but with {argument('trials')} it must be a "
            f"count of successes. Give the counts, or use {argument('family', 'quasibinomial')} "
            f"with the trials as {argument('weights')}."
        )


def _wanted(data: Data, family: CountFamily, y: Array, trials: float | None) -> str:
    """Says what the response must be, in a row with so many trials."""
    if not family.is_binomial:
        if family.is_quasi:
            return "0 or more"
        return "a count. For a rate, add offset(log(exposure)) to the formula"
    if trials is not None:
        return f"a count of successes, from 0 to its {trials:g} trials"
    values = "a proportion from 0 to 1" if family.is_quasi else "0 or 1"
    advice = f"For successes out of so many, give {argument('trials')}"
    return f"{values}. {advice}{_advice_on_codes(data, y)}"


def _is_allowed(numbers: Array, family: CountFamily) -> Array:
    return np.isfinite(numbers) & (numbers >= 0) if family.is_quasi else _is_count(numbers)


def _is_count(numbers: Array) -> Array:
    nearest = np.round(numbers)
    with np.errstate(invalid="ignore"):
        return (nearest >= 0) & (np.abs(numbers - nearest) <= _COUNT_ROUNDING * (1 + nearest))


def _advice_on_codes(data: Data, y: Array) -> str:
    """An outcome of just two numbers, such as 1 and 2, is likely to be a pair of codes."""
    column = data.design.formula.responses[0].column
    if column is None or len(np.unique(np.round(y))) != 2 or not _is_count(np.abs(y)).all():
        return ""
    return (
        f". If {y.max():g} is the code of the event, write I({typed_header(column)} == {y.max():g})"
    )


def _check_outcome(data: Data, family: CountFamily, trials: Array | None) -> None:
    if len(data.responses) > 1:
        advice = "Fit each by itself."
        if family.is_binomial:
            advice = (
                "For successes out of so many, write cbind(successes, failures), or name the "
                f"successes and give {argument('trials')}."
            )
        raise InputError(f"A {family.name} fit takes one response. {advice}")
    if trials is None:
        return
    if not family.is_binomial:
        raise InputError(
            f"{argument('trials')} is for {argument('family', 'binomial')}. For an exposure t, add "
            "offset(log(t)) to the formula."
        )
    if data.event is not None and (trials > 1).any():
        raise InputError(
            f"'{data.responses[0]}' is one outcome in each row, so it takes no "
            f"{argument('trials')}. If a row stands for several cases with that outcome, give "
            f"their number as {argument('weights')}."
        )


def _check_failures(data: Data, family: CountFamily, successes: Array, trials: Array) -> None:
    """Refuses a wrong number in cbind by its own name, since the user gave no trials."""
    failures = data.design.formula.failures
    if failures is None:
        return
    kind = "numbers" if family.is_quasi else "whole numbers"
    # Taking the successes off the trials again may leave no failures as a rounding error.
    rounding = _DOUBLE_ROUNDING * (np.abs(trials) + np.abs(data.offsets()[:, 0]))
    failure_counts = np.where(np.abs(trials - successes) < rounding, 0, trials - successes)
    for name, numbers in ((data.responses[0], successes), (failures.label, failure_counts)):
        wrong_rows = np.flatnonzero(~_is_allowed(numbers, family))
        if wrong_rows.size:
            case = data.case_names(wrong_rows[:1])[0]
            raise InputError(
                f"'{name}' is {numbers[wrong_rows[0]]:g} in row {case}, but cbind(successes, "
                f"failures) takes {kind} that are not negative."
            )


def _checked_trials(data: Data, family: CountFamily, trials: Array) -> Array:
    checked = trials if family.is_quasi else np.round(trials)
    wrong_rows = np.flatnonzero(~_is_allowed(trials, family) | (checked == 0))
    if wrong_rows.size:
        case = data.case_names(wrong_rows[:1])[0]
        kind = "number" if family.is_quasi else "whole number"
        raise InputError(
            f"Row {case} has {trials[wrong_rows[0]]:g} trials; they must be a positive {kind}."
        )
    return checked
