"""The means of a repeated measures design: their simultaneous intervals, and their profiles.

The fit has a response for each measure and within-subject cell, so any mean or contrast is L B M.
B is the coefficients. The rows of L choose or contrast groups of subjects, and the columns of M
choose or contrast cells. A factor that is not named is averaged over, with equal weight for each
level, and a numeric covariate is held at its mean. `repeated_groups.py` makes the rows of L.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from conftube._claims.critical import CriticalOptions, find_critical
from conftube._errors import InputError
from conftube._estimates.least_squares import LeastSquares
from conftube._inference import within
from conftube._inference.within import Layout
from conftube._model.variables import Variable
from conftube._plots.picture import Axis, Curve, Panel, Picture
from conftube._results.repeated_groups import (
    Codes,
    between_levels,
    group_means,
    require_like_with_like,
)
from conftube._search.directions import Directions
from conftube._sentences import claims
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument

AtLike: TypeAlias = str | Sequence[str] | Mapping[str, Any] | None
"""Where contrasts are taken: at every level of some factors, or at some levels of each."""

_INTERVAL_COLUMNS = ("estimate", "stderr", "lower", "upper", "p")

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
    heading: str  # of their column in a table: "pair" or "trend"
    labels: list[str]
    weights: Array  # a row for each label, and a column for each level


@dataclass
class _Side:
    """The rows of L or the columns of M, with what each of them stands for."""

    matrix: Array
    # For each of them, its label under each factor. That of the contrasted factor is a contrast's.
    labels: list[dict[str, str]]


@dataclass
class RepeatedMeans:
    """Makes intervals and pictures for the means of one repeated measures fit."""

    model: LeastSquares
    layout: Layout

    # The contrasts

    def pairs_of(self, factor: str) -> FactorContrasts:
        """Each level of a factor less each earlier one."""
        levels = self._levels_of(factor)
        identity = np.eye(len(levels))
        pairs = list(itertools.combinations(range(len(levels)), 2))
        labels = [f"{levels[b]} - {levels[a]}" for a, b in pairs]
        weights = np.array([identity[b] - identity[a] for a, b in pairs])
        return FactorContrasts(factor, "pair", labels, weights)

    def trends_of(self, factor: str) -> FactorContrasts:
        """The orthonormal polynomials in the numeric levels of a within factor."""
        self._require_within(factor)
        levels = self.layout.levels[factor]
        if np.asarray(levels).dtype.kind not in "iuf":
            raise InputError(f"A trend needs numbers, and the levels of '{factor}' are not.")
        weights = within.polynomials(np.array(levels, dtype=float)).T
        degrees = range(1, len(weights) + 1)
        labels = [_DEGREE_NAMES.get(degree, f"degree {degree}") for degree in degrees]
        return FactorContrasts(factor, "trend", labels, weights)

    def _levels_of(self, factor: str) -> Sequence[Any]:
        """The levels of a factor of either kind."""
        levels = {**between_levels(self.model), **self.layout.levels}
        if not isinstance(factor, str):
            raise InputError(f"A factor is given by its name; got {factor!r}.")
        if factor in levels:
            return levels[factor]
        if factor in self.model.data.design.variables:
            raise InputError(
                f"'{factor}' is a number in the formula, so it has no levels. If it numbers "
                f"groups, write C({factor})."
            )
        raise checks.unknown("factor", factor, levels)

    def _require_within(self, factor: str) -> None:
        if factor not in self.layout.levels:
            raise checks.unknown("within factor", factor, self.layout.levels)

    # Where they are taken

    def _read_at(self, at: AtLike, contrasted: str) -> Codes:
        """The user's ``at=``, as the positions of the wanted levels of each factor."""
        if at is None:
            return {}
        stated: list[tuple[Any, Any]]
        if isinstance(at, Mapping):
            stated = list(at.items())
        elif isinstance(at, list | tuple):
            stated = [(factor, None) for factor in at]
        else:
            stated = [(at, None)]
        if any(factor == contrasted for factor, _ in stated):
            raise InputError(
                f"The contrasts are among the levels of '{contrasted}', so {argument('at')} must "
                "name other factors."
            )
        return {factor: self._codes_of(factor, wanted) for factor, wanted in stated}

    def _codes_of(self, factor: str, wanted: Any = None) -> list[int]:
        """The positions of one level or of several, however they are typed. None means all."""
        levels = tuple(self._levels_of(factor))
        if wanted is None:
            return list(range(len(levels)))
        values = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
        if not values:
            raise InputError(f"{argument('at')} lists no level of '{factor}'.")
        kind = "date" if isinstance(levels[0], pd.Timestamp) else "label"
        variable = Variable(factor, levels, kind)
        return list(dict.fromkeys(levels.index(variable.level(value)) for value in values))

    def _level_labels(self, factors: Codes, codes: Sequence[int]) -> dict[str, str]:
        pairs = zip(factors, codes, strict=True)
        return {factor: str(self._levels_of(factor)[code]) for factor, code in pairs}

    def _group_rows(self, at: Codes) -> _Side:
        """L for the mean of each group."""
        means = group_means(self.model, at).rows
        if not means:
            raise InputError(f"No subject is at the levels that {argument('at')} names.")
        labels = [self._level_labels(at, group) for group in means]
        return _Side(np.array(list(means.values())), labels)

    def _contrast_rows(self, contrasts: FactorContrasts, at: Codes) -> _Side:
        """L for contrasts of a between factor. One that needs an absent group is left out."""
        factor = contrasts.factor
        means = group_means(self.model, {factor: self._codes_of(factor), **at})
        if means.cells is not None:
            require_like_with_like(self.model, means.cells, factor, at)
        rows = []
        labels = []
        for label, weights in zip(contrasts.labels, contrasts.weights, strict=True):
            used = np.flatnonzero(weights)
            for at_codes in itertools.product(*at.values()):
                groups = [(int(code), *at_codes) for code in used]
                if all(group in means.rows for group in groups):
                    rows.append(weights[used] @ [means.rows[group] for group in groups])
                    labels.append({factor: label, **self._level_labels(at, at_codes)})
        if not rows:
            raise InputError(
                f"No two levels of '{factor}' have subjects at the same levels of "
                f"{argument('at')}, so there is nothing to compare."
            )
        return _Side(np.array(rows), labels)

    def _cell_columns(self, contrasts: FactorContrasts, at: Codes) -> _Side:
        """The cells' weights for one measure, from those factors that are within subjects."""
        weights = {}
        labels = {}
        for factor, levels in self.layout.levels.items():
            if factor == contrasts.factor:
                weights[factor] = contrasts.weights.T
                labels[factor] = contrasts.labels
            elif factor in at:
                weights[factor] = np.eye(len(levels))[:, at[factor]]
                labels[factor] = [str(levels[code]) for code in at[factor]]
        # In both products the first factor varies slowest.
        combinations = itertools.product(*labels.values())
        crossed_labels = [dict(zip(labels, chosen, strict=True)) for chosen in combinations]
        return _Side(self.layout.crossed(weights), crossed_labels)

    # The intervals

    def interval_table(self, contrasts: FactorContrasts, at: AtLike, level: float) -> pd.DataFrame:
        """Intervals for the contrasts, at each combination of the levels in `at`."""
        at_codes = self._read_at(at, contrasts.factor)
        between_at = {
            factor: codes for factor, codes in at_codes.items() if factor not in self.layout.levels
        }
        within_at = [factor for factor in at_codes if factor not in between_at]
        if contrasts.factor in self.layout.levels:
            left = self._group_rows(between_at)
        else:
            left = self._contrast_rows(contrasts, between_at)
        cells = self._cell_columns(contrasts, at_codes)
        intervals = self._intervals(left.matrix, cells.matrix, checks.level(level))

        # The table's rows run through the rows of L, then the measures, then the cells' contrasts.
        label_rows = []
        for group, measure, cell in itertools.product(
            left.labels, self.layout.measures, cells.labels
        ):
            label_rows.append(
                [
                    (group | cell)[contrasts.factor],
                    *(group[factor] for factor in between_at),
                    measure,
                    *(cell[factor] for factor in within_at),
                ]
            )
        heading_of = _factor_headings(list(at_codes), contrasts.heading)
        headings = [
            contrasts.heading,
            *(heading_of[factor] for factor in between_at),
            "response",
            *(heading_of[factor] for factor in within_at),
        ]
        return pd.DataFrame(label_rows, columns=headings).assign(**intervals)

    def _intervals(self, left: Array, cell_weights: Array, level: float) -> dict[str, Array]:
        """Simultaneous intervals for every entry of L B M, as columns of a table.

        `left` is L. M applies the columns of `cell_weights` to each measure in turn. An entry that
        has no error gets no limits and no p-value, and takes no share of the error rate.
        """
        solution = self.model.solution
        right = np.kron(np.eye(len(self.layout.measures)), cell_weights)
        directions = left @ solution.whitener
        row_lengths = np.linalg.norm(directions, axis=1)
        row_has_error = row_lengths > within.NEGLIGIBLE_SHARE * row_lengths.max()
        column_has_error = within.has_error(solution, right)
        is_tested = np.outer(row_has_error, column_has_error)

        estimates = self.model.predictor.combination(left) @ right
        sizes = np.outer(row_lengths, within.uncancelled_sizes(solution, right))
        is_rounding = np.abs(estimates) <= within.NEGLIGIBLE_SHARE * sizes
        estimates[is_rounding & ~is_tested] = 0
        column_spreads = np.linalg.norm(self.model.covariance.root @ right, axis=0)
        stderrs = np.where(is_tested, np.outer(row_lengths, column_spreads), 0)

        half_widths = np.full(estimates.shape, np.nan)
        p_values = np.full(estimates.shape, np.nan)
        if is_tested.any():
            t_statistics = np.abs(estimates[is_tested] / stderrs[is_tested]).tolist()
            critical, p_values[is_tested] = _smaller_critical(
                Directions(directions[row_has_error]),
                right[:, column_has_error],
                solution.df,
                level,
                t_statistics,
            )
            half_widths[is_tested] = critical * stderrs[is_tested]
        columns = (estimates, stderrs, estimates - half_widths, estimates + half_widths, p_values)
        return dict(zip(_INTERVAL_COLUMNS, map(np.ravel, columns), strict=True))

    # The picture

    def profiles(
        self, title: str, along: str | None, by: str | None, cautions: list[str]
    ) -> Picture:
        """The mean of each group of `by` at each level of `along`, with simultaneous limits."""
        layout = self.layout
        along = along or list(layout.levels)[-1]
        self._require_within(along)
        by = by or next(iter(between_levels(self.model)), None)
        if by in layout.levels:
            raise InputError(f"{argument('by')} must be a between factor, and '{by}' is not.")
        group_rows = group_means(self.model, {} if by is None else {by: self._codes_of(by)})
        left = np.array(list(group_rows.rows.values()))
        curve_names = ["mean"]
        if by is not None:
            curve_names = [f"{by} = {self._levels_of(by)[code]}" for (code,) in group_rows.rows]
        panel_titles, cell_weights = self._cells_by_panel(along)

        intervals = self._intervals(left, cell_weights, _PROFILE_LEVEL)
        ticks = tuple(str(level) for level in layout.levels[along])
        # Each of these is groups by panels by levels.
        means, lower, upper = (
            intervals[column].reshape(len(left), -1, len(ticks))
            for column in ("estimate", "lower", "upper")
        )
        panels = []
        measures = layout.measures[:_MOST_MEASURES_DRAWN]
        for i, (measure, panel_title) in enumerate(itertools.product(measures, panel_titles)):
            panel = Panel(Axis(along, ticks=ticks), Axis(measure), panel_title, shares_y=measure)
            panel.curves = _profile_curves(curve_names, means[:, i], lower[:, i], upper[:, i])
            panels.append(panel)

        guarantee = claims.listed_guarantee(claims.Assurance(_PROFILE_LEVEL), "true mean")
        if group_rows.cells is None:
            caption = f"{guarantee} Means weigh the levels of other factors equally."
        else:
            caption = f"{guarantee} Means weigh equally the combinations of levels that occur."
        if np.isnan(lower).any():
            caption += " A mean has no limits where the subjects do not vary."
        columns = len(panel_titles) if 1 < len(panel_titles) <= _MOST_PANELS_IN_A_ROW else None
        return Picture(title, caption, list(panels), columns, cautions)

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


def _factor_headings(factors: list[str], contrast_heading: str) -> dict[str, str]:
    """Each factor's heading: its name, with an underscore added if the table needs that name."""
    reserved = {contrast_heading, "response", *_INTERVAL_COLUMNS}
    headings = {}
    for factor in factors:
        heading = factor
        while heading in reserved or (heading != factor and heading in factors):
            heading += "_"
        headings[factor] = heading
    return headings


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
