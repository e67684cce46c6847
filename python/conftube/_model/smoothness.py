"""What the text of a formula says of its shape: its degree, and where it may jump or bend."""

import ast
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from conftube._model.expression import Expression
from conftube._model.variables import Values
from conftube._support.checks import Array

_LINEAR = ("I", "center", "scale", "offset")
_SUMMARIES = ("mean", "sd")
_ROUNDING = ("floor", "ceil", "ceiling")
_ENDS_AT_ZERO = ("log", "log2", "log10", "sqrt", "cbrt")


@dataclass(frozen=True)
class Switch:
    """A place where a term changes its rule: where `state` of `argument` changes."""

    label: str
    kind: str  # "jump", "kink", or "edge": where it may grow steep, or end
    variables: tuple[str, ...]
    argument: Callable[[Values], Array]
    state: Callable[[Array], Array]
    straight: bool  # the argument is linear


def depends_on(atom: Expression, node: ast.expr) -> tuple[str, ...]:
    """The columns that move its value. A mean stays as the data left it."""
    if isinstance(node, ast.Call) and atom.called(node) in _SUMMARIES:
        return ()
    if (column := atom.column_named(node)) is not None:
        return (column,)
    return tuple(dict.fromkeys(v for child in operands(node) for v in depends_on(atom, child)))


def operands(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.Call):
        return [*node.args, *(keyword.value for keyword in node.keywords)]
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def _whole_power(atom: Expression, node: ast.expr) -> float:
    if depends_on(atom, node):
        return math.inf
    power = atom.constant(node)
    return float(power) if np.ndim(power) == 0 and power >= 0 and power % 1 == 0 else math.inf


def degree(atom: Expression, moving: Collection[str], node: ast.expr | None = None) -> float:
    """As a polynomial in the moving covariates together; infinite if it is none."""
    node = node or atom.tree
    if not any(name in moving for name in depends_on(atom, node)):
        return 0
    inner = [degree(atom, moving, child) for child in operands(node)]
    match node:
        case ast.Name():
            return 1
        case ast.BinOp(op=ast.Add() | ast.Sub()) | ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return max(inner)
        case ast.BinOp(op=ast.Mult()):
            return sum(inner)
        case ast.BinOp(op=ast.Div()) if inner[1] == 0:
            return inner[0]
        case ast.BinOp(op=ast.Pow()) if inner[1] == 0 and inner[0] < math.inf:
            return inner[0] * _whole_power(atom, node.right)
        case ast.Call() if atom.called(node) in _LINEAR and node.args and not any(inner[1:]):
            return inner[0]
        case ast.Call() if atom.called(node) == "poly":
            return max(inner) * atom.learnt(node)["total degree"]
    return math.inf


def switches(atom: Expression) -> Iterator[Switch]:
    """The inner ones first."""
    for node in reversed([each for each in ast.walk(atom.tree) if isinstance(each, ast.expr)]):
        for kind, argument, state in _switches_at(atom, node):
            if variables := atom.numbers_among(depends_on(atom, argument)):

                def value(values: Values, argument: ast.expr = argument) -> Any:
                    return atom.value_of(argument, values)

                straight = degree(atom, variables, argument) <= 1
                yield Switch(atom.label, kind, variables, value, state, straight)


def _switches_at(atom: Expression, node: ast.expr) -> Iterator[tuple[str, ast.expr, Any]]:
    def less(left: ast.expr, right: ast.expr) -> ast.expr:
        return ast.BinOp(left, ast.Sub(), right)

    name = atom.called(node) if isinstance(node, ast.Call) else ""
    inner = operands(node)
    match node:
        case ast.Compare():
            yield "jump", less(*inner), np.sign
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) | ast.UnaryOp(op=ast.Not()):
            yield from (
                ("jump", each, np.sign)
                for each in inner
                if degree(atom, atom.variables, each) < math.inf
            )
        case ast.BinOp(op=ast.Mod() | ast.FloorDiv()):
            yield "jump", ast.BinOp(node.left, ast.Div(), node.right), np.floor
        case ast.BinOp(op=ast.Div()):
            yield "edge", node.right, np.sign
        case ast.BinOp(op=ast.Pow()) if math.isinf(_whole_power(atom, node.right)):
            yield "edge", node.left, np.sign
        case ast.Call() if name in _ROUNDING:
            yield "jump", inner[0], np.floor if name == "floor" else np.ceil
        case ast.Call() if name in ("sign", "abs"):
            yield "jump" if name == "sign" else "kink", inner[0], np.sign
        case ast.Call() if name in ("ifelse", "where") and not isinstance(inner[0], ast.Compare):
            if degree(atom, depends_on(atom, inner[0]), inner[0]) < math.inf:
                yield "jump", inner[0], np.sign
        case ast.Call() if name in ("pmin", "pmax", "minimum", "maximum"):
            yield "kink", less(*inner), np.sign
        case ast.Call() if name in (*_ENDS_AT_ZERO, "power"):
            yield "edge", inner[0], np.sign
        case ast.Call() if name == "log1p":
            yield "edge", less(inner[0], ast.Constant(-1)), np.sign
        case ast.Call() if (learnt := atom.learnt(node)).get("order", 2) < 2:
            knots = np.unique(learnt["breaks"])
            yield (
                "kink" if learnt["order"] else "jump",
                inner[0],
                lambda x: np.searchsorted(knots, x) + np.searchsorted(knots, x, "right"),
            )
