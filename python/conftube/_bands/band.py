"""The band or tube itself."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._bands.critical import (
    METHODS,
    Critical,
    CriticalOptions,
    find_critical,
    from_resamples,
)
from conftube._bands.family import Family
from conftube._domains.domain import inner_range_text
from conftube._errors import InputError
from conftube._inference.bootstrap import resample
from conftube._inference.regions import Region, limits_about, one_point, region_about, subject
from conftube._model.points import new_points
from conftube._model.solution import Solution
from conftube._search.crossings import Line
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.text import Result, figure, listed, percent


class Band(Result):
    """A band (one response) or tube (several) that holds over a whole domain at once.

    ``Fit.band`` makes it. ``critical`` is its constant and ``level`` its confidence.
    """

    def __init__(self, target: Family, critical: Critical) -> None:
        self._target, self.critical, self.level = target, critical, critical.level
        self.side, self.shape, self.future = target.form.side, target.form.shape, target.form.future

    def at(self, new: Any = None) -> pd.DataFrame:
        """A row for each point and response. With no points, an even grid over the domain."""
        target = self._target
        points = target.domain.grid() if new is None else new_points(target.domain.design, new)
        if new is not None:
            target.domain.require_inside(points)
        rows = points.rows()
        target.solution.require_estimable(rows, "The band at that point")
        return points.limits_table(target.solution.responses, *self._limits(rows))

    def section(self, point: Any = None) -> Region:
        """The ellipsoid of responses that the tube cuts at one point."""
        target = self._target
        points = one_point(target.solution, point)
        target.domain.require_inside(points)
        rows = points.rows()
        target.solution.require_estimable(rows, "The band at that point")
        return region_about(
            target.solution.responses,
            rows[0] @ target.coefficients,
            target.lengths(rows)[0] ** 2 * target.root.T @ target.root,
            self.critical.value,
            f"Section of the {percent(self.level)} {self._noun} at "
            f"{points.text(0) or 'its one point'}",
            self.side,
            target.solution,
        )

    def contains(self, coef: Any) -> bool:
        """Does the function with these coefficients stay inside over the whole domain?"""
        solution = self._target.solution
        errors = solution.factor @ (
            solution.coefficients - solution.read_coefficients(coef, "coef")
        )
        return self._target.supremum(errors) <= self.critical.value

    def where(
        self,
        response: str | None = None,
        above: float | None = None,
        below: float | None = None,
        *,
        at: dict[str, Any] | None = None,
    ) -> list[tuple[Any, Any]]:
        """The intervals of one covariate in which the whole band is above, or below, a limit.

        With both limits, those in which it is between them. An end may be infinite. ``at`` fixes
        any other covariates that the domain leaves open.
        """
        line, intervals = self._crossings(response, above, below, at)
        return [(line.variable.show(low), line.variable.show(high)) for low, high in intervals]

    def plot(self, ax: Any = None, *, along: str | None = None, interactive: bool = False) -> Any:
        """A matplotlib figure; with ``interactive``, a plotly figure that one can turn.

        ``along`` picks the covariate on the horizontal axis.
        """
        if interactive:
            from conftube._plots.interactive import interactive_band

            return interactive_band(self, along)
        from conftube._plots.bands import plot_band

        return plot_band(self, ax, along)

    def to_frame(self) -> pd.DataFrame:
        return self.at()

    @property
    def _noun(self) -> str:
        return "tube" if len(self._target.root) > 1 else "band"

    def _limits(self, rows: Array) -> tuple[Array, Array, Array]:
        target = self._target
        estimate = rows @ target.coefficients
        half = self.critical.value * np.outer(target.lengths(rows), target.spreads)
        return estimate, *limits_about(estimate, half, self.side)

    def _response_number(self, response: str | None) -> int:
        responses = self._target.solution.responses
        if response is None and len(responses) > 1:
            raise InputError(f"Name one of the responses: {listed(responses, 'or')}.")
        if response is not None and response not in responses:
            raise checks.unknown("response", response, responses)
        return 0 if response is None else responses.index(response)

    def _crossings(
        self, response: str | None, above: Any, below: Any, at: Any, lenient: bool = False
    ) -> tuple[Line, list[tuple[float, float]]]:
        j = self._response_number(response)
        if above is None and below is None:
            raise InputError("Give a limit: above=, below=, or both.")
        for name, limit, needed in (("above", above, "lower"), ("below", below, "upper")):
            if limit is not None and math.isinf(checks.number(limit, name)):
                raise InputError(f"{name} must be finite.")
            if limit is not None and self.side not in ("both", needed):
                raise InputError(
                    f"{name}= needs a band with a {needed} limit: use side='{needed}' or "
                    "side='both'."
                )
        if above is not None and below is not None and above >= below:
            raise InputError(
                f"Nothing is both above {above:g} and below {below:g}. Swap the limits."
            )
        line = self._target.line(at, lenient)
        return line, line.positive(self._clearance(j, above, below))

    def _clearance(
        self, j: int, above: float | None, below: float | None
    ) -> Callable[[Array], Array]:
        """By how much response j's band clears the limits, as a function of rows of the design."""

        def clearance(rows: Array) -> Array:
            _, lower, upper = self._limits(rows)
            margins = [lower[:, j] - above] if above is not None else []
            return np.min(margins + ([below - upper[:, j]] if below is not None else []), axis=0)

        return clearance

    def _confidence(self) -> str:
        about = "about " if self.critical.method == "bootstrap" else ""
        about = about or ("at least " if self.critical._excess else "")
        return f"With {about}{percent(self.level)} confidence"

    def _guarantee(self) -> str:
        place = {"both": "inside", "lower": "above", "upper": "below"}[self.side]
        what = subject(self._target.solution.responses, self.future)
        return (
            f"{self._confidence()}, {what} lies {place} this {self._noun} "
            f"{self._target.domain.text()}, all at once.{self.critical._caveat()}"
        )

    def _limit_sentence(self, response: str | None, above: Any, below: Any) -> str:
        line, intervals = self._crossings(response, above, below, None, True)
        name = self._target.solution.responses[self._response_number(response)]
        what = name if self.future is None else subject([name], self.future)
        clauses = [
            f"{word} {figure(limit)}"
            for word, limit in (("above", above), ("below", below))
            if limit is not None
        ]
        if not intervals:
            return (
                f"{self._confidence()}, {what} cannot be said to be {' and '.join(clauses)} for "
                f"any {line.variable.name} in the domain."
            )
        ranges = ranges_text(line, intervals)
        return f"{self._confidence()}, {what} is {' and '.join(clauses)} for {ranges}."

    def _blocks(self) -> list[Any]:
        return [f"{self.critical._text()}\n{self._guarantee()}"]


def ranges_text(line: Line, intervals: list[tuple[float, float]]) -> str:
    domain = line.domain.ranges[line.variable.name]
    words = [inner_range_text(line.variable, *ends, domain) for ends in intervals[:12]]
    more = f", and in {len(intervals) - 12:,} more ranges" * (len(intervals) > 12)
    return " and for ".join(words) + more + " (looking only within the data's range)" * line.partial


def band_method(solution: Solution, method: str) -> str:
    """For a command or a report, which label what they print: a robust fit takes the bootstrap."""
    return "bootstrap" if solution.screening is not None and method == "auto" else method


def make_band(target: Family, request: CriticalOptions, draws: int) -> Band:
    checks.choice(request.method, "method", (*METHODS, "bootstrap"))
    if request.method == "bootstrap":
        draws = checks.whole(draws, "draws", 20, limits.BOOTSTRAP_DRAWS)
        return Band(target, from_resamples(_resampled_suprema(target, request, draws), request))
    target.solution.require_least_squares("An exact or simulated band")
    return Band(
        target,
        find_critical(target.directions(), len(target.root), target.df, request, (), target.excess)[
            0
        ],
    )


def _resampled_suprema(target: Family, request: CriticalOptions, draws: int) -> Array:
    solution, directions, batch = target.solution, target.directions(), target.form.future or 1
    batches = directions.points.shape[1] + len(directions.own_noise) - solution.rank
    if batches and solution.screening is not None:
        raise InputError(
            "A robust fit has no band for future cases. Use fit.region(method='nonparametric')."
        )
    found = resample(
        solution, "residual", draws, request.seed, request.threads, True, batches, batch
    )
    errors = found.effects
    if found.futures is not None:
        errors = np.concatenate([errors, -math.sqrt(batch) * found.futures], axis=1)
    # On the fit's own scale, so that the floor under a degenerate resample is free of units.
    unmix = target.standardized(np.eye(len(target.root)))
    variances, axes = np.linalg.eigh(unmix.T @ found.covariances @ unmix)
    errors = errors @ unmix @ axes / np.sqrt(np.maximum(variances, 1e-14))[:, None, :]
    return _core.suprema(
        directions, -errors if target.form.side == "upper" else errors, request.threads
    )
