"""Domains, as the user states them: in the table's own variables, not in design columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from conftube._errors import InputError
from conftube._support import checks


@dataclass(frozen=True)
class Box:
    """Ranges of the covariates, such as ``Box({"wt": (2, 4), "am": 1, "cyl": [4, 6]})``.

    An end may be infinite or None. One value pins a variable, and a list picks a factor's levels.
    A variable left out is free, and a factor left out takes every level.
    """

    ranges: Mapping[str, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.ranges, Mapping):
            raise InputError(f"A Box takes a dict, such as {{'wt': (2, 4)}}; got {self.ranges!r}.")
        object.__setattr__(self, "ranges", dict(self.ranges))


@dataclass(frozen=True)
class Ellipsoid:
    """The numeric covariates within a Mahalanobis radius of their mean, at every factor level.

    The covariance has divisor N. A weighted fit uses the weighted mean and covariance.
    """

    radius: float

    def __post_init__(self) -> None:
        if checks.number(self.radius, "The radius") < 0:
            raise InputError(f"The radius must not be negative; got {self.radius}.")


@dataclass(frozen=True, eq=False)
class Points:
    """The rows of a table. With ``future=``, each point gets a batch of its own."""

    table: Any
