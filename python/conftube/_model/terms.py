"""The algebra of terms, as R has it: a*b is a + b + a:b, and so on.

It works on a *skeleton*, which is the right side of a formula with a symbol such as a3 in place of
each atom. The parser uses precedence climbing. formulaic's is not used, because it adds a parent
term to %in% and cannot take high powers.
"""

import itertools
import re
from collections.abc import Iterable

from conftube._support import limits

Symbols = tuple[str, ...]  # one term, as the symbols of its atoms; the intercept is empty

# A higher number binds more tightly. A power binds more tightly than any of these.
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 3, ":": 4}
_SUM = _PRECEDENCE["+"]
_PRODUCT = _PRECEDENCE["*"]

# These stop an expansion before it exhausts the memory. They are wider than the limit on a finished
# formula, since terms may yet be removed, and most products of a power are duplicates.
_MOST_TERMS = 2 * limits.TERMS
_MOST_PRODUCTS = 200 * limits.TERMS
_HIGHEST_POWER = 999
_MOST_POWER_DIGITS = 9  # no more are read, since Python refuses to convert a huge string


class Unreadable(Exception):
    """The skeleton is not a well-formed sum of terms."""


def expand(skeleton: str) -> list[Symbols]:
    """Returns a skeleton's terms: any intercept, then main effects, then interactions."""
    parser = _Parser(re.findall(r"a\d+|\d+|%in%|\S", skeleton.replace("**", "^")))
    terms = parser.expression(_SUM)
    if parser.peek() is not None:
        raise Unreadable
    ordered = sorted((term for term in terms if term), key=len)
    return [(), *ordered] if parser.has_intercept else ordered


def _distinct(terms: Iterable[Symbols]) -> list[Symbols]:
    """Drops repeats, of an atom within a term and of a term in any order: a:a is a, b:a is a:b."""
    by_atoms: dict[frozenset[str], Symbols] = {}
    for term in terms:
        by_atoms.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        limits.within(len(by_atoms), _MOST_TERMS, "Terms in the formula", "Cross fewer of them.")
    return list(by_atoms.values())


def _products(left: list[Symbols], right: list[Symbols]) -> list[Symbols]:
    """Returns the interaction of each term on the left with each on the right."""
    limits.within(
        len(left) * len(right),
        _MOST_PRODUCTS,
        "Products of terms in the formula",
        "Cross fewer of them.",
    )
    return _distinct(a + b for a, b in itertools.product(left, right))


def _all_atoms(terms: list[Symbols]) -> Symbols:
    """Returns the one interaction of everything in these terms."""
    return tuple(itertools.chain.from_iterable(terms))


def _apply(operator: str, left: list[Symbols], right: list[Symbols]) -> list[Symbols]:
    if operator == "+":
        return left + right
    if operator == "-":
        removed = set(map(frozenset, right))
        return [term for term in left if frozenset(term) not in removed]
    if operator == "*":
        return _distinct(left + right + _products(left, right))
    if operator == "/":  # (a + b)/c is a + b + a:b:c
        return _distinct(left + _products([_all_atoms(left)], right))
    if operator == "%in%":  # a %in% (b + c) is a:b:c
        return _products(left, [_all_atoms(right)])
    return _products(left, right)


class _Parser:
    """Each method reads one part of the grammar, and returns the terms that it stands for."""

    def __init__(self, tokens: list[str]) -> None:
        self._unread = tokens[::-1]  # reversed, so that the next one can be popped
        self._is_removing = False  # whether an odd number of minus signs apply here
        self.has_intercept = True

    def peek(self) -> str | None:
        return self._unread[-1] if self._unread else None

    def take(self) -> str:
        if not self._unread:
            raise Unreadable
        return self._unread.pop()

    def expression(self, lowest: int) -> list[Symbols]:
        """Reads operands that are joined by operators of at least this precedence."""
        # A sign may open a sum, or one of its summands, as in "-1 + x".
        starts_with_sign = lowest <= _PRODUCT and self.peek() in ("+", "-")
        terms = self.operation([]) if starts_with_sign else self.power()
        while _PRECEDENCE.get(self.peek() or "", 0) >= lowest:
            terms = self.operation(terms)
        # A long sum is cleared of its repeats once, at its end.
        return _distinct(terms) if lowest == _SUM else terms

    def operation(self, left: list[Symbols]) -> list[Symbols]:
        """Reads an operator and its right operand, and applies them to `left`."""
        operator = self.take()
        if operator == "+" and self.peek() == "-":
            operator = self.take()
        was_removing = self._is_removing
        if operator == "-":
            self._is_removing = not was_removing
        right = self.expression(_PRECEDENCE[operator] + 1)
        self._is_removing = was_removing
        return _apply(operator, left, right)

    def power(self) -> list[Symbols]:
        """Reads an operand with an optional power: (a + b + c)^2 has all interactions of two."""
        base = self.operand()
        if self.peek() != "^":
            return base
        self.take()
        digits = self.take()
        if not digits.isdecimal() or not 1 <= int(digits[:_MOST_POWER_DIGITS]) <= _HIGHEST_POWER:
            raise Unreadable
        exponent = min(int(digits), len(base))  # a higher one would add nothing
        terms = base
        for _ in range(exponent - 1):
            terms = _products(terms, base)
        return terms

    def operand(self) -> list[Symbols]:
        """Reads a symbol, a 0 or a 1, or a sum in brackets."""
        token = self.take()
        if token == "(":
            terms = self.expression(_SUM)
            if self.take() != ")":
                raise Unreadable
            return terms
        # "+ 1" and "- 0" ask for an intercept, and "- 1" and "+ 0" for none. The last one decides.
        if token == "1":
            self.has_intercept = not self._is_removing
            return [()]
        if token == "0":
            self.has_intercept = self._is_removing
            return []
        if token.startswith("a"):
            return [(token,)]
        raise Unreadable
