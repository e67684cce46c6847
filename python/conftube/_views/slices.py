"""Lines through a domain, with the other covariates held."""

import contextlib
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


@dataclass
class Held:
    """A point of the domain."""

    numbers: dict[str, float]
    codes: dict[str, int]

    def with_codes(self, codes: dict[str, int]) -> "Held":
        return Held(self.numbers, self.codes | codes)

    def text(self, domain: Domain, names: list[str]) -> str:
        variables = domain.design.variables
        words = {n: variables[n].text(at, 3) for n, at in self.numbers.items()}
        words |= {n: str((variables[n].levels or ())[code]) for n, code in self.codes.items()}
        return listed((f"{name} = {words[name]}" for name in names), quote="", most=30)


def typical(domain: Domain, data: Data) -> Held:
    """Means, but the commonest value of a factor or of a column that takes only two."""
    numbers, codes = {}, {}
    for name, (low, high) in domain.ranges.items():
        values, variable = data.values[name], data.variables[name]
        ends = [end for end in (variable.low, variable.high) if low <= end <= high]
        if ends and np.isin(values, (variable.low, variable.high)).all():
            numbers[name] = max(ends, key=lambda end: (values == end).sum())
        else:
            centre = np.exp(np.log(values).mean()) if is_logged(domain, name) else variable.mean
            numbers[name] = min(max(centre * (abs(centre) > 1e-12 * variable.spread), low), high)
    if domain.ball is not None:
        numbers |= dict(zip(domain.moving, domain.ball.center.tolist(), strict=True))
    for name, allowed in domain.levels.items():
        codes[name] = max(allowed, key=np.bincount(data.values[name].codes).__getitem__)
    if domain.cells is not None and codes not in domain.combinations():
        codes = domain.combinations()[0]
    return Held(numbers, codes)


def is_logged(domain: Domain, name: str) -> bool:
    atoms = [atom.label for atom in domain.design.formula.atoms if name in atom.variables]
    inside = re.compile(rf"log(10|2)?\(`?{re.escape(name)}`?\)")
    return min(domain.view(name)[0], domain.design.variables[name].low) > 0 and all(
        map(inside.search, atoms)
    )


def axis_of(domain: Domain, name: str) -> Axis:
    variable = domain.design.variables[name]
    if variable.levels is not None:
        return Axis(name, ticks=tuple(str(variable.levels[code]) for code in domain.levels[name]))
    return Axis(name, is_logged(domain, name), variable.is_date)


def spaced(domain: Domain, name: str, count: int, ends: tuple[float, float] | None = None) -> Array:
    return (np.geomspace if is_logged(domain, name) else np.linspace)(
        *(ends or domain.view(name)), count
    )


def require_moving(domain: Domain, along: str | None) -> None:
    if along is not None and along not in domain.moving:
        raise checks.unknown("moving covariate", along, domain.moving)


def response_axes(limits: Limits, scale: str | None) -> tuple[list[Scale | None], list[Axis]]:
    """Unless a scale is asked for, a logarithm is shown in the user's units, on a log axis."""
    family, scales = limits.family, limits.scales(scale)
    axes = [Axis(name) for name in limits.names(scale)]
    if (
        scale != "formula"
        and family.has_offsets
        and family.estimate.link is None
        and (family.claim.future or 1) == 1
    ):
        for j in range(len(axes)):
            with contextlib.suppress(InputError), np.errstate(all="ignore"):
                own = original_scale(family.estimate.data, j)
                if own is not None and own.rising:
                    steps = np.diff(own.forward(np.geomspace(1e-3, 1e3, 5)))
                    if np.isfinite(steps).all() and np.ptp(steps) < 1e-9 * steps[0]:
                        scales[j], axes[j] = own, Axis(own.name, True)
    return scales, axes


@dataclass
class Slice:
    x: Array  # in order; repeated where the curve breaks
    points: NewPoints
    usable: Array  # the formula is defined and estimable there, and it is not a break
    inside: Array  # the domain
    line: Domain


def slice_along(
    limits: Limits, domain: Domain, held: Held, name: str, curve: int = 0, wide: bool = False
) -> Slice:
    """On the search's own mesh. `wide` takes in the data's range too."""
    variable, family = domain.design.variables[name], limits.family
    line = domain.pinned({n: at for n, at in held.numbers.items() if n != name}, held.codes)
    breaks = np.empty(0, dtype=int)
    if variable.levels is not None:
        x = np.arange(len(domain.levels[name]))
        values = domain.values(
            len(x), held.codes | {name: np.array(domain.levels[name])}, held.numbers
        )
    else:
        ends = low, high = domain.view(name)
        if wide:
            ends = min(low, variable.low), max(high, variable.high)
        x, gaps = (
            np.union1d(spaced(domain, name, 121, ends), spaced(domain, name, 161)),
            np.empty((0, 2)),
        )
        for tried in dict.fromkeys([ends, (low, high)]):
            with contextlib.suppress(InputError):  # the formula may end outside the domain
                traced = limits.line(replace(line, ranges=line.ranges | {name: tried}), 0, curve)
                x, jumps = (
                    np.union1d(x, traced.mesh),
                    np.flatnonzero(~traced.joined[: len(traced.mesh) - 1]),
                )
                gaps = traced.mesh[np.column_stack([jumps, jumps + 1])]
                break
        breaks = np.searchsorted(x, gaps[:, 0]) + 1
        x = np.insert(x, breaks, gaps[:, 0])
        values = domain.values(len(x), held.codes, held.numbers | {name: x})
    points = NewPoints(domain.design, values, len(x), domain.variables)
    usable = estimable(limits, family.quantity.rows(values, len(x), curve))
    usable[breaks + np.arange(len(breaks))] = False
    return Slice(x, points, usable, domain.holds(points) & usable, line)


def estimable(limits: Limits, rows: Array) -> Array:
    estimate, usable = limits.family.estimate, np.asarray(np.isfinite(rows).all(axis=1))
    solution = estimate.solution
    if solution.aliased and not estimate.groups and solution.inestimable(rows[usable]):
        usable[usable] = [not solution.inestimable(row[None]) for row in rows[usable]]
    return usable


def residuals(limits: Limits) -> Array | None:
    """On the model's scale; None where the data have no place on it."""
    estimate = limits.family.estimate
    if estimate.link is not None or not estimate.data.y.any():
        return None
    if not estimate.groups:
        return estimate.data.y - estimate.data.times(estimate.coefficients)
    found = np.empty_like(estimate.data.y)
    for own in estimate.groups.values():
        found[own.data.taken] = own.residuals()
    return found
