"""Reading a formula: which responses, and which terms.

Headers become placeholders first, so any header is usable and none is ever read as code.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from conftube._errors import InputError
from conftube._model.expression import PLACEHOLDER, Expression
from conftube._model.terms import Unreadable, expand
from conftube._support import checks, limits

Term = tuple[Expression, ...]

_NAME = r"(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*"


def term_label(term: Term) -> str:
    return ":".join(atom.label for atom in term) or "Intercept"


@dataclass(frozen=True)
class Formula:
    responses: tuple[Expression, ...]
    terms: tuple[Term, ...]  # the intercept is the empty term, and comes first
    offsets: tuple[Expression, ...] = ()
    written: str = ""  # as the user typed it

    @property
    def title(self) -> str:
        return " ".join(self.written.split()) or str(self)

    def spelling(self) -> dict[str, str]:
        """The atoms that the user typed otherwise than their labels have them."""
        found = {}
        for label in (atom.label for atom in (*self.responses, *self.atoms) if atom.column is None):
            loose = r"\s*".join(map(re.escape, label.replace(" ", ""))).replace(
                r"\*\s*\*", r"(?:\*\*|\^)"
            )
            if (typed := re.search(loose, self.written)) and typed[0] != label:
                found[label] = typed[0]
        return found

    @property
    def atoms(self) -> list[Expression]:
        return [*dict.fromkeys(atom for term in self.terms for atom in term), *self.offsets]

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(v for atom in self.atoms for v in atom.variables))

    @property
    def variables(self) -> list[str]:
        return list(
            dict.fromkeys([*(v for r in self.responses for v in r.variables), *self.covariates])
        )

    def __str__(self) -> str:
        right = [term_label(term) for term in self.terms if term]
        right = (right or ["1"]) if () in self.terms else ["0", *right]
        right += [offset.label for offset in self.offsets]
        return f"{' + '.join(r.label for r in self.responses)} ~ {' + '.join(right)}"


def of_columns(responses: list[str], covariates: list[str], intercept: bool) -> Formula:
    headers = responses + covariates
    atoms = [Expression(f"_column{j}_", headers, {}) for j in range(len(headers))]
    terms = [(atom,) for atom in atoms[len(responses) :]]
    return Formula(tuple(atoms[: len(responses)]), ((),) * intercept + tuple(terms))


def parse(
    text: Any,
    headers: list[str],
    supplied: Mapping[str, Any] | None = None,
    apart: Sequence[str] = (),
) -> Formula:
    """`apart` are columns that a dot does not stand for."""
    if not isinstance(text, str):
        raise InputError(f"The formula must be text, such as 'y ~ x'; got {type(text).__name__}.")
    limits.within(len(text), limits.FORMULA_CHARACTERS, "Characters in the formula")
    sides = _with_placeholders(text, headers).split("~")
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise InputError(
            f"A formula has responses, one '~' and terms, as in 'y1 + y2 ~ x'; got '{text}'."
        )
    reader = _Reader(text, headers, supplied or {})
    responses = reader.responses(sides[0])
    taken = {*apart, *(name for response in responses for name in response.variables)}
    terms = reader.terms(sides[1], [h for h in headers if h not in taken])
    offsets = tuple(term[0] for term in terms if len(term) == 1 and term[0].is_offset)
    terms = tuple(term for term in terms if not (len(term) == 1 and term[0].is_offset))
    for atom in (*responses, *(atom for term in terms for atom in term)):
        if atom.is_offset:
            raise InputError(f"'{atom.label}' must be a term of its own, added with +.")
    for response in responses:
        if (response,) in terms:
            raise InputError(f"'{response.label}' is on both sides of the formula.")
    limits.within(len(terms), limits.TERMS, "Terms in the formula", "Cross fewer of them.")
    return Formula(responses, terms, offsets, text)


def parse_expression(
    text: str, headers: list[str], supplied: Mapping[str, Any] | None
) -> Expression:
    """Arithmetic on columns, outside a formula."""
    plain = (
        f"_column{headers.index(text)}_" if text in headers else _with_placeholders(text, headers)
    )
    return Expression(plain, headers, supplied or {})


def _with_placeholders(text: str, headers: list[str]) -> str:
    known = set(headers)
    places = {name: j for j, name in enumerate(headers)}

    def is_bare(header: str) -> bool:
        """Could it stand without backticks? Not 2020, nor a+b beside columns a and b."""
        words = re.findall(rf"{_NAME}(?![\w.]|\s*\()", header)
        spelt_by_others = re.search(r"[-+*/:^~()]", header) and known.issuperset(words)
        return header in text and bool(re.search(r"[^\W\d]|[%#]", header)) and not spelt_by_others

    bare = (
        "|".join(map(re.escape, sorted(filter(is_bare, headers), key=len, reverse=True))) or "(?!)"
    )
    pattern = (
        r"""`(?P<ticked>[^`]*)`|\bQ\(\s*(?P<quote>['"])(?P<quoted>.*?)(?P=quote)\s*\)"""
        rf"""|(?<![\w.])(?P<bare>{bare})(?![\w.]|\s*\(|\s*=[^=])|'[^']*'|"[^"]*"|_column\d+_"""
    )

    def replace(match: re.Match[str]) -> str:
        name = match["ticked"] or match["quoted"] or match["bare"]
        if name is None and match[0][0] in "'\"":
            return match[0]
        if name not in known:
            raise checks.unknown("column", name or match[0], headers)
        return f"_column{places[name]}_"

    return re.sub(pattern, replace, text).replace("as.factor", "factor").replace("\n", " ")


class _Reader:
    def __init__(self, text: str, headers: list[str], supplied: Mapping[str, Any]) -> None:
        self.text, self.headers, self.supplied = text, headers, supplied
        self.atoms: dict[str, Expression] = {}
        self.symbols: dict[str, str] = {}

    def responses(self, side: str) -> tuple[Expression, ...]:
        side = side.strip()
        if side.startswith("cbind(") and self.closing(side, 5) == len(side):
            responses = [self.atom(piece) for piece in self.arguments(side[6:-1])]
        else:
            skeleton = self.skeleton(side, [])
            if not re.fullmatch(r"\s*a\d+\s*(\+\s*a\d+\s*)*", skeleton):
                raise InputError(
                    f"In '{self.text}', join responses with '+'. For arithmetic on them, write "
                    "I(a - b) or I(a / 1000)."
                )
            responses = [
                self.atoms.get(symbol.strip()) or self.atom(symbol)
                for symbol in skeleton.split("+")
            ]
        limits.within(len(responses), limits.RESPONSES, "Responses")
        for j, response in enumerate(responses):
            if response in responses[:j]:
                raise InputError(f"The response '{response.label}' is listed twice.")
        return tuple(responses)

    def terms(self, side: str, others: list[str]) -> tuple[Term, ...]:
        skeleton = self.skeleton(side, others)
        if power := re.search(r"a\d+(?=\s*(\^|\*\*)\s*(\d+))", skeleton):
            label = self.atoms[power[0]].label
            raise InputError(
                f"In a formula, '{label}^{power[2]}' would cross the term with itself and change "
                f"nothing. For the power, write I({label}^{power[2]})."
            )
        try:
            return tuple(tuple(self.atoms[symbol] for symbol in term) for term in expand(skeleton))
        except (Unreadable, KeyError, RecursionError):
            raise InputError(
                f"Cannot read the terms of '{self.text}'. Join them with + : * / or -, put "
                "arithmetic inside I(...), and unusual headers inside `backticks`."
            ) from None

    def atom(self, source: str) -> Expression:
        return self.atoms[self.symbol(source)]

    def symbol(self, source: str) -> str:
        atom = Expression(source, self.headers, self.supplied)
        symbol = self.symbols.setdefault(f"{atom.label}\0{atom.variables}", f"a{len(self.symbols)}")
        self.atoms.setdefault(symbol, atom)
        return symbol

    def skeleton(self, side: str, others: list[str]) -> str:
        """The side with a symbol for each atom."""
        pieces, at = [], 0
        token = re.compile(
            rf"(?P<name>{_NAME}(?: +{_NAME})*|\d+[^\W\d]\w*)\s*(?P<call>\()?|%in%|\d+|."
        )
        while match := token.match(side, at):
            piece, at = match[0], match.end()
            if match["call"]:
                at = self.closing(side, at - 1)
                piece = self.symbol(side[match.start() : at])
            elif piece == "{":
                at = self.closing(side, at - 1)
                piece = self.symbol(f"I({side[match.end() : at - 1]})")
            elif match["name"]:
                piece = self.symbol(self.column(match["name"]))
            elif piece == ".":
                every = [self.symbol(f"_column{self.headers.index(name)}_") for name in others]
                piece = f"({' + '.join(every) or '1'})"
            elif piece == "|":
                raise InputError(
                    f"'{self.text}' has a random effect, which is not fitted here. For rows that "
                    "share a "
                    "subject, drop that term and use cluster= (--cluster); for a within-subject "
                    "design, "
                    "use repeated."
                )
            elif not re.fullmatch(r"[-+*/:^()\s]|\d+|%in%", piece):
                raise InputError(
                    f"'{piece}' has no meaning at that place in the formula '{self.text}'."
                )
            # Else a stray digit would join a symbol, and might spell another's.
            pieces.append(f"{piece} " if piece in self.atoms else piece)
        return "".join(pieces)

    def column(self, name: str) -> str:
        if PLACEHOLDER.fullmatch(name):
            return name
        raise checks.unknown(
            "column", PLACEHOLDER.sub(lambda m: self.headers[int(m[1])], name), self.headers
        )

    def closing(self, text: str, start: int) -> int:
        """Just past the bracket that closes the one at `start`."""
        depth = 0
        for match in re.finditer(r"""'[^']*'|"[^"]*"|[][(){}]""", text[start:]):
            depth += (match[0] in "([{") - (match[0] in ")]}")
            if depth == 0:
                return start + match.end()
        raise InputError(f"A bracket in the formula '{self.text}' is never closed.")

    def arguments(self, text: str) -> list[str]:
        pieces, start, at = [], 0, 0
        while at < len(text):
            if text[at] == ",":
                pieces.append(text[start:at])
                start = at + 1
            at = self.closing(text, at) if text[at] in "([" else at + 1
        return [*pieces, text[start:]]
