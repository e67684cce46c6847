"""One atom of a formula, such as log(dose). It is walked as a tree and never passed to eval."""

import ast
import copy
import inspect
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model.functions import CONSTANTS, FACTOR_MAKERS, LEARNING, PLAIN, TAKE_LABELS
from conftube._model.variables import Variable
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
    ast.Not: np.logical_not,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
PLACEHOLDER = re.compile(r"_column(\d+)_")


def _in_python(text: str) -> str:
    """R's spellings, outside quotation marks. Its & and | bind after comparisons, as and and or
    do."""
    spelt = {"^": "**", "&": " and ", "|": " or ", "!": " not "}
    return re.sub(
        r"""'[^']*'|"[^"]*"|(\^|&&?|\|\|?|!(?!=))|(\b[A-Za-z]+\.[a-z]+(?=\s*=[^=]))""",
        lambda m: spelt[m[1][0]] if m[1] else m[0].replace(".", "_") if m[2] else m[0],
        text,
    ).strip()


class _Elementwise(ast.NodeTransformer):
    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        tree, *rest = map(self.visit, node.values)
        for right in rest:
            tree = ast.BinOp(
                tree, ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr(), right
            )
        return tree


class Expression:
    """`text` has a placeholder for each column, numbered as in `headers`."""

    def __init__(self, text: str, headers: list[str], supplied: Mapping[str, Any]) -> None:
        self._headers = {m[0]: headers[int(m[1])] for m in PLACEHOLDER.finditer(text)}
        self._supplied = dict(supplied)
        self._states: dict[int, dict[str, Any]] = {}
        self.label = self._spelt(text)
        self.variables = tuple(dict.fromkeys(self._headers.values()))
        self._kinds: Mapping[str, Variable] = {}
        self.may_centre = self.learns = False
        self.opaque = False  # whether it calls a function of the user's
        self.factor_options: dict[str, Any] | None = None
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree: ast.expr = _Elementwise().visit(
                    ast.parse(_in_python(text), mode="eval").body
                )
            written = re.sub(
                r"\b(Boundary|include|na)_(knots|lowest|rm)=", r"\1.\2=", ast.unparse(self.tree)
            )
            self.label = self._spelt(written)
            self.is_offset = isinstance(self.tree, ast.Call) and self.called(self.tree) == "offset"
            if isinstance(self.tree, ast.Call) and self.called(self.tree) in FACTOR_MAKERS:
                self.tree = self._unwrap_factor(self.tree, headers)
            self._check(self.tree, headers)
        except InputError:
            raise
        except (
            SyntaxError,
            RecursionError,
            MemoryError,
            ValueError,
            TypeError,
            OverflowError,
            KeyError,
        ):
            raise InputError(f"Cannot read '{self.label}' in the formula.") from None
        if not self.variables:
            raise InputError(f"'{self.label}' in the formula uses no column of the table.")
        # The column that this is, if it is no more than that.
        self.column = self.column_named(self.tree)

    def fresh(self, kinds: Mapping[str, Variable], may_centre: bool = False) -> "Expression":
        """A copy that has learnt nothing from data. It `may_centre` if the model would be the
        same."""
        twin = copy.copy(self)
        twin._states, twin._kinds, twin.may_centre = {}, kinds, may_centre  # noqa: SLF001
        return twin

    def __call__(self, values: Mapping[str, Any]) -> Any:
        if self.column is not None and self.factor_options is not None:
            return values[self.column]
        return self.value_of(self.tree, values)

    def numbers_among(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """All of them, unless none is a number that can move."""
        return names if any(self._kinds[name].levels is None for name in names) else ()

    def supplies(self, function: str) -> bool:
        return function in self._supplied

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
        except InputError as error:
            raise InputError(f"Cannot work out '{self.label}': {error}") from None
        except (
            ArithmeticError,
            TypeError,
            ValueError,
            LookupError,
            RecursionError,
            AttributeError,
        ) as error:
            cause = (
                f"your function said: {error}" if self.opaque else "its parts do not fit together"
            )
            raise InputError(
                f"Cannot work out '{self.label}': {cause}. Check each argument."
            ) from None

    def _spelt(self, text: str) -> str:
        return PLACEHOLDER.sub(lambda match: self._headers.get(match[0], match[0]), text)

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
                options[name] = self.value_of(node, {})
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
                self.learns |= name in LEARNING
                if name not in self._supplied:
                    self._check_arguments(name, node)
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

    def _check_arguments(self, name: str, call: ast.Call) -> None:
        signature = inspect.signature({**PLAIN, **LEARNING}[name])
        try:
            signature.bind(
                *[None] * (name in LEARNING), *call.args, **{str(k.arg): k for k in call.keywords}
            )
        except TypeError:
            names = [
                each.replace("_", ".")
                if each in ("Boundary_knots", "include_lowest", "na_rm")
                else each
                for each in signature.parameters
                if each not in ("state", "more", "options")
            ]
            raise InputError(
                f"In '{self.label}', {name} has the wrong arguments. It takes "
                f"{listed(names, quote='')}."
            ) from None

    def _numbers(self, node: ast.expr, value: Any) -> Any:
        """As floats, so that x^2 cannot wrap round, nor 9^9^9 run for ever."""
        try:
            return np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(
                f"{self._spelt(ast.unparse(node))} is text, where a number is needed."
            ) from None

    def _beside(self, node: ast.expr, other: ast.expr, values: Mapping[str, Any]) -> Any:
        """One side of a comparison. A constant is read as the column on the other side would be."""
        value, variable = (
            self._evaluate(node, values),
            self._kinds.get(self.column_named(other) or ""),
        )
        if variable is None or np.ndim(value):
            return (
                np.asarray(value)
                if isinstance(value, pd.Categorical) and not value.ordered
                else value
            )
        if variable.kind == "label":
            return variable.level(value)
        return variable.number(value) if isinstance(value, str) else value

    def _evaluate(self, node: ast.expr, values: Mapping[str, Any]) -> Any:
        def of(child: ast.expr) -> Any:
            return self._evaluate(child, values)

        def real(child: ast.expr, other: ast.expr | None = None) -> Any:
            dated = (
                other is not None
                and isinstance(child, ast.Constant)
                and isinstance(child.value, str)
            )
            return self._numbers(
                child, self._beside(child, other, values) if other and dated else of(child)
            )

        match node:
            case ast.Name(id=name) if name in self._headers:
                value, variable = values[self._headers[name]], self._kinds.get(self._headers[name])
                counts = (
                    variable is not None
                    and variable.kind != "label"
                    and isinstance(value, pd.Categorical)
                )
                return variable.level_numbers[value.codes] if variable and counts else value
            case ast.Name(id=name):
                return {**CONSTANTS, **self._supplied}[name]
            case ast.Constant():
                return node.value
            case ast.List() | ast.Tuple():
                return [of(item) for item in node.elts]
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](real(node.operand))
            case ast.BinOp():
                return _OPERATORS[type(node.op)](
                    real(node.left, node.right), real(node.right, node.left)
                )
            case ast.Compare(left=left, comparators=[right]):
                sides = [self._beside(left, right, values), self._beside(right, left, values)]
                if len(
                    {np.ravel(np.asarray(side))[:1].dtype.kind in "OSU" for side in sides}
                ) > 1 and any(isinstance(side, str) for side in sides):
                    raise InputError("it compares a number with text.")
                return _OPERATORS[type(node.ops[0])](*sides)
            case ast.Call():
                return self._call(
                    node,
                    [of(each) for each in node.args],
                    {str(k.arg): of(k.value) for k in node.keywords},
                )
        return np.pi

    def _call(self, node: ast.Call, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        name = self.called(node)
        if name in self._supplied:
            return self._supplied[name](*arguments, **keywords)
        if name not in TAKE_LABELS:
            for i, (child, value) in enumerate(zip(node.args, arguments, strict=True)):
                if isinstance(value, pd.Categorical | np.ndarray) or not i or name in PLAIN:
                    arguments[i] = self._numbers(child, value)
        if name in PLAIN:
            return PLAIN[name](*arguments, **keywords)
        state = self._states.setdefault(
            node.col_offset,
            {"may centre": self.may_centre and node is self.tree} if name == "ns" else {},
        )
        return LEARNING[name](state, *arguments, **keywords)

    def with_arguments(
        self, node: ast.Call, values: Mapping[str, Any], changes: dict[int, Any]
    ) -> Any:
        """A call's value, with other values for some of its arguments."""
        arguments = [
            changes[i] if i in changes else self.value_of(each, values)
            for i, each in enumerate(node.args)
        ]
        with np.errstate(all="ignore"):
            return self._call(
                node, arguments, {str(k.arg): self.value_of(k.value, values) for k in node.keywords}
            )
