"""The largest of a statistic over a domain, found from the values that make the limits.

It serves where the core's search over directions cannot: for a quantity that is not linear, a
singular covariance, and degrees of freedom that differ between points. A domain of one moving
covariate is followed along a mesh, and any other is sampled.
"""

import math
from dataclasses import replace

import numpy as np

from conftube._bands.family import Family
from conftube._errors import InputError
from conftube._estimates.degrees import same_tail
from conftube._model.variables import Values
from conftube._search.curved_domain import Pieces
from conftube._search.geometry import defined_rows
from conftube._search.random_search import (
    FULL,
    QUICK,
    Effort,
    Height,
    confirmed_by_sampling,
    largest_by_sampling,
)
from conftube._support.checks import Array

# A domain of one moving covariate is searched line by line, up to so many combinations of levels.
# Each line needs a mesh, so with more of them the random search is the quicker one.
MOST_LINES = 24

# The gradients of a linear quantity turn smoothly, so in few dimensions a quick search is enough.
_MOST_AXES_FOR_QUICK = 3
# With more multiplications than this for each point, the full search would take over a second.
_MOST_WORK_FOR_FULL = 2e4

_MOST_DATA_ROWS = 500  # for a quick look before a search, which more rows would seldom spare

# A statistic is at most this, as where a value has no error at all. Its p-value is then zero.
_LARGEST_STATISTIC = 1e50


def statistic_at_data(family: Family, curve: int, truth: Array | None = None) -> float:
    """Returns the largest statistic at some rows of the data, for a domain that holds them all."""
    data = family.model.data
    rows = np.unique(np.linspace(0, len(data) - 1, _MOST_DATA_ROWS).astype(int))
    values = {name: column[rows] for name, column in data.values.items()}
    with np.errstate(all="ignore"):
        heights = _statistic_at(family, curve, truth)(values, len(rows))
    return float(np.nan_to_num(heights, nan=-np.inf).max())


def require_variance(family: Family, what: str) -> None:
    """Refuses a family that has a point, or a whole curve, without an honest standard error."""
    model = family.model
    singularity = model.covariance.singularity
    if singularity is None and family.quantity.is_linear:
        return
    grid = family.domain.grid()
    for curve in range(family.quantity.curves):
        # This also refuses a function that is undefined in part of the domain.
        if not family.quantity.is_linear:
            gradient = defined_rows(family.quantity, grid, curve)
            if not model.covariance.lengths(gradient).any():
                raise InputError(
                    f"{what} has no standard error in this fit: it does not change with any "
                    "coefficient that has a variance."
                )
        if singularity is None:
            continue

        def shortfall(values: Values, count: int, curve: int = curve) -> Array:
            gradient = family.quantity.gradient(values, count, curve)
            return singularity.shortfall(gradient, model.covariance.lengths(gradient))

        # An unseen direction shows nearly everywhere, but a variance may vanish at one point alone.
        effort = FULL if singularity.lost_rank else QUICK
        on_grid = shortfall(grid.values, grid.count).max()
        if on_grid > 1 or _largest(family, curve, shortfall, effort) > 1:
            gradient = family.quantity.gradient(grid.values, grid.count, curve)
            raise model.no_variance_error(what, gradient)


def t_statistics(
    family: Family, departures: Array, gradient: Array, lengths: Array, noise: Array
) -> Array:
    """Returns each departure over what the critical value multiplies, on the model's own df.

    It is signed so that a large one speaks against the hypothesis on a side that counts.
    """
    model = family.model
    widths = family.claim.widths(lengths, noise, model.df) * model.covariance.spreads
    with np.errstate(all="ignore"):
        t = np.where(departures == 0, 0, departures / widths)
    if not model.has_one_df:
        t = same_tail(t, model.df_at(gradient)[:, None], model.df)
    t = t.clip(-_LARGEST_STATISTIC, _LARGEST_STATISTIC)
    if family.claim.side == "both":
        return np.abs(t)
    return t if family.claim.side == "lower" else -t


def largest_statistic(family: Family, curve: int, truth: Array | None, vouch: bool) -> float:
    return _largest(family, curve, _statistic_at(family, curve, truth), _effort(family), vouch)


def quick_statistic(family: Family, truth: Array) -> float:
    """Returns a statistic that is attained, from a search that may fall well short."""
    return _largest(family, 0, _statistic_at(family, 0, truth), QUICK)


def _statistic_at(family: Family, curve: int, truth: Array | None) -> Height:
    """Returns the function that gives the statistic at each of some points."""
    covariance = family.model.covariance
    quantity = family.quantity
    if truth is not None:
        true_quantity = quantity.on(family.model.predictor.with_coefficients(truth))

    def height(values: Values, count: int) -> Array:
        departures, gradient, lengths = family.measure(quantity, values, count, curve)
        if truth is not None and quantity.is_linear:
            departures = gradient @ (family.model.coefficients - truth)
        elif truth is not None:
            # A truth that is undefined where the band is defined is not inside it.
            true_values = np.nan_to_num(true_quantity.value(values, count, curve), nan=np.inf)
            departures = departures - true_values
        if covariance.is_tube:
            # A section is an ellipsoid, so the responses' one distance takes the place of each.
            distances = np.linalg.norm(covariance.standardized(departures), axis=1, keepdims=True)
            departures = distances * covariance.spreads
        noise = family.noise_at(values, count)
        return t_statistics(family, departures, gradient, lengths, noise).max(axis=1)

    return height


def largest_limit(family: Family, critical_value: float, curve: int, response: int) -> float:
    """No search can vouch for all of an unbounded domain, so there the answer is infinite."""
    if not family.domain.keeping(family.quantity.covariates).is_bounded:
        return math.inf
    model = family.model

    def height(values: Values, count: int) -> Array:
        value, gradient, lengths = family.measure(family.quantity, values, count, curve)
        lengths = lengths * family.widening(gradient, critical_value)
        widths = family.claim.widths(lengths, np.zeros(()), model.df) * model.covariance.spreads
        return (np.abs(value) + critical_value * widths)[:, response]

    return _largest(family, curve, height, _effort(family), vouch=True)


def _effort(family: Family) -> Effort:
    """The degrees of freedom are dear, so they get the full search only where it is needed."""
    model = family.model
    if model.df_rule is None or model.has_one_df:
        return FULL
    domain = family.domain
    combinations = math.prod(map(len, domain.levels.values()))
    is_wide = len(domain.moving) > _MOST_AXES_FOR_QUICK or combinations > MOST_LINES
    return FULL if is_wide and model.df_rule.work <= _MOST_WORK_FOR_FULL else QUICK


def _largest(
    family: Family, curve: int, height: Height, effort: Effort, vouch: bool = False
) -> float:
    """Returns the largest of a function over the domain, apart from where it is NaN."""

    def where_defined(values: Values, count: int) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(height(values, count), nan=-np.inf)

    domain = replace(family.domain, everywhere=False)
    if domain.points is not None:
        return float(where_defined(domain.points.values, domain.points.count).max())
    domain = domain.keeping(family.quantity.covariates)
    cells = domain.combinations()
    if len(domain.moving) == 1 and len(cells) <= MOST_LINES:
        lines = [family.line(domain.pinned({}, codes), curve, lenient=True) for codes in cells]
        if not any(line.partial for line in lines):
            return max(line.largest(where_defined) for line in lines)

    pieces = Pieces(family.quantity, domain)
    data = family.model.data.values
    if not vouch:
        return largest_by_sampling(pieces, data, where_defined, effort=effort)
    # Far out, only a polynomial is sure to hold no surprise.
    is_polynomial = family.quantity.degree(domain.moving) < math.inf
    if not (domain.is_bounded or is_polynomial):
        return math.inf
    return confirmed_by_sampling(pieces, data, where_defined, effort)
