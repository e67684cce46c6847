"""Derivatives of an atom, by the chain rule on its tree."""

import ast
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from conftube._errors import InputError
from conftube._model.expression import Expression
from conftube._model.smoothness import depends_on, operands
from conftube._model.variables import Values
from conftube._support.checks import Array

_OF_ONE: dict[str, Callable[[Array], Any]] = {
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
_STEPS = ("floor", "ceil", "ceiling", "sign", "cut")


def derivative(atom: Expression, values: Values, name: str) -> Array:
    """Between its jumps."""
    with np.errstate(all="ignore"):
        found = np.asarray(_Chain(atom, values, name).slope(atom.tree), dtype=float)
    return found if found.ndim else np.full(np.shape(atom(values)), found)


def _times(factor: Any, slope: Any) -> Any:
    """Zero where the slope is, whatever the factor."""
    if np.ndim(factor) == 2 and np.ndim(slope) == 1:
        slope = slope[:, None]
    return np.where(slope == 0, 0, factor * slope)


class _Chain:
    def __init__(self, atom: Expression, values: Values, name: str) -> None:
        self.atom, self.values, self.name = atom, values, name

    def value(self, node: ast.expr) -> Array:
        found = self.atom.value_of(node, self.values)
        return np.asarray(0.0 if isinstance(found, str) else found, dtype=float)

    def slope(self, node: ast.expr) -> Any:
        if self.name not in depends_on(self.atom, node):
            return 0.0
        match node:
            case ast.Name():
                return np.ones(len(self.values[self.name]))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return (-1 if isinstance(node.op, ast.USub) else 1) * self.slope(node.operand)
            case ast.BinOp():
                return self.arithmetic(node.op, node.left, node.right)
            case ast.Call():
                return self.call(node)
        return 0.0

    def arithmetic(self, operator: ast.operator, left: ast.expr, right: ast.expr) -> Any:
        a, b, da, db = self.value(left), self.value(right), self.slope(left), self.slope(right)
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
                return _times(_times(a ** (b - 1), b), da) + _times(a**b * np.log(a), db)
            case ast.Mod():
                return da - _times(np.floor(a / b), db)
        return 0.0

    def call(self, node: ast.Call) -> Any:
        name, inner, learnt = self.atom.called(node), operands(node), self.atom.learnt(node)
        if self.atom.supplies(name):
            raise InputError(
                f"'{self.atom.label}' calls a function of your own, whose derivative is not "
                "known. Write it out in the formula."
            )
        x, dx = self.value(inner[0]), self.slope(inner[0])
        if rule := _OF_ONE.get(name.replace("arc", "a")):
            return _times(rule(x), dx)
        match name:
            case "I" | "offset" | "center" | "number":
                return dx
            case "scale":
                return dx / learnt["scale"]
            case "log" if len(inner) == 1:
                return _times(1 / x, dx)
            case "log":
                base, change = self.value(inner[1]), self.slope(inner[1])
                return (
                    _times(1 / x, dx) - _times(np.log(x) / np.log(base) / base, change)
                ) / np.log(base)
            case "power":
                return self.arithmetic(ast.Pow(), *inner)
            case "pmax" | "maximum" | "pmin" | "minimum":
                first = (x >= self.value(inner[1])) == ("max" in name)
                return np.where(first, dx, self.slope(inner[1]))
            case "ifelse" | "where":
                return np.where(x, self.slope(inner[1]), self.slope(inner[2]))
            case "poly" | "bs" | "ns" | "cr" if node.args:
                moved = [
                    j
                    for j, each in enumerate(node.args)
                    if self.name in depends_on(self.atom, each)
                ]
                return sum(_times(self.basis(node, j), self.slope(node.args[j])) for j in moved)
        if name in _STEPS:
            return 0.0
        raise InputError(f"The derivative of '{self.atom.label}' is not known.")

    def basis(self, node: ast.Call, argument: int) -> Array:
        """Each piece is a polynomial, so interpolation within the piece gives its exact slope."""
        learnt, x = self.atom.learnt(node), self.value(node.args[argument])
        if "breaks" in learnt:
            degree, breaks = learnt["degree"], np.unique(learnt["breaks"])
            span = breaks[-1] - breaks[0]
            if learnt.get("periodic"):
                x = breaks[0] + (x - breaks[0]) % span
            piece = np.searchsorted(breaks, x, "right") - (x == breaks[-1])
            low = np.where(piece > 0, breaks[piece - 1], np.minimum(x, breaks[0] - span))
            high = np.where(
                piece < len(breaks), breaks[piece % len(breaks)], np.maximum(x, breaks[-1] + span)
            )
        else:
            degree, (low, high) = learnt["total degree"], learnt["ranges"][argument]
            low, high = np.minimum(x, low), np.maximum(x, high)
        nodes, middle, half = chebyshev.chebpts1(degree + 1), (low + high) / 2, (high - low) / 2
        cardinals = np.linalg.inv(chebyshev.chebvander(nodes, degree))
        weights = chebyshev.chebval((x - middle) / half, chebyshev.chebder(cardinals))
        first, *rest = (
            self.atom.with_arguments(node, self.values, {argument: middle + half * t})
            for t in nodes
        )
        changes = (each - first for each in rest)  # so that a constant has no slope at all
        return sum(
            (c * (w / half)[:, None] for c, w in zip(changes, weights[1:], strict=True)), 0 * first
        )
