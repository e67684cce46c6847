"""Slices: lines through a domain along one covariate, with the others held at typical values."""

import contextlib
import math
import re
from dataclasses import dataclass, replace

import numpy as np

from conftube._bands.limits import Limits
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._model.data import Data
from conftube._model.points import NewPoints
from conftube._model.scales import Scale, original_scale
from conftube._plots.picture import Axis
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import listed

# A caption gives the held values to so many digits, and lists at most so many of them.
_HELD_DIGITS = 3
_MOST_HELD_LISTED = 30

# A mean this small beside the spread is the rounding error of a centred column, and is taken as 0.
_NEGLIGIBLE_MEAN = 1e-12

# A slice has so many evenly spaced points across all that is drawn, and so many more across the
# domain, which may be a small part of that. Both are enough for a curve to look smooth.
_POINTS_ACROSS_PANEL = 121
_POINTS_ACROSS_DOMAIN = 161


@dataclass
class Held:
    """A point of the domain, at which covariates stand while another one moves."""

    numbers: dict[str, float]  # the value of each numeric covariate
    codes: dict[str, int]  # the number of each factor's level

    def with_codes(self, codes: dict[str, int]) -> "Held":
        return Held(self.numbers, self.codes | codes)

    def text(self, domain: Domain, names: list[str]) -> str:
        """The values of these covariates, such as "dose = 2.5 and sex = F"."""
        settings = []
        for name in names:
            variable = domain.design.variables[name]
            if variable.levels is None:
                settings.append(f"{name} = {variable.text(self.numbers[name], _HELD_DIGITS)}")
            else:
                settings.append(f"{name} = {variable.levels[self.codes[name]]!s}")
        return listed(settings, quote="", most=_MOST_HELD_LISTED)


def typical(domain: Domain, data: Data) -> Held:
    """The point of the domain that is most typical of the data. An ellipsoid's is its centre."""
    numbers = {name: _typical_number(domain, data, name) for name in domain.ranges}
    if domain.ball is not None:
        numbers |= dict(zip(domain.moving, domain.ball.center.tolist(), strict=True))
    codes = {name: _commonest_code(domain, data, name) for name in domain.levels}
    if domain.cells is not None and codes not in domain.combinations():
        codes = domain.combinations()[0]
    return Held(numbers, codes)


def _typical_number(domain: Domain, data: Data, name: str) -> float:
    """The value in range that is nearest to the mean, or to the geometric mean on a log axis.

    A column with only two values, such as 0 and 1, is held at the commoner one instead.
    """
    low, high = domain.ranges[name]
    values = data.values[name]
    variable = data.variables[name]
    extremes = (variable.low, variable.high)
    extremes_in_range = [extreme for extreme in extremes if low <= extreme <= high]
    if extremes_in_range and np.isin(values, extremes).all():
        return max(extremes_in_range, key=lambda extreme: (values == extreme).sum())

    mean = np.exp(np.log(values).mean()) if is_logged(domain, name) else variable.mean
    if abs(mean) <= _NEGLIGIBLE_MEAN * variable.spread:
        mean = math.copysign(0.0, mean)
    return min(max(mean, low), high)


def _commonest_code(domain: Domain, data: Data, name: str) -> int:
    counts = np.bincount(data.values[name].codes)
    return max(domain.levels[name], key=lambda code: counts[code])


def open_factors(domain: Domain) -> list[str]:
    """The factors that have more than one level in the domain."""
    return [name for name, codes in domain.levels.items() if len(codes) > 1]


def is_separate_points(domain: Domain) -> bool:
    """Whether the domain has no range along which a curve could be drawn."""
    return domain.points is not None or not domain.moving


def require_moving(domain: Domain, along: str | None) -> None:
    if along is not None and along not in domain.moving:
        raise checks.unknown("moving covariate", along, domain.moving)


def is_logged(domain: Domain, name: str) -> bool:
    """Whether the covariate gets a log axis: it is positive, and each use of it has log(name)."""
    lowest = min(domain.view(name)[0], domain.design.variables[name].low)
    logarithm = re.compile(rf"log(10|2)?\(`?{re.escape(name)}`?\)")
    uses = [atom.label for atom in domain.design.formula.atoms if name in atom.variables]
    return lowest > 0 and all(map(logarithm.search, uses))


def axis_of(domain: Domain, name: str) -> Axis:
    """The horizontal axis for a covariate."""
    variable = domain.design.variables[name]
    if variable.levels is not None:
        return Axis(name, ticks=tuple(str(variable.levels[code]) for code in domain.levels[name]))
    return Axis(name, log=is_logged(domain, name), dates=variable.is_date)


def spaced(domain: Domain, name: str, count: int, ends: tuple[float, float] | None = None) -> Array:
    """Values that are evenly spaced on the covariate's axis, by default across its range."""
    low, high = ends or domain.view(name)
    if is_logged(domain, name):
        return np.geomspace(low, high, count)
    return np.linspace(low, high, count)


def response_axes(limits: Limits) -> tuple[list[Scale | None], list[Axis]]:
    """For each response, the transformation that is undone in drawing it, and its axis.

    A response log(y) is drawn as y on a log axis, unless the formula's scale is asked for. That
    does not serve for a slope, a difference or a mean of several new cases.
    """
    family = limits.family
    scales = [units.undone for units in limits.units]
    axes = [Axis(name) for name in limits.names]
    is_mean_of_cases = (family.claim.future or 1) != 1
    has_link = family.model.meaning.link is not None
    if limits.scale == "formula" or not family.quantity.is_mean or has_link or is_mean_of_cases:
        return scales, axes

    for j in range(len(axes)):
        with contextlib.suppress(InputError), np.errstate(all="ignore"):  # It may have no inverse.
            original = original_scale(family.model.data, j)
            if original is not None and original.log_base is not None:
                scales[j] = original
                axes[j] = Axis(original.name, log=True)
    return scales, axes


@dataclass
class Slice:
    """The points at which a curve is drawn along one covariate."""

    x: Array  # their places on the axis, in order; a place is repeated where the curve breaks
    points: NewPoints  # all the covariates' values at each
    usable: Array  # whether the quantity is defined and estimable there, and it is not a break
    inside: Array  # whether it is usable and in the domain too
    line: Domain  # the domain with the other covariates pinned


def slice_along(
    limits: Limits, domain: Domain, held: Held, name: str, curve: int = 0, wide: bool = False
) -> Slice:
    """The slice along `name`. A `wide` one spans the data's range as well as the domain's."""
    other_numbers = {other: value for other, value in held.numbers.items() if other != name}
    line = domain.pinned(other_numbers, held.codes)
    if domain.design.variables[name].levels is not None:
        codes = np.array(domain.levels[name])
        x = np.arange(len(codes))
        breaks = np.empty(0, dtype=int)
        values = domain.values(len(x), held.codes | {name: codes}, held.numbers)
    else:
        x, breaks = _places_and_breaks(limits, line, name, curve, wide)
        values = domain.values(len(x), held.codes, held.numbers | {name: x})

    points = NewPoints(domain.design, values, len(x), domain.variables)
    usable = limits.family.model.estimable(limits.family.quantity.gradient(values, len(x), curve))
    usable[breaks] = False
    return Slice(x, points, usable, domain.holds(points) & usable, line)


def _places_and_breaks(
    limits: Limits, line: Domain, name: str, curve: int, wide: bool
) -> tuple[Array, Array]:
    """The places along a numeric covariate, and the positions among them that are breaks.

    Evenly spaced places could miss a narrow bend or a jump, so those of the search's mesh are
    added. At each jump an extra place is inserted as a break, so that no line is drawn across it.
    """
    domain_ends = line.view(name)
    panel_ends = domain_ends
    if wide:
        variable = line.design.variables[name]
        panel_ends = (min(domain_ends[0], variable.low), max(domain_ends[1], variable.high))
    x = np.union1d(
        spaced(line, name, _POINTS_ACROSS_PANEL, panel_ends),
        spaced(line, name, _POINTS_ACROSS_DOMAIN),
    )

    # The search may refuse the wider range, as the formula need not be defined outside the domain.
    for ends in dict.fromkeys([panel_ends, domain_ends]):
        try:
            traced = limits.line(replace(line, ranges=line.ranges | {name: ends}), 0, curve)
        except InputError:
            continue
        x = np.union1d(x, traced.mesh)
        jumps = np.flatnonzero(~traced.joined[: len(traced.mesh) - 1])
        before_jumps = traced.mesh[jumps]
        insertions = np.searchsorted(x, before_jumps) + 1
        # Each insertion moves the later ones along by one.
        return np.insert(x, insertions, before_jumps), insertions + np.arange(len(insertions))
    return x, np.empty(0, dtype=int)


def residuals(limits: Limits) -> Array | None:
    """The residuals on the model's scale. None with a link, or if the responses are not known."""
    model = limits.family.model
    if model.meaning.link is not None or not model.data.has_responses:
        return None
    return model.residuals()
