"""The choices that all parts of a band's picture share: scales, colours and held values."""

import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from conftube._bands.family import Family
from conftube._bands.limits import Limits
from conftube._domains.domain import Domain
from conftube._model.data import Data
from conftube._model.points import NewPoints
from conftube._model.scales import Scale
from conftube._plots.picture import Axis, Panel, Tube
from conftube._support.checks import Array
from conftube._support.text import number_text, percent
from conftube._views import slices, wording
from conftube._views.panels import panels_along
from conftube._views.slices import Held

# Groups are told apart by colour, and the palette has this many.
_MOST_GROUPS = 8


@dataclass
class Mark:
    """Limits on a response, as `Band.where` takes them. The picture shows where they are met."""

    response: int  # the response's number
    above: float | None  # the band is to lie above this
    below: float | None  # the band is to lie below this
    either: bool = False  # meeting one of the two is enough, as in "the band excludes zero"

    def on_model_scale(self, limits: Limits) -> "Mark":
        """Returns the same limits, which are in the units of `limits`, on the model's scale."""
        above, below = limits.units[self.response].range_to_model(self.above, self.below)
        return replace(self, above=above, below=below)


def read_mark(
    limits: Limits, response: str | None, above: float | None, below: float | None
) -> Mark:
    """Checks the user's limits on a response, and warns if they seem to be on another scale."""
    j = limits.response_number(response)
    limits.clearance(j, above, below)  # This refuses limits that the band cannot judge.
    limits.warn_of_other_scale(j, [end for end in (above, below) if end is not None], "limit")
    return Mark(j, above, below)


def zero_marks(responses: int) -> list[Mark]:
    """Marks that show where each response's band excludes zero."""
    return [Mark(j, above=0, below=0, either=True) for j in range(responses)]


@dataclass
class View:
    """How one curve of a family is shown."""

    limits: Limits
    marks: list[Mark] = field(default_factory=list)
    curve: int = 0  # which of the family's curves, such as which pair of a comparison

    family: Family = field(init=False)
    data: Data = field(init=False)
    domain: Domain = field(init=False)  # the domain that is drawn
    held: Held = field(init=False)  # where each covariate stands when it is not on the axis
    scales: list[Scale | None] = field(init=False)  # for each response, the transformation undone
    axes: list[Axis] = field(init=False)  # for each response, its axis
    factors: list[str] = field(init=False)  # those that have several levels in the domain
    coloured: list[str] = field(init=False)  # the factors that are shown by colour
    name: str = field(init=False)  # such as "95% simultaneous prediction band"

    def __post_init__(self) -> None:
        self.family = self.limits.family
        self.data = self.family.model.data
        self.domain = _drawn_domain(self.family)
        self.held = slices.typical(self.domain, self.data)
        self.scales, response_axes = slices.response_axes(self.limits)
        self.axes = [self._quantity_axis(axis) for axis in response_axes]
        self.factors = slices.open_factors(self.domain)
        self.coloured = _coloured_factors(self.domain, self.factors)
        self.name = f"{self.claim_name()} {wording.noun(self.limits)}"

    def _quantity_axis(self, response_axis: Axis) -> Axis:
        name = wording.quantity_name(self.limits, response_axis.label)
        return replace(response_axis, label=name.removeprefix("the "))

    def claim_name(self) -> str:
        """Such as "95% simultaneous prediction". The word "confidence" goes without saying."""
        claim = self.family.claim
        words = [
            percent(self.limits.critical.level),
            "simultaneous" if claim.simultaneous else "pointwise",
        ]
        if not claim.bounds_the_error:
            words.append(claim.noun)
        return " ".join(words)

    def groups(self) -> list[tuple[str, Held]]:
        """The name and the held point of each combination of the coloured factors' levels."""
        if not self.coloured:
            return [("", self.held)]
        groups = []
        for codes in itertools.product(*(self.domain.levels[name] for name in self.coloured)):
            held = self.held.with_codes(dict(zip(self.coloured, codes, strict=True)))
            groups.append((held.text(self.domain, self.coloured), held))
        return groups

    def values(self, points: NewPoints) -> Array:
        """The estimate, lower limit and upper limit as drawn: 3 by points by responses."""
        return np.array(self.limits.shown(points.values, points.count, self.curve, self.scales))

    def panels(self, name: str, guides: bool = False) -> tuple[list[Panel], list[Tube]]:
        """A panel for each response along the covariate `name`, and any tubes along it."""
        return panels_along(self, name, guides)

    def levels(self, j: int) -> list[tuple[float, str]]:
        """The height and the legend's text for each limit that is marked on response j."""
        stated_scale = self.limits.units[j].undone
        drawn_scale = self.scales[j]
        is_zero_line: dict[float, bool] = {}
        for mark in self.marks:
            for limit in (mark.above, mark.below):
                if mark.response != j or limit is None:
                    continue
                height = limit
                if drawn_scale and not stated_scale:
                    # The limit is on log(y), but the axis shows y.
                    height = float(drawn_scale.back(np.array([limit]))[0])
                is_zero_line[height] = mark.either
        return [
            (height, "" if is_zero else f"limit {number_text(height)}")
            for height, is_zero in is_zero_line.items()
        ]

    def held_text(self, on_axes: list[str]) -> str:
        """A sentence for the caption, on the covariates that are held in at least one panel."""
        held_names = [
            name
            for name in (*self.domain.moving, *self.factors)
            if name not in self.coloured and on_axes != [name]
        ]
        if not held_names:
            return ""
        values = self.held.text(self.domain, held_names)
        return f" Off its own axis, each covariate is held: {values}."


def _drawn_domain(family: Family) -> Domain:
    """The family's domain, except that a constant slope is drawn along the range that was given."""
    is_constant_slope = family.quantity.along and not family.domain.moving
    if is_constant_slope and family.wider and family.wider.is_line:
        return family.wider
    return family.domain


def _coloured_factors(domain: Domain, factors: list[str]) -> list[str]:
    """As many of the first factors as the palette can tell apart."""
    # With several factors and not just one moving covariate, each factor has its own panel instead.
    if len(domain.moving) != 1 and len(factors) != 1:
        return []
    coloured: list[str] = []
    for factor in factors:
        groups = math.prod(len(domain.levels[name]) for name in (*coloured, factor))
        if groups > _MOST_GROUPS:
            break
        coloured.append(factor)
    return coloured
