"""Claims about shares of all cases: a percentile curve, and a tolerance band."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from conftube import _core
from conftube._claims.claim import Claim, Problem, Tails
from conftube._claims.critical import METHODS, Critical, CriticalOptions, from_core
from conftube._errors import InputError
from conftube._estimates.estimate import Estimate
from conftube._sentences import subjects
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.progress import Progress


@dataclass(kw_only=True)
class _OfShare(Claim):
    share: float

    @property
    def is_about_cases(self) -> bool:
        return True

    def check(self, estimate: Estimate) -> None:
        what = f"A {self.noun} band"
        estimate.classical(what).require_least_squares(what)
        if len(estimate.responses) > 1:
            raise InputError(
                f"{what} needs one response. Fit each alone, or for all at one point use "
                "fit.region(point, content=)."
            )
        if self.shape != "hyperbolic" or self.future is not None:
            raise InputError(f"{what} takes neither shape= nor future=.")
        super().check(estimate)

    def _found(
        self, problem: Problem, options: CriticalOptions, kind: str, *numbers: float
    ) -> tuple[Critical, Tails]:
        if not self.simultaneous:
            if options.given is not None:
                raise InputError(
                    "A pointwise factor differs from point to point, so it takes no critical=."
                )
            return Critical(math.nan, 0.0, "exact", "quadrature", 0, options.level, 0.0), []
        if METHODS[checks.choice(options.method, "method", METHODS)] == "exact":
            raise InputError(
                f"A simultaneous {self.noun} band has no exact route. Use method='auto'."
            )
        with Progress("Simulating the constant") as progress:
            found = _core.share_critical(
                problem.directions(),
                kind,
                numbers,
                problem.df,
                options.level,
                options.given,
                options.tol,
                options.seed,
                options.threads,
                progress,
            )
        return from_core(found, options, problem.excess()), []


@dataclass(kw_only=True)
class Percentile(_OfShare):
    """After Han, Liu, Bretz and Wan (2015)."""

    noun: str = field(default="percentile", init=False)

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf(self.share)

    def extra(self, df: float) -> float:
        return abs(self.z) * math.sqrt(1 / _core.mean_of_spread(df) ** 2 - 1)

    def offsets(
        self, lengths: Array, noise: Array, df: float, critical: Critical
    ) -> tuple[Array, Array, Array]:
        centre = self.z / _core.mean_of_spread(df) * noise * np.ones_like(lengths)
        if self.simultaneous:
            half = critical.value * self.widths(lengths, noise, df)
            return centre, centre - half, centre + half
        level = critical.level if self.side != "both" else (1 + critical.level) / 2
        lower, upper = (
            _one_sided_factors(lengths / noise, z, df, level) for z in (-self.z, self.z)
        )
        return centre, -noise * lower, noise * upper

    def constant(self, problem: Problem, options: CriticalOptions) -> tuple[Critical, Tails]:
        if self.z == 0:
            return super().constant(problem, options)
        return self._found(
            problem, options, "percentile", -self.z if self.side == "upper" else self.z
        )

    def subject(self, centre: str, names: str) -> str:
        return subjects.percentile(names, self.share, self.weight_text)


@dataclass(kw_only=True)
class OneSidedTolerance(Percentile):
    """A limit for the percentile beyond which the rest of the cases lie."""

    noun: str = field(default="tolerance", init=False)

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf(self.share) * (-1 if self.side == "lower" else 1)

    def offsets(
        self, lengths: Array, noise: Array, df: float, critical: Critical
    ) -> tuple[Array, Array, Array]:
        return np.zeros_like(lengths), *super().offsets(lengths, noise, df, critical)[1:]

    def subject(self, centre: str, names: str) -> str:
        return subjects.share_of_cases(names, self.share, self.weight_text)


@dataclass(kw_only=True)
class Tolerance(_OfShare):
    """Two-sided, after Mee, Eberhardt and Reeve (1991)."""

    rank: int
    noun: str = field(default="tolerance", init=False)
    per_noise = True

    def offsets(
        self, lengths: Array, noise: Array, df: float, critical: Critical
    ) -> tuple[Array, Array, Array]:
        ratios = np.minimum(lengths / noise, 1e100)
        if self.simultaneous:
            factors = critical.value * _core.content_radii(
                math.sqrt(self.rank) * ratios.ravel(), self.share
            )
        else:
            distinct, places = np.unique(ratios.ravel(), return_inverse=True)
            factors = _core.tolerance_factors(distinct, self.share, df, critical.level)[places]
        half = np.where(
            ratios < 1e100,
            noise * factors.reshape(ratios.shape),
            self._without_noise(lengths, df, critical),
        )
        return np.zeros_like(half), -half, half

    def _without_noise(self, lengths: Array, df: float, critical: Critical) -> Array:
        if self.simultaneous:
            return critical.value * math.sqrt(self.rank) * lengths
        return math.sqrt(_core.f_isf(1 - critical.level, 1, df)) * lengths

    def constant(self, problem: Problem, options: CriticalOptions) -> tuple[Critical, Tails]:
        return self._found(problem, options, "tolerance", self.share, math.sqrt(self.rank))

    def subject(self, centre: str, names: str) -> str:
        return subjects.share_of_cases(names, self.share, self.weight_text)


def _one_sided_factors(ratios: Array, z: float, df: float, level: float) -> Array:
    """Noncentral t quantiles. The floor on the ratio moves a factor by a part in a million."""
    from scipy.stats import nct

    ratios = np.clip(ratios, 1e-3 / math.sqrt(df), 1e100)
    return nct.ppf(level, df, z / ratios) * ratios
