"""A family with its critical value: the limits at any point, and where they clear a value."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from conftube._bands.family import Family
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
Triple = tuple[Array, Array, Array]  # the estimate and the two limits, each points by responses
# Given some points and their number, by how much the band meets a condition at each.
Margin = Callable[[Values, int], Array]

OPPOSITE_SIDE = {"lower": "upper", "upper": "lower", "both": "both"}

_LARGEST_MARGIN = 1e300  # stands in for infinity, which the search for a root cannot subtract


@dataclass
class Limits:
    family: Family
    critical: Critical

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

    def shown(self, values: Values, count: int, curve: Curve, scales: list[Scale | None]) -> Triple:
        """Returns the limits with each response's scale undone."""
        return taken_back(self.on_model_scale(values, count, curve), scales)

    # Their scales and names.

    def scales(self, scale: str | None = None) -> list[Scale | None]:
        """Returns what is undone in showing each response, for the user's ``scale=``."""
        checks.choice(scale or "formula", "scale", ("formula", "original"))
        family = self.family
        model = family.model
        scales = model.meaning.scales(model.data, original=scale == "original")
        if model.meaning.link is not None and not family.quantity.is_mean:
            return [None] * len(scales)  # A slope or a difference stays on the link's scale.
        is_mean_of_cases = (family.claim.future or 1) > 1
        if any(scales) and (not family.quantity.is_mean or is_mean_of_cases):
            raise InputError(
                "A slope, a difference or a mean of new cases does not carry over to the original "
                f"scale. Leave {argument('scale')} out."
            )
        return scales

    def transforms(self, scale: str | None = None) -> list[Scale | None]:
        """Returns those of the `scales` that are transforms in the formula, and not a link."""
        link = self.family.model.meaning.link
        return [None if undone is link else undone for undone in self.scales(scale)]

    def names(self, scale: str | None = None) -> list[str]:
        """Returns the responses' names as they are shown: y, if log(y) is undone."""
        model = self.family.model
        responses = model.meaning.names(model.responses)
        return [
            name if transform is None else transform.name
            for name, transform in zip(responses, self.transforms(scale), strict=True)
        ]

    def response_number(self, response: str | None) -> int:
        """Finds a response by its name in the formula. A lone response need not be named."""
        names = self.family.model.responses
        if response is None:
            if len(names) > 1:
                raise InputError(f"Name one of the responses: {listed(names, 'or')}.")
            return 0
        if response == self.family.model.meaning.label:
            return 0
        if response not in names:
            raise checks.unknown("response", response, names)
        return names.index(response)

    # Tables.

    def points(self, new: Any) -> NewPoints:
        """Reads the user's points, which must lie in the domain. For None, returns a grid of it."""
        family = self.family
        domain = family.domain
        if new is None:
            return domain.grid()
        # The user may also give an exposure, or a covariate on which the quantity does not depend.
        optional = {*domain.held, *(family.wider.variables if family.wider else ())}
        given = names_in(new)
        needed = {*domain.variables, *optional.intersection(given)}
        if not needed and not given and np.size(new):
            needed = optional  # Plain numbers can then only be meant for those.
        return domain.located(new_points(domain.design, new, needed))

    def table(self, new: Any, curve: int = 0, scale: str | None = None) -> pd.DataFrame:
        return self.table_at(self.points(new), curve, scale)

    def table_at(
        self, points: NewPoints, curve: Curve = 0, scale: str | None = None
    ) -> pd.DataFrame:
        scales = self.scales(scale)
        quantity = self.family.quantity
        gradient = defined_rows(quantity, points, curve)
        self.family.model.require_estimable(gradient, "The band at that point")
        self.family.model.require_variance(gradient, "The band at that point")
        if quantity.offset is not None:
            defined_rows(quantity.offset, points)
        shown = self.shown(points.values, points.count, curve, scales)
        return points.limits_table(self.names(scale), *shown)

    # Conditions on the limits.

    def clearance(
        self,
        j: int,
        above: float | None,
        below: float | None,
        curve: int = 0,
        scale: Scale | None = None,
    ) -> Margin:
        """By how much response j's band clears the user's limits, which are on the scale shown."""
        falls = scale is not None and not scale.rising
        side = self.family.claim.side
        _check_limits(above, below, OPPOSITE_SIDE[side] if falls else side)
        least = above if above is None or scale is None else scale.to_model(above)
        most = below if below is None or scale is None else scale.to_model(below)
        if falls:
            least, most = most, least

        def margin(values: Values, count: int) -> Array:
            _, lower, upper = self.on_model_scale(values, count, curve)
            margins = []
            if least is not None:
                margins.append(lower[:, j] - least)
            if most is not None:
                margins.append(most - upper[:, j])
            return np.min(margins, axis=0).clip(-_LARGEST_MARGIN, _LARGEST_MARGIN)

        return margin

    def outside(self, curve: int) -> Margin:
        """By how much a tube's section misses zero."""
        family = self.family
        covariance = family.model.covariance

        def margin(values: Values, count: int) -> Array:
            value, gradient = family.quantity.evaluate(values, count, curve)
            distances = np.linalg.norm(covariance.standardized(value), axis=1)
            lengths = covariance.lengths(gradient)[:, 0]
            widths = family.claim.widths(lengths, np.ones(count), family.model.df)
            return distances - self.critical.value * widths

        return margin

    def line(self, domain: Domain, j: int = 0, curve: int = 0, lenient: bool = False) -> Line:
        """Returns a line whose mesh follows response j's limits."""
        part = self.family.model.covariance.part_of(j)
        return self.family.line(domain, curve, part, lenient)


def taken_back(triple: Triple, scales: list[Scale | None]) -> Triple:
    """Undoes each response's scale. One that falls swaps the lower and the upper limit."""
    layers = np.array(triple)
    for j, scale in enumerate(scales):
        if scale is not None:
            order = [0, 1, 2] if scale.rising else [0, 2, 1]
            layers[:, :, j] = scale.back(layers[:, :, j])[order]
    return layers[0], layers[1], layers[2]


def _check_limits(above: float | None, below: float | None, side: str) -> None:
    """`side` is the band's, on the scale of the limits."""
    if above is None and below is None:
        raise InputError(f"Give a limit: {argument('above')}, {argument('below')}, or both.")
    for name, limit, needed_side in (("above", above, "lower"), ("below", below, "upper")):
        if limit is None:
            continue
        if math.isinf(checks.number(limit, name)):
            raise InputError(f"{name} must be finite.")
        if side not in ("both", needed_side):
            raise InputError(
                f"{argument(name)} needs a band that has the {needed_side} limit: use "
                f"{argument('side', needed_side)} or {argument('side', 'both')}."
            )
    if above is not None and below is not None and above >= below:
        raise InputError(f"Nothing is both above {above:g} and below {below:g}. Swap the limits.")
