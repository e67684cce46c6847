"""From the arguments of a call to a family."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from conftube._bands.family import Family
from conftube._claims.claim import Claim
from conftube._domains.domain import Domain
from conftube._domains.reading import read_domain
from conftube._domains.stated import Box
from conftube._errors import InputError
from conftube._estimates.estimate import Estimate
from conftube._model.case_weights import read_weight, weight_text, weights_at
from conftube._model.expression import Expression
from conftube._model.points import names_in
from conftube._quantities.average import Average
from conftube._quantities.quantity import Mean, Quantity
from conftube._quantities.slope import Slope
from conftube._search.jumps import require_no_jump
from conftube._support import checks
from conftube._support.text import listed


def make_family(
    estimate: Estimate,
    over: Any,
    claim: Claim,
    *,
    slope: str | None = None,
    average: Any = None,
    weight: Any = None,
    by: Sequence[str] = (),
    difference: Callable[[Quantity], Quantity] | None = None,
) -> Family:
    """`difference` compares groups, which are the levels of the model's variables `by`, if any."""
    estimate.require_formula("A band")
    estimate.require_errors("A tube" if estimate.is_tube else "A band")
    claim.check(estimate)
    data, design = estimate.data, estimate.data.design
    averaged = read_names(average, design.variables)
    if claim.is_about_cases and (slope is not None or averaged or difference):
        raise InputError(
            "A new case has one value of each covariate, so it has no slope, difference or average."
        )
    if both := [name for name in averaged if name in by]:
        raise InputError(f"{listed(both)} cannot be both compared and averaged over.")
    ranged = list(over.ranges if isinstance(over, Box) else over if isinstance(over, dict) else [])
    if fixed := [
        n for n in ranged if n in by or (n in averaged and design.variables[n].levels is None)
    ]:
        raise InputError(
            f"{listed(fixed)} is {'compared' if fixed[0] in by else 'averaged over'}, so leave it "
            "out of the domain."
        )

    def quantity_in(levels: dict[str, list[int]]) -> Quantity:
        found: Quantity = Mean(design) if slope is None else Slope(design, slope)
        if averaged:
            numbers = {
                n: design.variables[n].mean for n in averaged if design.variables[n].levels is None
            }
            found = Average(
                found, {n: levels.get(n, []) for n in averaged if n not in numbers}, numbers
            )
        return found if difference is None else difference(found)

    if slope is not None:
        _require_number(estimate, slope)
    is_mean = slope is None and difference is None
    held = _exposures(estimate, ranged + names_in(getattr(over, "table", None))) if is_mean else {}
    needed = set(design.variables) - {*averaged, *held} if is_mean else quantity_in({}).covariates
    if (
        not is_mean
        and design.offset is not None
        and _is_live(quantity_in({}).on(design.offset))
        and not estimate.groups
    ):
        raise InputError(
            "An offset here varies with what is compared or differentiated. Give it a column of "
            "its own, which is then held fixed."
        )
    stated = _occurring(estimate, read_domain(data, over, needed), {*averaged, *by})
    quantity = quantity_in(stated.levels)
    if slope is not None:
        pinned = {n: design.variables[n].mean for n in averaged if n in stated.ranges}
        require_no_jump(Mean(design), stated.pinned(pinned, {}) if pinned else stated, slope)
    rest = stated.keeping(set(design.variables) - {*averaged, *by, *held})
    domain = replace(rest if estimate.groups and slope is None else rest.keeping(needed), held=held)
    wider = rest.keeping(needed | {slope}) if slope in rest.moving else rest
    if claim.is_about_cases:
        claim.weight = read_weight(data, weight, domain.points)
        claim.weight_text = weight_text(data, claim.weight)
        if isinstance(claim.weight, Expression):
            weights_at(claim.weight, domain.grid())
    elif weight is not None and np.ndim(weight) == 0 and not isinstance(weight, str):
        checks.positive(weight, "weight")
    return Family(estimate, quantity, domain, claim, None if held else wider, averaged)


def _is_live(quantity: Quantity) -> bool:
    return any(used is not None for used in quantity.uses)


def read_names(stated: Any, known: Any) -> list[str]:
    names = [] if stated is None else [stated] if isinstance(stated, str) else stated
    if not isinstance(names, list | tuple | set):
        raise InputError(f"Give the names of covariates, as in ['sex']; got {stated!r}.")
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise checks.unknown("covariate", name, known)
    return list(dict.fromkeys(names))


def _require_number(estimate: Estimate, name: Any) -> None:
    design = estimate.data.design
    if not isinstance(name, str):
        raise InputError(f"Name the one covariate in which to take the slope; got {name!r}.")
    read_names(name, design.variables)
    if design.variables[name].levels is not None:
        raise InputError(f"'{name}' is a factor, which has no slope. Compare its levels instead.")
    if all(used is None for used in Slope(design, name).uses):
        raise InputError(
            f"No term with a coefficient varies with '{name}', so its slope is not estimated."
        )


def _exposures(estimate: Estimate, stated: list[str]) -> dict[str, float]:
    """Under a log link, an exposure that the domain does not name stands at one unit."""
    design = estimate.data.design
    if design.offset is None or estimate.link is None or estimate.link.name != "log":
        return {}
    names = Mean(design.offset).covariates
    if names & {*stated, *Mean(design).covariates} or any(
        design.variables[n].levels for n in names
    ):
        return {}
    for unit in (1.0, 0.0):
        if design.offsets({name: np.full(1, unit) for name in names}, 1)[0, 0] == 0:
            return dict.fromkeys(sorted(names), unit)
    return {}


def _occurring(estimate: Estimate, domain: Domain, apart: set[str]) -> Domain:
    """With nested factors or empty cells, the combinations of levels that the data hold."""
    names = [name for name in domain.levels if name not in apart]
    if not estimate.solution.aliased or len(names) < 2 or domain.points is not None:
        return domain
    codes = np.unique(
        np.column_stack([estimate.data.values[name].codes for name in domain.levels]), axis=0
    )
    if len(codes) == math.prod(len(np.unique(column)) for column in codes.T):
        return domain
    grid = domain.grid(4)
    rows = domain.design.rows(grid.values, grid.count)
    if not estimate.solution.inestimable(rows[np.isfinite(rows).all(axis=1)]):
        return domain
    found = replace(
        domain, cells=[dict(zip(domain.levels, each, strict=True)) for each in codes.tolist()]
    )
    return found if found.combinations() else domain
