"""The algebra of terms, as R has it. formulaic's adds a parent to %in% and cannot take high
powers."""

import itertools
import re
from collections.abc import Iterable

from conftube._support import limits

Symbols = tuple[str, ...]
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 3, ":": 4}


class Unreadable(Exception):
    pass


def expand(skeleton: str) -> list[Symbols]:
    """Of a right side in which each atom is a symbol such as a3. The intercept is the empty
    term."""
    reader = _Algebra(re.findall(r"a\d+|\d+|%in%|\S", skeleton.replace("**", "^")))
    terms = reader.combined(1)
    if reader.tokens:
        raise Unreadable
    return [()] * reader.intercept + sorted(filter(None, terms), key=len)


def _distinct(terms: Iterable[Symbols]) -> list[Symbols]:
    found: dict[frozenset[str], Symbols] = {}
    for term in terms:
        found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        limits.within(len(found), 2 * limits.TERMS, "Terms in the formula", "Cross fewer of them.")
    return list(found.values())


def _products(left: list[Symbols], right: list[Symbols]) -> list[Symbols]:
    limits.within(
        len(left) * len(right),
        200 * limits.TERMS,
        "Products of terms in the formula",
        "Cross fewer of them.",
    )
    return _distinct(a + b for a, b in itertools.product(left, right))


class _Algebra:
    def __init__(self, tokens: list[str]) -> None:
        self.tokens, self.intercept, self.adding = tokens[::-1], True, True

    def take(self) -> str:
        if not self.tokens:
            raise Unreadable
        return self.tokens.pop()

    def combined(self, least: int) -> list[Symbols]:
        signed = least <= 2 and self.tokens[-1:] in (["+"], ["-"])
        left = self.operate([], self.take()) if signed else self.power()
        while self.tokens and _BINDING.get(self.tokens[-1], 0) >= least:
            left = self.operate(left, self.take())
        return _distinct(left) if least == 1 else left

    def operate(self, left: list[Symbols], sign: str) -> list[Symbols]:
        if sign == "+" and self.tokens[-1:] == ["-"]:
            sign = self.take()
        self.adding ^= sign == "-"
        right = self.combined(_BINDING[sign] + 1)
        self.adding ^= sign == "-"
        if sign == "+":
            return left + right
        if sign == "-":
            removed = set(map(frozenset, right))
            return [term for term in left if frozenset(term) not in removed]
        if sign == "%in%":
            return _products(left, [sum(right, ())])
        if sign == "/":
            return _distinct(left + _products([sum(left, ())], right))
        return _distinct((left + right) * (sign == "*") + _products(left, right))

    def power(self) -> list[Symbols]:
        terms = base = self.operand()
        if self.tokens[-1:] == ["^"]:
            self.take()
            if not (times := self.take()).isdecimal() or not 0 < int(times[:9]) < 1000:
                raise Unreadable
            for _ in range(min(int(times), len(base)) - 1):
                terms = _products(terms, base)
        return terms

    def operand(self) -> list[Symbols]:
        token = self.take()
        if token == "(":
            terms = self.combined(1)
            if self.take() == ")":
                return terms
        elif token in ("0", "1"):
            self.intercept = self.adding == (token == "1")
            return [()] * (token == "1")
        elif token[0] == "a":
            return [(token,)]
        raise Unreadable
