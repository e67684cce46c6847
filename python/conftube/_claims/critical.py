"""The critical value: the options for finding it, the call to the core, and the result.

The critical value is a quantile of the largest standardised error over a set of directions. The
core computes it exactly where it can, and simulates it otherwise. A bootstrap instead supplies
one such supremum for each resample, and `from_resamples` takes their quantile.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError, warn
from conftube._search.directions import Directions
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.progress import Progress
from conftube._support.text import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

METHODS = ("auto", "exact", "simulate")  # in the order of the core's enum Method
RESAMPLED = ("bootstrap", "wild")  # the methods that resample the data instead

# Why the critical value is conservative when the core's audit of its search has failed.
_UNAUDITED = "it is a bound over all that the domain spans, as the search could not be vouched for"

_DEFAULT_RESAMPLES = 10_000  # which gives a level of 95% a standard error of 0.2%
_DEFAULT_LEVEL = 0.95
# A critical value that is passed on from a like band has nearly that band's level. Its error rate
# must be off by this share of itself to count as another level.
_LEVEL_MISMATCH = 0.2
_DEFAULT_TOLERANCE = 1e-3  # which moves a level of 95% by about 0.01%
_FEWEST_RESAMPLES = 20  # with fewer, not even one is expected beyond a 95% quantile
# So many resamples must be expected beyond the quantile, or it would rest on the largest few.
_FEWEST_IN_TAIL = 5
_TRACE_STEPS = 10  # a bootstrap's running estimate is recorded at each tenth of its draws
# A supremum this large comes only from dividing by a resample's standard error of zero.
_DEGENERATE_SUPREMUM = 1e100


@dataclass(frozen=True, repr=False)
class Critical(Result):
    """The critical value of a band or a comparison, as ``band.critical`` gives it.

    It is the multiple of the standard error at which the limits lie, like a t quantile, but large
    enough for all of the limits to hold at once. ``float()`` of it gives its value.

    Some bands scale it differently. The half-width of a band of constant width is this value times
    the residual standard deviation, or this value itself for a fit other than least squares with
    its usual covariance. For a two-sided tolerance band it multiplies a factor that depends on the
    point and on the share of cases. Where a point has degrees of freedom of its own, as under HC3
    or CR3, its limits use the quantile of t on those that has the same tail as this value.

    Attributes
    ----------
    value : float
        The critical value. It is NaN for a pointwise tolerance or percentile band, in which each
        point has a factor of its own.
    stderr : float
        The Monte Carlo standard error of ``value``. It is zero if the value is exact, or was given
        with ``critical=``.
    method : {"exact", "simulated", "bootstrap"}
        Whether it comes from a known distribution, from simulated normal errors, or from resampling
        the data. ``"exact"`` describes only that computation: a band from a sandwich covariance, or
        from a binomial or Poisson fit, is approximate all the same.
    route : str
        The distribution or the algorithm that was used, in words.
    draws : int
        The number of simulated draws or of resamples. It is zero if the value is exact.
    level : float
        The confidence level. If the value was given with ``critical=``, this is the level that it
        turns out to have.
    level_stderr : float
        The Monte Carlo standard error of ``level``.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [1.2, 1.9, 3.2, 3.8, 5.1, 6.1]}
    >>> fit = ct.fit("y ~ x", data)
    >>> critical = fit.band(over="observed").critical
    >>> round(critical.value, 2), critical.method, critical.stderr
    (3.65, 'exact', 0.0)

    The pointwise t quantile, 2.776, covers the whole line less often than 95% of the time.

    >>> round(fit.band(over="observed", critical=2.776).critical.level, 2)
    0.89
    """

    value: float
    stderr: float
    method: str
    route: str
    draws: int
    level: float
    level_stderr: float
    _steps: tuple[tuple[int, float, float], ...] = ()  # the rows of `trace`
    _given: bool = False  # whether the user gave the value, so that the level was computed
    _excess: str = ""  # why it is larger than the domain needs, if it is

    @property
    def trace(self) -> pd.DataFrame:
        """The running estimate as the draws accumulated, which is empty if the value is exact.

        Its columns are ``draws``, ``value`` and ``stderr``.
        """
        return pd.DataFrame(list(self._steps), columns=["draws", "value", "stderr"])

    def __float__(self) -> float:
        return self.value

    def to_frame(self) -> pd.DataFrame:
        """Return the critical value and its details as a table.

        Returns
        -------
        DataFrame
            One row, with the columns ``value``, ``stderr``, ``method``, ``route``, ``draws``,
            ``level`` and ``level_stderr``.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [1.2, 1.9, 3.2, 3.8, 5.1, 6.1]}
        >>> table = ct.fit("y ~ x", data).band().critical.to_frame()
        >>> table[["value", "method", "level"]].round(2)
           value method  level
        0   3.73  exact   0.95
        """
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return pd.DataFrame([public])

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the running estimate against the number of draws, to show how it converged.

        The estimate is drawn with a margin of two standard errors.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib Figure
            The figure that holds the plot.

        Raises
        ------
        InputError
            If the value is exact or was given, so that there is no running estimate.

        Examples
        --------
        >>> import conftube as ct
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [1.2, 1.9, 3.2, 3.8, 5.1, 6.1]}
        >>> band = ct.fit("y ~ x", data).band(over="observed", method="simulate", tol=0.01)
        >>> figure = band.critical.plot()
        >>> figure.savefig("convergence.png")
        """
        from conftube._plots.simulation import plot_trace

        if not self._steps or self._given:
            raise InputError("Only a constant that was simulated has a running estimate to draw.")
        return plot_trace(self.trace, self._blocks()[0], ax)

    def _blocks(self) -> list[Any]:
        if math.isnan(self.value):
            return [f"Each point has a factor of its own (exact, by {self.route})"]
        if self._given:
            statement = f"{self.value:.6f}, as given, has level {self.level:.6f}"
        elif self.method == "exact":
            statement = f"{self.value:.6f}"
        else:
            statement = f"{self.value:.4f}"
        accuracy = self._accuracy_text()
        if self._excess:
            accuracy = f"conservative; {accuracy}"
        return [f"Critical constant {statement} ({accuracy})"]

    def _accuracy_text(self) -> str:
        if self.method == "exact":
            return f"exact, by {self.route}"
        kind = "simulated" if self.method == "simulated" else "approximate, by the bootstrap"
        error = self.level_stderr if self._given else self.stderr
        return f"{kind}: standard error {error:.2g} from {self.draws:,} draws"


def excess_of(critical: Critical) -> str:
    """Says why a critical value is larger than its domain needs; "" if it is not."""
    return vars(critical)["_excess"]


@dataclass(frozen=True)
class CriticalOptions:
    """How a critical value is to be found."""

    level: float  # the confidence level
    given: float | None  # a critical value whose level is wanted, instead of the reverse
    method: str  # one of METHODS or RESAMPLED
    tol: float  # a simulation stops when the critical value's standard error is below this
    seed: int
    threads: int  # 0 for all
    draws: int = _DEFAULT_RESAMPLES  # for the RESAMPLED methods alone

    @classmethod
    def read(
        cls,
        level: Any,
        critical: Any,
        method: str,
        tol: Any,
        seed: Any,
        threads: Any,
        draws: Any = _DEFAULT_RESAMPLES,
    ) -> CriticalOptions:
        """Checks the user's arguments, except `method`, whose choices depend on the caller."""
        level = checks.level(level)
        given = critical.value if isinstance(critical, Critical) else critical
        if given is not None:
            given = checks.positive(given, "critical")
        tol = checks.positive(tol, "tol")
        seed = checks.seed(seed)
        threads = checks.threads(threads)
        resamples = 0
        if method in RESAMPLED:
            resamples = checks.whole(draws, "draws", _FEWEST_RESAMPLES, limits.BOOTSTRAP_DRAWS)
            if tol != _DEFAULT_TOLERANCE:
                warn(
                    f"A bootstrap makes a fixed number of resamples, so {argument('tol')} has no "
                    "effect on it. Leave it out."
                )
        elif draws != _DEFAULT_RESAMPLES:
            warn(
                "draws= is the number of resamples for method='bootstrap' or method='wild', so it "
                "has no effect here. A simulated critical value takes as many draws as tol= needs."
            )
        return cls(level, given, method, tol, seed, threads, resamples)

    def warn_if_level_is_not_met(self, critical: Critical) -> None:
        """A given critical value decides the level, whatever other level is asked for."""
        shortfall = abs(critical.level - self.level) / (1 - self.level)
        if self.given is not None and self.level != _DEFAULT_LEVEL and shortfall > _LEVEL_MISMATCH:
            warn(
                f"{argument('critical')} decides the level, which is {critical.level:.4g}. So "
                f"{argument('level', self.level)} has no effect."
            )


def find_critical(
    directions: Directions,
    responses: int,
    df: float,
    options: CriticalOptions,
    observed: Sequence[float] = (),
    excess: str = "",
) -> tuple[Critical, list[tuple[float, float]]]:
    """Asks the core for the critical value over these directions.

    It also returns the tail probability of each observed statistic under the same distribution,
    with its standard error. `excess` says why the directions cover more than the user's domain.
    """
    method_number = checks.choice(options.method, "method", METHODS)
    with Progress("Simulating the constant") as progress:
        answer = _core.critical(
            directions,
            responses,
            df,
            options.level,
            options.given,
            observed,
            method_number,
            options.tol,
            options.seed,
            options.threads,
            progress,
        )
    return from_core(answer, options, excess), answer["tails"]


def from_core(answer: dict[str, Any], options: CriticalOptions, excess: str) -> Critical:
    """Makes a `Critical` of the core's answer, with a warning if it fell short of `tol`."""
    if not answer["converged"]:
        warn(
            f"Stopped after {answer['draws']:,} draws, as the limit on work comes before "
            f"{argument('tol', options.tol)}: the constant's standard error is "
            f"{answer['stderr']:.2g}."
        )
    is_given = options.given is not None
    return Critical(
        value=answer["value"],
        stderr=0.0 if is_given else answer["stderr"],
        method="exact" if answer["exact"] else "simulated",
        route=answer["route"],
        draws=answer["draws"],
        level=answer["level"],
        level_stderr=answer["level_stderr"],
        _steps=tuple(answer["trace"]),
        _given=is_given,
        _excess=_UNAUDITED if answer["conservative"] else excess,
    )


def pointwise_critical(options: CriticalOptions, responses: int, df: float, side: str) -> Critical:
    """Returns the critical value of a single direction: Student's t, or Hotelling's T."""
    single_direction = Directions(np.ones((1, 1)), one_sided=side != "both")
    critical, _ = find_critical(single_direction, responses, df, replace(options, method="exact"))
    return critical


def from_resamples(suprema: Array, options: CriticalOptions, excess: str = "") -> Critical:
    """Returns the bootstrap's critical value, from the supremum in each resample."""
    route = "resampled residuals" if options.method == "bootstrap" else "the wild bootstrap"
    draws = len(suprema)
    if options.given is not None:
        level = float(np.mean(suprema <= options.given))
        return Critical(
            value=options.given,
            stderr=0.0,
            method="bootstrap",
            route=route,
            draws=draws,
            level=level,
            level_stderr=_binomial_error(level, draws),
            _given=True,
        )

    if draws * (1 - options.level) < _FEWEST_IN_TAIL:
        needed = math.ceil(_FEWEST_IN_TAIL / (1 - options.level))
        raise InputError(
            f"A level of {options.level:g} needs at least {needed:,} draws; got {draws:,}."
        )
    steps = []
    for step in range(1, _TRACE_STEPS + 1):
        count = max(draws * step // _TRACE_STEPS, 1)
        value, error = _quantile_with_error(suprema[:count], options.level)
        steps.append((count, value, error))
    # The last step has used all of the draws.
    if not 0 < value < _DEGENERATE_SUPREMUM:
        raise InputError(
            "Too many resamples are degenerate: the fit has too few rows for a bootstrap."
        )
    return Critical(
        value=value,
        stderr=error,
        method="bootstrap",
        route=route,
        draws=draws,
        level=options.level,
        level_stderr=_binomial_error(options.level, draws),
        _steps=tuple(steps),
        _excess=excess,
    )


def _binomial_error(probability: float, draws: int) -> float:
    return math.sqrt(probability * (1 - probability) / draws)


def _quantile_with_error(suprema: Array, level: float) -> tuple[float, float]:
    """The error is half the gap between the quantiles one binomial error either side of `level`."""
    level_error = _binomial_error(level, len(suprema))
    levels = np.clip([level - level_error, level, level + level_error], 0, 1)
    # Weibull's rule takes order statistic (n + 1) level, as a Monte Carlo test does.
    low, quantile, high = np.quantile(suprema, levels, method="weibull")
    return float(quantile), float(high - low) / 2
