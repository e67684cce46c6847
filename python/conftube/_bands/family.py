"""All that one critical value must cover: each curve of a quantity, at each point of a domain."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from conftube._bands.averaging import Averaging
from conftube._bands.searched import SearchedDirections, with_columns
from conftube._claims.claim import Claim, Problem
from conftube._domains.domain import Domain
from conftube._domains.reading import narrowed
from conftube._errors import InputError
from conftube._estimates.degrees import same_tail
from conftube._estimates.model import Model
from conftube._model.variables import Values
from conftube._quantities.columns import Joined, Noise, OneCurve, ValueColumn
from conftube._quantities.quantity import Curve, Quantity
from conftube._search.crossings import Line
from conftube._search.directions import Directions, union
from conftube._support.checks import Array


class Measured(NamedTuple):
    value: Array
    gradient: Array
    lengths: Array  # of the directions, as points by responses


@dataclass
class Family:
    """A `curve` is the number of one of the quantity's, and a `part` that of a whitener."""

    model: Model
    quantity: Quantity
    domain: Domain
    claim: Claim
    wider: Domain | None = None  # with the covariates on which the quantity does not depend
    averaging: Averaging = field(default_factory=Averaging)
    compared: Sequence[str] = ()  # the covariates between whose levels it is a difference

    @cached_property
    def noise(self) -> Noise:
        return Noise(self.model.predictor, 1.0, self.claim.weight)

    def noise_at(self, values: Values, count: int) -> Array:
        """Returns a column of the new cases' standard deviations, or of ones if there are none."""
        if self.claim.is_about_cases:
            return self.noise.gradient(values, count)
        return np.ones((count, 1))

    def measure(self, quantity: Quantity, values: Values, count: int, curve: Curve) -> Measured:
        """Evaluates the family's quantity, or one of its sides.

        The possible error of a numerical gradient is added to its length, so that limits are never
        narrower than the arithmetic can vouch for.
        """
        covariance = self.model.covariance
        value, gradient = quantity.evaluate(values, count, curve)
        lengths = covariance.lengths(gradient)
        error = None if quantity.is_linear else quantity.gradient_error(values, count, curve)
        if error is not None:
            lengths = lengths + error @ np.linalg.norm(covariance.whiteners[0], axis=1)[:, None]
        return Measured(value, gradient, lengths)

    def widening(self, gradient: Array, critical_value: float) -> Array | float:
        """Returns the factor by which fewer degrees of freedom widen the limits at each point.

        There the critical value becomes the quantile of t that has the same tail.
        """
        model = self.model
        if model.has_one_df or critical_value == 0:
            return 1.0
        return same_tail(critical_value, model.df, model.df_at(gradient))[:, None] / critical_value

    def sample_gradients(self) -> Iterator[Array]:
        """Yields each curve's gradients on a grid of the domain, wherever they are defined."""
        grid = self.domain.grid()
        for curve in range(self.quantity.curves):
            with np.errstate(all="ignore"):
                gradient = self.quantity.gradient(grid.values, grid.count, curve)
            yield gradient[np.isfinite(gradient).all(axis=1)]

    @cached_property
    def df_range(self) -> tuple[float, float]:
        """The fewest and the most degrees of freedom on that grid."""
        model = self.model
        rule = model.df_rule
        if rule is None:
            return model.df, model.df
        # A gradient of zero has no error, and so no degrees of freedom to speak of.
        dfs = np.concatenate([rule.at(rows[rows.any(axis=1)]) for rows in self.sample_gradients()])
        return (float(dfs.min()), float(dfs.max())) if dfs.size else (model.df, model.df)

    # What the critical value depends on.

    @cached_property
    def searched(self) -> SearchedDirections:
        return SearchedDirections(self.model, self.quantity, self.domain, self.claim, self.noise)

    def directions(self) -> Directions:
        """Returns the directions of all parts and curves together."""
        return union([curve for part in self.searched.by_part for curve in part])

    def problem(self, observed: Sequence[float] = ()) -> Problem:
        covariance = self.model.covariance
        responses = len(covariance.root) if covariance.is_tube else 1
        return Problem(self.directions, self.searched.excess, responses, self.model.df, observed)

    # Lines through the domain.

    def line_domain(self, at: dict[str, Any] | None = None) -> Domain:
        """Returns the domain with some covariates pinned.

        A quantity that is constant over the user's ranges gets those ranges back.
        """
        domain = self.domain if self.domain.moving or self.wider is None else self.wider
        if at is not None and not isinstance(at, Mapping):
            raise InputError(f"at must be a dict of covariates' values; got {at!r}.")
        for name in at or {}:
            if name in self.compared or name in self.averaging.names:
                role = "compared" if name in self.compared else "averaged over"
                raise InputError(f"'{name}' is {role}, so it cannot be held at one value.")
        return narrowed(domain, at or {})

    def line(self, domain: Domain, curve: int = 0, part: int = 0, lenient: bool = False) -> Line:
        """Returns a line whose mesh follows everything that moves the limits."""
        model = self.model
        columns: Quantity = OneCurve(self.quantity, curve)
        whitener = model.covariance.whiteners[part]
        if self.claim.is_about_cases:
            columns = Joined(columns, self.noise)
            whitener = with_columns(whitener, 1, 1.0)

        # The gradient tells nothing of an offset, and not all of a nonlinear value.
        rest = self.quantity.offset
        if not self.quantity.is_linear:
            rest = OneCurve(ValueColumn(self.quantity), curve)
        if rest is not None:
            columns = Joined(columns, rest)
            whitener = with_columns(whitener, len(rest.uses), 1 / model.covariance.spreads.max())

        line = Line(columns, domain, whitener, model.data.values, lenient)
        model.require_estimable(line.rows(line.mesh), "Part of the domain")
        return line
