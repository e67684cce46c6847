"""The tests of a repeated measures design, and what follows them."""

import itertools
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube._claims.critical import CriticalOptions, find_critical
from conftube._errors import InputError
from conftube._estimates.estimate import Estimate
from conftube._inference import within
from conftube._inference.manova import of_type
from conftube._inference.tests import Settings, Test, table_of
from conftube._inference.within import Layout
from conftube._plots.picture import Axis, Curve, Panel, Picture
from conftube._quantities.average import Average
from conftube._quantities.quantity import Mean
from conftube._report.answer import Answer, Claimed, Section, figure_of
from conftube._search.directions import Directions
from conftube._sentences import claims
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import counted, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEGREES = ("linear", "quadratic", "cubic", "quartic")


class Repeated(Claimed[Estimate]):
    """``table`` has the multivariate tests, ``tests[term]`` the rest of each, and ``univariate``
    the F tests with their corrections. ``fit`` is on the wide table; ``dropped`` names subjects
    left out."""

    def __init__(
        self,
        fit: Any,
        estimate: Estimate,
        layout: Layout,
        kind: int,
        formula: str,
        dropped: list[Any],
    ) -> None:
        self.fit, self.type, self.dropped = fit, kind, dropped
        self._inner, self._layout, self._formula = estimate, layout, formula
        solution, count = estimate.solution, len(layout.measures)
        solution.require_error_df("A test")
        hypotheses = {
            term: each for term, each in of_type(solution, kind).items() if len(each.left)
        }
        self.tests: dict[str, Test] = {}
        self._untested: list[str] = []
        rows = {}
        for names, contrasts in layout.terms().items():
            right = np.kron(np.eye(count), contrasts)
            errors = np.hsplit(solution.error_factor @ right, count)
            if min(map(np.linalg.norm, errors)) <= 1e-13 * np.linalg.norm(solution.effects) and (
                names or len(hypotheses) > 1
            ):
                raise InputError(
                    f"The subjects do not vary in {listed(names) or 'their means'} beyond what "
                    "the formula explains, so there is no error to test against."
                )
            for between, hypothesis in hypotheses.items():
                if not (term := ":".join([between] * (between != "Intercept") + list(names))):
                    continue
                rotation = np.linalg.qr((hypothesis.left @ solution.whitener).T)[0].T
                effects = np.hsplit(rotation @ solution.effects @ right, count)
                for measure, effect, error in zip(layout.measures, effects, errors, strict=True):
                    rows[measure, term] = within.univariate(
                        effect, error, solution.df, len(layout.cells)
                    )
                try:
                    self.tests[term] = Test(
                        solution,
                        replace(hypothesis, right=right, title=f"{term} = 0"),
                        Settings(False, False, 200_000, 0, 0),
                    )
                except InputError:  # their error matrix is singular
                    self._untested.append(term)
        table = pd.DataFrame(
            list(rows.values()),
            pd.MultiIndex.from_tuples(rows, names=["response", "term"]),
            list(within.UNIVARIATE),
        )
        self.univariate = table.loc[layout.measures] if count > 1 else table.droplevel("response")

    @cached_property
    def table(self) -> pd.DataFrame:
        return table_of(self.tests)

    @property
    def eta_squared(self) -> pd.DataFrame:
        """Partial eta squared of each multivariate test."""
        return pd.DataFrame(
            {term: test.eta_squared for term, test in self.tests.items()}
        ).T.rename_axis("term")

    @property
    def cautions(self) -> list[str]:
        return []

    def to_frame(self) -> pd.DataFrame:
        return self.table.reset_index()

    def _means(self, by: list[str]) -> tuple[list[str], Array]:
        """Rows for the cells of these between factors, averaged over all else."""
        design = self._inner.data.design
        rest = {name: v for name, v in design.variables.items() if name not in by}
        levels = {name: list(range(len(v.levels))) for name, v in rest.items() if v.levels}
        mean = Average(
            Mean(design), levels, {name: v.mean for name, v in rest.items() if not v.levels}
        )
        cells = list(itertools.product(*(design.variables[name].levels or () for name in by)))
        values = {name: v.any_value(len(cells)) for name, v in rest.items()}
        values |= {
            name: design.variables[name].encode([cell[i] for cell in cells])
            for i, name in enumerate(by)
        }
        rows = mean.rows(values, len(cells))
        self._inner.require_estimable(rows, "A mean over the other factors")
        return [":".join(map(str, cell)) for cell in cells], rows

    def _side(self, name: str | None, differences: bool) -> tuple[bool, list[str], Array]:
        """Whether it is a within factor, and its levels or their pairs, as rows."""
        variables, levels = self._inner.data.design.variables, self._layout.levels
        known = [*levels, *(n for n, v in variables.items() if v.levels)]
        if name not in known:
            raise checks.unknown("factor", name, known)
        labels, rows = (
            ([str(each) for each in levels[name]], np.eye(len(levels[name])))
            if name in levels
            else self._means([name])
        )
        if differences:
            pairs = list(itertools.combinations(range(len(labels)), 2))
            labels, rows = (
                [f"{labels[b]} - {labels[a]}" for a, b in pairs],
                np.array([rows[b] - rows[a] for a, b in pairs]),
            )
        return name in levels, labels, rows

    def compare(self, factor: str, at: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """Simultaneous intervals for every pair of a factor's levels, between subjects or within.

        They are averaged over the other factors, but for one of the other kind that ``at`` names.
        """
        is_within, labels, rows = self._side(factor, True)
        return self._follow_up(factor, is_within, "pair", labels, rows, at, level)

    def trends(self, factor: str, at: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """The same for the orthonormal polynomials of a numeric within factor, at its own
        spacing."""
        if factor not in self._layout.levels:
            raise checks.unknown("within factor", factor, self._layout.levels)
        if np.asarray(self._layout.levels[factor]).dtype.kind not in "iuf":
            raise InputError(f"A trend needs numbers, and the levels of '{factor}' are not.")
        rows = within.polynomials(np.array(self._layout.levels[factor], dtype=float)).T
        return self._follow_up(
            factor,
            True,
            "trend",
            [_DEGREES[i] if i < 4 else f"degree {i + 1}" for i in range(len(rows))],
            rows,
            at,
            level,
        )

    def _follow_up(
        self,
        factor: str,
        is_within: bool,
        kind: str,
        labels: list[str],
        rows: Array,
        at: str | None,
        level: float,
    ) -> pd.DataFrame:
        sides = {is_within: (kind, factor, labels, rows)}
        if at is not None:
            other, names, own = self._side(at, False)
            if other == is_within:
                raise InputError(
                    f"at= must be a {'between' if is_within else 'within'} factor, as '{factor}' "
                    "is not."
                )
            sides[other] = (at, at, names, own)
        left = sides[False][3] if False in sides else self._means([])[1]
        right = self._layout.crossed({sides[True][1]: sides[True][3].T} if True in sides else {})
        found = self._intervals(
            left, np.kron(np.eye(len(self._layout.measures)), right), checks.level(level)
        )
        axes = {sides[False][0]: sides[False][2]} if False in sides else {}
        axes |= {"response": self._layout.measures} | (
            {sides[True][0]: sides[True][2]} if True in sides else {}
        )
        index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(
            index=False
        )
        return index[[kind, *(name for name in axes if name != kind)]].assign(**found)

    def _intervals(self, left: Array, right: Array, level: float) -> dict[str, Array]:
        """The narrower of a tube over all that the columns span, and Bonferroni's bound over
        them."""
        solution, count = self._inner.solution, right.shape[1]
        points, rank = Directions(left @ solution.whitener), int(np.linalg.matrix_rank(right))
        found = left @ solution.coefficients @ right
        errors = np.outer(
            np.linalg.norm(points.points, axis=1), np.linalg.norm(self._inner.root @ right, axis=0)
        )
        t, constant, chances = np.abs(found / errors).ravel().tolist(), np.inf, np.ones(found.size)
        for responses, share in {(1, count), *[(rank, 1)] * (rank <= solution.df)}:
            critical, tails = find_critical(
                points,
                responses,
                solution.df,
                CriticalOptions(1 - (1 - level) / share, None, "auto", 3e-3, 0, 0),
                t,
            )
            if critical.value < constant:
                constant, chances = critical.value, np.minimum(share * np.array(tails)[:, 0], 1)
        columns = {
            "estimate": found,
            "stderr": errors,
            "lower": found - constant * errors,
            "upper": found + constant * errors,
        }
        return {name: each.ravel() for name, each in columns.items()} | {"p": chances}

    def plot(self, ax: Any = None, *, along: str | None = None, by: str | None = None) -> "Figure":
        """Each group's profile over a within factor, with simultaneous 95% limits for its means."""
        return figure_of(self._picture(along, by), ax)

    def _picture(self, along: str | None = None, by: str | None = None) -> Picture:
        layout, variables = self._layout, self._inner.data.design.variables
        along = along or list(layout.levels)[-1]
        if along not in layout.levels:
            raise checks.unknown("within factor", along, layout.levels)
        by = by or next((name for name, v in variables.items() if v.levels), None)
        if by is not None and self._side(by, False)[0]:
            raise InputError(f"by= must be a between factor, and '{by}' is not.")
        groups, left = self._means([by] if by else [])
        across = next(
            (name for name, own in layout.levels.items() if name != along and len(own) <= 6), None
        )
        titles = [f"{across} = {each}" for each in layout.levels[across]] if across else [""]
        size, ticks = len(layout.levels[along]), tuple(map(str, layout.levels[along]))
        parts = [
            layout.crossed(
                {along: np.eye(size), **({across: np.eye(len(titles))[:, [i]]} if across else {})}
            )
            for i in range(len(titles))
        ]
        found = self._intervals(left, np.kron(np.eye(len(layout.measures)), np.hstack(parts)), 0.95)
        values = np.array([found[key] for key in ("estimate", "lower", "upper")]).reshape(
            3, len(groups), -1, size
        )
        panels = []
        for i, (measure, title) in enumerate(itertools.product(layout.measures[:4], titles)):
            panel = Panel(Axis(along, ticks=ticks), Axis(measure), title, shares_y=measure)
            for g, name in enumerate(groups):
                x = np.arange(size) + 0.5 * (g - (len(groups) - 1) / 2) / len(groups)
                panel.curves += [
                    Curve(x, values[0, g, i], group=g, name=f"{by} = {name}" if by else "mean"),
                    Curve(
                        x, values[0, g, i], values[1, g, i], values[2, g, i], group=g, separate=True
                    ),
                ]
            panels.append(panel)
        caption = (
            claims.listed_guarantee(claims.Assurance(0.95), "true mean")
            + " Means weigh the levels of other factors equally."
        )
        return Picture(
            f"Profiles: {self._formula}",
            caption,
            list(panels),
            len(titles) if 1 < len(titles) <= 4 else None,
        )

    def _answer(self) -> Answer:
        corrected = self.univariate["p_gg"].groupby("term", sort=False).min() * len(
            self._layout.measures
        )
        chances = {
            term: self.tests[term].table.loc["pillai", "p"] if term in self.tests else min(p, 1)
            for term, p in corrected.items()
        }
        heading = f"{counted(self.fit.nobs, 'subject')}, Type {'I' * self.type} tests"
        heading += f"; dropped for a missing cell: {listed(self.dropped)}" * bool(self.dropped)
        lacking = [
            f"Too few subjects for the multivariate test of {listed(self._untested)}; the "
            "corrected univariate one stands in."
        ] * bool(self._untested)
        multivariate = [self.table] * bool(self.tests)
        sections = [
            Section("Multivariate tests", [heading, *multivariate, *lacking]),
            Section(
                "Univariate tests",
                [
                    "p assumes sphericity, which Mauchly's test checks; p_gg and p_hf do not.",
                    self.univariate,
                ],
            ),
        ]
        methods = [
            "Within-subject terms were tested by Pillai's trace on orthonormal contrasts, with "
            "its exact law. Subjects are assumed independent and normal, with one covariance."
        ]
        return Answer(
            self._formula,
            [claims.effects(chances, 0.05, " (Pillai's trace)" * (not self._untested))],
            [],
            sections,
            "",
            self._picture,
            None,
            methods,
        )
