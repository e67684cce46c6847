"""What the text of an atom says of its shape: its degree, and where it may jump, bend or end.

The degree decides whether a domain's directions are flat, which allows an exact critical value. The
switches tell the search of a curved domain where it must break its meshes. A degree may be too
high, and a switch may turn out to change nothing.

The list of switches is not complete. There is none for the poles of tan, for the ends of asin and
acos, or for what happens inside a function of the user's.
"""

import ast
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from conftube._model.expression import Expression
from conftube._model.syntax import operands
from conftube._model.variables import Values
from conftube._support.checks import Array

_LINEAR = ("I", "center", "scale", "offset")  # in their first argument
_SUMMARIES = ("mean", "sd")  # constants, once they have learnt from the data
_EDGE_AT_ZERO = ("log", "log2", "log10", "sqrt", "cbrt", "power")

# At a jump the value changes at once, and at a kink the slope does. At an edge the value may grow
# infinitely steep, or cease to be defined.
SwitchKind = Literal["jump", "kink", "edge"]


@dataclass(frozen=True)
class Switch:
    """A part of an atom that changes its rule wherever state(argument) changes.

    For I(x > 2), the argument is x - 2 and the state is its sign. For floor(x / 5), the argument is
    x / 5 and the state is its floor.
    """

    label: str  # of the atom
    kind: SwitchKind
    variables: tuple[str, ...]  # the columns that the argument depends on
    argument: Callable[[Values], Array]
    state: Callable[[Array], Array]  # a whole number for each value of the argument
    is_linear: bool  # whether the argument is linear in those columns


class _NodeSwitch(NamedTuple):
    """A switch whose argument is still a syntax tree."""

    kind: SwitchKind
    argument: ast.expr
    state: Callable[[Array], Array] = np.sign


def depends_on(atom: Expression, node: ast.expr) -> tuple[str, ...]:
    """Returns the columns that change a node's value. mean(x) has none: it stays as it learnt."""
    if isinstance(node, ast.Call) and atom.builtin(node) in _SUMMARIES:
        return ()
    column = atom.column_named(node)
    if column is not None:
        return (column,)
    names = (name for child in operands(node) for name in depends_on(atom, child))
    return tuple(dict.fromkeys(names))


def degree(atom: Expression, moving: Collection[str], node: ast.expr | None = None) -> float:
    """Returns the total degree of an atom, or of one node, as a polynomial in the moving columns.

    It is infinite for anything that is not a polynomial in them.
    """
    node = node or atom.tree
    if not any(name in moving for name in depends_on(atom, node)):
        return 0
    degrees = [degree(atom, moving, child) for child in operands(node)]
    match node:
        case ast.Name():
            return 1
        case ast.BinOp(op=ast.Add() | ast.Sub()) | ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            return max(degrees)
        case ast.BinOp(op=ast.Mult()):
            return sum(degrees)
        case ast.BinOp(op=ast.Div()) if degrees[1] == 0:
            return degrees[0]
        case ast.BinOp(op=ast.Pow()) if degrees[1] == 0 and degrees[0] < math.inf:
            return degrees[0] * _whole_exponent(atom, node.right)
        case ast.Call() if atom.builtin(node) in _LINEAR and not any(degrees[1:]):
            return degrees[0]
        case ast.Call() if atom.builtin(node) == "poly":
            return max(degrees) * atom.learnt(node)["total degree"]
    return math.inf


def _whole_exponent(atom: Expression, node: ast.expr) -> float:
    """Returns the value of an exponent that is one of 0, 1, 2 and so on, or else infinity."""
    if depends_on(atom, node):
        return math.inf
    exponent = atom.constant(node)
    if np.ndim(exponent) == 0 and exponent >= 0 and exponent % 1 == 0:
        return float(exponent)
    return math.inf


def switches(atom: Expression) -> Iterator[Switch]:
    """Yields the switches that depend on a numeric column.

    The innermost come first, so that a mesh for an outer one can already hold their breaks.
    """
    outermost_first = [node for node in ast.walk(atom.tree) if isinstance(node, ast.expr)]
    for node in reversed(outermost_first):
        for kind, argument, state in _switches_at(atom, node):
            variables = depends_on(atom, argument)
            if atom.has_number_among(variables):
                yield Switch(
                    label=atom.label,
                    kind=kind,
                    variables=variables,
                    argument=partial(atom.value_of, argument),
                    state=state,
                    is_linear=degree(atom, variables, argument) <= 1,
                )


def _switches_at(atom: Expression, node: ast.expr) -> list[_NodeSwitch]:
    """Returns the switches of one node, without those of the nodes below it."""
    match node:
        case ast.Compare():
            return [_NodeSwitch("jump", _difference(*operands(node)))]
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) | ast.UnaryOp(op=ast.Not()):
            # A number is true unless it is zero. A comparison, which is no polynomial, has a switch
            # of its own.
            return [
                _NodeSwitch("jump", operand)
                for operand in operands(node)
                if degree(atom, atom.variables, operand) < math.inf
            ]
        case ast.BinOp(op=ast.Mod() | ast.FloorDiv()):
            return [_NodeSwitch("jump", ast.BinOp(node.left, ast.Div(), node.right), np.floor)]
        case ast.BinOp(op=ast.Div()):
            return [_NodeSwitch("edge", node.right)]
        case ast.BinOp(op=ast.Pow()) if math.isinf(_whole_exponent(atom, node.right)):
            return [_NodeSwitch("edge", node.left)]
        case ast.Call():
            switch = _switch_of_call(atom, node)
            return [] if switch is None else [switch]
    return []


def _switch_of_call(atom: Expression, call: ast.Call) -> _NodeSwitch | None:
    arguments = operands(call)
    match atom.builtin(call):
        case "floor":
            return _NodeSwitch("jump", arguments[0], np.floor)
        case "ceil" | "ceiling":
            return _NodeSwitch("jump", arguments[0], np.ceil)
        case "sign":
            return _NodeSwitch("jump", arguments[0])
        case "abs":
            return _NodeSwitch("kink", arguments[0])
        case "pmin" | "pmax" | "minimum" | "maximum":
            return _NodeSwitch("kink", _difference(*arguments))
        case "ifelse" | "where" if not isinstance(arguments[0], ast.Compare):
            test = arguments[0]  # a number, which is true unless it is zero
            is_polynomial = degree(atom, depends_on(atom, test), test) < math.inf
            return _NodeSwitch("jump", test) if is_polynomial else None
        case "log1p":
            return _NodeSwitch("edge", _difference(arguments[0], ast.Constant(-1)))
        case name if name in _EDGE_AT_ZERO:
            return _NodeSwitch("edge", arguments[0])

    # Bins, and splines that are rough at their knots. A smooth spline needs no switch.
    learnt = atom.learnt(call)
    if learnt.get("order") not in (0, 1):
        return None
    state = partial(_position_among, np.unique(learnt["breaks"]))
    return _NodeSwitch("jump" if learnt["order"] == 0 else "kink", arguments[0], state)


def _difference(left: ast.expr, right: ast.expr) -> ast.expr:
    return ast.BinOp(left, ast.Sub(), right)


def _position_among(knots: Array, x: Array) -> Array:
    """Returns 0 below the first knot, 1 on it, 2 between it and the next, and so on."""
    return np.searchsorted(knots, x, "left") + np.searchsorted(knots, x, "right")
