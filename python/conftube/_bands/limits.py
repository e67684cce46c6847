"""A family with its critical value: the limits at any point, and where they clear a value."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from conftube._bands.family import Family
from conftube._bands.units import Triple, Units, taken_back, units_of, warn_of_other_scale
from conftube._claims.claim import OPPOSITE_SIDE, Claim
from conftube._claims.critical import Critical
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._model.points import NewPoints, names_in, new_points
from conftube._model.scales import Scale
from conftube._model.variables import Values
from conftube._quantities.quantity import Curve, Quantity
from conftube._search.crossings import Line
from conftube._search.geometry import defined_rows
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import listed

Intervals = list[tuple[float, float]]

# Given some points and their number, by how much the band meets a condition at each.
Margin = Callable[[Values, int], Array]


_LARGEST_MARGIN = 1e300  # stands in for infinity, which the search for a root cannot subtract


@dataclass
class Limits:
    family: Family
    critical: Critical
    scale: str | None = None  # the user's ``scale=``; only `on` sets it

    # The limits.

    def on_model_scale(self, values: Values, count: int, curve: Curve = 0) -> Triple:
        """Returns the limits before any link or transform is undone."""
        quantity = self.family.quantity
        centre, lower, upper = self._of_quantity(quantity, values, count, curve)
        # At a kink, the limits hold the slopes on both sides.
        for side in quantity.sides():
            _, side_lower, side_upper = self._of_quantity(side, values, count, curve)
            lower = np.where(side_lower < lower, side_lower, lower)
            upper = np.where(side_upper > upper, side_upper, upper)
        if self.family.claim.side == "upper":
            lower = np.full(centre.shape, -np.inf)
        if self.family.claim.side == "lower":
            upper = np.full(centre.shape, np.inf)
        return centre, lower, upper

    def _of_quantity(self, quantity: Quantity, values: Values, count: int, curve: Curve) -> Triple:
        family = self.family
        covariance = family.model.covariance
        noise = family.noise_at(values, count)
        with np.errstate(all="ignore"):
            value, gradient, lengths = family.measure(quantity, values, count, curve)
            lengths = lengths * family.widening(gradient, self.critical.value)
            shifts = family.claim.offsets(lengths, noise, family.model.df, self.critical)
            centre, lower, upper = (value + shift * covariance.spreads for shift in shifts)
        return centre, lower, upper

    def shown(
        self, values: Values, count: int, curve: Curve = 0, scales: list[Scale | None] | None = None
    ) -> Triple:
        """Returns the limits in their `units`, or else with these scales undone."""
        scales = scales or [units.undone for units in self.units]
        return taken_back(self.on_model_scale(values, count, curve), scales)

    # Their scale and their names.

    def on(self, scale: str | None) -> "Limits":
        """Returns the limits as they are read on the scale that the user names."""
        claim = self.stated_claim
        if units_of(self.family, scale)[0].falls:
            claim = claim.mirrored()
        family = self.family if claim is self.family.claim else replace(self.family, claim=claim)
        return Limits(family, self.critical, scale)

    @cached_property
    def units(self) -> list[Units]:
        return units_of(self.family, self.scale)

    @property
    def stated_claim(self) -> Claim:
        """The claim as the user stated it. The family's own is that on the model's scale."""
        claim = self.family.claim
        return claim.mirrored() if self.units[0].falls else claim

    def side(self, j: int = 0) -> str:
        """Says which limits response j has, in its units."""
        return self.units[j].side(self.family.claim.side)

    @property
    def names(self) -> list[str]:
        """The responses' names as they are shown: y, if log(y) is undone."""
        return [units.name for units in self.units]

    def warn_of_other_scale(self, j: int, numbers: Any, noun: str) -> None:
        """Warns of the user's numbers, if they name no scale and seem to be on the other one."""
        if self.scale is None:
            warn_of_other_scale(self.family, j, np.array(numbers, dtype=float), noun)

    def response_number(self, response: str | None) -> int:
        """Finds a response by its name, in the formula or as shown. A lone one needs no name."""
        names = self.family.model.responses
        if response is None:
            if len(names) > 1:
                raise InputError(f"Name one of the responses: {listed(names, 'or')}.")
            return 0
        spelling = self.family.domain.design.formula.spelling()
        as_typed = [spelling.get(name, name) for name in names]
        for known_names in (names, self.names, as_typed):
            if response in known_names:
                return known_names.index(response)
        raise checks.unknown("response", response, names)

    # Tables.

    def points(self, new: Any) -> NewPoints:
        """Reads the user's points, which must lie in the domain. For None, returns a grid of it."""
        domain = self.family.domain
        return domain.grid() if new is None else domain.located(self.read_points(new))

    def read_points(self, new: Any) -> NewPoints:
        """Reads the user's points, wherever they lie."""
        family = self.family
        domain = family.domain
        # The user may also give an exposure, or a covariate on which the quantity does not depend.
        optional = {*domain.held, *(family.wider.variables if family.wider else ())}
        given = names_in(new)
        needed = {*domain.variables, *optional.intersection(given)}
        if not needed and not given and np.size(new):
            needed = optional  # Plain numbers can then only be meant for those.
        return new_points(domain.design, new, needed)

    def table(self, new: Any = None) -> pd.DataFrame:
        return self.table_at(self.points(new))

    def table_at(self, points: NewPoints, curve: Curve = 0) -> pd.DataFrame:
        quantity = self.family.quantity
        gradient = defined_rows(quantity, points, curve)
        self.family.model.require_estimable(gradient, "The band at that point")
        self.family.model.require_variance(gradient, "The band at that point")
        if quantity.offset is not None:
            defined_rows(quantity.offset, points)
        shown = self.shown(points.values, points.count, curve)
        table = points.limits_table(self.names, *shown)
        if not self.family.model.has_one_df:
            name = "df_" if "df" in table else "df"  # A covariate may have that name.
            table[name] = self.family.model.df_at(gradient).repeat(len(self.names))
        return table

    # Conditions on the limits.

    def clearance(self, j: int, above: float | None, below: float | None, curve: int = 0) -> Margin:
        """By how much response j's band clears the user's limits, which are in its units."""
        _check_limits(above, below)
        for name, limit, needed_side in (("above", above, "lower"), ("below", below, "upper")):
            if limit is not None and self.side(j) not in ("both", needed_side):
                raise self._lacks_side(name, needed_side, j)
        least, most = self.units[j].range_to_model(above, below)

        def margin(values: Values, count: int) -> Array:
            _, lower, upper = self.on_model_scale(values, count, curve)
            margins = []
            if least is not None:
                margins.append(lower[:, j] - least)
            if most is not None:
                margins.append(most - upper[:, j])
            return np.min(margins, axis=0).clip(-_LARGEST_MARGIN, _LARGEST_MARGIN)

        return margin

    def _lacks_side(self, name: str, needed_side: str, j: int) -> InputError:
        """The band has one side, so the remedy is the other one, whichever way the scale runs."""
        stated_side = self.stated_claim.side
        reason = ""
        if stated_side == needed_side:
            reason = f", and this transform of {self.names[j]} falls, which swaps the sides"
        return InputError(
            f"{argument(name)} needs a band that has the {needed_side} limit{reason}: use "
            f"{argument('side', OPPOSITE_SIDE[stated_side])} or {argument('side', 'both')}."
        )

    def outside(self, curve: int) -> Margin:
        """By how much a tube's section misses zero."""
        family = self.family
        covariance = family.model.covariance

        def margin(values: Values, count: int) -> Array:
            value, _, lengths = family.measure(family.quantity, values, count, curve)
            distances = np.linalg.norm(covariance.standardized(value), axis=1)
            widths = family.claim.widths(lengths[:, 0], np.ones(count), family.model.df)
            return distances - self.critical.value * widths

        return margin

    def line(self, domain: Domain, j: int = 0, curve: int = 0, lenient: bool = False) -> Line:
        """Returns a line whose mesh follows response j's limits."""
        part = self.family.model.covariance.part_of(j)
        return self.family.line(domain, curve, part, lenient)


def _check_limits(above: float | None, below: float | None) -> None:
    if above is None and below is None:
        raise InputError(f"Give a limit: {argument('above')}, {argument('below')}, or both.")
    for name, limit in (("above", above), ("below", below)):
        if limit is not None and math.isinf(checks.number(limit, name)):
            raise InputError(f"{name} must be finite.")
    if above is not None and below is not None and above >= below:
        raise InputError(f"Nothing is both above {above:g} and below {below:g}. Swap the limits.")
