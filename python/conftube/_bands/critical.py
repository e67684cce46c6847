"""The critical constant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError, warn
from conftube._search.directions import Directions
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.progress import Progress
from conftube._support.text import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = ("auto", "exact", "simulate")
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

        return plot_trace(self, ax)

    def _caveat(self) -> str:
        return f" The constant is conservative: {self._excess}." if self._excess else ""

    def _text(self) -> str:
        if self.method == "exact":
            how = f"exact, by {self.route}"
        else:
            kind = "simulated" if self.method == "simulated" else "approximate, by the bootstrap"
            error = self.level_stderr if self._given else self.stderr
            how = f"{kind}: standard error {error:.2g} from {self.draws:,} draws"
        how = f"conservative; {how}" if self._excess else how
        level = f", as given, has level {self.level:.6f}" if self._given else ""
        return (
            "Critical constant "
            f"{self.value:.{6 if self.method == 'exact' or self._given else 4}f}{level} ({how})"
        )

    def _blocks(self) -> list[Any]:
        return [self._text()]


@dataclass(frozen=True)
class CriticalOptions:
    level: float
    given: float | None
    method: str
    tol: float
    seed: int
    threads: int

    @classmethod
    def read(
        cls, level: Any, critical: Any, method: str, tol: Any, seed: Any, threads: Any
    ) -> "CriticalOptions":
        given = critical.value if isinstance(critical, Critical) else critical
        return cls(
            checks.level(level),
            None if given is None else checks.positive(given, "critical"),
            method,
            checks.positive(tol, "tol"),
            checks.seed(seed),
            checks.threads(threads),
        )


def find_critical(
    directions: Directions,
    responses: int,
    df: float,
    request: CriticalOptions,
    observed: Sequence[float] = (),
    excess: str = "",
) -> tuple[Critical, list[tuple[float, float]]]:
    """The constant, and under the same law the tails of observed statistics, with their errors."""
    method = checks.choice(request.method, "method", METHODS)
    with Progress("Simulating the constant") as progress:
        found = _core.critical(
            directions,
            responses,
            df,
            request.level,
            request.given,
            observed,
            method,
            request.tol,
            request.seed,
            request.threads,
            progress,
        )
    if not found["converged"]:
        warn(
            f"Stopped after {found['draws']:,} draws, as the limit on work comes before "
            f"tol={request.tol:g}: the constant's standard error is {found['stderr']:.2g}."
        )
    given = request.given is not None
    critical = Critical(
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
    return critical, found["tails"]


def from_resamples(suprema: Array, request: CriticalOptions) -> Critical:
    def quantile(count: int) -> tuple[int, float, float]:
        """Its error is half the gap between the quantiles one binomial error either side."""
        error = math.sqrt(request.level * (1 - request.level) / count)
        shares = np.clip([request.level - error, request.level, request.level + error], 0, 1)
        low, value, high = np.quantile(suprema[:count], shares, method="weibull")
        return count, float(value), float(high - low) / 2

    draws = len(suprema)
    if request.given is not None:
        level = float(np.mean(suprema <= request.given))
        return Critical(
            request.given,
            0.0,
            "bootstrap",
            "resampled residuals",
            draws,
            level,
            math.sqrt(level * (1 - level) / draws),
            (),
            True,
        )
    if draws * (1 - request.level) < 5:
        raise InputError(
            f"A level of {request.level:g} needs at least {math.ceil(5 / (1 - request.level)):,} "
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
        "resampled residuals",
        draws,
        request.level,
        math.sqrt(request.level * (1 - request.level) / draws),
        steps,
    )
