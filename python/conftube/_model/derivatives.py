"""The derivative of an atom with respect to one covariate, by the chain rule on its syntax tree.

This is forward-mode automatic differentiation. It is exact up to rounding, so unlike a finite
difference it needs no step size, and stays right next to a kink or a knot. A step function has the
derivative zero between its jumps; `_search.jumps` refuses a domain that holds a jump.
"""

import ast
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from conftube._errors import InputError
from conftube._model.bases import State
from conftube._model.expression import Expression
from conftube._model.numerical_slopes import choose_windows
from conftube._model.smoothness import depends_on
from conftube._model.syntax import operands
from conftube._model.variables import Values
from conftube._support.checks import Array

# The derivatives of the functions that take one argument.
_DERIVATIVES: dict[str, Callable[[Array], Any]] = {
    "log2": lambda x: 1 / (x * math.log(2)),
    "log10": lambda x: 1 / (x * math.log(10)),
    "log1p": lambda x: 1 / (1 + x),
    "exp": np.exp,
    "expm1": np.exp,
    "exp2": lambda x: np.exp2(x) * math.log(2),
    "sqrt": lambda x: 0.5 / np.sqrt(x),
    "cbrt": lambda x: 1 / (3 * np.cbrt(x) ** 2),
    "square": lambda x: 2 * x,
    "abs": lambda x: np.where(x < 0, -1, 1),
    "sin": np.cos,
    "cos": lambda x: -np.sin(x),
    "tan": lambda x: 1 / np.cos(x) ** 2,
    "asin": lambda x: 1 / np.sqrt(1 - x * x),
    "acos": lambda x: -1 / np.sqrt(1 - x * x),
    "atan": lambda x: 1 / (1 + x * x),
    "sinh": np.cosh,
    "cosh": np.sinh,
    "tanh": lambda x: 1 / np.cosh(x) ** 2,
}
_DERIVATIVES["arcsin"] = _DERIVATIVES["asin"]
_DERIVATIVES["arccos"] = _DERIVATIVES["acos"]
_DERIVATIVES["arctan"] = _DERIVATIVES["atan"]


def derivative(atom: Expression, values: Values, name: str) -> Array:
    """Returns the derivative in the covariate `name` at these values, shaped like the atom."""
    if atom.is_borrowed:
        return _numerical_derivative(atom, values, name)
    with np.errstate(all="ignore"):
        slopes = np.asarray(_ChainRule(atom, values, name).slope(atom.tree), dtype=float)
    if slopes.ndim == 0:
        return np.full(np.shape(atom(values)), slopes)
    return slopes


def _numerical_derivative(atom: Expression, values: Values, name: str) -> Array:
    """Another library's term has no tree to differentiate. The answer always has columns."""

    def heights(nodes: Values, count: int) -> Array:
        return np.asarray(atom(nodes), dtype=float)

    own_values = {column: values[column] for column in atom.variables}
    return choose_windows(heights, own_values, atom.variable(name)).slopes(heights)[0]


def _times(factor: Any, slope: Any) -> Any:
    """Returns factor * slope, but zero wherever the slope is, even if the factor is not finite.

    Otherwise the term for a constant exponent, x^2 log(x) * 0, would be NaN at a negative x.
    """
    if np.ndim(factor) == 2 and np.ndim(slope) == 1:
        slope = slope[:, None]
    return np.where(slope == 0, 0, factor * slope)


class _ChainRule:
    """Differentiates the nodes of one atom. A slope is an array, or the number 0 for a constant."""

    def __init__(self, atom: Expression, values: Values, name: str) -> None:
        self.atom = atom
        self.values = values
        self.name = name  # of the covariate that moves

    def value(self, node: ast.expr) -> Array:
        value = self.atom.value_of(node, self.values)
        if isinstance(value, str):
            value = 0.0  # a date, as in day - '2024-03-01': the slope does not need its value
        return np.asarray(value, dtype=float)

    def moves(self, node: ast.expr) -> bool:
        return self.name in depends_on(self.atom, node)

    def slope(self, node: ast.expr) -> Any:
        if not self.moves(node):
            return 0.0
        match node:
            case ast.Name():
                return np.ones(len(self.values[self.name]))
            case ast.UnaryOp(op=ast.UAdd()):
                return self.slope(node.operand)
            case ast.UnaryOp(op=ast.USub()):
                return -self.slope(node.operand)
            case ast.BinOp():
                return self.arithmetic_slope(node.op, node.left, node.right)
            case ast.Call():
                return self.call_slope(node)
        return 0.0  # a comparison or a negation, which is a step function

    def arithmetic_slope(self, operator: ast.operator, left: ast.expr, right: ast.expr) -> Any:
        a = self.value(left)
        b = self.value(right)
        da = self.slope(left)
        db = self.slope(right)
        match operator:
            case ast.Add():
                return da + db
            case ast.Sub():
                return da - db
            case ast.Mult():
                return _times(b, da) + _times(a, db)
            case ast.Div():
                return _times(1 / b, da) - _times(a / b / b, db)
            case ast.Pow():
                by_base = _times(a ** (b - 1), b)
                by_exponent = a**b * np.log(a)
                return _times(by_base, da) + _times(by_exponent, db)
            case ast.Mod():
                return da - _times(np.floor(a / b), db)
        return 0.0  # //, & or |, which are step functions

    def call_slope(self, call: ast.Call) -> Any:
        function = self.atom.builtin(call)
        if function is None:
            raise InputError(
                f"'{self.atom.label}' calls a function of your own, whose derivative is not "
                "known. Write it out in the formula."
            )
        arguments = operands(call)
        x = self.value(arguments[0])
        dx = self.slope(arguments[0])
        if function in _DERIVATIVES:
            return _times(_DERIVATIVES[function](x), dx)
        match function:
            case "I" | "offset" | "center" | "number":
                return dx
            case "scale":
                return dx / self.atom.learnt(call)["scale"]
            case "log" if len(arguments) == 1:
                return _times(1 / x, dx)
            case "log":  # log(x) / log(base)
                base = self.value(arguments[1])
                through_base = _times(np.log(x) / np.log(base) / base, self.slope(arguments[1]))
                return (_times(1 / x, dx) - through_base) / np.log(base)
            case "power":
                return self.arithmetic_slope(ast.Pow(), *arguments)
            case "pmax" | "maximum":
                return np.where(x >= self.value(arguments[1]), dx, self.slope(arguments[1]))
            case "pmin" | "minimum":
                return np.where(x >= self.value(arguments[1]), self.slope(arguments[1]), dx)
            case "ifelse" | "where":
                return np.where(x, self.slope(arguments[1]), self.slope(arguments[2]))
            case "poly" | "bs" | "ns" | "cr":
                return sum(
                    _times(self.basis_slope(call, position), self.slope(argument))
                    for position, argument in enumerate(call.args)
                    if self.moves(argument)
                )
            case "floor" | "ceil" | "ceiling" | "sign" | "cut":
                return 0.0
        raise InputError(f"The derivative of '{self.atom.label}' is not known.")

    def basis_slope(self, call: ast.Call, position: int) -> Array:
        """Returns the derivative of a basis's columns in its argument at this position.

        Around each x the basis is a polynomial of known degree. So the polynomial through its
        values at degree + 1 nodes of that piece is the basis itself, and has the same derivative.
        Chebyshev's nodes keep this well conditioned, and keep clear of the piece's ends.
        """
        learnt = self.atom.learnt(call)
        x = self.value(call.args[position])
        if "breaks" in learnt:
            degree = learnt["degree"]
            x, low, high = _spline_pieces(learnt, x)
        else:
            # A polynomial is all one piece. The data's range gives it a scale.
            degree = learnt["total degree"]
            data_low, data_high = learnt["ranges"][position]
            low = np.minimum(x, data_low)
            high = np.maximum(x, data_high)
        middle = (low + high) / 2
        half_width = (high - low) / 2

        # Column i holds the coefficients of the polynomial that is 1 at node i and 0 at the others.
        nodes = chebyshev.chebpts1(degree + 1)
        cardinals = np.linalg.inv(chebyshev.chebvander(nodes, degree))
        weights = chebyshev.chebval((x - middle) / half_width, chebyshev.chebder(cardinals))

        def basis_at(node: float) -> Array:
            changes = {position: middle + half_width * node}
            return self.atom.with_arguments(call, self.values, changes)

        # The weights add up to zero, so differences from the first node give the same sum. They
        # also give a column that is constant on the piece a slope of exactly zero.
        at_first = basis_at(nodes[0])
        slopes = 0 * at_first  # which is NaN wherever the basis is
        for node, weight in zip(nodes[1:], weights[1:], strict=True):
            slopes = slopes + (basis_at(node) - at_first) * (weight / half_width)[:, None]
        return slopes


def _spline_pieces(learnt: State, x: Array) -> tuple[Array, Array, Array]:
    """Returns x, wrapped round if the spline is periodic, and the ends of the piece of each x.

    A knot belongs to the piece on its right, except the last. The two outer pieces have no far end,
    so they are given one that is at least as far out as the knots are spread.
    """
    knots = np.unique(learnt["breaks"])
    span = knots[-1] - knots[0]
    if learnt.get("periodic"):
        x = knots[0] + (x - knots[0]) % span
    # Piece i lies between knots i - 1 and i.
    last_knot = len(knots) - 1
    pieces = np.where(x == knots[-1], last_knot, np.searchsorted(knots, x, "right"))
    left_knots = knots[np.maximum(pieces - 1, 0)]
    right_knots = knots[np.minimum(pieces, last_knot)]
    low = np.where(pieces > 0, left_knots, np.minimum(x, knots[0] - span))
    high = np.where(pieces <= last_knot, right_knots, np.maximum(x, knots[-1] + span))
    return x, low, high
