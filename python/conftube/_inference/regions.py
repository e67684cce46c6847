"""The ellipsoid for all responses at one point of the covariates, and the pieces of its radius.

`Region` is what users hold. `_results/regions.py` makes one for `Fit.region` from the functions
here: under normal errors the radius is Hotelling's T, and for the nonparametric prediction region
(Olive 2018) it is a quantile of the residuals' Mahalanobis distances.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from conftube import _core
from conftube._errors import InputError, warn
from conftube._model.points import NewPoints, new_points
from conftube._model.solution import Solution
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import Result, number_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from conftube._typing import AxesLike, Names

# Olive's rule changes form at a level of 0.9. This allowance keeps a level that is 0.9 but for
# rounding error on the same side as 0.9 itself.
_LEVEL_ROUNDING = 1e-12
# A point's leverage must pass the data's largest by this share to count as extrapolation. The two
# are computed in different ways, and a point of the data itself must never give the warning.
_LEVERAGE_ROUNDING = 1e-7


@dataclass(frozen=True, repr=False, eq=False)
class Region(Result):
    """An ellipsoid for the responses at one point, as `Fit.region` and `Band.section` return it.

    It holds the vectors y with ``(y - center) @ inv(shape) @ (y - center) <= radius**2``. With one
    response it is an interval, and that of a one-sided band is open on its other side.

    Attributes
    ----------
    center : pandas.Series
        The estimate of each response at the point.
    shape : pandas.DataFrame
        The ellipsoid's matrix, responses by responses. It is in proportion to the estimated
        covariance of the errors.
    radius : float
        The critical value, as a Mahalanobis distance under ``shape``.

    Examples
    --------
    A 95% prediction region for the height and mass of one new case:

    >>> import conftube as ct
    >>> data = {
    ...     "dose": [1, 2, 3, 4, 5, 6, 7, 8],
    ...     "height": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2],
    ...     "mass": [1.0, 1.6, 1.3, 2.2, 2.1, 2.9, 2.6, 3.4],
    ... }
    >>> fit = ct.fit("height + mass ~ dose", data)
    >>> region = fit.region({"dose": 5}, future=1)
    >>> region.bounds().round(2)
              lower  upper
    response
    height     5.24   6.87
    mass       1.15   3.44
    >>> region.contains([6.0, 2.3])
    True
    """

    center: pd.Series
    shape: pd.DataFrame
    radius: float
    _title: str = "Region"  # the heading when it is printed or drawn
    _side: str = "both"  # "lower" or "upper" if it has only that limit
    _solution: Solution | None = None  # the fit whose residuals the picture shows, if any
    # Runs the checks of the model. They take time, so they wait until the cautions are read.
    _find_cautions: Callable[[], list[str]] = list

    @property
    def cautions(self) -> list[str]:
        """A sentence for each doubt that the checks of the model raise about this region."""
        return self._find_cautions()

    @property
    def volume(self) -> float:
        """The volume of the region: a length for one response, and an area for two.

        It is infinite if the region is one-sided.
        """
        p = len(self.center)
        # A ball has the volume (radius sqrt(pi))^p / gamma(p/2 + 1), and the shape multiplies that
        # by the square root of its determinant. Logarithms keep the steps from overflowing.
        log_ball = p * math.log(self.radius * math.sqrt(math.pi)) - math.lgamma(p / 2 + 1)
        if self._side != "both":
            return math.inf
        with np.errstate(over="ignore"):
            _, log_determinant = np.linalg.slogdet(self.shape)
            return float(np.exp(log_ball + log_determinant / 2))

    def contains(self, y: ArrayLike | dict[str, Any]) -> bool | NDArray[np.bool_]:
        """Whether values of the responses lie in the region.

        Parameters
        ----------
        y : array_like, dict, pandas.Series or pandas.DataFrame
            One value for each response, or a table with such a row for each case. Values are found
            by the responses' names if all of those are there, and otherwise by their order.

        Returns
        -------
        bool or ndarray of bool
            One answer for a single vector of responses, and otherwise one for each row.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "dose": [1, 2, 3, 4, 5, 6, 7, 8],
        ...     "height": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2],
        ...     "mass": [1.0, 1.6, 1.3, 2.2, 2.1, 2.9, 2.6, 3.4],
        ... }
        >>> fit = ct.fit("height + mass ~ dose", data)
        >>> region = fit.region({"dose": 5}, future=1)
        >>> region.contains({"height": 6.0, "mass": 2.3})
        True
        >>> print(region.contains([[6.0, 2.3], [6.0, 4.0]]))
        [ True False]
        """
        values = _in_order_of(list(self.center.index), y)
        deviations = checks.matrix(values, "y", columns=len(self.center)) - self.center.to_numpy()
        # A deviation towards the open side of a one-sided region does not count.
        if self._side == "lower":
            deviations = np.minimum(deviations, 0)
        elif self._side == "upper":
            deviations = np.maximum(deviations, 0)

        if self.shape.to_numpy().any():
            inside = _mahalanobis_lengths(deviations, self.shape) <= self.radius
        else:
            # The estimate has no error at this point, so the region is its centre alone.
            inside = ~deviations.any(axis=1)
        if np.ndim(values) < 2 and len(inside) == 1:
            return bool(inside[0])
        return inside

    def bounds(self) -> pd.DataFrame:
        """The smallest box around the region: limits for each response that hold all at once.

        Returns
        -------
        pandas.DataFrame
            A row for each response, with the columns ``lower`` and ``upper``. The open side of a
            one-sided region is infinite.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "dose": [1, 2, 3, 4, 5, 6, 7, 8],
        ...     "height": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2],
        ...     "mass": [1.0, 1.6, 1.3, 2.2, 2.1, 2.9, 2.6, 3.4],
        ... }
        >>> fit = ct.fit("height + mass ~ dose", data)
        >>> fit.region({"dose": 5}).bounds().round(2)
                  lower  upper
        response
        height     5.78   6.33
        mass       1.91   2.68
        """
        center = self.center.to_numpy()
        half_widths = self.radius * np.sqrt(np.diag(self.shape))
        lower = center - half_widths
        upper = center + half_widths
        if self._side == "upper":
            lower[:] = -np.inf
        elif self._side == "lower":
            upper[:] = np.inf
        return pd.DataFrame({"lower": lower, "upper": upper}, self.center.index)

    def to_frame(self) -> pd.DataFrame:
        """The centre and the bounds as a plain table, with a row for each response.

        Returns
        -------
        pandas.DataFrame
            The columns ``response``, ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "dose": [1, 2, 3, 4, 5, 6, 7, 8],
        ...     "height": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2],
        ...     "mass": [1.0, 1.6, 1.3, 2.2, 2.1, 2.9, 2.6, 3.4],
        ... }
        >>> fit = ct.fit("height + mass ~ dose", data)
        >>> fit.region({"dose": 5}).to_frame().round(2)
          response  estimate  lower  upper
        0   height      6.06   5.78   6.33
        1     mass      2.30   1.91   2.68
        """
        estimate = self.center.rename("estimate")
        return pd.concat([estimate, self.bounds()], axis=1).reset_index()

    def plot(self, responses: Names | None = None, ax: AxesLike | None = None) -> Figure:
        """Draws the ellipse of each pair of responses, over the residuals moved to its centre.

        With one response, it draws the interval over a histogram of those residuals.

        Parameters
        ----------
        responses : list of str, optional
            Two or more responses, whose pairs are drawn. The default is the first four.
        ax : matplotlib Axes or a list of them, optional
            Where to draw, with one Axes for each panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {
        ...     "dose": [1, 2, 3, 4, 5, 6, 7, 8],
        ...     "height": [2.1, 2.9, 4.2, 4.8, 6.3, 6.8, 8.1, 9.2],
        ...     "mass": [1.0, 1.6, 1.3, 2.2, 2.1, 2.9, 2.6, 3.4],
        ... }
        >>> fit = ct.fit("height + mass ~ dose", data)
        >>> fit.region({"dose": 5}, future=1).plot().savefig("region.png")
        """
        from conftube._plots.ellipses import plot_region

        center = self.center.to_numpy()
        if self._solution is None:
            moved_residuals = np.empty((0, len(center)))
        else:
            moved_residuals = center + self._solution.residuals()
        return plot_region(
            self.to_frame(),
            self.radius**2 * self.shape.to_numpy(),
            moved_residuals,
            self._title,
            self.cautions,
            responses,
            ax,
        )

    def _blocks(self) -> list[Any]:
        heading = (
            f"{self._title}\nRadius {number_text(self.radius)}, volume {number_text(self.volume)}"
        )
        cautions = [f"Caution: {caution}" for caution in self.cautions]
        return [heading, *cautions, self.to_frame()]


def _in_order_of(responses: list[str], y: Any) -> Any:
    """If y has an entry for every response, those entries side by side; otherwise y as it is."""
    if isinstance(y, dict | pd.Series | pd.DataFrame) and set(responses) <= set(y.keys()):
        return np.stack([checks.floats(y[name], "y") for name in responses], axis=-1)
    return y


def region_about(
    names: list[str],
    center: Array,
    shape: Array,
    radius: float,
    title: str,
    side: str,
    solution: Solution | None,
    find_cautions: Callable[[], list[str]],
) -> Region:
    """A Region from plain arrays, labelled with the names of the responses."""
    return Region(
        center=pd.Series(center, pd.Index(names, name="response")),
        shape=pd.DataFrame(shape, names, names),
        radius=float(radius),
        _title=title,
        _side=side,
        _solution=solution,
        _find_cautions=find_cautions,
    )


def pointwise_critical_value(level: float, responses: int, df: float) -> float:
    """The two-sided critical value at one point: Student's t, or Hotelling's T for p responses.

    T^2 is p df / (df - p + 1) times an F on p and df - p + 1 degrees of freedom. For an infinite df
    it is a chi-square on p.
    """
    if math.isinf(df):
        return math.sqrt(_core.f_isf(1 - level, responses, df) * responses)
    denominator_df = df - responses + 1
    f_quantile = _core.f_isf(1 - level, responses, denominator_df)
    return math.sqrt(f_quantile * responses * df / denominator_df)


def inflated_level(level: float, responses: int, rows: int) -> float:
    """The share of the residuals that a nonparametric region must hold to reach this level.

    Residuals are smaller than the errors of new cases, the more so with few rows or many responses.
    This is the q of Olive (2018), and its numbers are his.
    """
    alpha = 1 - level
    if alpha > 0.1 + _LEVEL_ROUNDING:
        inflated = min(level + 0.05, level + responses / rows)
    else:
        inflated = min(1 - alpha / 2, level + 10 * alpha * responses / rows)
    if inflated < level + 0.001:
        return level
    return inflated


def residual_distances(residuals: Array) -> tuple[Array, Array]:
    """The sample covariance of the rows, and each row's Mahalanobis distance from zero."""
    covariance = np.atleast_2d(np.cov(residuals, rowvar=False))
    return covariance, _mahalanobis_lengths(residuals, covariance)


def _mahalanobis_lengths(rows: Array, covariance: Array | pd.DataFrame) -> Array:
    whitened = _core.solve_lower(np.linalg.cholesky(covariance), rows.T)
    return np.linalg.norm(whitened, axis=0)


def cutoff(distances: Array, share: float) -> float:
    """The distance within which this share lies, interpolated between the squared distances."""
    return math.sqrt(np.quantile(np.square(distances), share))


def warn_of_extrapolation(solution: Solution, points: NewPoints, rows: Array) -> None:
    """Warns if a point has more leverage than any in the data. ``rows`` are its design's rows."""
    leverage = np.square(rows @ solution.whitener).sum(axis=1)
    largest_in_data = solution.leverage.max()
    outside = np.flatnonzero(leverage > largest_in_data * (1 + _LEVERAGE_ROUNDING))
    if outside.size == 0:
        return
    first = outside[0]
    others = f", and so are {len(outside) - 1:,} more points" if len(outside) > 1 else ""
    warn(
        f"Predicting at {points.text(first)} is extrapolation{others}: its leverage, "
        f"{leverage[first]:.3g}, is above any in the data ({largest_in_data:.3g})."
    )


def one_point(solution: Solution, point: Any) -> NewPoints:
    """Reads the user's values of the covariates, which must make exactly one point."""
    points = new_points(solution.design, point)
    if points.count != 1:
        raise InputError(f"A region is for one point; got {points.count}.")
    return points
