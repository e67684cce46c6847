"""The guards that a model passes on its way in, whoever fitted it.

Each refuses a fit whose covariance would give a false band: one that did not converge, one whose
estimate is infinite or on the boundary of what its link allows, and a sandwich that cannot see some
coefficient's error. A covariance of low rank is dealt with in `covariance`, and few clusters get a
caution in `_checks`.
"""

from dataclasses import dataclass

import numpy as np

from conftube._errors import InputError
from conftube._model.solution import Solution
from conftube._support.checks import Array
from conftube._support.text import listed

# A fitted probability or count this near to the end of its range may be on its way there. Honest
# fits come as near, so this only prompts the tests for separation and for the boundary.
_NEAR_THE_END = 1e-6

# Under separation each of Newton's steps moves some linear predictor by about 1, however many were
# taken. At a true maximum it moves none. So a larger step than this prompts the test too, since an
# optimiser with a loose tolerance stops long before a probability is near its end.
_SUSPICIOUS_STEP = 0.05

# In the linear programme the intercept is nearly free, so that it names as few terms as it can. A
# column takes part if its coefficient there is above the second number, as a share of the largest.
_COST_OF_INTERCEPT = 1e-6
_NEGLIGIBLE_SHARE = 1e-7

# The ends of a mean's range that a link reaches at a finite linear predictor.
_ENDS_REACHED = {"identity": (0, 1), "sqrt": (0, 1), "log": (1,), "logc": (0,)}


@dataclass
class CountFit:
    """Where a fit of probabilities or of counts has ended."""

    description: str  # as in "binomial fit with the logit link"
    is_binomial: bool
    observed: Array  # each row's share of successes, or its count
    means: Array
    link: str  # its name
    converged: bool
    next_step: float = 0.0  # the most that one more of Newton's steps would move a linear predictor

    @property
    def room(self) -> Array:
        """How far each mean is from the nearer end of its range."""
        return np.minimum(self.means, 1 - self.means) if self.is_binomial else self.means


def require_converged(converged: bool, description: str, advice: str) -> None:
    if not converged:
        raise InputError(f"The {description} does not converge. {advice}")


def require_sound_counts(design: Solution, fit: CountFit, advice: str) -> None:
    """`design` is any least squares fit on the model's design. `advice` is on convergence."""
    room = fit.room
    least_room = room.min()
    is_near_end = not least_room >= _NEAR_THE_END
    if not fit.converged or is_near_end or fit.next_step > _SUSPICIOUS_STEP:
        _require_overlap(design, fit)
    require_converged(fit.converged and least_room >= 0, fit.description, advice)
    if is_near_end:
        _require_interior(fit, np.round(fit.means[room < _NEAR_THE_END]))


def _require_interior(fit: CountFit, ends: Array) -> None:
    """A logit never reaches a probability of 1, but a log link does, and then the fit stops there.

    The variance is then zero at that point, and so would the band's width be.
    """
    reached = [end for end in np.unique(ends) if end in _ENDS_REACHED.get(fit.link, ())]
    if reached:
        mean = "probability" if fit.is_binomial else "mean"
        raise InputError(
            f"The {fit.description} ends on the boundary, with a {mean} of {abs(reached[0]):g} in "
            "some rows, where its standard errors do not hold. Use the usual link."
        )


def _require_overlap(design: Solution, fit: CountFit) -> None:
    """Looks for separation by a linear programme (Konis 2007).

    The outcomes are separated if some combination of the columns is at least zero in every row of
    successes alone, at most zero in every row of failures alone, zero in the others, and not zero
    throughout. The likelihood then rises for ever along it.
    """
    from scipy.optimize import linprog

    x = design.data.x[:, design.kept]
    if design.design.intercept:
        x = x - np.append(0, np.median(x[:, 1:], axis=0))
    x = x / np.abs(x).max(axis=0)
    signs = np.zeros(len(x))
    signs[fit.observed == 0] = -1
    if fit.is_binomial:
        signs[fit.observed == 1] = 1
    is_mixed = signs == 0
    if is_mixed.all():
        return

    # Each coefficient is a positive part less a negative part, so that their sum is its size.
    both_parts = np.hstack([x, -x])
    signed_rows = (signs[:, None] * both_parts)[~is_mixed]
    names = [design.design.names[j] for j in design.kept]
    costs = [_COST_OF_INTERCEPT if name == "Intercept" else 1 for name in names]
    programme = linprog(
        np.tile(costs, 2),
        A_ub=-np.vstack([signed_rows, signed_rows.sum(axis=0)]),
        b_ub=np.append(np.zeros(len(signed_rows)), -1),
        A_eq=both_parts[is_mixed],
        b_eq=np.zeros(is_mixed.sum()),
    )
    if programme.status != 0:
        return
    positive_parts, negative_parts = np.split(programme.x, 2)
    sizes = np.abs(positive_parts - negative_parts)
    columns = np.array(design.kept)[sizes > _NEGLIGIBLE_SHARE * sizes.max()]
    raise separation_error(design, set(columns))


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
