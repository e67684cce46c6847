"""A family with its constant: the limits at any point, and where they clear a value."""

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
from conftube._model.scales import Scale, original_scale
from conftube._model.variables import Values
from conftube._search.crossings import Line
from conftube._search.geometry import defined_rows
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import listed

Intervals = list[tuple[float, float]]
Triple = tuple[Array, Array, Array]  # the estimate and the two limits, each points by responses


@dataclass
class Limits:
    family: Family
    critical: Critical

    def on_model_scale(self, values: Values, count: int, curve: Array | int = 0) -> Triple:
        """At a kink, the limits hold the slopes on both sides."""
        family, claim, estimate = self.family, self.family.claim, self.family.estimate
        noise, found = family.noise_at(values, count), []
        known = (
            0
            if family.offset is None
            else family.offset.rows(values, count).sum(axis=1, keepdims=True)
        )
        with np.errstate(all="ignore"):
            for quantity in (family.quantity, *family.quantity.sides()):
                rows = quantity.rows(values, count, curve)
                offsets = claim.offsets(estimate.lengths(rows), noise, estimate.df, self.critical)
                fitted = rows @ estimate.coefficients + known
                found.append([fitted + each * estimate.spreads for each in offsets])
        centre, lower, upper = found[0]
        for _, low, high in found[1:]:
            lower, upper = np.where(low < lower, low, lower), np.where(high > upper, high, upper)
        open_end = np.full(centre.shape, np.inf)
        return (
            centre,
            -open_end if claim.side == "upper" else lower,
            open_end if claim.side == "lower" else upper,
        )

    def scales(self, scale: str | None = None) -> list[Scale | None]:
        """For each response, what is undone in showing it."""
        estimate, plain = self.family.estimate, self.family.has_offsets
        if (
            not checks.choice(scale or "formula", "scale", ("formula", "original"))
            or estimate.link is not None
        ):
            return [estimate.link if plain else None] * len(estimate.responses)
        found = [original_scale(estimate.data, j) for j in range(len(estimate.responses))]
        if any(found) and (not plain or (self.family.claim.future or 1) > 1):
            raise InputError(
                "A slope, a difference or a mean of new cases does not carry over to the "
                "original scale. Leave scale= out."
            )
        return found

    def shown(
        self, values: Values, count: int, curve: Array | int, scales: list[Scale | None]
    ) -> Triple:
        found = np.array(self.on_model_scale(values, count, curve))
        for j, scale in enumerate(scales):
            if scale is not None:
                found[:, :, j] = scale.back(found[:, :, j])[
                    [0, 1, 2] if scale.rising else [0, 2, 1]
                ]
        return found[0], found[1], found[2]

    def points(self, new: Any) -> NewPoints:
        """Checked to lie in the domain. With none given, a grid of it."""
        family, domain = self.family, self.family.domain
        if new is None:
            return domain.grid()
        others = {*domain.held, *(family.wider.variables if family.wider else ())}
        names = names_in(new)
        needed = {*domain.variables, *(name for name in names if name in others)}
        return domain.located(
            new_points(domain.design, new, needed or (others if not names and np.size(new) else ()))
        )

    def table(self, new: Any, curve: int = 0, scale: str | None = None) -> pd.DataFrame:
        return self.table_at(self.points(new), curve, scale)

    def table_at(
        self, points: NewPoints, curve: Array | int = 0, scale: str | None = None
    ) -> pd.DataFrame:
        scales, estimate = self.scales(scale), self.family.estimate
        estimate.require_estimable(
            defined_rows(self.family.quantity, points, curve), "The band at that point"
        )
        if self.family.offset is not None:
            defined_rows(self.family.offset, points)
        return points.limits_table(
            self.names(scale), *self.shown(points.values, points.count, curve, scales)
        )

    def names(self, scale: str | None = None) -> list[str]:
        estimate = self.family.estimate
        return [
            name if own is None or own is estimate.link else own.name
            for name, own in zip(estimate.responses, self.scales(scale), strict=True)
        ]

    def response_number(self, response: str | None) -> int:
        """By its name in the formula, or by the one column inside it."""
        stated = self.family.estimate.data.design.formula.responses
        names = [each.label for each in stated]
        if response is None and len(names) > 1:
            raise InputError(f"Name one of the responses: {listed(names, 'or')}.")
        if response is None or response in names:
            return 0 if response is None else names.index(response)
        raise checks.unknown("response", response, names)

    def clearance(
        self,
        j: int,
        above: float | None,
        below: float | None,
        curve: int = 0,
        scale: Scale | None = None,
    ) -> Callable[[Values, int], Array]:
        """By how much response j's band clears the limits, which are on the scale shown."""
        if above is None and below is None:
            raise InputError("Give a limit: above=, below=, or both.")
        falls = scale is not None and not scale.rising
        side = self.family.claim.side
        side = {"lower": "upper", "upper": "lower"}.get(side, side) if falls else side
        for name, limit, needed in (("above", above, "lower"), ("below", below, "upper")):
            if limit is not None and math.isinf(checks.number(limit, name)):
                raise InputError(f"{name} must be finite.")
            if limit is not None and side not in ("both", needed):
                raise InputError(
                    f"{name}= needs a band with a {needed} limit: use side='{needed}' or "
                    "side='both'."
                )
        if above is not None and below is not None and above >= below:
            raise InputError(
                f"Nothing is both above {above:g} and below {below:g}. Swap the limits."
            )
        ends = [
            end if end is None or scale is None else scale.to_model(end) for end in (above, below)
        ]
        least, most = ends[::-1] if falls else ends

        def margin(values: Values, count: int) -> Array:
            _, lower, upper = self.on_model_scale(values, count, curve)
            margins = [] if least is None else [lower[:, j] - least]
            return np.min(margins + ([] if most is None else [most - upper[:, j]]), axis=0).clip(
                -1e300, 1e300
            )

        return margin

    def outside(self, curve: int) -> Callable[[Values, int], Array]:
        """By how much a tube's section misses zero."""
        family, estimate = self.family, self.family.estimate

        def margin(values: Values, count: int) -> Array:
            rows = family.quantity.rows(values, count, curve)
            distances = np.linalg.norm(estimate.standardized(rows @ estimate.coefficients), axis=1)
            return distances - self.critical.value * family.claim.widths(
                estimate.lengths(rows)[:, 0], np.ones(count), estimate.df
            )

        return margin

    def line(self, domain: Domain, j: int = 0, curve: int = 0, lenient: bool = False) -> Line:
        return self.family.line(domain, curve, 0 if self.family.estimate.is_tube else j, lenient)
