"""Reads a formula: which responses it has, and which terms.

There are three steps, shown here for "y ~ log(dose mg) * g".

1. Each column's header becomes a *placeholder*, so that any header is usable and none is ever read
   as code: "_column0_ ~ log(_column1_) * _column2_".
2. Each atom becomes an `Expression`, and a *symbol* takes its place. What is left of a side is its
   *skeleton*: "a1 * a2".
3. `terms.expand` multiplies the skeleton out: the intercept, a1, a2 and a1:a2.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from conftube._errors import InputError, warn
from conftube._model.expression import Expression
from conftube._model.syntax import PLACEHOLDER, QUOTED, placeholder
from conftube._model.terms import Unreadable, expand
from conftube._support import checks, limits
from conftube._support.interface import argument

Term = tuple[Expression, ...]  # a product of atoms; the intercept is the empty one

# A name as R has them. It starts with a letter, or a dot and a letter, and may contain dots.
_NAME = r"(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*"

# A formula, a bar, and then plain names. Any other fixed effects get an example as their advice.
_SPACED_NAME = r"\s*[^\W\d][\w.]*\s*"
_PLAIN_FIXED_EFFECTS = re.compile(rf"([^|]*)\|({_SPACED_NAME}(?:[+^]{_SPACED_NAME})*)")

# One token of a side. A name with spaces or a leading digit is taken whole, so that the message
# about an unknown column can quote all of it. A bracket after a name opens a call.
_TOKEN = re.compile(
    rf"(?P<name>{_NAME}(?: +{_NAME})*|\d+[^\W\d]\w*)\s*(?P<call>\()?"
    r"|%in%|\d+|."
)
_SKELETON_TOKEN = re.compile(r"[-+*/:^()\s]|\d+|%in%")  # what a skeleton holds besides symbols
_SUM_OF_SYMBOLS = re.compile(r"\s*a\d+\s*(\+\s*a\d+\s*)*")
_POWER_OF_SYMBOL = re.compile(r"(?P<symbol>a\d+)\s*(?:\^|\*\*)\s*(?P<exponent>\d+)")
_BRACKET_OR_QUOTED = re.compile(rf"{QUOTED}|[][(){{}}]")


def term_label(term: Term) -> str:
    return ":".join(atom.label for atom in term) or "Intercept"


@dataclass(frozen=True)
class Formula:
    """A formula with its terms multiplied out. ``str`` writes it in that form."""

    responses: tuple[Expression, ...]
    terms: tuple[Term, ...]  # the intercept comes first, if there is one
    offsets: tuple[Expression, ...] = ()  # the atoms offset(...), whose coefficients are 1
    written: str = ""  # as the user typed it
    has_cbind: bool = False  # whether the responses were joined by cbind(), and not by +
    failures: Expression | None = None  # see `with_failures`

    def with_failures(self) -> "Formula":
        """Reads cbind(successes, failures) as a binomial fit does, with one response."""
        if not self.has_cbind or len(self.responses) != 2:
            return self
        successes, failures = self.responses
        return replace(self, responses=(successes,), failures=failures)

    @property
    def left_atoms(self) -> tuple[Expression, ...]:
        """The responses, and any count of failures."""
        return self.responses if self.failures is None else (*self.responses, self.failures)

    @property
    def title(self) -> str:
        """The formula as it was typed, on one line."""
        return " ".join(self.written.split()) or str(self)

    def spelling(self) -> dict[str, str]:
        """Maps an atom's label to what the user typed, where they differ: I(x ** 2) to I(x^2)."""
        typed_as = {}
        for atom in (*self.left_atoms, *self.atoms):
            if atom.column is not None:
                continue
            # The label's characters with any spacing, and with ^ in place of ** too.
            pattern = r"\s*".join(map(re.escape, atom.label.replace(" ", "")))
            pattern = pattern.replace(r"\*\s*\*", r"(?:\*\*|\^)")
            match = re.search(pattern, self.written)
            if match and match[0] != atom.label:
                typed_as[atom.label] = match[0]
        return typed_as

    @property
    def atoms(self) -> list[Expression]:
        """The distinct atoms of the right side, with the offsets last."""
        return [*dict.fromkeys(atom for term in self.terms for atom in term), *self.offsets]

    @property
    def covariates(self) -> list[str]:
        """The columns that the right side uses."""
        return list(dict.fromkeys(name for atom in self.atoms for name in atom.variables))

    @property
    def variables(self) -> list[str]:
        """The columns that either side uses."""
        on_the_left = [name for atom in self.left_atoms for name in atom.variables]
        return list(dict.fromkeys(on_the_left + self.covariates))

    def __str__(self) -> str:
        right = [term_label(term) for term in self.terms if term]
        if () not in self.terms:
            right.insert(0, "0")
        elif not right:
            right.append("1")
        right += [offset.label for offset in self.offsets]
        labels = [atom.label for atom in self.left_atoms]
        left = " + ".join(labels) if self.failures is None else f"cbind({', '.join(labels)})"
        return f"{left} ~ {' + '.join(right)}"


def of_columns(responses: list[str], covariates: list[str], intercept: bool) -> Formula:
    """Returns the formula with a main effect for each covariate, without any text to parse."""
    headers = responses + covariates
    atoms = [Expression(placeholder(j), headers, {}) for j in range(len(headers))]
    terms: list[Term] = [(atom,) for atom in atoms[len(responses) :]]
    if intercept:
        terms.insert(0, ())
    return Formula(tuple(atoms[: len(responses)]), tuple(terms))


def parse(
    text: Any,
    headers: list[str],
    supplied: Mapping[str, Any] | None = None,
    apart: Sequence[str] = (),
) -> Formula:
    """Reads a formula for a table with these headers.

    `supplied` has the user's own functions and constants. A dot in the formula stands for every
    column but the responses and those set `apart`.
    """
    if not isinstance(text, str):
        raise InputError(f"The formula must be text, such as 'y ~ x'; got {type(text).__name__}.")
    limits.within(len(text), limits.FORMULA_CHARACTERS, "Characters in the formula")
    supplied = _read_supplied(supplied)
    sides = _with_placeholders(text, headers, supplied).split("~")
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise InputError(
            f"A formula has responses, one '~' and terms, as in 'y1 + y2 ~ x'; got '{text}'."
        )
    reader = _Reader(text, headers, supplied)
    responses = reader.responses(sides[0])
    taken = {*apart, *(name for response in responses for name in response.variables)}
    dot_columns = [header for header in headers if header not in taken]

    terms = []
    offsets = []
    for term in reader.terms(sides[1], dot_columns):
        if len(term) == 1 and term[0].is_offset:
            offsets.append(term[0])
        else:
            terms.append(term)
    _check_terms(responses, terms)
    formula = Formula(responses, tuple(terms), tuple(offsets), text, reader.is_cbind(sides[0]))
    _warn_of_hidden_constants(formula, supplied)
    return formula


def _read_supplied(supplied: Any) -> Mapping[str, Any]:
    if not supplied:
        return {}
    if not isinstance(supplied, Mapping) or not all(isinstance(name, str) for name in supplied):
        raise InputError(
            "functions must be a dict from names to functions or constants, such as "
            "{'hinge': hinge}."
        )
    return supplied


def _warn_of_hidden_constants(formula: Formula, supplied: Mapping[str, Any]) -> None:
    for name in formula.variables:
        if name in supplied and not callable(supplied[name]):
            warn(
                f"'{name}' is a column, and also a constant in functions=. The formula uses the "
                "column; for the constant, give it another name."
            )


def _check_terms(responses: tuple[Expression, ...], terms: list[Term]) -> None:
    for atom in (*responses, *(atom for term in terms for atom in term)):
        if atom.is_offset:
            raise InputError(f"'{atom.label}' must be a term of its own, added with +.")
    for response in responses:
        if (response,) in terms:
            raise InputError(f"'{response.label}' is on both sides of the formula.")
    limits.within(len(terms), limits.TERMS, "Terms in the formula", "Cross fewer of them.")


def parse_expression(
    text: str, headers: list[str], supplied: Mapping[str, Any] | None
) -> Expression:
    """Reads a header, or arithmetic on columns, from outside a formula: weights="1/x^2", say."""
    supplied = _read_supplied(supplied)
    if text in headers:
        return Expression(placeholder(headers.index(text)), headers, supplied)
    return Expression(_with_placeholders(text, headers, supplied), headers, supplied)


def _our_function(name: str, supplied: Mapping[str, Any]) -> str:
    """Returns a spelling that calls our function, even if the user has one of the same name."""
    return f"np.{name}" if callable(supplied.get(name)) else name


def _with_placeholders(text: str, headers: list[str], supplied: Mapping[str, Any]) -> str:
    """Replaces each header, whether it is written bare, in `backticks` or as Q("header")."""
    positions = {header: j for j, header in enumerate(headers)}
    bare_headers = [h for h in headers if h in text and _may_stand_bare(h, positions)]
    bare_headers.sort(key=len, reverse=True)  # so that "dose mg" is tried before "dose"
    any_bare_header = "|".join(map(re.escape, bare_headers)) or "(?!)"  # which never matches
    alternatives = [
        r"`(?P<ticked>[^`]*)`",
        r"""\bQ\(\s*(?P<quote>['"])(?P<quoted>.*?)(?P=quote)\s*\)""",
        # A bare header is not part of a longer name, nor a function, nor an argument's keyword.
        rf"(?<![\w.])(?P<bare>{any_bare_header})(?![\w.]|\s*\(|\s*=[^=])",
        QUOTED,  # a string is passed over whole
        r"_column\d+_",  # a placeholder that the user typed is an unknown column
    ]

    def substitute(match: re.Match[str]) -> str:
        header = match["ticked"] or match["quoted"] or match["bare"]
        if header is None and match[0][0] in "'\"":
            return match[0]
        if header not in positions:
            raise checks.unknown("column", header or match[0], headers)
        return placeholder(positions[header])

    replaced = re.sub("|".join(alternatives), substitute, text)
    return replaced.replace("as.factor", _our_function("factor", supplied)).replace("\n", " ")


def _may_stand_bare(header: str, headers: Mapping[str, int]) -> bool:
    """Says whether a header is recognised without backticks.

    It is not if it could mean something else, as 2020 could, or a+b beside the columns a and b.
    """
    if not re.search(r"[^\W\d]|[%#]", header):
        return False
    if not re.search(r"[-+*/:^~()]", header):
        return True
    names = re.findall(rf"{_NAME}(?![\w.]|\s*\()", header)  # other than those of functions
    return not all(name in headers for name in names)


class _Reader:
    """Reads the two sides of one formula, after its headers have become placeholders."""

    def __init__(self, text: str, headers: list[str], supplied: Mapping[str, Any]) -> None:
        self.text = text  # as the user typed it, for messages
        self.headers = headers
        self.supplied = supplied
        self.atoms: dict[str, Expression] = {}  # by symbol
        # By an atom's label and columns. So one that is written twice is a single object.
        self.symbols: dict[tuple[str, tuple[str, ...]], str] = {}

    def is_cbind(self, side: str) -> bool:
        """Says whether the whole side is one call of R's cbind."""
        side = side.strip()
        if not side.startswith("cbind(") or callable(self.supplied.get("cbind")):
            return False
        return self._past_bracket(side, len("cbind")) == len(side)

    def responses(self, side: str) -> tuple[Expression, ...]:
        """Reads "y1 + y2", or R's "cbind(y1, y2)"."""
        side = side.strip()
        if self.is_cbind(side):
            arguments = self._arguments(side[len("cbind(") : -1])
            symbols = [self._symbol(argument) for argument in arguments]
        else:
            skeleton = self._skeleton(side, dot_columns=[])
            if not _SUM_OF_SYMBOLS.fullmatch(skeleton):
                raise InputError(
                    f"In '{self.text}', join responses with '+'. For arithmetic on them, write "
                    "I(a - b) or I(a / 1000)."
                )
            symbols = [symbol.strip() for symbol in skeleton.split("+")]
        responses = [self.atoms[symbol] for symbol in symbols]
        limits.within(len(responses), limits.RESPONSES, "Responses")
        for j, response in enumerate(responses):
            if response in responses[:j]:
                raise InputError(f"The response '{response.label}' is listed twice.")
        return tuple(responses)

    def terms(self, side: str, dot_columns: list[str]) -> list[Term]:
        """Reads the right side, in which a dot stands for `dot_columns`."""
        skeleton = self._skeleton(side, dot_columns)
        power = _POWER_OF_SYMBOL.search(skeleton)
        if power:
            written = f"{self.atoms[power['symbol']].label}^{power['exponent']}"
            raise InputError(
                f"In a formula, '{written}' would cross the term with itself and change "
                f"nothing. For the power, write I({written})."
            )
        try:
            return [tuple(self.atoms[symbol] for symbol in term) for term in expand(skeleton)]
        except (Unreadable, KeyError, RecursionError):
            raise InputError(
                f"Cannot read the terms of '{self.text}'. Join them with + : * / or -, put "
                "arithmetic inside I(...), and unusual headers inside `backticks`."
            ) from None

    def _symbol(self, source: str) -> str:
        """Reads one atom, and returns its symbol."""
        atom = Expression(source, self.headers, self.supplied)
        symbol = self.symbols.setdefault((atom.label, atom.variables), f"a{len(self.symbols)}")
        self.atoms.setdefault(symbol, atom)
        return symbol

    def _skeleton(self, side: str, dot_columns: list[str]) -> str:
        """Returns the side with a symbol in place of each atom."""
        pieces = []
        match = _TOKEN.match(side)
        while match:
            token = match[0]
            end = match.end()
            if match["call"]:
                end = self._past_bracket(side, match.end() - 1)
                piece = self._symbol(side[match.start() : end])
            elif token == "{":  # {x + 1} is short for I(x + 1)
                end = self._past_bracket(side, match.start())
                identity = _our_function("I", self.supplied)
                piece = self._symbol(f"{identity}({side[match.end() : end - 1]})")
            elif match["name"]:
                self._require_column(match["name"])
                piece = self._symbol(match["name"])
            elif token == ".":
                piece = self._sum_of(dot_columns)
            else:
                if token == "|":
                    raise self._bar_error(side, match.end())
                self._require_operator(token)
                piece = token
            # Without the space, a stray digit would join a symbol, and might spell another one.
            pieces.append(f"{piece} " if piece in self.atoms else piece)
            match = _TOKEN.match(side, end)
        return "".join(pieces)

    def _sum_of(self, columns: list[str]) -> str:
        symbols = [self._symbol(placeholder(self.headers.index(name))) for name in columns]
        return f"({' + '.join(symbols) or '1'})"

    def _require_column(self, name: str) -> None:
        """Every header has become a placeholder, so any other name is an unknown column."""
        if not PLACEHOLDER.fullmatch(name):
            as_typed = PLACEHOLDER.sub(lambda match: self.headers[int(match[1])], name)
            raise checks.unknown("column", as_typed, self.headers)

    def _bar_error(self, side: str, end: int) -> InputError:
        """Within brackets a bar marks a random effect, and outside them it opens fixed effects."""
        before = side[:end]
        if before.count("(") > before.count(")"):
            return InputError(
                f"'{self.text}' has a random effect, which is not fitted here. For rows that "
                "share a subject, drop that term and use cluster= (--cluster); for a "
                "within-subject design, use repeated."
            )
        match = _PLAIN_FIXED_EFFECTS.fullmatch(self.text)
        kept, effects = match.groups() if match else ("y ~ x", "unit + year")
        # fixest writes the cells of two factors as a^b.
        terms = [term.split("^") for term in effects.split("+")]
        written = [":".join(f"C({name.strip()})" for name in term) for term in terms]
        return InputError(
            f"Write fixed effects as factors, and not after a bar, as in '{kept.strip()} + "
            f"{' + '.join(written)}'. For clustered standard errors, add "
            f"{argument('cluster', terms[0][0].strip())}. For a within-subject design, use "
            "repeated."
        )

    def _require_operator(self, token: str) -> None:
        if not _SKELETON_TOKEN.fullmatch(token):
            raise InputError(
                f"'{token}' has no meaning at that place in the formula '{self.text}'."
            )

    def _past_bracket(self, text: str, start: int) -> int:
        """Returns the position just after the bracket that closes the one at `start`."""
        depth = 0
        for match in _BRACKET_OR_QUOTED.finditer(text, start):
            if match[0] in ("(", "[", "{"):
                depth += 1
            elif match[0] in (")", "]", "}"):
                depth -= 1
            if depth == 0:
                return match.end()
        raise InputError(f"A bracket in the formula '{self.text}' is never closed.")

    def _arguments(self, text: str) -> list[str]:
        """Splits the text at each comma that is outside all brackets."""
        arguments = []
        start = 0
        position = 0
        while position < len(text):
            if text[position] in "([":
                position = self._past_bracket(text, position)
                continue
            if text[position] == ",":
                arguments.append(text[start:position])
                start = position + 1
            position += 1
        return [*arguments, text[start:]]
