"""What every quantity offers, and the plainest quantity: the mean.

A quantity has one or several *curves*, such as one for each pair of groups. Its methods take the
covariates' `values` at `count` points, and the number of one curve or of a curve for each point.
Values and gradients are laid out as a `Predictor`'s are.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from conftube._model.expression import Expression
from conftube._model.predictor import Predictor, Uses
from conftube._model.variables import Values
from conftube._support.checks import Array

Curve = Array | int


class Evaluation(NamedTuple):
    value: Array
    gradient: Array


class AffineSpace(NamedTuple):
    """The rows apex + t @ generators, for every t."""

    apex: Array
    generators: Array


class Quantity:
    """A function of the covariates and the coefficients, which is made from a model's predictor."""

    predictor: Predictor

    # Its value and its gradient.

    @property
    def curves(self) -> int:
        return 1

    def value(self, values: Values, count: int, curve: Curve = 0) -> Array:
        raise NotImplementedError

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        raise NotImplementedError

    def gradient_error(self, values: Values, count: int, curve: Curve = 0) -> Array | None:
        """Returns how far each entry of a numerical gradient may be off. None means exact."""
        return None

    def evaluate(self, values: Values, count: int, curve: Curve = 0) -> Evaluation:
        """Returns both.

        A linear quantity's value is read from its gradient. That saves a second pass through the
        design, and a difference then loses no digits to what its two groups have in common.
        """
        gradient = self.gradient(values, count, curve)
        if not self.is_linear:
            return Evaluation(self.value(values, count, curve), gradient)
        value = self.combination(gradient)
        if self.offset is not None:
            value = value + self.offset.evaluate(values, count).value
        return Evaluation(value, gradient)

    def on(self, predictor: Predictor) -> Quantity:
        """Returns the same quantity of another predictor."""
        raise NotImplementedError

    # What kind of thing it is.

    @property
    def is_mean(self) -> bool:
        """Whether it is a level of the response, and not a slope or a difference.

        Only a level can be taken back through a link, or be drawn among the data.
        """
        return False

    @property
    def along(self) -> str | None:
        """The covariate in which it is a derivative, if it is one."""
        return None

    def sides(self) -> list[Quantity]:
        """Returns its limits from the left and from the right, if they can differ."""
        return []

    # What a linear quantity adds.

    @property
    def is_linear(self) -> bool:
        """Whether it is linear in the coefficients."""
        return self.predictor.is_linear

    def combination(self, gradient: Array) -> Array:
        """Returns the value, apart from any offset, that goes with this gradient."""
        return self.predictor.combination(gradient)

    @cached_property
    def offset(self) -> Quantity | None:
        """The known part of a mean. A slope or a difference is refused unless that cancels."""
        offset = self.predictor.offset
        return self.on(offset) if self.is_mean and offset is not None else None

    @property
    def cancels_offset(self) -> bool:
        """Whether no offset is left in it."""
        offset = self.predictor.offset
        return offset is None or self.on(offset).vanishes

    # Its structure, which decides how a domain is searched.

    @property
    def uses(self) -> Uses:
        raise NotImplementedError

    def degrees(self, moving: Collection[str]) -> Array:
        """Returns each column's degree as a polynomial in these covariates, or else infinity."""
        raise NotImplementedError

    def atoms(self) -> list[Expression]:
        """Returns the expressions that its gradient is made of."""
        return self.predictor.atoms(self.uses)

    @property
    def covariates(self) -> set[str]:
        """The covariates on which it may depend."""
        return set().union(*(used for used in self.uses if used))

    @property
    def vanishes(self) -> bool:
        """Whether its gradient is known to be zero everywhere."""
        return all(used is None for used in self.uses)

    def degree(self, moving: Collection[str]) -> float:
        """Returns the highest degree of any column."""
        is_used = [used is not None for used in self.uses]
        return float(self.degrees(moving)[is_used].max(initial=0))

    @property
    def takes_every_row(self) -> bool:
        """Whether its unrestricted band is Scheffé's, for every row that the model allows."""
        return False

    def every_direction(self, rows: AffineSpace, whitener: Array) -> list[AffineSpace]:
        """If it `takes_every_row`, returns each curve's directions as the model's row runs over
        `rows`."""
        raise NotImplementedError


@dataclass
class Mean(Quantity):
    """The predictor itself."""

    predictor: Predictor

    def value(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return self.predictor.value(values, count)

    def gradient(self, values: Values, count: int, curve: Curve = 0) -> Array:
        return self.predictor.gradient(values, count)

    def gradient_error(self, values: Values, count: int, curve: Curve = 0) -> Array | None:
        return self.predictor.gradient_error(values, count)

    def on(self, predictor: Predictor) -> Quantity:
        return replace(self, predictor=predictor)

    @property
    def is_mean(self) -> bool:
        return True

    @property
    def uses(self) -> Uses:
        return self.predictor.uses

    def degrees(self, moving: Collection[str]) -> Array:
        return self.predictor.degrees(moving)

    @property
    def takes_every_row(self) -> bool:
        return True

    def every_direction(self, rows: AffineSpace, whitener: Array) -> list[AffineSpace]:
        return [AffineSpace(rows.apex @ whitener, rows.generators @ whitener)]


@dataclass
class Derived(Quantity):
    """A quantity that is made from another, and has its structure unless it says otherwise."""

    inner: Quantity

    def __post_init__(self) -> None:
        self.predictor = self.inner.predictor

    def on(self, predictor: Predictor) -> Quantity:
        return replace(self, inner=self.inner.on(predictor))

    @property
    def along(self) -> str | None:
        return self.inner.along

    def sides(self) -> list[Quantity]:
        return [replace(self, inner=side) for side in self.inner.sides()]

    @property
    def uses(self) -> Uses:
        return self.inner.uses

    def degrees(self, moving: Collection[str]) -> Array:
        return self.inner.degrees(moving)
