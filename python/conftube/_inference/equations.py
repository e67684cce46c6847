"""Reads a hypothesis that is written as equations in the coefficients, such as "a = b, 2*c = 1".

The parsing itself is formulaic's. But a coefficient's name can hold brackets, spaces and operators,
as "I(x^2)" and "soil[T.loam]" do, which that parser would take for arithmetic. So each name is
first replaced by a placeholder: "_b0" for the first coefficient, "_b1" for the second, and so on.
"""

import itertools
import re

import numpy as np

from conftube._errors import InputError
from conftube._support import checks
from conftube._support.checks import Array

# In these patterns, (?<![\w.]) keeps a match from starting in the middle of a name or a number.
_NUMBER_WITH_EXPONENT = re.compile(r"(?<![\w.])\d*\.?\d+[eE][-+]?\d+")
_WORD = re.compile(r"(?<![\w.])[^\W\d][\w.]*")
_PLACEHOLDER = re.compile(r"_b\d+")
_ARITHMETIC_ON_PLACEHOLDERS = re.compile(r"[-+*/=().,;\s\d_b]*")


def normalized_name(name: str) -> str:
    """A name without spaces or backticks, and with one spelling of powers and of the intercept."""
    name = re.sub(r"[\s`]", "", name)
    name = name.replace("^", "**")
    return name.replace("(Intercept)", "Intercept")


def read_equations(text: str, names: list[str]) -> tuple[Array, Array]:
    """The matrix L and the column c for which the text says L b = c.

    ``names`` are those of the coefficients b.
    """
    from formulaic.errors import FormulaicError
    from formulaic.utils.constraints import LinearConstraints

    arithmetic = _without_exponents(_with_placeholders(text, names))
    for word in _WORD.findall(arithmetic):
        if not _PLACEHOLDER.fullmatch(word):
            raise checks.unknown("coefficient", word, names)

    unreadable = InputError(
        f"Cannot read the hypothesis '{text}'. Write linear equations in the coefficients, "
        "such as 'a = b, 2*c = 1'."
    )
    if not _ARITHMETIC_ON_PLACEHOLDERS.fullmatch(arithmetic):
        raise unreadable
    equations = ", ".join(_two_sided_equations(arithmetic))
    placeholders = [f"_b{j}" for j in range(len(names))]
    try:
        constraints = LinearConstraints.from_spec(equations, placeholders)
    except (FormulaicError, ValueError, RuntimeError, KeyError, ArithmeticError, SyntaxError):
        raise unreadable from None
    left = checks.matrix(constraints.constraint_matrix, "The hypothesis")
    constant = np.asarray(constraints.constraint_values, dtype=float)[:, None]
    return left, constant


def _with_placeholders(text: str, names: list[str]) -> str:
    """The text with each coefficient's name replaced by its placeholder."""
    # The first alternative that matches wins. So exact spellings come before loose ones, and long
    # names before short ones, or else "a" would be found at the start of "a:b".
    longest_first = sorted(range(len(names)), key=lambda j: -len(names[j]))
    exact = [f"(?P<exact_{j}>{re.escape(names[j])})" for j in longest_first]
    loose = [f"(?P<loose_{j}>{_loose_pattern(names[j])})" for j in longest_first]
    any_name = "|".join(exact + loose)
    whole_name = rf"(?<![\w.])(?:{any_name})(?![\w.\[])"

    def placeholder(match: re.Match[str]) -> str:
        _, column = str(match.lastgroup).split("_")
        return f" _b{column} "

    return re.sub(whole_name, placeholder, text.replace("`", ""))


def _loose_pattern(name: str) -> str:
    """A regular expression for the name with any spacing, and with ** or ^ for a power."""
    characters = [re.escape(character) for character in normalized_name(name)]
    pattern = r"\s*".join(characters)
    return pattern.replace(r"\*\s*\*", r"(?:\*\*|\^)")


def _without_exponents(text: str) -> str:
    """Writes 1e-3 as 0.001, so that the parser meets only plain decimals."""

    def as_decimal(match: re.Match[str]) -> str:
        return np.format_float_positional(float(match[0]), trim="0")

    return _NUMBER_WITH_EXPONENT.sub(as_decimal, text)


def _two_sided_equations(text: str) -> list[str]:
    """Splits the text into equations: "a = b = c" is two, and "a" alone means "a = 0"."""
    equations = []
    for statement in re.split("[,;]", text):
        sides = re.split("==?", statement)
        if len(sides) == 1:
            sides.append("0")
        for left_side, right_side in itertools.pairwise(sides):
            equations.append(f"({left_side}) = ({right_side})")
    return equations
