"""Degrees of freedom that differ from one gradient to the next.

A model that has them still has one `df`, which none of them exceeds. Critical values are found on
that, and at each point they become the quantile of t that has the same tail on the point's own.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conftube import _core
from conftube._estimates.df_polynomial import DfPolynomial
from conftube._support.checks import Array


class JointDf(NamedTuple):
    """The covariance of some estimates is taken to be a multiple of a Wishart matrix."""

    df: float  # of that Wishart distribution
    bias: float  # how many times their true covariance it is on average


class DfRule(ABC):
    """Gives each gradient its degrees of freedom."""

    @property
    def varies(self) -> bool:
        """False if the limits have the model's own `df` at every gradient."""
        return True

    @property
    def work(self) -> float:
        """Roughly how many multiplications one gradient takes."""
        return 0

    @abstractmethod
    def at(self, gradient: Array) -> Array:
        """Returns a number for each row."""

    def joint(self, gradient: Array, responses: int) -> JointDf:
        """Returns those of independent rows together. The least of any one row is a safe guess."""
        return JointDf(float(self.at(gradient).min()), bias=1.0)

    def polynomial(self, gradient: Array) -> DfPolynomial | None:
        """Returns the rule on the span of these gradients in that form, if it has one."""
        return None

    def for_points(self, count: int, samples: Iterable[Array] | None) -> "DfRule":
        """Returns a rule that is quick enough for so many gradients, which are like the samples.

        It may give fewer degrees of freedom than this one, and never more.
        """
        return self


@dataclass
class SetAside(DfRule):
    """A rule that the limits do not follow, but which is kept for the caution on few df."""

    rule: DfRule

    @property
    def varies(self) -> bool:
        return False

    def at(self, gradient: Array) -> Array:
        return self.rule.at(gradient)


def same_tail(t: Array | float, df: Array | float, other_df: Array | float) -> Array:
    """Returns the t on `other_df` that has the tail which this t has on `df`."""
    arrays = np.broadcast_arrays(t, df, other_df)
    return _core.same_tail(*(array.ravel() for array in arrays)).reshape(arrays[0].shape)
