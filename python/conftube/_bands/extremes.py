"""The largest of a statistic over a family's domain, for the data set at hand.

A linear quantity's value is its direction times the whitened coefficients. So its largest
standardised value is a supremum of the kind that the core simulates, and the core finds it.

That fails if the quantity is not linear, if the covariance is singular, or if the degrees of
freedom differ between points. Then the statistic is worked out from the same values and standard
errors as the limits are, and is searched for directly. So a p-value always agrees with its band.

A search finds a height that is attained, so it can only fall short. That is the safe side for a
p-value, but not for showing that a band stays within something. Such a conclusion asks the search
to *vouch* for the whole domain, and gets infinity where it cannot.
"""

import contextlib
import math
from dataclasses import replace

import numpy as np

from conftube import _core
from conftube._bands.family import Family
from conftube._errors import InputError
from conftube._estimates.degrees import same_tail
from conftube._model.variables import Values
from conftube._search.curved_domain import Pieces
from conftube._search.geometry import defined_rows
from conftube._search.random_search import (
    FULL,
    QUICK,
    Height,
    confirmed_by_sampling,
    largest_by_sampling,
)
from conftube._support.checks import Array

# A domain of one moving covariate is searched line by line, up to so many combinations of levels.
# Each line needs a mesh, so with more of them the random search is the quicker one.
_MOST_LINES = 24

# The gradients of a linear quantity turn smoothly, so in few dimensions a quick search is enough.
_MOST_AXES_FOR_QUICK = 3

# Along a line, other covariates stand at this share of their ranges. In the middle one is too often
# zero, which would hide its products.
_TYPICAL_SHARE = 0.618

_MOST_DATA_ROWS = 500  # for a quick look before a search, which more rows would seldom spare

# A statistic is at most this, as where a value has no error at all. Its p-value is then zero.
_LARGEST_STATISTIC = 1e50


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
        return _searched_statistic(family, curve, truth, vouch)
    errors = _whitened_departure(family, truth)
    return max(_over_domain(family, each, curve, part, vouch) for part, each in enumerate(errors))


def statistic_at_data(family: Family, curve: int, truth: Array | None = None) -> float:
    """Returns the same at some rows of the data, for a domain that holds them all."""
    data = family.model.data
    rows = np.unique(np.linspace(0, len(data) - 1, _MOST_DATA_ROWS).astype(int))
    values = {name: column[rows] for name, column in data.values.items()}
    with np.errstate(all="ignore"):
        heights = _statistic_at(family, curve, truth)(values, len(rows))
    return float(np.nan_to_num(heights, nan=-np.inf).max())


def farthest_limit(family: Family, critical_value: float, curve: int, response: int) -> float:
    """Returns how far from zero a two-sided band gets. It may be infinite."""
    if _has_unbounded_error(family, curve):
        return math.inf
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
        geometry.largest(curve, height, padded, slope, vouch=True)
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
            return singularity.shortfall(gradient, model.covariance.lengths(gradient))

        if shortfall(grid.values, grid.count).max() > 1 or _largest(family, curve, shortfall) > 1:
            gradient = family.quantity.gradient(grid.values, grid.count, curve)
            raise model.no_variance_error(what, gradient)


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
        for codes in domain.combinations()[:_MOST_LINES]:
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


# The direct search.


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


def _attained_statistic(family: Family, curve: int) -> float:
    try:
        return _searched_statistic(estimable_part(family), curve, None, vouch=False)
    except InputError:
        if not family.domain.everywhere:
            raise
        # There are too many combinations of levels to search, or columns that are tied to each
        # other. The data's own rows can only fall short, which is the safe side.
        return statistic_at_data(family, curve)


def _searched_statistic(family: Family, curve: int, truth: Array | None, vouch: bool) -> float:
    return _largest(family, curve, _statistic_at(family, curve, truth), vouch)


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

    return _largest(family, curve, height, vouch=True)


def _largest(family: Family, curve: int, height: Height, vouch: bool = False) -> float:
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
        lines = [family.line(domain.pinned({}, codes), curve, lenient=True) for codes in cells]
        if not any(line.partial for line in lines):
            return max(line.largest(where_defined) for line in lines)

    pieces = Pieces(family.quantity, domain)
    data = family.model.data.values
    if not vouch:
        is_smooth = family.quantity.is_linear and len(domain.moving) <= _MOST_AXES_FOR_QUICK
        is_quick = is_smooth and len(cells) <= _MOST_LINES
        return largest_by_sampling(pieces, data, where_defined, effort=QUICK if is_quick else FULL)
    # Far out, only a polynomial is sure to hold no surprise.
    is_polynomial = family.quantity.degree(domain.moving) < math.inf
    if not (domain.is_bounded or is_polynomial):
        return math.inf
    return confirmed_by_sampling(pieces, data, where_defined)
