"""The largest of a statistic over a family's domain, for the data set at hand.

A linear quantity's value is its direction times the whitened coefficients. So its largest
standardised value is a supremum of the kind that the core simulates, and the core finds it.
"""

import numpy as np

from conftube import _core
from conftube._bands.family import Family
from conftube._support.checks import Array


def statistics(family: Family, truth: Array | None = None) -> list[float]:
    """Returns, for each curve, the largest standardised distance of the estimate from zero.

    Given the coefficients of a `truth`, the distance is from the quantity that they give.
    """
    model = family.model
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
