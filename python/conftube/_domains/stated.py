"""Domains as the user states them: in the table's own variables, not in design columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from conftube._errors import InputError
from conftube._support import checks
from conftube._typing import PointsLike


@dataclass(frozen=True)
class Box:
    """A domain with a range for each numeric covariate and a choice of levels for each factor.

    Pass it as ``over=`` to `Fit.band` and the like. The band then holds at every point of the box
    at once, and the smaller the box, the narrower the band. A plain dict means the same as a Box.

    Parameters
    ----------
    ranges : dict
        For each covariate that is to be restricted, the column's name and its values. Name the
        column itself, in its own units: ``"dose"``, also where the formula has ``log(dose)``.

        - For a number or a date, ``(low, high)`` is a range that includes both ends. An end may
          be infinite or None. One value pins the covariate there.
        - For a factor, give one level or a list of levels.
        - A numeric covariate that is left out may take any value, and a factor that is left out
          takes every level.

    Attributes
    ----------
    ranges : dict
        A copy of the dict that was given.

    Raises
    ------
    InputError
        If ``ranges`` is not a dict. Its names and values are checked when the box is used.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [1.2, 1.9, 3.2, 3.8, 5.1, 6.1]}
    >>> fit = ct.fit("y ~ x", data)
    >>> round(fit.band(over=ct.Box({"x": (2, 5)})).critical.value, 2)
    3.52

    With no restriction, the critical value is larger.

    >>> round(fit.band().critical.value, 2)
    3.73
    """

    ranges: Mapping[str, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.ranges, Mapping):
            raise InputError(f"A Box takes a dict, such as {{'wt': (2, 4)}}; got {self.ranges!r}.")
        # The class is frozen, so a plain assignment cannot store the copy.
        object.__setattr__(self, "ranges", dict(self.ranges))


@dataclass(frozen=True)
class Ellipsoid:
    """A domain of the numeric covariates within a Mahalanobis distance of their mean.

    Pass it as ``over=`` to `Fit.band` and the like. It follows the cloud of the data, and so
    leaves out the corners of a `Box` that correlated covariates never reach. Every level of every
    factor is included.

    The mean and the covariance are those of the rows that were fitted, and the covariance has
    divisor N. A weighted fit uses the weighted mean and covariance.

    Parameters
    ----------
    radius : float
        The largest Mahalanobis distance. With one numeric covariate, the domain is its mean plus
        or minus this many standard deviations. Zero is the mean alone, and infinity is everywhere.

    Attributes
    ----------
    radius : float
        The radius that was given.

    Raises
    ------
    InputError
        If the radius is negative, or is not a number.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {
    ...     "x": [1, 2, 3, 4, 5, 6, 7, 8],
    ...     "z": [2, 1, 4, 3, 7, 5, 6, 9],
    ...     "y": [3.1, 2.8, 7.2, 6.9, 12.3, 10.8, 13.1, 16.9],
    ... }
    >>> band = ct.fit("y ~ x + z", data).band(over=ct.Ellipsoid(1.5))
    >>> round(band.critical.value, 2)
    3.91
    """

    radius: float

    def __post_init__(self) -> None:
        if checks.number(self.radius, "The radius") < 0:
            raise InputError(f"The radius must not be negative; got {self.radius}.")


@dataclass(frozen=True, eq=False)
class Points:
    """A domain of listed covariate values, with one point in each row of a table.

    Pass it as ``over=`` to `Fit.band` and the like. The limits then hold at all of these points at
    once, and say nothing of the values between them. With ``future=``, each point gets a batch of
    new cases of its own.

    Parameters
    ----------
    table : table or array_like
        The points: a DataFrame, a dict of columns or a file's path, with a column for each
        covariate. Plain numbers will also do: a list of values if there is one covariate, or else
        a row for each point, with the covariates in the order in which they first occur among the
        fit's terms, where main effects come before interactions.

    Attributes
    ----------
    table : table or array_like
        The points as they were given. They are read and checked when the domain is used.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [1.2, 1.9, 3.2, 3.8, 5.1, 6.1]}
    >>> band = ct.fit("y ~ x", data).band(over=ct.Points({"x": [2, 5]}))
    >>> band.at().round(1)
         x response  estimate  lower  upper
    0  2.0        y       2.1    1.7    2.4
    1  5.0        y       5.0    4.7    5.4
    """

    table: PointsLike
