"""The MANOVA table, which tests each term, and the hypotheses of Types I, II and III.

The three types differ in which other terms a term is adjusted for:

- Type I (sequential) adjusts for the terms before it in the formula.
- Type II adjusts for all terms that do not contain it. The term "a:b" contains "a" and "b".
- Type III adjusts for all other terms, with every factor in sum contrasts.

No model is fitted again: every hypothesis is stated in the factorisation that the fit made.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube._errors import InputError, UnsupportedError, warn
from conftube._inference.hypotheses import (
    Hypothesis,
    of_added_columns,
    of_rotation,
    of_terms,
    read_hypothesis,
)
from conftube._inference.origin import Origin, caution_paragraphs, with_cautions
from conftube._inference.sum_contrasts import type_three_hypotheses
from conftube._inference.tests import Test, as_one_f, plot_tests, table_of
from conftube._model.design import Design, Part
from conftube._model.expression import Expression
from conftube._model.factorisation import Factorisation
from conftube._support import checks
from conftube._support.interface import argument
from conftube._support.text import Result, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from conftube._estimates.wald import WaldTest
    from conftube._typing import AxesLike, Names

_TYPES = (1, 2, 3)
_NUMERALS = {1: "I", 2: "II", 3: "III"}
_HEADINGS = {
    1: "Type I tests: each term after those before it",
    2: "Type II tests: each term after all that do not contain it",
    3: "Type III tests: each term after all others, in sum contrasts",
}


class Manova(Result):
    """The MANOVA table, with the tests of each term of the formula, as `Fit.manova` returns it.

    With one response it is the ANOVA table. A term that adds nothing to the others, because its
    columns are aliased, is left out with a warning.

    Attributes
    ----------
    type : int
        The type of the sums of squares: 1, 2 or 3.
    tests : dict
        For each term's name, its `Test`, which has the matrices H and E, effect sizes, intervals
        and more. For a fit that has no exact tests, each is a `WaldTest`.

    Examples
    --------
    >>> import conftube as ct
    >>> plants = {
    ...     "soil": ["clay"] * 3 + ["loam"] * 3 + ["sand"] * 3,
    ...     "height": [21, 26, 22, 28, 31, 25, 19, 25, 20],
    ...     "mass": [5.1, 5.3, 6.0, 6.4, 6.1, 6.9, 5.9, 6.5, 5.6],
    ... }
    >>> fit = ct.fit("height + mass ~ soil", plants)
    >>> manova = fit.manova()
    >>> manova.table[["statistic", "p"]].round(3)
                    statistic      p
    term test
    soil pillai         0.977  0.037
         wilks          0.220  0.083
         hotelling      2.654  0.109
         roy            2.256  0.128
    >>> manova.tests["soil"].rank
    2
    """

    type: int
    tests: dict[str, Test | WaldTest]

    def __init__(
        self,
        factorisation: Factorisation,
        kind: int,
        test: Callable[[Hypothesis], Test | WaldTest],
        M: Any = None,
        intercept: bool | None = None,
        model_cautions: Callable[[], list[str]] = list,
    ) -> None:
        self.type = _read_type(kind)
        tests_intercept = intercept is not None and checks.flag(intercept, "intercept")
        if tests_intercept and not factorisation.design.intercept:
            raise InputError("This formula has no intercept to test.")
        hypotheses = hypotheses_of_type(factorisation, self.type, tests_intercept)
        # An intercept that is the only term is tested even if that was not asked for.
        if not tests_intercept and len(hypotheses) > 1:
            hypotheses.pop("Intercept", None)

        self._model_cautions = model_cautions
        self._origin_cautions = []
        if self.type == 3:
            origin = Origin(factorisation.data)
            self._origin_cautions = origin.cautions({term: [term] for term in hypotheses})
            for term, hypothesis in hypotheses.items():
                hypotheses[term] = with_cautions(hypothesis, origin.cautions({term: [term]}))

        self.tests = {}
        untested = []
        refusals = {}
        for term, hypothesis in hypotheses.items():
            if not len(hypothesis.left):
                untested.append(term)
                continue
            try:
                self.tests[term] = test(read_hypothesis(factorisation, hypothesis, M))
            except UnsupportedError as refusal:
                refusals[term] = refusal
        if refusals and not self.tests:
            raise next(iter(refusals.values()))

        notes = [f"Not tested: '{term}'. {refusal}" for term, refusal in refusals.items()]
        if untested:
            notes.append(
                f"Not estimable, so not tested: {listed(untested)}. The other terms already span "
                "what it would add."
            )
        self._note = "\n".join(notes)
        if not self.tests:
            raise InputError(f"{self._note} Drop the aliased term, or use {argument('type', 1)}.")
        if notes:
            warn(self._note)

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """A row for each ``term`` and ``test``, with the columns of `Test.table`.

        Each term has the four rows "pillai", "wilks", "hotelling" and "roy", or the one row "wald".
        """
        # Either all of the tests are exact, or all are Wald's.
        exact_tests = {term: test for term, test in self.tests.items() if isinstance(test, Test)}
        if exact_tests:
            return table_of(exact_tests)
        wald_tables = {term: test.table for term, test in self.tests.items()}
        return pd.concat(wald_tables, names=["term"])

    @property
    def cautions(self) -> list[str]:
        """Doubts about the p-values: a failed assumption, or a test at a 0 outside the data."""
        few = [
            caution
            for term, test in self.tests.items()
            if not isinstance(test, Test)
            for caution in test._few_df(f"The test of {term}")  # noqa: SLF001
        ]
        return [*self._origin_cautions, *self._model_cautions(), *few]

    def to_frame(self) -> pd.DataFrame:
        """The tests as a plain table, with a row for each term and test.

        Returns
        -------
        pandas.DataFrame
            The columns ``term`` and ``test``, and then those of `Test.table`.

        Examples
        --------
        >>> import conftube as ct
        >>> plants = {
        ...     "soil": ["clay"] * 3 + ["loam"] * 3 + ["sand"] * 3,
        ...     "height": [21, 26, 22, 28, 31, 25, 19, 25, 20],
        ...     "mass": [5.1, 5.3, 6.0, 6.4, 6.1, 6.9, 5.9, 6.5, 5.6],
        ... }
        >>> fit = ct.fit("height + mass ~ soil", plants)
        >>> fit.manova().to_frame()[["term", "test", "p"]].round(3)
           term       test      p
        0  soil     pillai  0.037
        1  soil      wilks  0.083
        2  soil  hotelling  0.109
        3  soil        roy  0.128
        """
        return self.table.reset_index()

    def plot(
        self, responses: Names | None = None, level: float = 0.95, ax: AxesLike | None = None
    ) -> Figure:
        """Draws the HE plot: the error ellipse, and a hypothesis ellipse for each term.

        A term whose ellipse reaches outside the error ellipse is significant by Roy's test. There
        is a panel for each pair of responses. With one response, or for Wald tests, the
        simultaneous intervals are drawn instead.

        Parameters
        ----------
        responses : list of str, optional
            Two or more responses, whose pairs are drawn. The default is the first four. Where
            intervals are drawn, it is the responses that get a panel, and by default all do.
        level : float, default 0.95
            One minus the significance level to which the ellipses are scaled, or the confidence
            level of the intervals.
        ax : matplotlib Axes or a list of them, optional
            Where to draw, with one Axes for each panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> import conftube as ct
        >>> plants = {
        ...     "soil": ["clay"] * 3 + ["loam"] * 3 + ["sand"] * 3,
        ...     "height": [21, 26, 22, 28, 31, 25, 19, 25, 20],
        ...     "mass": [5.1, 5.3, 6.0, 6.4, 6.1, 6.9, 5.9, 6.5, 5.6],
        ... }
        >>> fit = ct.fit("height + mass ~ soil", plants)
        >>> fit.manova().plot().savefig("manova.png")
        """
        return plot_tests(list(self.tests.values()), self.cautions, responses, level, ax)

    def _blocks(self) -> list[Any]:
        first_test = next(iter(self.tests.values()))
        table = self.table
        if isinstance(first_test, Test) and len(first_test.E) == 1:
            table = as_one_f(table)
        blocks = [_HEADINGS[self.type], *caution_paragraphs(self.cautions), table]
        if self._note:
            blocks.append(self._note)
        return blocks


def _read_type(kind: Any) -> int:
    """The user's ``type=``, checked, as a plain int."""
    checks.choice(kind, "type", _TYPES)
    return int(kind)


def hypotheses_of_type(
    factorisation: Factorisation, kind: int, intercept: bool = True
) -> dict[str, Hypothesis]:
    """Each term's hypothesis of Type ``kind``, the intercept's included.

    Under Types I and II, a term that adds nothing gets a hypothesis with no rows. Under Type III, a
    term that is not estimable is an error, unless it is the intercept and ``intercept`` is false.
    """
    if kind == 1:
        hypotheses = _type_one_hypotheses(factorisation)
    elif kind == 2:
        hypotheses = type_two_hypotheses(factorisation)
    else:
        hypotheses = type_three_hypotheses(factorisation, intercept)
    return {term: replace(hypothesis, terms=(term,)) for term, hypothesis in hypotheses.items()}


def _type_one_hypotheses(factorisation: Factorisation) -> dict[str, Hypothesis]:
    # Each column of Q is what one kept column of the design adds to those before it. So a term's
    # rotation just picks out its own effects.
    identity = np.eye(factorisation.rank)
    hypotheses = {}
    for term, columns in factorisation.design.terms.items():
        rotation = identity[np.isin(factorisation.kept, columns)]
        hypotheses[term] = of_rotation(factorisation, rotation, f"{term} = 0")
    return hypotheses


def type_two_hypotheses(factorisation: Factorisation) -> dict[str, Hypothesis]:
    """For each term, that it adds nothing to the terms that do not contain it."""
    design = factorisation.design
    variables = _variables_of_terms(design)
    hypotheses = {}
    for term, columns in design.terms.items():
        adjusted_for = _columns_not_containing(design, variables, [term])
        adjusts_for_all_others = len(adjusted_for) + len(columns) == factorisation.rank
        if columns and adjusts_for_all_others and not factorisation.aliased:
            # The hypothesis is then simply that the term's coefficients are zero.
            hypotheses[term] = of_terms(factorisation, [term])
        else:
            hypotheses[term] = of_added_columns(
                factorisation,
                factorisation.factor[:, adjusted_for],
                factorisation.factor[:, columns],
                f"{term} = 0",
            )
    return hypotheses


def _variables_of_terms(design: Design) -> dict[str, set[Expression]]:
    """For each term, the variables that it multiplies. It contains a term with a subset of them."""
    names_and_terms = zip(design.terms, design.formula.terms, strict=True)
    return {name: set(term) for name, term in names_and_terms}


def _columns_not_containing(
    design: Design, variables: dict[str, set[Expression]], tested: Sequence[str]
) -> list[int]:
    """The columns of all terms that contain none of the tested terms. A term contains itself."""
    columns = []
    for term, term_columns in design.terms.items():
        if not any(variables[name] <= variables[term] for name in tested):
            columns += term_columns
    return columns


def hypothesis_with_type(factorisation: Factorisation, stated: Any, kind: int | None) -> Hypothesis:
    """The hypothesis of `Fit.test`, whose ``type=`` is ``kind``.

    With a type, the named terms are tested together by that type. Without one, the hypothesis is
    just as stated, and has a note if it could be mistaken for the test of a main effect.
    """
    as_stated = read_hypothesis(factorisation, stated)
    terms = as_stated.terms
    if kind is None:
        noted = replace(as_stated, note=_simple_effect_note(factorisation.design, terms))
        return with_cautions(noted, coefficient_cautions(factorisation, terms))

    kind = _read_type(kind)
    if not terms:
        raise InputError(
            f"{argument('type')} is for whole terms of the formula. For other hypotheses, leave it "
            "out."
        )
    title = f"{as_stated.title} (Type {_NUMERALS[kind]})"
    if kind == 2 and len(terms) > 1:
        hypothesis = _joint_type_two(factorisation, terms, title)
    else:
        hypothesis = _stacked(factorisation, terms, kind, title)
    if not len(hypothesis.left):
        raise InputError(
            f"{title} is not estimable: the other terms already span what it would add."
        )
    cautions = Origin(factorisation.data).cautions({", ".join(terms): terms}) if kind == 3 else []
    return with_cautions(replace(hypothesis, title=title, terms=terms), cautions)


def coefficient_cautions(
    factorisation: Factorisation, terms: tuple[str, ...], has_type: bool = True
) -> list[str]:
    """The cautions for a test of these terms' coefficients, just as they are coded."""
    # Whoever names the intercept's own coefficient means the value at 0.
    if not terms or "Intercept" in terms:
        return []
    return Origin(factorisation.data).cautions({", ".join(terms): terms}, has_type)


def _joint_type_two(factorisation: Factorisation, terms: tuple[str, ...], title: str) -> Hypothesis:
    """That these terms together add nothing to the terms that contain none of them."""
    design = factorisation.design
    adjusted_for = _columns_not_containing(design, _variables_of_terms(design), terms)
    columns = []
    for term in terms:
        columns += design.terms[term]
    return of_added_columns(
        factorisation,
        factorisation.factor[:, adjusted_for],
        factorisation.factor[:, columns],
        title,
    )


def _stacked(
    factorisation: Factorisation, terms: tuple[str, ...], kind: int, title: str
) -> Hypothesis:
    """That each of these terms' own hypotheses holds."""
    hypotheses = hypotheses_of_type(factorisation, kind, intercept="Intercept" in terms)
    if len(terms) == 1:
        return hypotheses[terms[0]]
    labels = []
    for term in terms:
        labels += hypotheses[term].labels
    left = np.vstack([hypotheses[term].left for term in terms])
    return Hypothesis(title, labels, left)


def _simple_effect_note(design: Design, terms: tuple[str, ...]) -> str:
    """Says where the terms are tested, if an interaction lets their effect vary; else is empty.

    In a model with "a:b", the coefficients of "a" are its effect where the columns of "b" are zero.
    That is at b = 0 for a number, and at the reference level for a factor that has one.
    """
    interacting = _interacting_variables(design, terms)
    conditions = {}
    types = f"{argument('type', 2)} or {argument('type', 3)}"
    for part in design.parts:
        label = part.atom.label
        if label in interacting:
            origin = _origin_of(part)
            if origin is not None:
                conditions[label] = f"{label} = {origin}"
            if part.factor is None:
                types = argument("type", 2)  # Type III also holds a number at 0.
    if not conditions:
        return ""
    return (
        f"This tests {listed(terms, quote='')} only at {listed(conditions.values(), quote='')}. "
        f"For the main effect, give {types}."
    )


def _interacting_variables(design: Design, terms: tuple[str, ...]) -> set[str]:
    """The labels of the variables that multiply a tested term in a term that is not tested."""
    labels_of_term = {}
    for name, variables in _variables_of_terms(design).items():
        labels_of_term[name] = {variable.label for variable in variables}
    interacting = set()
    for tested in terms:
        for other, labels in labels_of_term.items():
            if other not in terms and labels_of_term[tested] < labels:
                interacting |= labels - labels_of_term[tested]
    return interacting


def _origin_of(part: Part) -> str | None:
    """The value of its variable at which all of the part's columns are zero, if there is one."""
    if part.factor is None:
        return "0"
    if not part.reduced:
        return None
    zero_levels = np.flatnonzero(~part.coding.any(axis=1))
    if zero_levels.size == 0:
        return None
    levels = part.factor.levels or ()
    return f"{levels[zero_levels[0]]}"
