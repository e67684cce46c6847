"""Canonical discriminant analysis: the combinations of the responses in which a hypothesis fails.

The canonical axes are the eigenvectors a of H a = l E a, and their eigenvalues l are the roots of
the test. The first axis is the combination of the responses with the largest F statistic, and each
later one has the largest F among those whose errors are uncorrelated with the axes before it.

With H = F'F and E = U'U, the roots are the squared singular values of F inv(U), and an axis is
inv(U) times a right singular vector. So neither H nor E has to be formed.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._model.solution import Solution
from conftube._plots.picture import Axis, Dots, Panel, Picture
from conftube._report.answer import figure_of
from conftube._support.checks import Array
from conftube._support.text import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from conftube._typing import AxesLike

# The picture names at most so many groups, and draws at most so many arrows, to stay legible.
_MOST_GROUPS_NAMED = 12
_MOST_ARROWS = 12
# A correlation of 1 is drawn this share of the way to the farthest score, leaving room for a label.
_ARROW_REACH = 0.9
# With one axis, the groups stand 1 apart, and their dots are moved sideways by up to this much so
# that they do not hide each other.
_JITTER = 0.15


class Canonical(Result):
    """The canonical discriminant analysis of a hypothesis, as `Test.canonical` gives it.

    Each canonical axis, "Can1", "Can2" and so on, is a linear combination of the responses. The
    first shows the departure from the hypothesis most strongly, and each later one shows the most
    of what is left. The axes are scaled to an error variance of 1, and signed so that their largest
    standardized coefficient is positive.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each axis, with these columns:

        - ``root``: its eigenvalue, as in the test's ``roots``.
        - ``correlation``, ``squared_correlation``: its canonical correlation, and the square.
        - ``share``: its root as a share of the sum of the roots.
        - ``wilks``: Wilks' lambda for the hypothesis that this axis and all later ones show no
          effect.
        - ``F``, ``df1``, ``df2``: Rao's F approximation for that lambda.
        - ``p``: the p-value from the distribution of Wilks' lambda. It is exact for the first axis,
          and approximate for the others.
    raw : pandas.DataFrame
        The raw canonical coefficients, responses by axes. They multiply the responses in their own
        units.
    coefficients : pandas.DataFrame
        The standardized canonical coefficients, responses by axes: the raw ones times each
        response's residual standard deviation.

    Examples
    --------
    >>> import conftube as ct
    >>> plants = {
    ...     "soil": ["clay"] * 3 + ["loam"] * 3 + ["sand"] * 3,
    ...     "height": [21, 26, 22, 28, 31, 25, 19, 25, 20],
    ...     "mass": [5.1, 5.3, 6.0, 6.4, 6.1, 6.9, 5.9, 6.5, 5.6],
    ... }
    >>> fit = ct.fit("height + mass ~ soil", plants)
    >>> canonical = fit.test("soil").canonical
    >>> canonical.table[["correlation", "share", "p"]].round(2)
          correlation  share     p
    axis
    Can1         0.83   0.85  0.08
    Can2         0.53   0.15  0.17
    >>> canonical.coefficients.round(2)
            Can1  Can2
    height  0.73 -0.68
    mass    0.69  0.72
    """

    table: pd.DataFrame
    raw: pd.DataFrame
    coefficients: pd.DataFrame

    def __init__(
        self,
        solution: Solution,
        right: Array,
        responses: list[str],
        hypothesis_factor: Array,
        error_factor: Array,
        terms: tuple[str, ...],
    ) -> None:
        self._solution = solution
        self._right = right  # M
        self._responses = responses  # a name for each column of M
        self._terms = terms  # the tested terms, whose factors make the picture's groups
        df = solution.df

        whitened = _core.solve_lower(error_factor.T, hypothesis_factor.T).T
        _, singular_values, right_vectors = np.linalg.svd(whitened, full_matrices=False)
        axis_count = len(singular_values)
        self._axis_names = [f"Can{i + 1}" for i in range(axis_count)]

        # The error covariance is E / df, so the factor sqrt(df) gives each axis a variance of 1.
        raw = _core.solve_upper(error_factor, right_vectors.T) * np.sqrt(df)
        standardized = raw * np.linalg.norm(error_factor, axis=0)[:, None] / np.sqrt(df)
        # A singular vector's sign is arbitrary, so a rule must fix it.
        largest_rows = np.abs(standardized).argmax(axis=0)
        signs = np.sign(standardized[largest_rows, np.arange(axis_count)])
        self.raw = pd.DataFrame(raw * signs, responses, self._axis_names)
        self.coefficients = pd.DataFrame(standardized * signs, responses, self._axis_names)
        self.table = self._tabulate(singular_values**2, rank=len(hypothesis_factor))

    def _tabulate(self, roots: Array, rank: int) -> pd.DataFrame:
        squared_correlations = roots / (1 + roots)
        # If every root is zero, then so is every share.
        total = roots.sum() or 1
        effect_sizes = pd.DataFrame(
            {
                "root": roots,
                "correlation": np.sqrt(squared_correlations),
                "squared_correlation": squared_correlations,
                "share": roots / total,
            },
            pd.Index(self._axis_names, name="axis"),
        )
        # Each axis that is set aside takes away one response and one hypothesis degree of freedom.
        p = len(self._responses)
        df = self._solution.df
        rows = [_core.wilks_test(roots[i:], p - i, rank - i, df) for i in range(len(roots))]
        tests = pd.DataFrame(rows, self._axis_names, ["wilks", "F", "df1", "df2", "p"])
        return effect_sizes.join(tests)

    @cached_property
    def _centred_responses(self) -> Array:
        data = self._solution.data
        means = np.average(data.y, axis=0, weights=data.weights)
        return (data.y - means) @ self._right

    @property
    def scores(self) -> pd.DataFrame:
        """The canonical scores, cases by axes: the centred responses times the raw coefficients."""
        scores = self._centred_responses @ self.raw.to_numpy()
        return pd.DataFrame(scores, self._solution.data.index, self._axis_names)

    @property
    def structure(self) -> pd.DataFrame:
        """The structure coefficients: the responses' correlations with the axes, over all cases."""
        data = self._solution.data
        responses = data.weighted(self._centred_responses)
        scores = data.weighted(self.scores.to_numpy())
        lengths = np.outer(np.linalg.norm(responses, axis=0), np.linalg.norm(scores, axis=0))
        return pd.DataFrame(responses.T @ scores / lengths, self._responses, self._axis_names)

    def to_frame(self) -> pd.DataFrame:
        """The axes and their tests as a plain table, with a row for each axis.

        Returns
        -------
        pandas.DataFrame
            The column ``axis``, and then the columns of ``table``.

        Examples
        --------
        >>> import conftube as ct
        >>> plants = {
        ...     "soil": ["clay"] * 3 + ["loam"] * 3 + ["sand"] * 3,
        ...     "height": [21, 26, 22, 28, 31, 25, 19, 25, 20],
        ...     "mass": [5.1, 5.3, 6.0, 6.4, 6.1, 6.9, 5.9, 6.5, 5.6],
        ... }
        >>> fit = ct.fit("height + mass ~ soil", plants)
        >>> fit.test("soil").canonical.to_frame()[["axis", "root", "wilks"]].round(2)
           axis  root  wilks
        0  Can1  2.26   0.22
        1  Can2  0.40   0.72
        """
        return self.table.reset_index()

    def plot(self, ax: AxesLike | None = None) -> Figure:
        """Draws the cases' scores on the first two axes, with an arrow for each response.

        The groups of the tested factors have different colours, and an arrow shows a response's
        correlations with the axes. If there is only one axis, its scores are drawn group by group.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure is made.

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
        >>> fit.test("soil").canonical.plot().savefig("canonical.png")
        """
        scores = self.scores.to_numpy()
        factors = self._tested_factors()
        group_codes, group_names = self._groups(factors)

        if len(self._axis_names) == 1:
            jitter = np.random.default_rng(0).uniform(-_JITTER, _JITTER, len(group_codes))
            group_axis = Axis(":".join(factors), ticks=tuple(group_names))
            dots = _dots_by_group(group_codes + jitter, scores[:, 0], group_codes, group_names)
            panel = Panel(group_axis, self._picture_axis("Can1"), dots=dots)
            caption = ""
        else:
            panel = Panel(
                self._picture_axis("Can1"),
                self._picture_axis("Can2"),
                dots=_dots_by_group(scores[:, 0], scores[:, 1], group_codes, group_names),
                arrows=self._arrows(scores),
            )
            caption = (
                "Arrows show each response's correlation with each axis, on that axis's scale."
            )
        return figure_of(Picture("Canonical scores", caption, [panel]), ax)

    def _tested_factors(self) -> list[str]:
        """The names of the categorical columns in the tested terms, each once."""
        design = self._solution.design
        columns: list[str] = []
        for name, term in zip(design.terms, design.formula.terms, strict=True):
            if name in self._terms:
                for atom in term:
                    columns += atom.variables
        variables = self._solution.data.variables
        return [name for name in dict.fromkeys(columns) if variables[name].levels is not None]

    def _groups(self, factors: list[str]) -> tuple[Array, list[str]]:
        """Each case's group as a number, and the groups' names. Groups are the factors' cells."""
        data = self._solution.data
        if not factors:
            return np.zeros(len(data), dtype=int), ["cases"]
        cell_of_case = pd.MultiIndex.from_arrays([data.values[name] for name in factors])
        codes, cells = pd.factorize(cell_of_case, sort=True)
        return codes, [":".join(map(str, levels)) for levels in cells]

    def _picture_axis(self, name: str) -> Axis:
        return Axis(f"{name} ({self.table.loc[name, 'share']:.0%})")

    def _arrows(self, scores: Array) -> list[tuple[str, float, float]]:
        """The name of each response, and the tip of its arrow."""
        x_reach, y_reach = _ARROW_REACH * np.abs(scores[:, :2]).max(axis=0)
        correlations = self.structure.to_numpy()
        arrows = []
        for j, name in enumerate(self._responses[:_MOST_ARROWS]):
            arrows.append((name, x_reach * correlations[j, 0], y_reach * correlations[j, 1]))
        return arrows

    def _blocks(self) -> list[Any]:
        return [
            "Canonical axes, each with the test that it and those after it are null",
            self.table,
            "Standardized coefficients",
            self.coefficients,
            "Structure",
            self.structure,
        ]


def _dots_by_group(x: Array, y: Array, group_codes: Array, group_names: list[str]) -> list[Dots]:
    dots = []
    for group, name in enumerate(group_names):
        members = group_codes == group
        legend_name = name if group < _MOST_GROUPS_NAMED else ""
        dots.append(Dots(x[members], y[members], legend_name, group))
    return dots
