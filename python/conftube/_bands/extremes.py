"""The largest of a statistic over a family's domain, for the data set at hand.

A linear quantity's value is its direction times the whitened coefficients. So its largest
standardised value is a supremum of the kind that the core simulates, and the core finds it.

That fails if the quantity is not linear, if the covariance is singular, or if the degrees of
freedom differ between points. Then `direct_search` works from the same values and standard errors
as the limits do, so a p-value always agrees with its band. Where only the degrees of freedom
differ, the core still brackets the answer, between those that the fewest and the most would give.

A search finds a height that is attained, so it can only fall short. That is the safe side for a
p-value, but not for showing that a band stays within something. Such a conclusion asks the search
to *vouch* for the whole domain, and gets infinity where it cannot.
"""

import contextlib
import math
from dataclasses import replace

import numpy as np

from conftube import _core
from conftube._bands import direct_search
from conftube._bands.family import Family
from conftube._errors import InputError
from conftube._estimates.degrees import same_tail
from conftube._support.checks import Array

# Along a line, other covariates stand at this share of their ranges. In the middle one is too often
# zero, which would hide its products.
_TYPICAL_SHARE = 0.618

# If the ends of a bracket are within this share of each other, as in large samples, its safe end is
# the answer. A simulated critical value is no more accurate.
_TIGHT_BRACKET = 5e-4


def statistics(family: Family) -> list[float]:
    """Returns, for each curve, the largest standardised distance of the estimate from zero.

    If the family `reaches_beyond_domain`, that is over all of its directions.
    """
    curves = range(family.quantity.curves)
    if not _follows_directions(family):
        return [_attained_statistic(family, curve) for curve in curves]
    errors = _whitened_departure(family, None)
    return [supremum(family, errors, curve) for curve in curves]


def reaches_beyond_domain(family: Family) -> bool:
    """Says whether `statistics` counts directions that belong to no point of the domain."""
    if not (_follows_directions(family) and family.searched.is_unrestricted):
        return False
    quantity = family.quantity
    has_factors = not quantity.covariates.isdisjoint(family.domain.levels)
    # The rows of a plane fill an affine space. It is the design's own only if each column but the
    # intercept has a covariate to itself, which those of y ~ 0 + I(x + 1) + I(x - 1) have not.
    has_free_columns = family.model.data.design.intercept and all(
        atom.column is not None for atom in quantity.atoms()
    )
    is_plane = quantity.degree(family.domain.moving) <= 1 and has_free_columns
    return has_factors or not is_plane


def supremum(family: Family, errors: list[Array], curve: int = 0) -> float:
    """Returns the largest standardised error on the sides that count, given each part's errors."""
    search = _over_directions if family.searched.is_unrestricted else _over_domain
    return max(search(family, part_errors, curve, part) for part, part_errors in enumerate(errors))


def bound_on_statistic(family: Family, truth: Array) -> float | None:
    """Returns the largest standardised distance from a truth, over all the family's directions.

    Those include the domain's own. Fewer degrees of freedom only lessen a distance, so they are
    ignored. It is None if the statistic does not follow from the directions.
    """
    if not _has_directions(family):
        return None
    errors = _whitened_departure(family, truth)
    if not family.searched.excess():
        return supremum(family, errors)
    return max(_over_directions(family, each, 0, part) for part, each in enumerate(errors))


def statistic_in_domain(
    family: Family, curve: int, truth: Array | None = None, *, vouch: bool = False
) -> float:
    """Returns the largest standardised distance from zero, or from a truth, at a real point."""
    if not _follows_directions(family):
        return direct_search.largest_statistic(family, curve, truth, vouch)
    errors = _whitened_departure(family, truth)
    return max(_over_domain(family, each, curve, part, vouch) for part, each in enumerate(errors))


def farthest_limit(family: Family, critical_value: float, curve: int, response: int) -> float:
    """Returns how far from zero a two-sided band gets. It may be infinite."""
    if _has_unbounded_error(family, curve):
        return math.inf
    if _follows_directions(family):
        return _farthest_by_core(family, critical_value, curve, response)
    if not (_has_directions(family) and family.domain.moving):
        return direct_search.largest_limit(family, critical_value, curve, response)

    widest, narrowest = same_tail(critical_value, family.model.df, np.array(family.df_range))
    at_most = _farthest_by_core(family, widest, curve, response)
    at_least = _farthest_by_core(family, narrowest, curve, response)
    if len(family.domain.moving) > 1 and at_most <= at_least * (1 + _TIGHT_BRACKET):
        return at_most
    searched = direct_search.largest_limit(family, critical_value, curve, response)
    return searched if math.isfinite(searched) else at_most


def _farthest_by_core(family: Family, critical_value: float, curve: int, response: int) -> float:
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
        geometry.largest(curve, height, padded, slope, vouch=True)
        for geometry in family.searched.geometries(part)
    )
    return farthest + multiplier if has_constant_width else farthest


def least_statistic(family: Family, on_one_df: float) -> float:
    """Returns what the statistic is at least, given its value if every point had the model's df.

    The fewest degrees of freedom are known only for a bounded domain.
    """
    if not family.domain.is_bounded or family.searched.excess() or on_one_df <= 0:
        return -math.inf
    fewest, _ = family.df_range
    return float(same_tail(on_one_df, fewest, family.model.df))


def _attained_statistic(family: Family, curve: int) -> float:
    """Returns the statistic of a family that does not follow its directions."""
    at_least = -math.inf
    if _has_directions(family) and len(family.domain.moving) > 1 and family.domain.is_bounded:
        at_most = supremum(family, _whitened_departure(family, None), curve)
        at_least = least_statistic(family, at_most)
        if at_most <= at_least * (1 + _TIGHT_BRACKET):
            return at_least
    try:
        searched = direct_search.largest_statistic(estimable_part(family), curve, None, vouch=False)
    except InputError:
        if not family.domain.everywhere:
            raise
        # There are too many combinations of levels to search, or columns that are tied to each
        # other. The data's own rows can only fall short, which is the safe side.
        return direct_search.statistic_at_data(family, curve)
    return max(searched, at_least)


def estimable_part(family: Family) -> Family:
    """With no bounds on the domain, a constant column still has only the one value."""
    domain = family.domain
    constants = {
        name: variable.low
        for name, variable in domain.variables.items()
        if variable.low == variable.high
    }
    if not (domain.everywhere and constants and family.model.factorisation.aliased):
        return family
    return replace(family, domain=domain.pinned(constants, {}))


def _has_unbounded_error(family: Family, curve: int) -> bool:
    """A logarithm grows so slowly that a search ends with a modest height, at the last double.

    So each covariate that is not in a polynomial is followed towards its ends and its poles.
    """
    domain = family.domain.keeping(family.quantity.covariates)
    if domain.points is not None:
        return False
    for name in domain.moving:
        if family.quantity.degree([name]) < math.inf:
            continue
        others = {
            other: float(np.interp(_TYPICAL_SHARE, (0, 1), domain.view(other)))
            for other in domain.moving
            if other != name
        }
        for codes in domain.combinations()[: direct_search.MOST_LINES]:
            with contextlib.suppress(InputError):  # What has no mesh is left to the search.
                line = family.line(domain.pinned(others, codes), curve, lenient=True)
                if line.diverges():
                    return True
    return False


# The search by the core.


def _has_directions(family: Family) -> bool:
    return family.quantity.is_linear and family.model.covariance.singularity is None


def _follows_directions(family: Family) -> bool:
    return _has_directions(family) and family.model.has_one_df


def _whitened_departure(family: Family, truth: Array | None) -> list[Array]:
    model = family.model
    return model.whitened(model.coefficients if truth is None else model.coefficients - truth)


def _standardized(family: Family, errors: Array) -> Array:
    """The core's one-sided supremum is for a lower limit, and an upper one follows by symmetry."""
    return family.model.covariance.standardized(-errors if family.claim.side == "upper" else errors)


def _over_directions(family: Family, errors: Array, curve: int, part: int) -> float:
    padded = _padded(family, _standardized(family, errors))
    return _core.maximum(family.searched.by_part[part][curve], padded, None)[0]


def _over_domain(
    family: Family, errors: Array, curve: int, part: int, vouch: bool = False
) -> float:
    side = family.claim.side
    standardized = _standardized(family, errors)
    padded = _padded(family, standardized)
    whitener = family.model.covariance.whiteners[part]

    def height(rows: Array) -> Array:
        along = rows[:, : len(whitener)] @ whitener @ standardized
        sizes = np.linalg.norm(along, axis=1) if side == "both" else along[:, 0]
        return sizes / _widths(family, rows, part)

    geometries = family.searched.geometries(part)
    return max(geometry.largest(curve, height, padded, vouch=vouch) for geometry in geometries)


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
