"""The guards that a model passes on its way in, whoever fitted it.

Each refuses a fit whose covariance would give a false band: one that did not converge, one whose
estimate is infinite, and a sandwich that cannot see some coefficient's error. A fit on the boundary
of what its link allows is dealt with in `boundary`, a covariance of low rank in `covariance`, and
few clusters get a caution in `_checks`.
"""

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
        raise separation_error(design, columns)


def separation_error(design: Solution, columns: set[int]) -> InputError:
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
    return InputError(
        f"Separation: {listed(terms)} predicts '{response}' without error in some rows, so the "
        "estimate is infinite and no band holds. Drop that term, merge its levels, or add data "
        "where outcomes are mixed."
    )
