"""Refuses a fit on the boundary of what its link allows, or so near it that its errors are false.

A logit never reaches a probability of 1, but a log link does, and an identity link reaches a mean
of 0. A row's variance is zero there. So a row that is fitted near such an end is taken to be known
almost exactly, and the band is pinched at it, however far the truth may be. A mean's *room* is its
distance from the nearer end that its link reaches.

Nearness alone does no harm if other rows decide the errors. So the means are moved inwards by one
standard error each, which the data could well allow, to see whether the errors then grow.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from conftube._errors import InputError
from conftube._estimates.links import ENDS_REACHED, class_name, working_fit
from conftube._model.data import Data
from conftube._model.solution import solve
from conftube._support.checks import Array
from conftube._support.interface import argument

# A mean with less room than this is at the end. For counts with a mean below 1, it is a share of
# that mean.
_LEAST_ROOM = 1e-6

# A fit is refused if the move multiplies a standard error by more than this. It was tuned on lines
# through 10 to 30 rows, where with 2 the fits that passed covered as little as 92%. A group with
# a coefficient to itself and a single event, or a single failure, has a factor of 1.41 and passes.
_MOST_GROWTH = 1.6


def require_interior(
    data: Data,
    distribution: Any,
    linear: Array,
    weights: Array,
    description: str,
    is_quasi: bool = False,
) -> None:
    """The first four arguments are those of `working_fit`. A quasi fit estimates a dispersion."""
    is_binomial = class_name(distribution) == "binomial"
    link = class_name(distribution.link)
    ends = [end for end in ENDS_REACHED.get(link, ()) if is_binomial or end == 0]
    if not ends or not np.isfinite(linear).all():
        return
    offsets = data.offsets()[:, 0]
    with np.errstate(all="ignore"):
        means = distribution.fitted(linear + offsets)
    if link == "sqrt":  # The square of a negative root is beyond the end, and not short of it.
        means = np.copysign(means, linear + offsets)
    nearer_ends = np.where(means > 0.5, max(ends), min(ends))
    inwards = np.where(nearer_ends == 0, 1, -1)
    room = inwards * (means - nearer_ends)

    unit = 1 if is_binomial else min((data.y[:, 0] + offsets).mean(), 1)
    if room.min() < _LEAST_ROOM * unit:
        row = int(room.argmin())
        fault = f"ends on the boundary, with {_mean_text(is_binomial, nearer_ends[row], 0)}"
        raise _refusal(description, fault, data, row, is_binomial)

    fit = working_fit(data, distribution, linear, weights)
    dispersion = fit.sigma[0, 0] if is_quasi and fit.df else 1
    mean_errors = np.sqrt(dispersion * fit.leverage) / np.abs(distribution.link.deriv(means))
    # A variance grows about as the room does, and so not enough unless some room grows as much.
    if not (room + mean_errors > _MOST_GROWTH**2 * room).any():
        return
    # A probability is not moved past the middle, since its variance would fall again.
    moves = np.minimum(mean_errors, np.maximum(0.5 - room, 0)) if is_binomial else mean_errors
    moved_weights = weights * distribution.weights(means + inwards * moves)
    moved = solve(replace(fit.data, weights=moved_weights))
    growths = np.sqrt(moved.leverage / np.maximum(fit.leverage, np.finfo(float).tiny))
    if growths.max() > _MOST_GROWTH:
        row = int(growths.argmax())
        mean = _mean_text(is_binomial, means[row], room[row])
        raise _refusal(
            description, f"ends too near the boundary, with {mean}", data, row, is_binomial
        )


def _mean_text(is_binomial: bool, mean: float, room: float) -> str:
    """Gives enough decimals to show two digits of the room."""
    decimals = max(1 - int(np.floor(np.log10(room))), 0) if room else 0
    return f"a {'probability' if is_binomial else 'mean'} of {mean:.{decimals}f}"


def _refusal(description: str, fault: str, data: Data, row: int, is_binomial: bool) -> InputError:
    advice = "Use the log link."
    if is_binomial:
        # This is Zou's (2004) modified Poisson regression.
        advice = (
            "Use the logit link. For risk ratios, fit a row of 0 or 1 for each trial, with "
            f"{argument('family', 'poisson')} and {argument('cov', 'HC3')}."
        )
    case = data.case_names(np.array([row]))[0]
    return InputError(
        f"The {description} {fault} in row {case}, where its standard errors do not hold. {advice}"
    )
