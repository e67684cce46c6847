"""The means of a repeated measures design: their simultaneous intervals, and their profiles.

The fit has a response for each measure and within-subject cell, so any mean or contrast is L B M.
B is the coefficients. The rows of L choose or contrast groups of subjects, and the columns of M
choose or contrast cells. A factor that is not named is averaged over, with equal weight for each
level, and a numeric covariate is held at its mean.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from conftube._claims.critical import CriticalOptions, find_critical
from conftube._errors import InputError
from conftube._estimates.least_squares import LeastSquares
from conftube._inference import within
from conftube._inference.within import Layout
from conftube._plots.picture import Axis, Curve, Panel, Picture
from conftube._quantities.average import Average
from conftube._quantities.quantity import Mean
from conftube._search.directions import Directions
from conftube._sentences import claims
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument

_DEGREE_NAMES = {1: "linear", 2: "quadratic", 3: "cubic", 4: "quartic"}

# The standard error of a simulated critical value. It is three times a band's default, which takes
# a ninth of the draws, and still moves a level of 0.95 by only about 0.0003.
_CRITICAL_TOLERANCE = 3e-3

_PROFILE_LEVEL = 0.95

# These keep the picture of profiles readable. It shows only the first measures. A second within
# factor gets a panel for each level only if it has few, and those form a row only if they fit one.
_MOST_MEASURES_DRAWN = 4
_MOST_LEVELS_AS_PANELS = 6
_MOST_PANELS_IN_A_ROW = 4

# The groups' intervals at one level stand side by side, within this share of the gap between
# levels.
_DODGE_WIDTH = 0.5


@dataclass
class FactorContrasts:
    """Some linear combinations of the levels of one factor."""

    factor: str
    is_within: bool
    heading: str  # of their column in a table: "pair", "trend", or the factor's name
    labels: list[str]
    # A row for each label. For a within factor it has a weight for each level, and for a between
    # factor it is a row of L.
    rows: Array


@dataclass
class RepeatedMeans:
    """Makes intervals and pictures for the means of one repeated measures fit."""

    model: LeastSquares
    layout: Layout

    # The contrasts

    def levels_of(self, factor: str) -> FactorContrasts:
        """The mean at each level of a factor of either kind."""
        within_levels = self.layout.levels
        known_factors = [*within_levels, *self._between_factors()]
        if factor not in known_factors:
            raise checks.unknown("factor", factor, known_factors)
        is_within = factor in within_levels
        if is_within:
            labels = [str(level) for level in within_levels[factor]]
            rows = np.eye(len(labels))
        else:
            labels, rows = self._group_means(factor)
        return FactorContrasts(factor, is_within, heading=factor, labels=labels, rows=rows)

    def pairs_of(self, factor: str) -> FactorContrasts:
        """Each level of a factor less each earlier one."""
        levels = self.levels_of(factor)
        pairs = list(itertools.combinations(range(len(levels.labels)), 2))
        return replace(
            levels,
            heading="pair",
            labels=[f"{levels.labels[b]} - {levels.labels[a]}" for a, b in pairs],
            rows=np.array([levels.rows[b] - levels.rows[a] for a, b in pairs]),
        )

    def trends_of(self, factor: str) -> FactorContrasts:
        """The orthonormal polynomials in the numeric levels of a within factor."""
        self._require_within(factor)
        levels = self.layout.levels[factor]
        if np.asarray(levels).dtype.kind not in "iuf":
            raise InputError(f"A trend needs numbers, and the levels of '{factor}' are not.")
        rows = within.polynomials(np.array(levels, dtype=float)).T
        degrees = range(1, len(rows) + 1)
        labels = [_DEGREE_NAMES.get(degree, f"degree {degree}") for degree in degrees]
        return FactorContrasts(factor, is_within=True, heading="trend", labels=labels, rows=rows)

    def _between_factors(self) -> list[str]:
        variables = self.model.data.design.variables
        return [name for name, variable in variables.items() if variable.levels]

    def _require_within(self, factor: str) -> None:
        if factor not in self.layout.levels:
            raise checks.unknown("within factor", factor, self.layout.levels)

    def _group_means(self, factor: str | None) -> tuple[list[str], Array]:
        """The labels and the rows of L for a between factor's levels; for None, the grand mean."""
        design = self.model.data.design
        others = {name: variable for name, variable in design.variables.items() if name != factor}
        averaged_codes = {}
        held_numbers = {}
        for name, variable in others.items():
            if variable.levels:
                averaged_codes[name] = list(range(len(variable.levels)))
            else:
                held_numbers[name] = variable.mean
        mean = Average(Mean(self.model.predictor), averaged_codes, held_numbers)

        levels = [""] if factor is None else list(design.variables[factor].levels or ())
        # The average replaces the other variables' values, so any will do.
        values = {name: variable.any_value(len(levels)) for name, variable in others.items()}
        if factor is not None:
            values[factor] = design.variables[factor].encode(levels)
        rows = mean.gradient(values, len(levels))
        self.model.require_estimable(rows, "A mean over the other factors")
        return [str(level) for level in levels], rows

    # The intervals

    def interval_table(
        self, contrasts: FactorContrasts, at: str | None, level: float
    ) -> pd.DataFrame:
        """Intervals for the contrasts, at each level of `at`, which is of the other kind."""
        at_levels = None if at is None else self._levels_of_other_kind(at, contrasts)
        between_part = at_levels if contrasts.is_within else contrasts
        within_part = contrasts if contrasts.is_within else at_levels

        # The table's rows run through the rows of L, then the measures, then the cells' contrasts.
        label_columns = {}
        if between_part is None:
            _, left = self._group_means(None)
        else:
            left = between_part.rows
            label_columns[between_part.heading] = between_part.labels
        label_columns["response"] = self.layout.measures
        if within_part is None:
            cell_weights = self.layout.crossed({})
        else:
            cell_weights = self.layout.crossed({within_part.factor: within_part.rows.T})
            label_columns[within_part.heading] = within_part.labels

        intervals = self._intervals(left, cell_weights, checks.level(level))
        index = pd.MultiIndex.from_product(list(label_columns.values()), names=list(label_columns))
        other_headings = [heading for heading in label_columns if heading != contrasts.heading]
        return index.to_frame(index=False)[[contrasts.heading, *other_headings]].assign(**intervals)

    def _levels_of_other_kind(self, factor: str, contrasts: FactorContrasts) -> FactorContrasts:
        levels = self.levels_of(factor)
        if levels.is_within == contrasts.is_within:
            kind = "between" if contrasts.is_within else "within"
            raise InputError(
                f"{argument('at')} must be a {kind} factor, as '{contrasts.factor}' is not."
            )
        return levels

    def _intervals(self, left: Array, cell_weights: Array, level: float) -> dict[str, Array]:
        """Simultaneous intervals for every entry of L B M, as columns of a table.

        `left` is L. M applies the columns of `cell_weights` to each measure in turn.
        """
        solution = self.model.solution
        right = np.kron(np.eye(len(self.layout.measures)), cell_weights)
        directions = Directions(left @ solution.whitener)
        estimates = self.model.predictor.combination(left) @ right
        row_lengths = np.linalg.norm(directions.points, axis=1)
        column_spreads = np.linalg.norm(self.model.covariance.root @ right, axis=0)
        stderrs = np.outer(row_lengths, column_spreads)
        t_statistics = np.abs(estimates / stderrs).ravel().tolist()
        critical, p_values = _smaller_critical(directions, right, solution.df, level, t_statistics)
        return {
            "estimate": estimates.ravel(),
            "stderr": stderrs.ravel(),
            "lower": (estimates - critical * stderrs).ravel(),
            "upper": (estimates + critical * stderrs).ravel(),
            "p": p_values,
        }

    # The picture

    def profiles(self, title: str, along: str | None, by: str | None) -> Picture:
        """The mean of each group of `by` at each level of `along`, with simultaneous limits."""
        layout = self.layout
        along = along or list(layout.levels)[-1]
        self._require_within(along)
        by = by or next(iter(self._between_factors()), None)
        if by is not None and self.levels_of(by).is_within:
            raise InputError(f"{argument('by')} must be a between factor, and '{by}' is not.")
        groups, left = self._group_means(by)
        curve_names = [f"{by} = {group}" for group in groups] if by else ["mean"]
        panel_titles, cell_weights = self._cells_by_panel(along)

        intervals = self._intervals(left, cell_weights, _PROFILE_LEVEL)
        ticks = tuple(str(level) for level in layout.levels[along])
        # Each of these is groups by panels by levels.
        means, lower, upper = (
            intervals[column].reshape(len(groups), -1, len(ticks))
            for column in ("estimate", "lower", "upper")
        )
        panels = []
        measures = layout.measures[:_MOST_MEASURES_DRAWN]
        for i, (measure, panel_title) in enumerate(itertools.product(measures, panel_titles)):
            panel = Panel(Axis(along, ticks=ticks), Axis(measure), panel_title, shares_y=measure)
            panel.curves = _profile_curves(curve_names, means[:, i], lower[:, i], upper[:, i])
            panels.append(panel)

        guarantee = claims.listed_guarantee(claims.Assurance(_PROFILE_LEVEL), "true mean")
        caption = f"{guarantee} Means weigh the levels of other factors equally."
        columns = len(panel_titles) if 1 < len(panel_titles) <= _MOST_PANELS_IN_A_ROW else None
        return Picture(title, caption, list(panels), columns)

    def _cells_by_panel(self, along: str) -> tuple[list[str], Array]:
        """The titles of one measure's panels, and the cells' weights for each mean in them.

        The first other within factor that has few levels gets a panel for each.
        """
        levels = self.layout.levels
        along_weights = {along: np.eye(len(levels[along]))}
        for factor, factor_levels in levels.items():
            if factor != along and len(factor_levels) <= _MOST_LEVELS_AS_PANELS:
                titles = [f"{factor} = {level}" for level in factor_levels]
                indicators = np.hsplit(np.eye(len(titles)), len(titles))
                weights = [
                    self.layout.crossed(along_weights | {factor: column}) for column in indicators
                ]
                return titles, np.hstack(weights)
        return [""], self.layout.crossed(along_weights)


def _smaller_critical(
    directions: Directions, right: Array, df: int, level: float, t_statistics: list[float]
) -> tuple[float, Array]:
    """The smaller of two valid critical values for L B M, and the p-values that go with it.

    Both cover the rows of L exactly, and differ in how they cover the columns of M. Bonferroni's
    bound takes each column as one response, and shares the error rate among them. A tube covers
    all that the columns span, as so many responses, if there are the degrees of freedom for that.
    Neither depends on the observed responses, so taking the smaller keeps the level.
    """
    rank = int(np.linalg.matrix_rank(right))
    # A candidate is the number of responses, and the number of parts into which the error rate is
    # split. With one column the two candidates are the same, and the set holds that one once.
    candidates = {(1, right.shape[1])}
    if rank <= df:
        candidates.add((rank, 1))

    smallest = np.inf
    p_values = np.ones(len(t_statistics))
    for responses, parts in candidates:
        part_level = 1 - (1 - level) / parts
        options = CriticalOptions(
            part_level, given=None, method="auto", tol=_CRITICAL_TOLERANCE, seed=0, threads=0
        )
        critical, tails = find_critical(directions, responses, df, options, t_statistics)
        if critical.value < smallest:
            smallest = critical.value
            p_values = np.minimum(parts * np.array([p for p, _ in tails]), 1)
    return smallest, p_values


def _profile_curves(names: list[str], means: Array, lower: Array, upper: Array) -> list[Curve]:
    """For each group, a line through its means, and an error bar at each. A row is a group."""
    group_count, level_count = means.shape
    curves = []
    for group, name in enumerate(names):
        from_middle = group - (group_count - 1) / 2
        x = np.arange(level_count) + _DODGE_WIDTH * from_middle / group_count
        curves.append(Curve(x, means[group], group=group, name=name))
        curves.append(
            Curve(x, means[group], lower[group], upper[group], group=group, separate=True)
        )
    return curves
