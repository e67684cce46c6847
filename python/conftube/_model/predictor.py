"""The fitted function of the covariates: its value, and its gradient in the coefficients.

Under a link, the predictor is on the link's scale. Points come as `values`, which holds a column
for each covariate, and their `count`. A value has a row for each point and a column for each
response. A gradient has a row for each point and a column for each coefficient, and the responses
share it. Where the function is undefined, neither is finite.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from conftube._model.derivatives import derivative
from conftube._model.design import Design
from conftube._model.expression import Expression
from conftube._model.numerical_slopes import Windows, choose_windows
from conftube._model.recent import Recent
from conftube._model.smoothness import degree, depends_on
from conftube._model.variables import Values
from conftube._support.checks import Array

# For each column of a gradient, the covariates that it may depend on. None means that the column is
# zero everywhere.
Uses = list[set[str] | None]

# A term that another library evaluates is differentiated numerically, to about this share.
_BORROWED_SLOPE_ERROR = 1e-10


@dataclass
class Predictor:
    """A function of the covariates and the coefficients.

    A new kind must supply `value` and `gradient`. The other members assume nothing about the
    function. Saying more in them opens exact routes, and makes the search of a domain faster.
    """

    design: Design  # its variables are the covariates
    coefficients: Array  # a row for each coefficient, and a column for each response
    noise: float = field(default=0.0, kw_only=True)  # the error in a value, beyond rounding

    # Whether the value is the gradient times the coefficients, plus a known `offset`.
    is_linear: ClassVar[bool] = False
    noun: ClassVar[str] = "function"  # what a message calls it

    def value(self, values: Values, count: int) -> Array:
        raise NotImplementedError

    def gradient(self, values: Values, count: int) -> Array:
        raise NotImplementedError

    def gradient_error(self, values: Values, count: int) -> Array | None:
        """Returns how far each entry of a numerical gradient may be off. None means exact."""
        return None

    def slope(self, name: str) -> Predictor:
        """Returns the derivative in one covariate, as a predictor with the same coefficients."""
        return NumericalSlope(self.design, self.coefficients, self, name)

    def with_coefficients(self, coefficients: Array) -> Predictor:
        return replace(self, coefficients=coefficients)

    # What a linear predictor adds.

    def combination(self, gradient: Array) -> Array:
        """Returns the value, apart from any offset, of a linear quantity with this gradient."""
        return gradient @ self.coefficients

    @property
    def offset(self) -> Predictor | None:
        """The part of a linear predictor's value that no coefficient changes, if there is one."""
        return None

    # The structure, where it is known.

    @property
    def uses(self) -> Uses:
        return [set(self.design.variables) for _ in self.coefficients]

    def degrees(self, moving: Collection[str]) -> Array:
        """Returns each column's degree as a polynomial in these covariates, or else infinity."""
        return np.array([math.inf if (used or set()) & set(moving) else 0 for used in self.uses])

    def atoms(self, uses: Uses) -> list[Expression]:
        """Returns the expressions behind the columns that are not None in `uses`.

        Their text tells the search where the function may jump or bend.
        """
        return []

    @property
    def is_opaque(self) -> bool:
        """Whether it may jump or bend where its `atoms` do not say so."""
        return True


@dataclass
class NumericalSlope(Predictor):
    """The derivative of any predictor, from its values and gradients at nearby points."""

    base: Predictor
    name: str  # of the covariate that moves
    _windows: Recent[Windows] = field(default_factory=Recent, init=False)

    def windows(self, values: Values, count: int) -> Windows:
        variable = self.design.variables[self.name]

        def choose(values: Values, count: int) -> Windows:
            return choose_windows(self.base.value, values, variable, self.base.noise)

        return self._windows.get(values, count, choose)

    def value(self, values: Values, count: int) -> Array:
        return self.windows(values, count).slopes(self.base.value)[0]

    def gradient(self, values: Values, count: int) -> Array:
        return self.windows(values, count).slopes(self.base.gradient)[0]

    def gradient_error(self, values: Values, count: int) -> Array:
        """The windows were chosen for the value, so the gradient is checked in narrower ones."""
        windows = self.windows(values, count)
        gradient, error = windows.slopes(self.base.gradient)
        nodes, weights = windows.nodes_and_weights()
        base_error = self.base.gradient_error(nodes, weights.size)
        if base_error is not None:
            largest = base_error.reshape(len(weights), *gradient.shape).max(axis=0)
            error = error + windows.amplification()[:, None] * largest
        narrower_gradient, _ = windows.narrower().slopes(self.base.gradient)
        return error + np.abs(narrower_gradient - gradient)


@dataclass
class LinearPredictor(Predictor):
    """A formula's linear predictor, whose gradient is the row of the design."""

    is_linear = True
    noun = "formula"

    def value(self, values: Values, count: int) -> Array:
        estimated = self.combination(self.gradient(values, count))
        return estimated if self.offset is None else estimated + self.offset.value(values, count)

    def gradient(self, values: Values, count: int) -> Array:
        return self.design.rows(values, count)

    def slope(self, name: str) -> Predictor:
        return _LinearSlope(self.design, self.coefficients, name)

    @cached_property
    def offset(self) -> Predictor | None:
        design = self.design.offset
        if design is None:
            return None
        return replace(self, design=design, coefficients=np.ones((len(design.names), 1)))

    @cached_property
    def uses(self) -> Uses:
        parts = [set(depends_on(part.atom, part.atom.tree)) for part in self.design.parts]
        return [set().union(*(parts[i] for i, _ in product)) for product in self.design.products]

    def degrees(self, moving: Collection[str]) -> Array:
        parts = [degree(part.atom, moving) for part in self.design.parts]
        totals = [sum(parts[i] for i, _ in product) for product in self.design.products]
        return np.array(totals, dtype=float)

    def atoms(self, uses: Uses) -> list[Expression]:
        by_label = {}
        for used, product in zip(uses, self.design.products, strict=True):
            if used is None:
                continue
            for part_number, _ in product:
                atom = self.design.parts[part_number].atom
                by_label[atom.label] = atom
        return list(by_label.values())

    @cached_property
    def is_opaque(self) -> bool:
        return any(part.atom.is_borrowed for part in self.design.parts)


@dataclass
class _LinearSlope(LinearPredictor):
    """The derivative of a linear predictor. `Slope` works out its structure."""

    name: str  # of the covariate that moves

    def gradient(self, values: Values, count: int) -> Array:
        """By the product rule: each part that moves is differentiated in turn."""
        design = self.design
        parts = design.evaluate(values)
        rows = np.zeros((count, len(design.products)))
        for i, part in enumerate(design.parts):
            if part.factor is not None or self.name not in part.atom.variables:
                continue
            part_slopes = derivative(part.atom, values, self.name).reshape(parts[i].shape)
            with_slope = design.assemble([*parts[:i], part_slopes, *parts[i + 1 :]], count)
            holds_part = [any(number == i for number, _ in product) for product in design.products]
            with np.errstate(invalid="ignore"):
                rows += np.where(holds_part, with_slope, 0)

        # A column has no slope where it is undefined, as log(x) has none at x = -1.
        moves = np.array([self.name in (used or ()) for used in self.uses])
        is_undefined = ~np.isfinite(design.assemble(parts, count))
        return np.where(moves & is_undefined, np.nan, rows)

    def gradient_error(self, values: Values, count: int) -> Array | None:
        if not self.is_opaque:
            return None
        spread = self.design.variables[self.name].spread
        sizes = (
            np.abs(self.gradient(values, count)) + np.abs(self.design.rows(values, count)) / spread
        )
        moves = [self.name in (used or ()) for used in self.uses]
        return np.where(moves, _BORROWED_SLOPE_ERROR * sizes, 0)
