"""Maximises the likelihood of a binomial or Poisson model, by Fisher scoring.

That is iteratively reweighted least squares (Nelder and Wedderburn 1972). Each step fits the
residuals, taken to the link's scale, with the reciprocals of their variances as weights. Under the
usual link it is Newton's method. Under another, a whole step may overshoot the maximum, or take a
mean out of its range, and so it is halved until it does neither.

statsmodels supplies the families and the links, as a `distribution`. Its own loop is not used,
because it halves no steps, and issues warnings that cannot be switched off in one thread alone.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from conftube._estimates.links import ENDS_REACHED, class_name, deviance
from conftube._model.solution import Solution, regress
from conftube._support.checks import Array

# The steps end when one would change the linear predictor by less than this, in root mean square.
# Under a link whose values have units, it is a share of the predictor's own size.
_TOLERANCE = 1e-10
# Rounding in an ill conditioned design can keep the steps longer than that. So they also end if one
# is below this, and is no shorter than the one before.
_TOLERANCE_AT_ROUNDING = 1e-8
# A probability within 1e-12 of 1 has few digits left for a failure, and the likelihood is then too
# rough to climb. So they end too if one is below this, and no part of it gains anything.
_TOLERANCE_WHEN_STUCK = 1e-5

_MOST_HALVINGS = 40  # which leave a trillionth of the step

# A step has overshot if the log likelihood falls at its end, by more than this share of the rate at
# which it rose at its start. For a parabola, such a step is half as long again as the best one.
_OVERSHOOT = 0.5
_DEVIANCE_ROUNDING = 1e-12  # A rise in the deviance by less than this share of it is no rise.

# A fit may be jammed if a mean is this near to an end that its link reaches. The second try pulls
# the outcomes by these shares, and needs only a rough maximum for each.
_JAMMED_ROOM = 1e-4
_PULLS = (0.3, 0.03, 0.003)
_STEPS_FOR_A_PULL = 25

_MOST_BASIS_CELLS = 2e7  # which take 160 MB

_SMALLEST_WEIGHT = 1e-300  # The core takes no weight of zero.


class Scoring:
    """The state of the iteration, which `run` advances.

    It starts from means that are near the observations, and so in their range, but that no
    coefficients give. `_remainder` is the part of the linear predictor that the coefficients do not
    account for. The first whole step removes it.
    """

    def __init__(
        self, design: Solution, distribution: Any, observed: Array, weights: Array
    ) -> None:
        """`design` is any least squares fit on the model's design, and `weights` include trials."""
        self._distribution = distribution
        self._observed = observed
        self._weights = weights
        self._rank = design.rank
        self._is_binomial = class_name(distribution) == "binomial"
        self._link_name = class_name(distribution.link)

        # The steps lose fewest digits in an orthonormal basis, if there is room for one.
        data = design.data
        if data.stored_x is None or data.stored_x.size > _MOST_BASIS_CELLS:
            self._to_design = np.eye(len(data.design.names))
            self._data = data
        else:
            self._to_design = design.whitener
            self._data = replace(data, stored_x=data.times(design.whitener))

        self.converged = False
        self.means: Array = distribution.starting_mu(observed)
        self.linear: Array = distribution.predict(self.means)  # with any offsets
        self._coefficients = np.zeros(self._to_design.shape[1])
        self._remainder: Array = self.linear - data.offsets()[:, 0]
        self._last_size = np.inf

    @property
    def coefficients(self) -> Array:
        return self._to_design @ self._coefficients

    def run(self, most_steps: int) -> None:
        """Takes steps until they converge, or get no further, or number so many."""
        with np.errstate(all="ignore"):
            for _ in range(most_steps):
                if self.converged or not self._step():
                    return

    @property
    def may_be_jammed(self) -> bool:
        """Whether the steps may have stopped short of the maximum, against an end of the range.

        A row that is fitted at such an end has a huge weight, which holds it there.
        """
        ends = ENDS_REACHED.get(self._link_name, ())
        if not ends or not self.converged:
            return bool(ends)
        room = 1 - self.means if self._is_binomial else self.means / self.means.mean()
        return bool(room.min() < _JAMMED_ROOM)

    def approach_from_inside(self) -> None:
        """Follows the maxima for outcomes that are pulled towards their mean, by less and less.

        No such outcome is at an end of its range, so each acts as a barrier that keeps the fit off
        that end. `run` then goes on with the true outcomes.
        """
        observed = self._observed
        mean = np.average(observed, weights=self._weights)
        for pull in _PULLS:
            self._observed = observed + pull * (mean - observed)
            self.run(_STEPS_FOR_A_PULL)
            self.converged = False
            self._last_size = np.inf
        self._observed = observed

    def _step(self) -> bool:
        """Takes one step, and returns whether it could."""
        residuals, working_weights = self._working(self.means)
        if not (np.isfinite(residuals).all() and np.isfinite(working_weights).all()):
            return False
        if self._link_name == "sqrt":
            # This link's expected information is constant, and where a small mean has a large count
            # it is far below the likelihood's curvature. This makes the step Newton's.
            curvatures = (1 + self._observed / self.means) / 2
            residuals = residuals / curvatures
            working_weights = working_weights * curvatures
        responses = (self._remainder + residuals)[:, None]
        fit = regress(replace(self._data, y=responses, weights=working_weights))
        if len(fit["kept"]) != self._rank:
            return False
        step = np.zeros_like(self._coefficients)
        step[fit["kept"]] = fit["coefficients"][:, 0]
        change = self._data.times(step) - self._remainder

        self.converged = self._is_negligible(change)
        slope = float((working_weights * residuals) @ change)
        share = 1.0
        for _ in range(_MOST_HALVINGS):
            linear = self.linear + share * change
            means = self._distribution.fitted(linear)
            if self._is_in_range(linear, means) and not self._overshoots(means, change, slope):
                self.linear = linear
                self.means = means
                self._coefficients += share * step
                self._remainder *= 1 - share
                return True
            share /= 2
        self.converged = self._last_size <= _TOLERANCE_WHEN_STUCK and not self._remainder.any()
        return False

    def _working(self, means: Array) -> tuple[Array, Array]:
        """Returns the residuals on the link's scale, and the reciprocals of their variances."""
        link_slopes = self._distribution.link.deriv(means)
        weights = self._weights / (link_slopes**2 * self._distribution.variance(means))
        return (self._observed - means) * link_slopes, np.maximum(weights, _SMALLEST_WEIGHT)

    def _is_negligible(self, change: Array) -> bool:
        has_units = self._link_name in ("identity", "sqrt")
        unit = np.linalg.norm(self.linear) if has_units else np.sqrt(len(change))
        size = float(np.linalg.norm(change) / unit)
        has_stalled = self._last_size <= size <= _TOLERANCE_AT_ROUNDING
        self._last_size = size
        return size <= _TOLERANCE or has_stalled

    def _is_in_range(self, linear: Array, means: Array) -> bool:
        if not np.isfinite(means).all():
            return False
        ends = ENDS_REACHED.get(self._link_name, ())
        if 0 in ends and linear.min() <= 0:
            return False
        return not (self._is_binomial and 1 in ends and means.max() >= 1)

    def _overshoots(self, means: Array, change: Array, starting_slope: float) -> bool:
        """The slopes are those of the log likelihood along the `change` in the linear predictor."""
        if self.converged or self._remainder.any():
            return False  # The means at the start fit better than any that the model can give.
        residuals, working_weights = self._working(means)
        slope = (working_weights * residuals) @ change
        if slope >= 0:
            return False
        if not slope >= -_OVERSHOOT * starting_slope:
            return True
        before = deviance(self._is_binomial, self._observed, self.means, self._weights)
        after = deviance(self._is_binomial, self._observed, means, self._weights)
        return after > before * (1 + _DEVIANCE_ROUNDING)
