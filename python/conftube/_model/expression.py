"""One atom of a formula, such as log(dose).

A formula may come from an untrusted source, so it is never passed to eval. Its syntax tree is
checked against a short list of what is allowed, and is then evaluated one node at a time.

Some functions *learn* from the data: scale(x) learns a mean, and ns(x, 3) its knots. Each such call
has a *state*, a dict that it fills when it is first evaluated. Later evaluations read that state,
so that new points get the same transform as the data did.

As a call of one of our functions is checked, its arguments are put in the order of that function's
parameters. So log(base=2, x=dose) keeps its label, but has the tree of log(dose, 2), and whoever
reads a tree may go by position. A function of the user's is left as it was written, whatever its
name, and `Expression.builtin` tells the two apart.
"""

import ast
import copy
import inspect
import operator
import re
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model.bases import State
from conftube._model.functions import CONSTANTS, FACTOR_MAKERS, LEARNING, PLAIN, TAKE_LABELS
from conftube._model.syntax import (
    DOTTED_ARGUMENTS,
    PLACEHOLDER,
    atom_text,
    operands,
    parse_atom,
    placeholder,
    typed_header,
    with_names_replaced,
)
from conftube._model.variables import Variable, is_text
from conftube._support import checks
from conftube._support.text import listed

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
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
_FUNCTIONS = PLAIN | LEARNING
_NUMPY_PREFIX = re.compile(r"^(np|numpy)\.")

# What malformed or absurdly nested text can raise while it is read, and what wrong arguments can
# raise while it is evaluated. Each becomes an InputError.
_READING_ERRORS = (
    SyntaxError,
    RecursionError,
    MemoryError,
    ValueError,
    TypeError,
    OverflowError,
    KeyError,
)
_EVALUATION_ERRORS = (
    ArithmeticError,
    TypeError,
    ValueError,
    LookupError,
    RecursionError,
    AttributeError,
)


class Expression:
    """An atom. Call it with a dict of the columns' values to evaluate it.

    Two of these are equal only if they are the same object.
    """

    label: str  # its text with the real headers and standard spacing, as results show it
    variables: tuple[str, ...]  # the columns that it uses
    tree: ast.expr  # without any C(...) around it, and with our functions' arguments in order
    column: str | None  # the column that the tree is, if it is no more than that
    factor_options: dict[str, Any] | None  # the arguments of C(...); None if there is no such call
    is_offset: bool  # whether it is offset(...)
    learns: bool  # whether it calls a function that learns from the data
    calls_user_function: bool  # whether it calls a function of the user's, of which we know nothing
    is_borrowed: bool  # whether another library evaluates it; see `borrowed`
    may_centre: bool  # whether adding a constant to its columns leaves the model the same

    def __init__(self, text: str, headers: list[str], supplied: Mapping[str, Any]) -> None:
        """`text` has a placeholder for each column, numbered as in `headers`. `supplied` has the
        user's own functions and constants."""
        # The header that each placeholder stands for.
        self._headers = {match[0]: headers[int(match[1])] for match in PLACEHOLDER.finditer(text)}
        self._text = text
        self._supplied = dict(supplied)
        self._states: dict[int, State] = {}  # by the position of the call within the text
        self._kinds: Mapping[str, Variable] = {}  # what is known of the columns; see `fresh`
        self.label = self._with_headers(text)  # for messages, until the text has been parsed
        self.variables = tuple(dict.fromkeys(self._headers.values()))
        self.factor_options = None
        self.learns = False
        self.calls_user_function = False
        self.is_borrowed = False
        self.may_centre = False
        try:
            self._read(text, headers)
        except InputError:
            raise  # it is a ValueError too, but has a better message
        except _READING_ERRORS:
            raise InputError(f"Cannot read '{self.label}' in the formula.") from None
        if not self.variables:
            raise InputError(f"'{self.label}' in the formula uses no column of the table.")
        self.column = self.column_named(self.tree)

    @classmethod
    def borrowed(cls, label: str, columns: list[str], function: Callable[..., Any]) -> "Expression":
        """Returns the atom that another library works out, by a function of these columns."""
        arguments = ", ".join(map(placeholder, range(len(columns))))
        atom = cls(f"library({arguments})", columns, {"library": function})
        atom.label = label
        atom.is_borrowed = True
        return atom

    def variable(self, name: str) -> Variable:
        """Returns what is known of one of its columns."""
        return self._kinds[name]

    def fresh(self, kinds: Mapping[str, Variable], may_centre: bool = False) -> "Expression":
        """Returns a copy that has learnt nothing, for data whose columns `kinds` describes."""
        twin = copy.copy(self)
        twin._states = {}  # noqa: SLF001
        twin._kinds = kinds  # noqa: SLF001
        twin.may_centre = may_centre
        return twin

    # Questions about the tree.

    def builtin(self, call: ast.Call) -> str | None:
        """Returns the name of the function in a call, or None if that function is the user's.

        The user's log hides ours, but np.log is always ours.
        """
        name = self._name_of(call)
        has_prefix = name != self._text_of(call.func)
        if has_prefix and (name in _FUNCTIONS or name in FACTOR_MAKERS):
            return name
        return None if callable(self._supplied.get(name)) else name

    def calls(self, function: str) -> bool:
        """Says whether it calls our function of this name anywhere."""
        return bool(self._calls_of(function))

    def columns_given_to(self, function: str) -> list[str]:
        """Returns the columns that are themselves the first argument of this function of ours."""
        columns = [self.column_named(call.args[0]) for call in self._calls_of(function)]
        return [column for column in columns if column is not None]

    def rewritten(self, column: str, template: str) -> str:
        """Returns text for a user to type, with a template such as "{} + 1" in a column's place."""
        replacements = {
            symbol: parse_atom(template.format(symbol))
            for symbol, header in self._headers.items()
            if header == column
        }
        text = atom_text(with_names_replaced(parse_atom(self._text), replacements))
        text = text.replace(" ** ", "^").replace(" / ", "/")
        return PLACEHOLDER.sub(lambda match: typed_header(self._headers[match[0]]), text)

    def column_named(self, node: ast.expr) -> str | None:
        """Returns the header of the column that a node is, if it is one."""
        return self._headers.get(node.id) if isinstance(node, ast.Name) else None

    def has_number_among(self, names: tuple[str, ...]) -> bool:
        """Says whether any of these columns is numeric, and not a factor."""
        return any(self._kinds[name].levels is None for name in names)

    def learnt(self, call: ast.Call) -> State:
        """Returns what a call has learnt from the data, which is empty for most functions."""
        return self._states.get(call.col_offset, {})

    def _name_of(self, call: ast.Call) -> str:
        """The name in np.log(x) is log."""
        return _NUMPY_PREFIX.sub("", self._text_of(call.func))

    def _calls_of(self, function: str) -> list[ast.Call]:
        calls = (node for node in ast.walk(self.tree) if isinstance(node, ast.Call))
        return [call for call in calls if self.builtin(call) == function]

    def _with_headers(self, text: str) -> str:
        return PLACEHOLDER.sub(lambda match: self._headers.get(match[0], match[0]), text)

    def _text_of(self, node: ast.AST) -> str:
        return self._with_headers(ast.unparse(node))

    # Reading and checking.

    def _read(self, text: str, headers: list[str]) -> None:
        self.tree = parse_atom(text)
        self.label = self._with_headers(atom_text(self.tree))
        self.is_offset = isinstance(self.tree, ast.Call) and self.builtin(self.tree) == "offset"
        self.tree = self._unwrap_factor(self.tree, headers)
        self._check(self.tree, headers)

    def _unwrap_factor(self, node: ast.expr, headers: list[str]) -> ast.expr:
        """Returns what is inside any calls that make a factor, and records their options."""
        if not isinstance(node, ast.Call) or self.builtin(node) not in FACTOR_MAKERS:
            return node
        named_columns = [keyword for keyword in node.keywords if keyword.arg == "x"]
        if named_columns:  # as in factor(x=g)
            node.args.insert(0, named_columns[0].value)
            node.keywords.remove(named_columns[0])
        options = self._factor_arguments(node, headers)
        if not node.args:
            raise InputError(f"'{self.label}' needs a column.")
        inner = self._unwrap_factor(node.args[0], headers)
        # An outer call overrides an inner one, as in relevel(factor(g), ref="a").
        self.factor_options = (self.factor_options or {}) | options
        return inner

    def _factor_arguments(self, call: ast.Call, headers: list[str]) -> dict[str, Any]:
        """Reads C(g, Sum), C(g, Treatment("a")), factor(g, levels=[...]) or relevel(g, "a")."""
        positional_name = "ref" if self.builtin(call) == "relevel" else "contrasts"
        unread: deque[tuple[str | None, ast.expr]] = deque()
        unread.extend((positional_name, node) for node in call.args[1:])
        unread.extend((keyword.arg, keyword.value) for keyword in call.keywords)
        options: dict[str, Any] = {}
        while unread:
            name, node = unread.popleft()
            if name == "contrasts":
                if isinstance(node, ast.Call):  # Treatment("a") also names a reference level
                    unread.extend(("ref", argument) for argument in operands(node))
                    node = node.func
                # Sum, "sum" and R's contr.sum are the same.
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
        return options

    def _check(self, node: ast.AST, headers: list[str]) -> None:
        """Refuses a node, or any below it, that `_evaluate` does not provide for."""
        match node:
            case ast.Constant(value=str() | int() | float()) | ast.List() | ast.Tuple():
                pass
            case ast.Name(id=name):
                if not (name in self._headers or name in self._supplied or name in CONSTANTS):
                    raise checks.unknown("column", name, headers)
            case ast.BinOp(op=op) | ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                pass
            case ast.Compare(ops=[op]) if type(op) in _OPERATORS:  # so not a < b < c
                pass
            case ast.Call() if all(keyword.arg for keyword in node.keywords):  # so not f(**a)
                self._check_call(node)
            case ast.Attribute() if ast.unparse(node) in ("np.pi", "numpy.pi"):
                return
            case ast.Attribute() if re.fullmatch(r"[\w.]+", ast.unparse(node)):
                # It is most likely a misspelt header such as Sepal.Width.
                raise checks.unknown("column", self._text_of(node), headers)
            case _:
                raise InputError(
                    f"'{self._text_of(node)}' is not allowed in a formula, which holds "
                    "only columns, numbers, arithmetic, comparisons and the listed functions."
                )
        for child in operands(node):
            self._check(child, headers)

    def _check_call(self, call: ast.Call) -> None:
        name = self.builtin(call)
        if name is None:
            self.calls_user_function = True
            return
        if name not in _FUNCTIONS:
            allowed = sorted({*_FUNCTIONS, *FACTOR_MAKERS})
            raise InputError(
                f"A formula may not call '{name}' here. It may call "
                f"{listed(allowed, quote='', most=len(allowed))}, and "
                "functions that you pass to fit as functions={'name': function}."
            )
        if name in LEARNING:
            self.learns = True
        self._bind_arguments(name, call)

    def _bind_arguments(self, name: str, call: ast.Call) -> None:
        """Checks the number and the names of the arguments, and puts them in order, in place.

        Only an option that follows an omitted one, or that has no position, keeps its name.
        """
        signature = inspect.signature(_FUNCTIONS[name])
        state = [None] if name in LEARNING else []  # the first argument, which the user omits
        keywords = {str(keyword.arg): keyword.value for keyword in call.keywords}
        if len(keywords) < len(call.keywords):
            raise InputError(f"In '{self.label}', {name} is given the same argument twice.")
        try:
            bound = signature.bind(*state, *call.args, **keywords)
        except TypeError:
            names = [
                parameter.replace("_", ".") if parameter in DOTTED_ARGUMENTS else parameter
                for parameter in signature.parameters
                if parameter not in ("state", "more", "options")
            ]
            raise InputError(
                f"In '{self.label}', {name} has the wrong arguments. It takes "
                f"{listed(names, quote='')}."
            ) from None
        call.args = list(bound.args[len(state) :])
        call.keywords = [ast.keyword(keyword, node) for keyword, node in bound.kwargs.items()]

    # Evaluating.

    def __call__(self, values: Mapping[str, Any]) -> Any:
        if self.column is not None and self.factor_options is not None:
            return values[self.column]  # C(x) keeps its levels, even if they are numbers
        return self.value_of(self.tree, values)

    def value_of(self, node: ast.expr, values: Mapping[str, Any]) -> Any:
        """Evaluates one node. Where it is undefined, the value is NaN or infinite."""
        try:
            with np.errstate(all="ignore"):
                return self._evaluate(node, values)
        except InputError as error:
            raise InputError(f"Cannot work out '{self.label}': {error}") from None
        except _EVALUATION_ERRORS as error:
            cause = (
                f"your function said: {error}"
                if self.calls_user_function
                else "its parts do not fit together"
            )
            raise InputError(
                f"Cannot work out '{self.label}': {cause}. Check each argument."
            ) from None

    def constant(self, node: ast.expr) -> Any:
        """Evaluates a node whose value does not change with the columns, such as 2 or mean(x)."""
        return self.value_of(node, dict.fromkeys(self.variables, np.zeros(1)))

    def with_arguments(
        self, call: ast.Call, values: Mapping[str, Any], changes: dict[int, Any]
    ) -> Any:
        """Evaluates a call with other values for the arguments at some positions."""
        arguments = [
            changes[i] if i in changes else self.value_of(argument, values)
            for i, argument in enumerate(call.args)
        ]
        keywords = {str(kw.arg): self.value_of(kw.value, values) for kw in call.keywords}
        with np.errstate(all="ignore"):
            return self._call(call, arguments, keywords)

    def _evaluate(self, node: ast.expr, values: Mapping[str, Any]) -> Any:
        match node:
            case ast.Name(id=name) if name in self._headers:
                return self._column_values(self._headers[name], values)
            case ast.Name(id=name):
                return self._supplied[name] if name in self._supplied else CONSTANTS[name]
            case ast.Constant():
                return node.value
            case ast.List() | ast.Tuple():
                return [self._evaluate(item, values) for item in node.elts]
            case ast.UnaryOp():
                operand = self._as_numbers(node.operand, self._evaluate(node.operand, values))
                return _OPERATORS[type(node.op)](operand)
            case ast.BinOp():
                left = self._arithmetic_operand(node.left, node.right, values)
                right = self._arithmetic_operand(node.right, node.left, values)
                return _OPERATORS[type(node.op)](left, right)
            case ast.Compare():
                return self._compare(node, values)
            case ast.Call():
                arguments = [self._evaluate(argument, values) for argument in node.args]
                keywords = {str(kw.arg): self._evaluate(kw.value, values) for kw in node.keywords}
                return self._call(node, arguments, keywords)
        return np.pi  # the only other node that `_check` lets through

    def _column_values(self, name: str, values: Mapping[str, Any]) -> Any:
        column = values[name]
        variable = self._kinds.get(name)
        if variable is not None and variable.kind != "label" and isinstance(column, pd.Categorical):
            # Another atom has made a factor of this column, but here it is a number again.
            return variable.level_numbers[column.codes]
        return column

    def _as_numbers(self, node: ast.expr, value: Any) -> Any:
        """Converts to floats, so that x^2 cannot wrap round, nor 9^9^9 run for ever."""
        try:
            return np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{self._text_of(node)} is text, where a number is needed.") from None

    def _arithmetic_operand(
        self, node: ast.expr, other: ast.expr, values: Mapping[str, Any]
    ) -> Any:
        """A string may be a date or a duration, as in day - '2024-03-01'."""
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            return self._as_numbers(node, self._read_beside(node, other, values))
        return self._as_numbers(node, self._evaluate(node, values))

    def _compare(self, node: ast.Compare, values: Mapping[str, Any]) -> Any:
        (right_node,) = node.comparators
        left = self._read_beside(node.left, right_node, values)
        right = self._read_beside(right_node, node.left, values)
        kinds_differ = is_text(np.asarray(left)) != is_text(np.asarray(right))
        if kinds_differ and (isinstance(left, str) or isinstance(right, str)):
            raise InputError("it compares a number with text.")
        return _OPERATORS[type(node.ops[0])](left, right)

    def _read_beside(self, node: ast.expr, other: ast.expr, values: Mapping[str, Any]) -> Any:
        """Evaluates one of two operands. If it is a single value and the other is a column, it is
        read as a value of that column: as one of its levels, or as a date."""
        value = self._evaluate(node, values)
        other_variable = self._kinds.get(self.column_named(other) or "")
        if other_variable is not None and np.ndim(value) == 0:
            if other_variable.kind == "label":
                return other_variable.level(value)
            return other_variable.number(value) if isinstance(value, str) else value
        if isinstance(value, pd.Categorical) and not value.ordered:
            return np.asarray(value)  # pandas would refuse most comparisons of it
        return value

    def _call(self, call: ast.Call, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        name = self.builtin(call)
        if name is None:
            return self._supplied[self._name_of(call)](*arguments, **keywords)
        if name not in TAKE_LABELS:
            for i, (node, value) in enumerate(zip(call.args, arguments, strict=True)):
                # The later arguments of a function that learns are options such as df or TRUE,
                # unless they are columns. Options stay as they were written.
                if name in PLAIN or i == 0 or isinstance(value, pd.Categorical | np.ndarray):
                    arguments[i] = self._as_numbers(node, value)
        if name in PLAIN:
            return PLAIN[name](*arguments, **keywords)
        return LEARNING[name](self._state_of(call, name), *arguments, **keywords)

    def _state_of(self, call: ast.Call, name: str) -> State:
        if call.col_offset not in self._states:
            state: State = {}
            if name == "ns":  # inside another function, centring a spline would change the model
                state["may centre"] = self.may_centre and call is self.tree
            self._states[call.col_offset] = state
        return self._states[call.col_offset]
