"""A test for each term. All come from the one factorisation that the fit made."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._inference.hypotheses import (
    Hypothesis,
    beyond,
    combination,
    of_rotation,
    of_terms,
    read_hypothesis,
)
from conftube._inference.tests import Test, as_one_f, plot_ellipses, table_of
from conftube._model.design import Design, Part
from conftube._model.solution import Solution
from conftube._sentences.advice import spoken
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import Result, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TYPES = (
    "Type I tests: each term after those before it",
    "Type II tests: each term after all that do not contain it",
    "Type III tests: each term after all others, in sum contrasts",
)


class Manova(Result):
    """``table`` has a row for each term and test; ``tests[term]`` has the rest."""

    def __init__(
        self,
        solution: Solution,
        kind: int,
        test: Callable[[Hypothesis], Any],
        M: Any = None,
        intercept: bool | None = None,
    ) -> None:
        self.type = 1 + checks.choice(kind, "type", (1, 2, 3))
        solution.require_least_squares("A test")
        wanted = checks.flag(intercept, "intercept") if intercept is not None else False
        if wanted and not solution.design.intercept:
            raise InputError("This formula has no intercept to test.")
        hypotheses = of_type(solution, self.type, wanted)
        if len(hypotheses) > 1 and not wanted:
            hypotheses.pop("Intercept", None)
        self.tests = {
            term: test(read_hypothesis(solution, h, M))
            for term, h in hypotheses.items()
            if len(h.left)
        }
        self._note = ""
        if idle := [term for term in hypotheses if term not in self.tests]:
            self._note = (
                f"Not estimable, so not tested: {listed(idle)}. The other terms already span what "
                "it would add."
            )
            if not self.tests:
                raise InputError(f"{self._note} Drop the aliased term, or use type=1.")
            warn(self._note)

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        if not isinstance(next(iter(self.tests.values())), Test):
            return pd.concat(
                {term: test.table for term, test in self.tests.items()}, names=["term"]
            )
        return table_of(self.tests)

    def to_frame(self) -> pd.DataFrame:
        return self.table.reset_index()

    def plot(self, responses: Any = None, level: float = 0.95, ax: Any = None) -> "Figure":
        """Hypothesis and error ellipses, one H for each term."""
        return plot_ellipses(list(self.tests.values()), responses, level, ax)

    def _blocks(self) -> list[Any]:
        first = next(iter(self.tests.values()))
        table = (
            as_one_f(self.table) if isinstance(first, Test) and len(first.E) == 1 else self.table
        )
        return [_TYPES[self.type - 1], table, *([self._note] if self._note else [])]


def of_type(solution: Solution, kind: int, intercept: bool = True) -> dict[str, Hypothesis]:
    found = (
        _in_sum_contrasts(solution, intercept)
        if kind == 3
        else (_sequential, marginal_hypotheses)[kind - 1](solution)
    )
    return {term: replace(each, terms=(term,)) for term, each in found.items()}


def of_term(solution: Solution, stated: Any, kind: int | None) -> Hypothesis:
    """With a type, named terms get that type's test. Without, a note says at which levels they
    stand."""
    plain, design = read_hypothesis(solution, stated), solution.design
    if kind is None:
        return replace(plain, note=_where_tested(design, plain.terms))
    kind = 1 + checks.choice(kind, "type", (1, 2, 3))
    if not plain.terms:
        raise InputError(
            "type= is for whole terms of the formula. For other hypotheses, leave it out."
        )
    title = f"{plain.title} (Type {'I' * kind})"
    if kind == 2 and len(plain.terms) > 1:
        atoms = dict(zip(design.terms, map(set, design.formula.terms), strict=True))
        others = [
            j
            for term, own in design.terms.items()
            if not any(atoms[t] <= atoms[term] for t in plain.terms)
            for j in own
        ]
        found = beyond(
            solution,
            solution.factor[:, others],
            solution.factor[:, [j for t in plain.terms for j in design.terms[t]]],
            title,
        )
    else:
        parts = [
            each
            for term, each in of_type(solution, kind, "Intercept" in plain.terms).items()
            if term in plain.terms
        ]
        found = (
            parts[0]
            if len(parts) == 1
            else Hypothesis(
                title,
                [name for each in parts for name in each.labels],
                np.vstack([each.left for each in parts]),
            )
        )
    if not len(found.left):
        raise InputError(
            f"{title} is not estimable: the other terms already span what it would add."
        )
    return replace(found, title=title, terms=plain.terms)


def _where_tested(design: Design, terms: tuple[str, ...]) -> str:
    atoms = {
        name: {atom.label for atom in term}
        for name, term in zip(design.terms, design.formula.terms, strict=True)
    }
    others = {
        label
        for t in terms
        for name, own in atoms.items()
        if name not in terms and atoms[t] < own
        for label in own - atoms[t]
    }
    places = {}
    for part in (part for part in design.parts if part.atom.label in others):
        if part.factor is None:
            places[part.atom.label] = f"{part.atom.label} = 0"
        elif part.reduced and (base := np.flatnonzero(~part.coding.any(axis=1))).size:
            places[part.atom.label] = f"{part.atom.label} = {(part.factor.levels or ())[base[0]]}"
    return (
        spoken(
            f"This tests {listed(terms, quote='')} only at {listed(places.values(), quote='')}. "
            "For the main effect, give type=2 or type=3."
        )
        if places
        else ""
    )


def _sequential(solution: Solution) -> dict[str, Hypothesis]:
    identity = np.eye(solution.rank)
    return {
        term: of_rotation(solution, identity[np.isin(solution.kept, columns)], f"{term} = 0")
        for term, columns in solution.design.terms.items()
    }


def marginal_hypotheses(solution: Solution) -> dict[str, Hypothesis]:
    design, found = solution.design, {}
    atoms = dict(zip(design.terms, map(set, design.formula.terms), strict=True))
    for term, columns in design.terms.items():
        others = [
            j for other, js in design.terms.items() if not (atoms[term] <= atoms[other]) for j in js
        ]
        if columns and not solution.aliased and len(others) + len(columns) == solution.rank:
            found[term] = of_terms(solution, [term])
        else:
            found[term] = beyond(
                solution, solution.factor[:, others], solution.factor[:, columns], f"{term} = 0"
            )
    return found


def _in_sum_contrasts(solution: Solution, intercept: bool) -> dict[str, Hypothesis]:
    design = solution.design
    change = np.linalg.lstsq(*_codings(design))[0]  # the coefficients in sum contrasts are change B
    change[np.abs(change) < 1e-12] = 0
    found = {}
    for term, columns in design.terms.items():
        if term != "Intercept" or len(design.terms) == 1 or intercept:
            solution.require_estimable(change[columns], f"The Type III test of '{term}'")
        plain = np.allclose(change[columns], np.eye(len(change))[columns])
        labels = [
            design.names[j] if plain else combination(change[j], design.names) for j in columns
        ]
        found[term] = Hypothesis(f"{term} = 0", labels, change[columns])
    return found


def _codings(design: Design) -> tuple[Array, Array]:
    """The design in sum contrasts and as it is, both written out in one basis: the products of
    numeric columns with indicators of every level but the first."""

    def expansion(part: Part, summed: bool) -> Array:
        if part.factor is None:
            return np.eye(len(part.names))
        coding = part.coding
        if summed and part.reduced:
            coding = np.vstack([np.eye(len(coding) - 1), -np.ones(len(coding) - 1)])
        return np.vstack([coding[0], coding[1:] - coding[0]])

    places: dict[frozenset[tuple[str, int]], int] = {}
    blocks = []
    for _, numbers in design.blocks:
        parts = [design.parts[i] for i in reversed(numbers)]
        pieces = [
            [
                (p.atom.label, j) if j or p.factor is None else None
                for j in range(len(expansion(p, False)))
            ]
            for p in parts
        ]
        rows = [
            places.setdefault(frozenset(filter(None, key)), len(places))
            for key in itertools.product(*pieces)
        ]
        blocks.append((rows, parts))
    both, start = np.zeros((2, len(places), len(design.names))), 0
    for rows, parts in blocks:
        for which, summed in enumerate((True, False)):
            block: Array = np.ones((1, 1))
            for part in parts:
                block = np.kron(block, expansion(part, summed))
            both[which, rows, start : start + block.shape[1]] = block
        start += block.shape[1]
    return both[0], both[1]
