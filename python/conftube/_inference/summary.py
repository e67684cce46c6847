"""The pieces of a fit's summary: labelled tables, measures of fit, and notes about the data.

The notation is that of this package's docstring.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from conftube._inference.robust import unscreened_note
from conftube._model.factorisation import Factorisation
from conftube._model.solution import Solution
from conftube._support.checks import Array
from conftube._support.text import as_html, as_text, counted, listed

# A response counts as constant, and has no R squared, if its total sum of squares is at most this
# share of that of its fitted values about zero. Its spread is then about 3e-14 of its size, which
# rounding error alone can produce.
_CONSTANT_RESPONSE = 1e-27


class Summary(str):
    """Text that shows without quotes at a prompt, and as tables in a notebook."""

    _html: str

    def __new__(cls, blocks: list[Any] | str) -> "Summary":
        """Takes sentences and tables; or the finished text, as pickle and copy pass it."""
        if isinstance(blocks, str):
            summary = super().__new__(cls, blocks)
            summary._html = as_html([blocks])
        else:
            summary = super().__new__(cls, as_text(blocks))
            summary._html = as_html(blocks)
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def without_aliased(factorisation: Factorisation, values: Array) -> Array:
    """A copy of an array with a row for each coefficient, with NaN in the aliased rows."""
    masked = values.copy()
    masked[factorisation.aliased] = np.nan
    return masked


def by_term(factorisation: Factorisation, values: Array) -> pd.DataFrame:
    """Labels a matrix of coefficients by responses, and puts NaN in the aliased rows."""
    masked = without_aliased(factorisation, values)
    return pd.DataFrame(masked, index=factorisation.design.names, columns=factorisation.responses)


def by_response(solution: Solution, values: Array) -> pd.DataFrame:
    """Labels a matrix of responses by responses."""
    return pd.DataFrame(values, index=solution.responses, columns=solution.responses)


def _regression_effects(solution: Solution) -> Array:
    """The effects that the regression is credited with: all but the intercept's, which is first."""
    if solution.design.intercept:
        return solution.effects[1:]
    return solution.effects


def cross_products(solution: Solution) -> dict[str, pd.DataFrame]:
    """The sums of squares and cross-products, about the mean if there is an intercept."""
    effects = _regression_effects(solution)
    regression = effects.T @ effects
    error = solution.cross_product
    return {
        "total": by_response(solution, regression + error),
        "regression": by_response(solution, regression),
        "error": by_response(solution, error),
    }


def r_squared(solution: Solution) -> pd.Series:
    """Each response's share of its variation that the fit explains; NaN if it is constant."""
    explained = np.square(_regression_effects(solution)).sum(axis=0)
    total = explained + np.diag(solution.cross_product)
    varies = total > _CONSTANT_RESPONSE * np.square(solution.effects).sum(axis=0)
    shares = explained / np.where(varies, total, np.nan)
    return pd.Series(shares, solution.responses, name="r_squared")


def log_likelihood(solution: Solution) -> float:
    """The normal log likelihood at its maximum, -n/2 (p log(2 pi e) + log det(E / n)).

    Weights add p/2 times the sum of their logarithms, as the Jacobian of scaling the rows.
    """
    n = solution.nobs
    p = len(solution.responses)
    weights = solution.data.weights
    log_determinant = 2 * np.log(np.diag(solution.error_factor)).sum() - p * math.log(n)
    jacobian = 0 if weights is None else p * np.log(weights).sum()
    return float(jacobian - n * (p * math.log(2 * math.pi * math.e) + log_determinant)) / 2


def aliasing_note(solution: Solution) -> str:
    """A sentence that names the aliased columns."""
    names = [solution.design.names[j] for j in solution.aliased]
    return (
        f"Aliased, so not estimated: {listed(names)}. The columns before it already span it (a "
        "duplicated predictor, or an empty cell)."
    )


def notes(solution: Solution, errors_needed: bool = True) -> list[str]:
    """Sentences on what the fit left out or cannot do.

    ``errors_needed`` says whether its standard errors rest on the error degrees of freedom.
    """
    data = solution.data
    sentences = []
    if len(data.dropped):
        reason = "missing values"
        if solution.observed is not None and solution.observed.family == "binomial":
            reason += ", no trials or a weight of zero"
        elif data.weights is not None:
            reason += " or a weight of zero"
        sentences.append(f"{counted(len(data.dropped), 'row')} dropped for {reason}.")
    if solution.aliased:
        sentences.append(aliasing_note(solution))
    if solution.df == 0 and errors_needed:
        sentences.append(
            "No error degrees of freedom are left, so there are no standard errors, tests or bands."
        )
    if solution.screening is not None:
        sentences += _robust_fit_notes(solution, np.flatnonzero(~solution.screening.kept))
    return sentences


def _robust_fit_notes(solution: Solution, outlying_rows: Array) -> list[str]:
    set_aside = f"{counted(len(outlying_rows), 'row')} set aside as outlying"
    if len(outlying_rows):
        set_aside += ": " + listed(solution.data.case_names(outlying_rows), quote="")
    sentences = [
        f"Robust fit (rmreg2): {set_aside}.",
        "Exact tests and bands do not apply to a robust fit; the bootstrap does.",
    ]
    unscreened = unscreened_note(solution)
    if unscreened:
        sentences.append(unscreened)
    return sentences
