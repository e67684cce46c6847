"""From the arguments of a call to a `Family`: the quantity is built, and the domain is read."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conftube._bands.averaging import Averaging, read_averaging
from conftube._bands.direct_search import require_variance
from conftube._bands.family import Family
from conftube._claims.claim import Claim
from conftube._domains.domain import Domain
from conftube._domains.reading import read_domain
from conftube._domains.stated import Box
from conftube._errors import InputError
from conftube._estimates.model import Ability, Model
from conftube._model.case_weights import (
    read_weight,
    warn_of_weight_of_mean,
    weight_text,
    weights_at,
)
from conftube._model.expression import Expression
from conftube._model.points import names_in
from conftube._model.predictor import Predictor
from conftube._quantities.quantity import Mean, Quantity
from conftube._quantities.slope import Slope
from conftube._search.jumps import require_no_jump
from conftube._support import checks
from conftube._support.text import listed

# A grid of this size has only the ends of each range, which is enough to meet every empty cell.
_CORNERS_ONLY = 4

_POINTS_IN_A_SEARCH = 1000  # roughly how many a picture of one curve, or a search along it, visits


@dataclass
class _Request:
    """What the user asked to estimate."""

    predictor: Predictor
    slope: str | None  # the covariate of a slope
    difference: Callable[[Quantity], Quantity] | None  # makes a comparison of a quantity

    def quantity(self, averaging: Averaging) -> Quantity:
        quantity: Quantity = Mean(self.predictor)
        if self.slope is not None:
            quantity = Slope(self.predictor, self.slope)
        quantity = averaging.of(quantity)
        return quantity if self.difference is None else self.difference(quantity)

    def name(self, model: Model, by: Sequence[str]) -> str:
        """Names the quantity, to open a refusal."""
        responses = listed(model.responses, quote="")
        name = f"mean of {responses}" if self.slope is None else f"slope in {self.slope}"
        if self.difference is None:
            return f"The {name}, in all or part of the domain,"
        groups = f"levels of {listed(by, quote='')}" if by else "the groups"
        return f"A difference in the {name} between {groups}"


def make_family(
    model: Model,
    over: Any,
    claim: Claim,
    *,
    slope: str | None = None,
    average: Any = None,
    weight: Any = None,
    by: Sequence[str] = (),
    difference: Callable[[Quantity], Quantity] | None = None,
) -> Family:
    """Joins the four choices, and refuses those that do not go together.

    `difference` compares groups. They are the levels of the model's variables `by`, or if there are
    none, they were fitted apart.
    """
    model.require(Ability.COVARIATES, "A band")
    model.require_errors("A tube" if model.covariance.is_tube else "A band")
    claim.check(model)
    variables = model.data.design.variables
    request = _Request(model.predictor, slope, difference)
    averaged = read_names(average, variables)
    averaging = read_averaging(model, averaged)
    if claim.is_about_cases and (slope is not None or averaged or difference):
        raise InputError(
            "A new case has one value of each covariate, so it has no slope, difference or average."
        )
    restricted = _restricted_names(over)
    _require_one_role_each(averaging, by, restricted)
    if slope is not None:
        _require_number(model.predictor, slope)

    # The quantity's structure does not depend on which levels are averaged.
    outline = request.quantity(averaging)
    if outline.is_mean:
        listed_names = names_in(getattr(over, "table", None))
        held = _exposures(model, [*restricted, *listed_names, *averaged])
        needed = set(variables) - {*averaged, *held}
    else:
        _require_offset_to_cancel(outline)
        held = {}
        needed = outline.covariates
    stated = _occurring(model, read_domain(model.data, over, needed), {*averaged, *by})
    if slope is not None:
        means = {name: mean for name, mean in averaging.numbers.items() if name in stated.ranges}
        require_no_jump(Mean(model.predictor), stated.pinned(means, {}) if means else stated, slope)

    free = stated.keeping(set(variables) - {*averaged, *by, *held})
    # The means of groups that were fitted apart are drawn, so their offsets' covariates stay too.
    compares_fitted_means = difference is not None and not by and slope is None
    domain = replace(free if compares_fitted_means else free.keeping(needed), held=held)
    wider = free.keeping(needed | {slope}) if slope in free.moving else free
    _read_case_weight(model, claim, weight, domain)
    averaging = averaging.within(stated.levels)
    if averaging.numbers:
        degree = request.quantity(Averaging()).degree(averaging.numbers)
        averaging = replace(averaging, is_curved=degree > 1)
    quantity = request.quantity(averaging)
    family = Family(model, quantity, domain, claim, None if held else wider, averaging, by)
    require_variance(family, request.name(model, by))
    return with_usable_df(family)


def with_usable_df(family: Family) -> Family:
    """Fits degrees of freedom that differ between points to what this family asks of them."""
    model = family.model
    if model.has_one_df:
        return family
    points = max(family.domain.grid().count, _POINTS_IN_A_SEARCH if family.domain.moving else 0)
    count = points * family.quantity.curves
    family = replace(family, model=model.for_points(count, family.sample_gradients()))
    if family.claim.shape != "constant":
        return family
    # One width cannot follow each point's own degrees of freedom, so it takes the fewest.
    fewest, _ = family.df_range
    return replace(family, model=family.model.with_one_df(fewest))


def read_names(stated: Any, known: Collection[str]) -> list[str]:
    """Reads None, one covariate's name, or several."""
    if stated is None:
        return []
    names = [stated] if isinstance(stated, str) else stated
    if not isinstance(names, list | tuple | set):
        raise InputError(f"Give the names of covariates, as in ['sex']; got {stated!r}.")
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise checks.unknown("covariate", name, known)
    return list(dict.fromkeys(names))


def _restricted_names(over: Any) -> list[str]:
    """Returns the covariates that a box names."""
    if isinstance(over, Box):
        return list(over.ranges)
    return list(over) if isinstance(over, dict) else []


def _require_one_role_each(averaging: Averaging, by: Sequence[str], restricted: list[str]) -> None:
    """An averaged factor may be restricted, since that chooses the levels to average."""
    compared_and_averaged = [name for name in averaging.names if name in by]
    if compared_and_averaged:
        raise InputError(
            f"{listed(compared_and_averaged)} cannot be both compared and averaged over."
        )
    clashes = [name for name in restricted if name in by or name in averaging.numbers]
    if clashes:
        role = "compared" if clashes[0] in by else "averaged over"
        raise InputError(f"{listed(clashes)} is {role}, so leave it out of the domain.")


def _require_number(predictor: Predictor, name: Any) -> None:
    """Checks the covariate of a slope."""
    variables = predictor.design.variables
    if not isinstance(name, str):
        raise InputError(f"Name the one covariate in which to take the slope; got {name!r}.")
    read_names(name, variables)
    if variables[name].levels is not None:
        raise InputError(f"'{name}' is a factor, which has no slope. Compare its levels instead.")
    if Slope(predictor, name).vanishes:
        raise InputError(
            f"No term with a coefficient varies with '{name}', so its slope is not estimated."
        )


def _require_offset_to_cancel(quantity: Quantity) -> None:
    if not quantity.cancels_offset:
        raise InputError(
            "An offset here varies with what is compared or differentiated. Give it a column of "
            "its own, which is then held fixed."
        )


def _exposures(model: Model, stated: list[str]) -> dict[str, float]:
    """Under a log link, an exposure that the domain does not name is held at one unit.

    That is 1 in offset(log(t)), and 0 for a column that is a logarithm already.
    """
    offset = model.predictor.offset
    link = model.meaning.link
    if offset is None or link is None or link.name != "log":
        return {}
    names = Mean(offset).covariates
    has_other_role = names & {*stated, *Mean(model.predictor).covariates}
    if has_other_role or any(offset.design.variables[name].levels for name in names):
        return {}
    for unit in (1.0, 0.0):
        if offset.value({name: np.full(1, unit) for name in names}, 1)[0, 0] == 0:
            return dict.fromkeys(sorted(names), unit)
    return {}


def _occurring(model: Model, domain: Domain, set_apart: set[str]) -> Domain:
    """With nested factors or empty cells, keeps to the combinations of levels in the data."""
    factors = [name for name in domain.levels if name not in set_apart]
    if len(factors) < 2 or domain.points is not None or not model.factorisation.aliased:
        return domain
    all_codes = np.column_stack([model.data.values[name].codes for name in domain.levels])
    cells = np.unique(all_codes, axis=0)
    is_fully_crossed = len(cells) == math.prod(len(np.unique(codes)) for codes in cells.T)
    if is_fully_crossed:
        return domain
    grid = domain.grid(_CORNERS_ONLY)
    gradient = model.predictor.gradient(grid.values, grid.count)
    if not model.factorisation.inestimable(gradient[np.isfinite(gradient).all(axis=1)]):
        return domain
    occurring = [dict(zip(domain.levels, cell, strict=True)) for cell in cells.tolist()]
    narrower = replace(domain, cells=occurring)
    return narrower if narrower.combinations() else domain


def _read_case_weight(model: Model, claim: Claim, weight: Any, domain: Domain) -> None:
    """Records ``weight=`` in a claim about cases."""
    if not claim.is_about_cases:
        warn_of_weight_of_mean(weight)
        return
    claim.weight = read_weight(model.data, weight, domain.points)
    claim.weight_text = weight_text(model.data, claim.weight)
    if isinstance(claim.weight, Expression):
        weights_at(claim.weight, domain.grid())  # This refuses a weight that is not positive.
