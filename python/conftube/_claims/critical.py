"""The critical constant."""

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
from conftube._support.progress import Progress
from conftube._support.text import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = ("auto", "exact", "simulate")
RESAMPLED = ("bootstrap", "wild")
_UNAUDITED = "it is a bound over all that the domain spans, as the search could not be vouched for"


@dataclass(frozen=True, repr=False)
class Critical(Result):
    """A multiple of the standard error, like a t quantile.

    ``method`` is "exact", "simulated" or "bootstrap", and ``route`` says more. ``stderr`` is the
    Monte Carlo error, and zero if the constant is exact.
    """

    value: float
    stderr: float
    method: str
    route: str
    draws: int
    level: float
    level_stderr: float
    _steps: tuple[tuple[int, float, float], ...] = ()
    _given: bool = False
    _excess: str = ""  # why it is larger than the domain needs, if it is

    @property
    def trace(self) -> pd.DataFrame:
        """The running estimate of a simulated constant; empty if it is exact."""
        return pd.DataFrame(list(self._steps), columns=["draws", "value", "stderr"])

    def __float__(self) -> float:
        return self.value

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame([{name: value for name, value in vars(self).items() if name[0] != "_"}])

    def plot(self, ax: Any = None) -> "Figure":
        """The running estimate, within two standard errors."""
        from conftube._plots.simulation import plot_trace

        if not self._steps or self._given:
            raise InputError("Only a constant that was simulated has a running estimate to draw.")
        return plot_trace(self.trace, self._blocks()[0], ax)

    def _blocks(self) -> list[Any]:
        if math.isnan(self.value):
            return [f"Each point has a factor of its own (exact, by {self.route})"]
        if self.method == "exact":
            how = f"exact, by {self.route}"
        else:
            kind = "simulated" if self.method == "simulated" else "approximate, by the bootstrap"
            error = self.level_stderr if self._given else self.stderr
            how = f"{kind}: standard error {error:.2g} from {self.draws:,} draws"
        how = f"conservative; {how}" if self._excess else how
        level = f", as given, has level {self.level:.6f}" if self._given else ""
        digits = 6 if self.method == "exact" or self._given else 4
        return [f"Critical constant {self.value:.{digits}f}{level} ({how})"]


def excess_of(critical: Critical) -> str:
    return vars(critical)["_excess"]


@dataclass(frozen=True)
class CriticalOptions:
    level: float
    given: float | None
    method: str
    tol: float
    seed: int
    threads: int
    draws: int = 10_000

    @classmethod
    def read(
        cls,
        level: Any,
        critical: Any,
        method: str,
        tol: Any,
        seed: Any,
        threads: Any,
        draws: Any = 10_000,
    ) -> "CriticalOptions":
        given = critical.value if isinstance(critical, Critical) else critical
        return cls(
            checks.level(level),
            None if given is None else checks.positive(given, "critical"),
            method,
            checks.positive(tol, "tol"),
            checks.seed(seed),
            checks.threads(threads),
            checks.whole(draws, "draws", 20, limits.BOOTSTRAP_DRAWS) if method in RESAMPLED else 0,
        )


def find_critical(
    directions: Directions,
    responses: int,
    df: float,
    options: CriticalOptions,
    observed: Sequence[float] = (),
    excess: str = "",
) -> tuple[Critical, list[tuple[float, float]]]:
    """The constant, and under the same law the tails of observed statistics, with their errors."""
    method = checks.choice(options.method, "method", METHODS)
    with Progress("Simulating the constant") as progress:
        found = _core.critical(
            directions,
            responses,
            df,
            options.level,
            options.given,
            observed,
            method,
            options.tol,
            options.seed,
            options.threads,
            progress,
        )
    return from_core(found, options, excess), found["tails"]


def from_core(found: dict[str, Any], options: CriticalOptions, excess: str) -> Critical:
    if not found["converged"]:
        warn(
            f"Stopped after {found['draws']:,} draws, as the limit on work comes before "
            f"tol={options.tol:g}: the constant's standard error is {found['stderr']:.2g}."
        )
    given = options.given is not None
    return Critical(
        found["value"],
        0.0 if given else found["stderr"],
        "exact" if found["exact"] else "simulated",
        found["route"],
        found["draws"],
        found["level"],
        found["level_stderr"],
        tuple(found["trace"]),
        given,
        _UNAUDITED if found["conservative"] else excess,
    )


def pointwise_critical(options: CriticalOptions, responses: int, df: float, side: str) -> Critical:
    """Student's t, or Hotelling's T: the constant of a single direction."""
    point = Directions(np.ones((1, 1)), one_sided=side != "both")
    return find_critical(point, responses, df, replace(options, method="exact"))[0]


def from_resamples(suprema: Array, options: CriticalOptions, excess: str = "") -> Critical:
    route = "resampled residuals" if options.method == "bootstrap" else "the wild bootstrap"

    def quantile(count: int) -> tuple[int, float, float]:
        """Its error is half the gap between the quantiles one binomial error either side."""
        error = math.sqrt(options.level * (1 - options.level) / count)
        shares = np.clip([options.level - error, options.level, options.level + error], 0, 1)
        low, value, high = np.quantile(suprema[:count], shares, method="weibull")
        return count, float(value), float(high - low) / 2

    draws = len(suprema)
    if options.given is not None:
        level = float(np.mean(suprema <= options.given))
        return Critical(
            options.given,
            0.0,
            "bootstrap",
            route,
            draws,
            level,
            math.sqrt(level * (1 - level) / draws),
            (),
            True,
        )
    if draws * (1 - options.level) < 5:
        raise InputError(
            f"A level of {options.level:g} needs at least {math.ceil(5 / (1 - options.level)):,} "
            f"draws; got {draws:,}."
        )
    steps = tuple(quantile(max(draws * tenth // 10, 1)) for tenth in range(1, 11))
    _, value, error = steps[-1]
    if not 0 < value < 1e100:
        raise InputError(
            "Too many resamples are degenerate: the fit has too few rows for a bootstrap."
        )
    return Critical(
        value,
        error,
        "bootstrap",
        route,
        draws,
        options.level,
        math.sqrt(options.level * (1 - options.level) / draws),
        steps,
        False,
        excess,
    )
