"""The largest of a statistic over a family's domain, for the data set at hand.

A linear quantity's value is its direction times the whitened coefficients. So its largest
standardised value is a supremum of the kind that the core simulates, and the core finds it.

That fails if the quantity is not linear, if the covariance is singular, or if the degrees of
freedom differ between points. Then the statistic is worked out from the same values and standard
errors as the limits are, and is searched for directly. So a p-value always agrees with its band.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from conftube import _core
from conftube._bands.family import Family, same_tail
from conftube._errors import InputError
from conftube._model.variables import Values
from conftube._search.curved_domain import Pieces
from conftube._search.geometry import defined_rows
from conftube._search.random_search import largest_by_sampling
from conftube._support.checks import Array

# A domain of one moving covariate is searched line by line, up to so many combinations of levels.
_MOST_LINES = 24

# A statistic is at most this, as where a value has no error at all. Its p-value is then zero.
_LARGEST_STATISTIC = 1e50


def statistics(family: Family, truth: Array | None = None) -> list[float]:
    """Returns, for each curve, the largest standardised distance of the estimate from zero.

    Given the coefficients of a `truth`, the distance is from the quantity that they give.
    """
    model = family.model
    if not _follows_directions(family):
        return [
            _searched_statistic(family, curve, truth) for curve in range(family.quantity.curves)
        ]
    departure = model.coefficients if truth is None else model.coefficients - truth
    errors = model.whitened(departure)
    return [supremum(family, errors, curve) for curve in range(family.quantity.curves)]


def supremum(family: Family, errors: list[Array], curve: int = 0) -> float:
    """Returns the largest standardised error on the sides that count, given each part's errors."""
    return max(
        _supremum_of_part(family, part_errors, curve, part)
        for part, part_errors in enumerate(errors)
    )


def farthest_limit(family: Family, critical_value: float, curve: int, response: int) -> float:
    """Returns how far from zero a two-sided band gets. It may be infinite."""
    if not _follows_directions(family):
        return _searched_limit(family, critical_value, curve, response)
    model = family.model
    part = model.covariance.part_of(response)
    whitener = model.covariance.whiteners[part]
    errors = np.hstack(model.whitened(model.coefficients))[:, response]
    multiplier = critical_value * model.covariance.spreads[response]
    # A constant half-width moves no maximum, so it is added afterwards.
    has_constant_width = family.claim.shape == "constant"
    slope = 0 if has_constant_width else multiplier

    def height(rows: Array) -> Array:
        distances = np.abs(rows[:, : len(whitener)] @ whitener @ errors)
        return distances + slope * _widths(family, rows, part)

    padded = _padded(family, errors[:, None])
    farthest = max(
        geometry.largest(curve, height, padded, slope)
        for geometry in family.searched.geometries(part)
    )
    return farthest + multiplier if has_constant_width else farthest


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
            return singularity.shortfall(gradient, model.covariance.lengths(gradient)[:, 0])

        if shortfall(grid.values, grid.count).max() > 1 or _largest(family, curve, shortfall) > 1:
            raise model.no_variance_error(what)


# The search by the core.


def _follows_directions(family: Family) -> bool:
    model = family.model
    return family.quantity.is_linear and model.covariance.singularity is None and model.has_one_df


def _supremum_of_part(family: Family, errors: Array, curve: int, part: int) -> float:
    covariance = family.model.covariance
    side = family.claim.side
    # The core's one-sided supremum is for a lower limit, and an upper one follows by symmetry.
    standardized = covariance.standardized(-errors if side == "upper" else errors)
    padded = _padded(family, standardized)
    if family.searched.is_unrestricted:
        return _core.maximum(family.searched.by_part[part][curve], padded, None)[0]
    whitener = covariance.whiteners[part]

    def height(rows: Array) -> Array:
        along = rows[:, : len(whitener)] @ whitener @ standardized
        sizes = np.linalg.norm(along, axis=1) if side == "both" else along[:, 0]
        return sizes / _widths(family, rows, part)

    geometries = family.searched.geometries(part)
    return max(geometry.largest(curve, height, padded) for geometry in geometries)


def _widths(family: Family, rows: Array, part: int) -> Array:
    """Returns what the critical value multiplies, for rows as the search has them."""
    if family.claim.shape == "constant":
        return np.ones(len(rows))
    _, whitener = family.searched.columns(family.quantity, part)
    return np.linalg.norm(rows @ whitener, axis=1)


def _padded(family: Family, errors: Array) -> Array:
    """Adds errors of zero for the coordinates of any new cases."""
    directions = family.searched.by_part[0][0]
    coordinates = directions.points.shape[1] + len(directions.own_noise)
    return np.pad(errors, ((0, coordinates - len(errors)), (0, 0)))


# The direct search.


def t_statistics(family: Family, departures: Array, gradient: Array, lengths: Array) -> Array:
    """Returns each departure over its standard error, on the model's own degrees of freedom.

    It is signed so that a large one speaks against the hypothesis on a side that counts.
    """
    model = family.model
    widths = family.claim.widths(lengths, np.zeros(()), model.df) * model.covariance.spreads
    with np.errstate(all="ignore"):
        t = np.where(departures == 0, 0, departures / widths)
    if not model.has_one_df:
        t = same_tail(t, model.df_at(gradient), model.df)
    t = t.clip(-_LARGEST_STATISTIC, _LARGEST_STATISTIC)
    if family.claim.side == "both":
        return np.abs(t)
    return t if family.claim.side == "lower" else -t


def _searched_statistic(family: Family, curve: int, truth: Array | None) -> float:
    quantity = family.quantity
    if truth is not None:
        true_quantity = quantity.on(family.model.predictor.with_coefficients(truth))

    def height(values: Values, count: int) -> Array:
        departures, gradient, lengths = family.measure(quantity, values, count, curve)
        if truth is not None:
            # A truth that is undefined where the band is defined is not inside it.
            true_values = np.nan_to_num(true_quantity.value(values, count, curve), nan=np.inf)
            departures = departures - true_values
        return t_statistics(family, departures, gradient, lengths).max(axis=1)

    return _largest(family, curve, height)


def _searched_limit(family: Family, critical_value: float, curve: int, response: int) -> float:
    """No search can vouch for all of an unbounded domain, so there the answer is infinite."""
    if not family.domain.keeping(family.quantity.covariates).is_bounded:
        return math.inf
    model = family.model

    def height(values: Values, count: int) -> Array:
        value, gradient, lengths = family.measure(family.quantity, values, count, curve)
        lengths = lengths * family.widening(gradient, critical_value)
        widths = family.claim.widths(lengths, np.zeros(()), model.df) * model.covariance.spreads
        return (np.abs(value) + critical_value * widths)[:, response]

    return _largest(family, curve, height)


def _largest(family: Family, curve: int, height: Callable[[Values, int], Array]) -> float:
    """Returns the largest of a function over the domain, apart from where it is NaN."""

    def where_defined(values: Values, count: int) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(height(values, count), nan=-np.inf)

    domain = replace(family.domain, everywhere=False)
    if domain.points is not None:
        return float(where_defined(domain.points.values, domain.points.count).max())
    domain = domain.keeping(family.quantity.covariates)
    cells = domain.combinations()
    if len(domain.moving) == 1 and len(cells) <= _MOST_LINES:
        lines = (family.line(domain.pinned({}, codes), curve, lenient=True) for codes in cells)
        return max(line.largest(where_defined) for line in lines)
    pieces = Pieces(family.quantity, domain)
    return largest_by_sampling(pieces, family.model.data.values, where_defined)
