"""One atom of a formula, such as log(dose). It is walked as a tree and never passed to eval."""

import ast
import copy
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from conftube._errors import InputError
from conftube._model.functions import CONSTANTS, FACTOR_MAKERS, LEARNING, PLAIN
from conftube._support import checks
from conftube._support.text import listed

_SMOOTH: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    **_SMOOTH,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
PLACEHOLDER = re.compile(r"_column(\d+)_")


class Expression:
    """`text` has a placeholder for each column, numbered as in `headers`."""

    def __init__(self, text: str, headers: list[str], supplied: Mapping[str, Any]) -> None:
        self._headers = {m[0]: headers[int(m[1])] for m in PLACEHOLDER.finditer(text)}
        self._supplied = dict(supplied)
        self._states: dict[int, dict[str, Any]] = {}
        self.label = self._spelt(text)
        self.variables = tuple(dict.fromkeys(self._headers.values()))
        self.opaque = False  # whether it calls a function of the user's
        self.factor_options: dict[str, Any] | None = None
        try:
            self.tree = ast.parse(text.replace("^", "**").strip(), mode="eval").body
            self.label = self._spelt(ast.unparse(self.tree))
            if isinstance(self.tree, ast.Call) and self.called(self.tree) in FACTOR_MAKERS:
                self.tree = self._unwrap_factor(self.tree, headers)
            self._check(self.tree, headers)
        except (SyntaxError, RecursionError, MemoryError):
            raise InputError(f"Cannot read '{self.label}' in the formula.") from None
        if not self.variables:
            raise InputError(f"'{self.label}' in the formula uses no column of the table.")
        # The column that this is, if it is no more than that.
        self.column = self.column_named(self.tree)

    def fresh(self) -> "Expression":
        """A copy that has learnt nothing from data."""
        twin = copy.copy(self)
        twin._states = {}
        return twin

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return values[self.column] if self.column is not None else self.value_of(self.tree, values)

    def column_named(self, node: ast.expr) -> str | None:
        return self._headers.get(node.id) if isinstance(node, ast.Name) else None

    def learnt(self, call: ast.Call) -> dict[str, Any]:
        return self._states.get(call.col_offset, {})

    def constant(self, node: ast.expr) -> Any:
        """The value of a part that no column moves."""
        return self.value_of(node, dict.fromkeys(self.variables, np.zeros(1)))

    def value_of(self, node: ast.expr, values: Mapping[str, Any]) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._evaluate(node, values)
        except (ArithmeticError, TypeError, ValueError, IndexError, RecursionError) as error:
            raise InputError(f"Cannot work out '{self.label}': {error}") from None

    def _spelt(self, text: str) -> str:
        return PLACEHOLDER.sub(lambda match: self._headers[match[0]], text)

    def called(self, call: ast.Call) -> str:
        return re.sub(r"^(np|numpy)\.", "", self._spelt(ast.unparse(call.func)))

    def _unwrap_factor(self, call: ast.Call, headers: list[str]) -> ast.expr:
        """Reads C(g, Sum), C(g, Treatment("a")), factor(g, levels=[...]), relevel(g, ref="a")."""
        options: dict[str, Any] = {}
        second = "ref" if self.called(call) == "relevel" else "contrasts"
        named = [
            *((second, node) for node in call.args[1:]),
            *((k.arg, k.value) for k in call.keywords),
        ]
        for name, node in named:
            if name == "contrasts" and isinstance(node, ast.Call):
                named += [("ref", each) for each in [*node.args, *(k.value for k in node.keywords)]]
                node = node.func
            if name == "contrasts":
                options[name] = ast.unparse(node).strip("'").lower().removeprefix("contr.")
            elif name in ("ref", "levels"):
                self._check(node, headers)
                if any(isinstance(n, ast.Name) and n.id in self._headers for n in ast.walk(node)):
                    raise InputError(f"In '{self.label}', put levels in quotation marks.")
                options[name] = self._evaluate(node, {})
            else:
                raise InputError(
                    f"In '{self.label}', a factor takes only contrasts, levels and ref."
                )
        if not call.args:
            raise InputError(f"'{self.label}' needs a column.")
        inner = call.args[0]
        if isinstance(inner, ast.Call) and self.called(inner) in FACTOR_MAKERS:
            inner = self._unwrap_factor(inner, headers)
        self.factor_options = {**(self.factor_options or {}), **options}
        return inner

    def _check(self, node: ast.AST, headers: list[str]) -> None:
        children = [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
        match node:
            case ast.Constant(value=str() | int() | float()) | ast.List() | ast.Tuple():
                pass
            case ast.Name(id=name):
                if name not in {*self._headers, *self._supplied, *CONSTANTS}:
                    raise checks.unknown("column", name, headers)
            case ast.Attribute() if ast.unparse(node) in ("np.pi", "numpy.pi"):
                children = []
            case ast.BinOp(op=op) | ast.UnaryOp(op=op) | ast.Compare(ops=[op]) if (
                type(op) in _OPERATORS
            ):
                pass
            case ast.Call() if all(keyword.arg for keyword in node.keywords):
                name = self.called(node)
                if not callable(self._supplied.get(name)) and name not in {*PLAIN, *LEARNING}:
                    allowed = listed(sorted({*PLAIN, *LEARNING, *FACTOR_MAKERS}), quote="", most=99)
                    raise InputError(
                        f"A formula may not call '{name}' here. It may call {allowed}, and "
                        "functions that you pass to fit as functions={'name': function}."
                    )
                self.opaque |= name in self._supplied
                children = [*node.args, *(keyword.value for keyword in node.keywords)]
            case ast.Attribute() if re.fullmatch(r"[\w.]+", ast.unparse(node)):
                raise checks.unknown("column", self._spelt(ast.unparse(node)), headers)
            case _:
                raise InputError(
                    f"'{self._spelt(ast.unparse(node))}' is not allowed in a formula, which holds "
                    "only columns, numbers, arithmetic, comparisons and the listed functions."
                )
        for child in children:
            self._check(child, headers)

    def _evaluate(self, node: ast.expr, values: Mapping[str, Any]) -> Any:
        def of(child: ast.expr) -> Any:
            return self._evaluate(child, values)

        def real(child: ast.expr) -> Any:  # so that x^2 cannot wrap round, nor 9^9^9 run for ever
            return np.asarray(of(child), dtype=float)

        match node:
            case ast.Name(id=name):
                return (
                    values[self._headers[name]]
                    if name in self._headers
                    else {**CONSTANTS, **self._supplied}[name]
                )
            case ast.Constant():
                return node.value
            case ast.List() | ast.Tuple():
                return [of(item) for item in node.elts]
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](real(node.operand))
            case ast.BinOp():
                return _OPERATORS[type(node.op)](real(node.left), real(node.right))
            case ast.Compare():
                return _OPERATORS[type(node.ops[0])](of(node.left), of(node.comparators[0]))
            case ast.Call():
                name = self.called(node)
                arguments = [of(argument) for argument in node.args]
                keywords = {str(keyword.arg): of(keyword.value) for keyword in node.keywords}
                if name in self._supplied or name in PLAIN:
                    return {**PLAIN, **self._supplied}[name](*arguments, **keywords)
                return LEARNING[name](
                    self._states.setdefault(node.col_offset, {}), *arguments, **keywords
                )
        return np.pi
