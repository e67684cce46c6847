"""Claims about a share of all cases: a percentile curve, and a tolerance band.

They need one response with normal errors. Let s estimate the errors' standard deviation sigma, let
d be the fit's standard error over sigma (`lengths`), let z be the normal quantile of the share,
and let c be the critical value. For a case of weight 1, the simultaneous limits are these.

- A percentile band (Han, Liu, Bretz and Wan 2015) is
  fit + z s / theta +- c s sqrt(d^2 + z^2 (1 / theta^2 - 1)). Here theta = E(s / sigma), so that
  s / theta is unbiased, and the second term under the root is the variance of z s / theta.
- A one-sided tolerance band is one side of a percentile band.
- A two-sided tolerance band (after Mee, Eberhardt and Reeve 1991) is fit +- c s r(sqrt(k) d).
  Here k is the rank of the design, and the *content radius* r(t) is the half-width of the interval
  about zero that holds the share of a normal distribution with mean t and variance 1.

The core simulates c. Pointwise limits have no common c, but an exact factor at each point.
"""

import math
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from conftube import _core
from conftube._claims.claim import OPPOSITE_SIDE, Claim, Problem, Tails
from conftube._claims.critical import METHODS, Critical, CriticalOptions, from_core
from conftube._errors import InputError
from conftube._estimates.model import Ability, Model
from conftube._sentences import subjects
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument, either
from conftube._support.progress import Progress

# The factors depend on the ratio of the fit's standard error to a case's standard deviation. It is
# infinite for a case of infinite weight, so it is capped at a number whose square is still finite.
_LARGEST_RATIO = 1e100

# As the ratio falls to zero, the noncentrality z / ratio grows without bound. So the ratio is kept
# above this number over sqrt(df), which moves a factor by about a part in a million.
_SMALLEST_SCALED_RATIO = 1e-3


@dataclass(kw_only=True)
class _ShareClaim(Claim):
    """What the percentile and tolerance claims have in common."""

    share: float  # of all cases: those below the percentile, or those within the limits
    bounds_the_error = False

    @property
    def is_about_cases(self) -> bool:
        return True

    def check(self, model: Model) -> None:
        what = f"A {self.noun} band"
        model.require(Ability.EXACT, what)
        if len(model.responses) > 1:
            region = either(
                "fit.region(point, content=)", "conftube predict --region normal --content"
            )
            raise InputError(
                f"{what} needs one response. Fit each alone, or for all at one point use {region}."
            )
        if self.shape != "hyperbolic" or self.future is not None:
            raise InputError(f"{what} takes neither {argument('shape')} nor {argument('future')}.")
        super().check(model)

    def _share_critical(
        self, problem: Problem, options: CriticalOptions, kind: str, *parameters: float
    ) -> Critical:
        """`kind` and `parameters` are as `_core.share_critical` takes them."""
        if not self.simultaneous:
            return _without_common_factor(options)
        checks.choice(options.method, "method", METHODS)
        if options.method == "exact":
            raise InputError(
                f"A simultaneous {self.noun} band has no exact route. Use "
                f"{argument('method', 'auto')}."
            )
        with Progress("Simulating the constant") as progress:
            answer = _core.share_critical(
                problem.directions(),
                kind,
                parameters,
                problem.df,
                options.level,
                options.given,
                options.tol,
                options.seed,
                options.threads,
                progress,
            )
        return from_core(answer, options, problem.excess())


def _without_common_factor(options: CriticalOptions) -> Critical:
    """Returns the `Critical` of pointwise limits, which only carries the level to `offsets`."""
    if options.given is not None:
        raise InputError(
            "A pointwise factor differs from point to point, so it takes no "
            f"{argument('critical')}."
        )
    return Critical(
        value=math.nan,
        stderr=0.0,
        method="exact",
        route="quadrature",
        draws=0,
        level=options.level,
        level_stderr=0.0,
    )


@dataclass(kw_only=True)
class Percentile(_ShareClaim):
    """The claim that a percentile of the cases lies within the limits."""

    noun: str = field(default="percentile", init=False)

    @property
    def z(self) -> float:
        """The percentile's distance above the mean, in standard deviations."""
        return NormalDist().inv_cdf(self.share)

    def extra(self, df: float) -> float:
        """Returns the standard deviation of z s / theta, over sigma."""
        theta = _core.expected_sd_ratio(df)
        return abs(self.z) * math.sqrt(1 / theta**2 - 1)

    def offsets(
        self, lengths: Array, noise: Array, df: float, critical: Critical
    ) -> tuple[Array, Array, Array]:
        theta = _core.expected_sd_ratio(df)
        centre = self.z / theta * noise * np.ones_like(lengths)
        if self.simultaneous:
            half_widths = critical.value * self.widths(lengths, noise, df)
            return centre, centre - half_widths, centre + half_widths
        one_sided_level = (1 + critical.level) / 2 if self.side == "both" else critical.level
        ratios = lengths / noise
        # By symmetry, a lower limit for z is minus an upper limit for -z.
        lower_factors = _upper_limit_factors(ratios, -self.z, df, one_sided_level)
        upper_factors = _upper_limit_factors(ratios, self.z, df, one_sided_level)
        return centre, -noise * lower_factors, noise * upper_factors

    def critical_value(self, problem: Problem, options: CriticalOptions) -> tuple[Critical, Tails]:
        if self.z == 0:  # the median is the mean, and has the mean's band
            return super().critical_value(problem, options)
        # The core's one-sided limit is a lower one, so an upper one is asked for by symmetry.
        z = -self.z if self.side == "upper" else self.z
        return self._share_critical(problem, options, "percentile", z), []

    def mirrored(self) -> Claim:
        """An upper limit for the 95th percentile of y is a lower one for the 5th of 1/y.

        By the symmetry of the errors, the two claims have the same critical value.
        """
        return replace(self, share=1 - self.share, side=OPPOSITE_SIDE[self.side])

    def subject(self, centre: str, names: str) -> str:
        return subjects.percentile(names, self.share, self.weight_text)


@dataclass(kw_only=True)
class OneSidedTolerance(Percentile):
    """The claim that at least a share of the cases lie on the inner side of one limit.

    That is a confidence limit for the percentile beyond which the rest of the cases lie.
    """

    noun: str = field(default="tolerance", init=False)

    @property
    def z(self) -> float:
        quantile = NormalDist().inv_cdf(self.share)
        return -quantile if self.side == "lower" else quantile

    def offsets(
        self, lengths: Array, noise: Array, df: float, critical: Critical
    ) -> tuple[Array, Array, Array]:
        """The limits are the percentile's, but the estimate that is shown stays the mean."""
        _, lower, upper = super().offsets(lengths, noise, df, critical)
        return np.zeros_like(lengths), lower, upper

    def mirrored(self) -> Claim:
        """The same cases lie on the inner side of the limit on any scale."""
        return self

    def subject(self, centre: str, names: str) -> str:
        return subjects.share_of_cases(names, self.share, self.weight_text)


@dataclass(kw_only=True)
class Tolerance(_ShareClaim):
    """The claim that at least a share of the cases lie between two limits."""

    rank: int  # of the design: the k of the formula at the top
    noun: str = field(default="tolerance", init=False)
    per_noise = True

    def offsets(
        self, lengths: Array, noise: Array, df: float, critical: Critical
    ) -> tuple[Array, Array, Array]:
        ratios = np.minimum(lengths / noise, _LARGEST_RATIO)
        factors = self._factors(ratios.ravel(), df, critical).reshape(ratios.shape)
        half_widths = np.where(
            ratios < _LARGEST_RATIO,
            noise * factors,
            self._half_widths_without_noise(lengths, df, critical),
        )
        return np.zeros_like(half_widths), -half_widths, half_widths

    def _factors(self, ratios: Array, df: float, critical: Critical) -> Array:
        """Returns the half-widths, as multiples of a case's standard deviation."""
        if self.simultaneous:
            return critical.value * _core.content_radii(math.sqrt(self.rank) * ratios, self.share)
        # An exact factor costs a root of an integral, so equal ratios share one.
        distinct, positions = np.unique(ratios, return_inverse=True)
        return _core.tolerance_factors(distinct, self.share, df, critical.level)[positions]

    def _half_widths_without_noise(self, lengths: Array, df: float, critical: Critical) -> Array:
        """Returns the limit of the half-widths as a case's standard deviation falls to zero.

        Then r(t) tends to t, and the pointwise interval to Student's interval for the mean.
        """
        if self.simultaneous:
            return critical.value * math.sqrt(self.rank) * lengths
        return math.sqrt(_core.f_isf(1 - critical.level, 1, df)) * lengths

    def critical_value(self, problem: Problem, options: CriticalOptions) -> tuple[Critical, Tails]:
        slope = math.sqrt(self.rank)
        return self._share_critical(problem, options, "tolerance", self.share, slope), []

    def subject(self, centre: str, names: str) -> str:
        return subjects.share_of_cases(names, self.share, self.weight_text)


def _upper_limit_factors(ratios: Array, z: float, df: float, level: float) -> Array:
    """Returns the K for which fit + K s is an exact upper confidence limit for mean + z sigma.

    K / ratio is a quantile of the noncentral t distribution with noncentrality z / ratio.
    """
    from scipy.stats import nct

    ratios = np.clip(ratios, _SMALLEST_SCALED_RATIO / math.sqrt(df), _LARGEST_RATIO)
    return nct.ppf(level, df, z / ratios) * ratios
