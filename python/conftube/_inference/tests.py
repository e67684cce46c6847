"""The four tests of one hypothesis."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._inference.canonical import Canonical
from conftube._inference.hypotheses import Hypothesis, independent_rows
from conftube._model.solution import Solution, upper_factor
from conftube._plots.picture import Axis, Forest, Picture, limits_in
from conftube._report.answer import figure_of
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import Result, counted, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TESTS = ("pillai", "wilks", "hotelling", "roy")
COLUMNS = ("statistic", "F", "df1", "df2", "p_approx", "p", "method")


@dataclass(frozen=True)
class Settings:
    large_sample: bool
    simulate: bool
    draws: int
    seed: int
    threads: int

    @classmethod
    def read(
        cls, approx: str, method: str, draws: int, seed: int, threads: int | None
    ) -> "Settings":
        settings = cls(
            bool(checks.choice(approx, "approx", ("best", "large-sample"))),
            bool(checks.choice(method, "method", ("auto", "simulate"))),
            checks.whole(draws, "draws", 100),
            checks.seed(seed),
            checks.threads(threads),
        )
        if settings.large_sample and settings.simulate:
            raise InputError("Choose either approx='large-sample' or method='simulate'.")
        return settings


def tabulate(rows: list[tuple[Any, ...]], index: pd.Index) -> pd.DataFrame:
    """A simulated p-value brings a further column, its standard error."""
    table = pd.DataFrame(rows, index=index, columns=[*COLUMNS, "stderr"])
    return table if any(row[6] == "simulated" for row in rows) else table.drop(columns="stderr")


def table_of(tests: dict[str, "Test"]) -> pd.DataFrame:
    codes = [np.arange(len(tests)).repeat(4), list(range(4)) * len(tests)]
    index = pd.MultiIndex([list(tests), TESTS], codes, names=["term", "test"])
    return tabulate([row for test in tests.values() for row in rows_of(test)], index)


class Test(Result):
    """The tests of one hypothesis. ``p`` is our best value; ``p_approx`` is the usual F."""

    __test__ = False

    def __init__(self, solution: Solution, hypothesis: Hypothesis, settings: Settings) -> None:
        solution.require_least_squares("A test")
        right = hypothesis.right
        if right is None:
            solution.require_error_covariance("A test")
            right, self._names = np.eye(len(solution.responses)), solution.responses
            self._errors = solution.error_factor
        else:
            self._names = [f"M{j + 1}" for j in range(right.shape[1])]
            self._errors = _combined_errors(solution, right)
        self.hypothesis, self.df, self._labels = hypothesis.title, solution.df, hypothesis.labels

        self._solution, self._right, self._note, self._terms = (
            solution,
            right,
            hypothesis.note,
            hypothesis.terms,
        )
        self._estimate = hypothesis.left @ solution.coefficients @ right
        self._lengths = np.linalg.norm(hypothesis.left @ solution.whitener, axis=1)
        if hypothesis.rotation is not None:
            self._effect = hypothesis.rotation @ solution.effects @ right
        else:
            kept, factor = independent_rows(solution, hypothesis)
            departure = self._estimate - hypothesis.target(len(solution.responses))
            self._effect = _core.solve_lower(factor.T, departure[kept])
        self.rank = len(self._effect)

        large_df = solution.nobs - solution.rank * len(self._names) if settings.large_sample else 0
        if settings.large_sample and large_df <= 0:
            raise InputError(
                f"The large-sample tests need more rows than coefficients times responses "
                f"({solution.rank * len(self._names)}); this fit has {solution.nobs}. Use "
                "approx='best'."
            )
        self.roots, rows = _core.tests(
            self._effect,
            self._errors,
            self.df,
            large_df,
            settings.simulate,
            settings.draws,
            settings.seed,
            settings.threads,
        )
        methods = ("exact", "large-sample" if settings.large_sample else "approximate", "simulated")
        self._rows = [(*row[:6], methods[row[6]], row[7]) for row in rows]

    @cached_property
    def table(self) -> pd.DataFrame:
        return tabulate(self._rows, pd.Index(TESTS, name="test"))

    @property
    def H(self) -> pd.DataFrame:
        """The hypothesis cross-product."""
        return pd.DataFrame(self._effect.T @ self._effect, self._names, self._names)

    @property
    def E(self) -> pd.DataFrame:
        """The error cross-product."""
        return pd.DataFrame(self._errors.T @ self._errors, self._names, self._names)

    @property
    def eta_squared(self) -> pd.Series:
        """Partial eta squared, by each test's own average of the roots."""
        roots = self.roots
        shares = [
            np.mean(roots / (1 + roots)),
            -np.expm1(-np.mean(np.log1p(roots))),
            roots.mean() / (1 + roots.mean()),
            roots[0] / (1 + roots[0]),
        ]
        return pd.Series(shares, pd.Index(TESTS, name="test"), name="eta_squared")

    @property
    def univariate(self) -> pd.DataFrame:
        """Each response's own F test, not adjusted for the others."""
        ratios = np.square(self._effect).sum(axis=0) / np.square(self._errors).sum(axis=0)
        f = ratios * self.df / self.rank
        p = [_core.f_sf(value, self.rank, self.df) for value in f]
        return pd.DataFrame(
            {"F": f, "df1": self.rank, "df2": self.df, "p": p},
            pd.Index(self._names, name="response"),
        )

    @cached_property
    def canonical(self) -> Canonical:
        """The combinations of the responses along which the hypothesis fails, and how many
        matter."""
        return Canonical(
            self._solution, self._right, self._names, self._effect, self._errors, self._terms
        )

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Intervals for the entries of LBM that go with Roy's test, and hold all at once."""
        half = np.sqrt(_critical_root(self, level)) * np.outer(
            self._lengths, np.linalg.norm(self._errors, axis=0)
        )
        return interval_table(
            self._labels, self._names, self._estimate, self._estimate - half, self._estimate + half
        )

    def to_frame(self) -> pd.DataFrame:
        return self.table.reset_index()

    def plot(self, responses: Any = None, level: float = 0.95, ax: Any = None) -> "Figure":
        """Hypothesis and error ellipses. Roy's test rejects if H sticks out of E anywhere."""
        return plot_ellipses([self], responses, level, ax)

    def _blocks(self) -> list[Any]:
        heading = (
            f"Test of {self.hypothesis} (rank {self.rank}, {counted(self.df, 'error degree')} of "
            "freedom)"
        )
        blocks = [
            *filter(None, [heading, self._note]),
            self.table if len(self._names) > 1 else as_one_f(self.table),
        ]
        if len(self._names) > 1:
            blocks += ["Each response alone", self.univariate]
        return [*blocks, f"Simultaneous {percent(0.95)} intervals (Roy)", self.intervals()]


def as_one_f(table: pd.DataFrame) -> pd.DataFrame:
    """With one response the four tests are one."""
    rows = table.iloc[2::4][["F", "df1", "df2", "p"]]
    return rows.droplevel("test") if rows.index.nlevels > 1 else rows.reset_index(drop=True)


def rows_of(test: Test) -> list[tuple[Any, ...]]:
    return vars(test)["_rows"]


def _critical_root(test: Test, level: float) -> float:
    at = np.array([checks.level(level)])
    return float(_core.root_law(len(test.E), test.rank, test.df, "ppf", at)[0])


def plot_ellipses(tests: list[Test], responses: Any, level: float, ax: Any) -> "Figure":
    from conftube._plots.ellipses import plot_tests

    if not isinstance(tests[0], Test) or (len(tests[0].E) == 1 and responses is None):
        return plot_intervals(tests, level, ax)
    shapes = {
        each.hypothesis: each.H.to_numpy() / (each.df * _critical_root(each, level))
        for each in tests
    }
    return plot_tests(tests[0].E / tests[0].df, shapes, level, responses, ax)


def interval_table(
    terms: list[str], responses: list[str], estimate: Array, lower: Array, upper: Array
) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([terms, responses], names=["term", "response"])
    return pd.DataFrame(
        {"estimate": estimate.ravel(), "lower": lower.ravel(), "upper": upper.ravel()}, index
    )


def _combined_errors(solution: Solution, right: Array) -> Array:
    solution.require_error_df("A test", right.shape[1])
    errors = solution.error_factor @ right
    factor = upper_factor(errors)
    sizes = np.linalg.norm(np.vstack([solution.effects, solution.error_factor]), axis=0) @ np.abs(
        right
    )
    if factor.shape[0] < factor.shape[1] or (np.abs(np.diag(factor)) <= 1e-13 * sizes).any():
        raise InputError(
            "The columns of M give combinations of the responses that are constant or depend on "
            "each other. Leave some out."
        )
    return factor


def plot_intervals(tests: list[Any], level: float, ax: Any) -> Any:
    table = pd.concat([each.intervals(level) for each in tests]).reset_index()
    panels = [
        Forest(
            Axis(str(name)),
            list(own["term"][:60]),
            *limits_in(own[:60]),
            f"{percent(level)} limits",
            "",
            [(0, "")],
        )
        for name, own in table.groupby("response", sort=False)
    ]
    return figure_of(
        Picture("Intervals", "Those of each hypothesis hold all at once.", list(panels[:12])), ax
    )
