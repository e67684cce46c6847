"""Intervals and ellipsoids at single points."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError, warn
from conftube._model.points import NewPoints, new_points
from conftube._model.solution import Solution
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import Result, figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Region(Result):
    """The y with ``(y - center)' shape^-1 (y - center) <= radius^2``.

    The section of a one-sided band is open on its other side.
    """

    center: pd.Series
    shape: pd.DataFrame
    radius: float
    _title: str = "Region"
    _side: str = "both"
    _solution: Solution | None = None  # whose residuals the picture shows
    _doubts: Callable[[], list[str]] = list

    @property
    def cautions(self) -> list[str]:
        return self._doubts()

    @property
    def volume(self) -> float:
        p = len(self.center)
        log_ball = p * math.log(self.radius * math.sqrt(math.pi)) - math.lgamma(p / 2 + 1)
        with np.errstate(over="ignore"):
            return (
                float(np.exp(log_ball + np.linalg.slogdet(self.shape)[1] / 2))
                if self._side == "both"
                else math.inf
            )

    def contains(self, y: Any) -> Any:
        """For one vector of responses a bool; for a row of them each, an array."""
        names = list(self.center.index)
        if isinstance(y, dict | pd.Series | pd.DataFrame) and set(names) <= set(y.keys()):
            y = np.stack([checks.floats(y[name], "y") for name in names], axis=-1)
        gaps = checks.matrix(y, "y", columns=len(names)) - self.center.to_numpy()
        if self._side != "both":
            gaps = np.minimum(gaps, 0) if self._side == "lower" else np.maximum(gaps, 0)
        if self.shape.to_numpy().any():
            whitened = _core.solve_lower(np.linalg.cholesky(self.shape), gaps.T)
            inside = np.linalg.norm(whitened, axis=0) <= self.radius
        else:
            inside = ~gaps.any(axis=1)
        return bool(inside[0]) if np.ndim(y) < 2 and len(inside) == 1 else inside

    def bounds(self) -> pd.DataFrame:
        """The smallest box around the region, with a row for each response."""
        center = self.center.to_numpy()
        lower, upper = limits_about(center, self.radius * np.sqrt(np.diag(self.shape)), self._side)
        return pd.DataFrame({"lower": lower, "upper": upper}, self.center.index)

    def to_frame(self) -> pd.DataFrame:
        return pd.concat([self.center.rename("estimate"), self.bounds()], axis=1).reset_index()

    def plot(self, responses: Any = None, ax: Any = None) -> "Figure":
        """The ellipse for each pair of responses, over the residuals moved to its centre."""
        from conftube._plots.ellipses import plot_region

        center = self.center.to_numpy()
        cloud = (
            np.empty((0, len(center)))
            if self._solution is None
            else center + self._solution.residuals()
        )
        return plot_region(
            self.to_frame(),
            self.radius**2 * self.shape.to_numpy(),
            cloud,
            self._title,
            self.cautions,
            responses,
            ax,
        )

    def _blocks(self) -> list[Any]:
        return [
            f"{self._title}\nRadius {figure(self.radius)}, volume {figure(self.volume)}",
            *(f"Caution: {each}" for each in self.cautions),
            self.to_frame(),
        ]


def limits_about(center: Array, half: Array, side: str) -> tuple[Array, Array]:
    open_end = np.full(np.shape(center), np.inf)
    return (
        -open_end if side == "upper" else center - half,
        open_end if side == "lower" else center + half,
    )


def region_about(
    names: list[str], center: Array, shape: Array, radius: float, *rest: Any
) -> Region:
    index = pd.Index(names, name="response")
    return Region(pd.Series(center, index), pd.DataFrame(shape, names, names), float(radius), *rest)


def pointwise_constant(level: float, responses: int, df: float) -> float:
    """Student's t for one response, and Hotelling's T for several."""
    if math.isinf(df):
        return math.sqrt(_core.f_isf(1 - level, responses, df) * responses)
    rest = df - responses + 1
    return math.sqrt(_core.f_isf(1 - level, responses, rest) * responses * df / rest)


def inflated_level(level: float, responses: int, rows: int) -> float:
    """Olive's (2018) q: residuals are smaller than errors, so a region must hold more of them."""
    miss = 1 - level
    if miss > 0.1 + 1e-12:
        inflated = min(level + 0.05, level + responses / rows)
    else:
        inflated = min(1 - miss / 2, level + 10 * miss * responses / rows)
    return level if inflated < level + 0.001 else inflated


def residual_distances(residuals: Array) -> tuple[Array, Array]:
    """Their sample covariance, and their Mahalanobis distances from zero."""
    covariance = np.atleast_2d(np.cov(residuals, rowvar=False))
    return covariance, np.linalg.norm(
        _core.solve_lower(np.linalg.cholesky(covariance), residuals.T), axis=0
    )


def cutoff(distances: Array, share: float) -> float:
    return math.sqrt(np.quantile(np.square(distances), share))


def warn_of_extrapolation(solution: Solution, points: NewPoints, rows: Array) -> None:
    leverage = np.square(rows @ solution.whitener).sum(axis=1)
    if (far := np.flatnonzero(leverage > solution.leverage.max() * (1 + 1e-7))).size:
        more = f", and so are {len(far) - 1:,} more points" if len(far) > 1 else ""
        warn(
            f"Predicting at {points.text(far[0])} is extrapolation{more}: its leverage, "
            f"{leverage[far[0]]:.3g}, is above any in the data ({solution.leverage.max():.3g})."
        )


def one_point(solution: Solution, point: Any) -> NewPoints:
    points = new_points(solution.design, point)
    if points.count != 1:
        raise InputError(f"A region is for one point; got {points.count}.")
    return points
