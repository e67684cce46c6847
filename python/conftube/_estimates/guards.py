"""The guards that a model passes on its way in, whoever fitted it.

Each refuses a fit whose covariance would give a false band: one that did not converge, and one
whose estimate is infinite. A fit on the boundary of what its link allows is dealt with in
`boundary`, a lone cluster in `leverages`, and a covariance of low rank in `covariance`. Few
clusters get a caution in `_checks`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from conftube._errors import InputError
from conftube._estimates.separation import separating_columns
from conftube._model.solution import Solution
from conftube._support.checks import Array
from conftube._support.text import listed

# A fitted probability or count this near to the end of its range may be on its way there. Honest
# fits come as near, so this only prompts the test for separation.
_NEAR_THE_END = 1e-6

# Under separation each of Newton's steps moves some linear predictor by about 1, however many were
# taken. At a true maximum it moves none. So a larger step than this prompts the test too, since an
# optimiser with a loose tolerance stops long before a probability is near its end.
_SUSPICIOUS_STEP = 0.05

_MOST_LEVELS = 8  # A refusal names so many levels, and counts the rest.


@dataclass
class CountFit:
    """Where a fit of probabilities or of counts has ended."""

    is_binomial: bool
    observed: Array  # each row's share of successes, or its count
    means: Array
    converged: bool
    next_step: float = 0.0  # the most that one more of Newton's steps would move a linear predictor

    @property
    def room(self) -> Array:
        """How far each mean is from the nearer end of its range."""
        return np.minimum(self.means, 1 - self.means) if self.is_binomial else self.means


def require_converged(converged: bool, description: str, advice: str) -> None:
    if not converged:
        raise InputError(f"The {description} does not converge. {advice}")


def require_finite_estimate(design: Solution, fit: CountFit) -> None:
    """Looks for separation if the fit shows any sign of it.

    `design` is any least squares fit on the model's design.
    """
    is_near_end = not fit.room.min() >= _NEAR_THE_END
    if not fit.converged or is_near_end or fit.next_step > _SUSPICIOUS_STEP:
        require_overlap(design, fit.observed, fit.is_binomial)


def require_overlap(design: Solution, observed: Array, is_binomial: bool) -> None:
    """Refuses outcomes that are separated, for which the estimate is infinite."""
    columns = separating_columns(design, observed, is_binomial)
    if columns:
        raise separation_error(design, columns, _uniform_levels(design, observed, is_binomial))


def _uniform_levels(design: Solution, observed: Array, is_binomial: bool) -> list[str]:
    """Names the levels of any factor at which every outcome is a zero, or every one a success."""
    names = []
    for name, variable in design.design.variables.items():
        if variable.levels is None:
            continue
        codes = design.data.values[name].codes
        rows = np.bincount(codes)
        totals = np.bincount(codes, observed)
        is_uniform = (totals == 0) | (is_binomial & (totals == rows))
        uniform = np.flatnonzero(is_uniform & (rows > 0))
        names += [f"{name} = {variable.levels[code]}" for code in uniform]
    return names


def separation_error(
    design: Solution, columns: set[int], uniform_levels: Sequence[str] = ()
) -> InputError:
    """The refusal for a fit whose coefficients of these columns run to infinity."""
    terms = [
        term
        for term, term_columns in design.design.terms.items()
        if term != "Intercept" and columns.intersection(term_columns)
    ]
    response = design.responses[0]
    if not terms:
        return InputError(
            f"'{response}' has the same outcome in every row, so there is nothing to fit."
        )
    advice = "Drop that term, merge its levels, or add data where outcomes are mixed."
    if uniform_levels:
        advice = (
            f"The outcome never varies for {listed(uniform_levels, quote='', most=_MOST_LEVELS)}. "
            "Merge such a level with another, or leave out its rows. With fixed effects leave them "
            "out, as they tell nothing about the other terms."
        )
    return InputError(
        f"Separation: {listed(terms)} predicts '{response}' without error in some rows, so the "
        f"estimate is infinite and no band holds. {advice}"
    )
