"""The law of the largest root."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conftube import _core
from conftube._errors import InputError
from conftube._support import checks, limits


@dataclass(frozen=True)
class LargestRoot:
    """Used as a frozen SciPy distribution. Both tails keep their relative accuracy."""

    p: int
    m: int
    n: float

    def _at(self, what: str, x: ArrayLike) -> Any:
        points = checks.floats(x, "The argument")
        return _core.root_law(self.p, self.m, self.n, what, points).reshape(points.shape)[()]

    def cdf(self, root: ArrayLike) -> Any:
        return np.exp(self.logcdf(root))

    def logcdf(self, root: ArrayLike) -> Any:
        return self._at("logcdf", root)

    def sf(self, root: ArrayLike) -> Any:
        return np.exp(self.logsf(root))

    def logsf(self, root: ArrayLike) -> Any:
        return self._at("logsf", root)

    def pdf(self, root: ArrayLike) -> Any:
        return np.exp(self._at("logpdf", root))

    def ppf(self, probability: ArrayLike) -> Any:
        return self._at("ppf", probability)

    def isf(self, probability: ArrayLike) -> Any:
        return self._at("isf", probability)

    def rvs(
        self, size: Any = None, seed: int = 0, threads: int | None = None, *, out: Any = None
    ) -> Any:
        """Random roots. Draw i depends only on the seed and i. ``out`` is an array to write
        into."""
        shape = checks.shape_of_draws(np.shape(out) if size is None and out is not None else size)
        out = checks.output(out, shape)
        _core.largest_roots(
            self.p,
            self.m,
            self.n,
            math.prod(shape),
            checks.seed(seed),
            checks.threads(threads),
            out,
        )
        return out if shape else out[()]


def largest_root(p: int, m: int, n: float) -> LargestRoot:
    """The law of the largest l with ``|Q - l D| = 0``, Q Wishart_p(m) and D Wishart_p(n).

    In Roy's test, p counts the responses, m is the hypothesis's rank and n the error degrees of
    freedom. The exact functions reach min(p, m) = 200; past that, use ``rvs``.
    """
    p, m = checks.whole(p, "p", most=limits.RESPONSES), checks.whole(m, "m", most=10**6)
    if not checks.positive(n, "n") > p - 1:
        raise InputError(
            f"With p = {p} responses, the error degrees of freedom n must exceed {p - 1}; got {n}."
        )
    return LargestRoot(p, m, float(n))
