"""What every claim offers, and the plainest: confidence for the quantity, or for future cases."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from conftube._claims.critical import Critical, CriticalOptions, find_critical, pointwise_critical
from conftube._errors import InputError
from conftube._estimates.estimate import Estimate
from conftube._model.case_weights import Weight
from conftube._search.directions import Directions
from conftube._sentences import subjects
from conftube._support import checks, limits
from conftube._support.checks import Array

Tails = list[tuple[float, float]]


@dataclass
class Problem:
    """What a constant depends on. The directions cost something, so they wait to be asked for."""

    directions: Callable[[], Directions]
    excess: Callable[[], str]
    responses: int
    df: float
    observed: Sequence[float] = ()


@dataclass(kw_only=True)
class Claim:
    """Limits are offsets from the fit, in units of a response's standard deviation.

    They follow from `lengths`, the fit's standard errors, and `noise`, a case's own spread.
    """

    side: str = "both"
    shape: str = "hyperbolic"
    simultaneous: bool = True
    future: int | None = None
    weight: Weight = 1.0
    weight_text: str = ""
    noun: str = field(default="confidence", init=False)
    per_noise = False  # whether the search takes errors in units of a case's spread

    def check(self, estimate: Estimate) -> None:
        """The one place where a claim refuses an estimate."""
        checks.choice(self.side, "side", ("both", "lower", "upper"))
        checks.choice(self.shape, "shape", ("hyperbolic", "constant"))
        self.simultaneous = checks.flag(self.simultaneous, "simultaneous")
        if self.side != "both" and estimate.is_tube:
            raise InputError(
                f"A one-sided band needs one response, and this fit has {len(estimate.root)}: a "
                "tube's sections are ellipsoids, which have no upper or lower side. Fit each "
                "response alone, or use side='both'."
            )
        if self.shape == "constant" and not self.simultaneous:
            raise InputError("A pointwise band has no constant width. Choose one of the two.")
        if self.shape == "constant" and len(estimate.whiteners) > 1:
            raise InputError(
                f"Under {estimate.method}, a band of constant width needs one response."
            )
        if self.side != "both" and estimate.link is not None and not estimate.link.rising:
            raise InputError("With a link that falls, use side='both'.")
        if self.future is not None:
            self.future = checks.whole(self.future, "future", most=limits.BATCH)
            estimate.classical("A claim about new cases")

    @property
    def is_about_cases(self) -> bool:
        return self.future is not None

    def extra(self, df: float) -> float:
        """The spread, in cases' own, of an error that adds to the fit's."""
        return 0.0 if self.future is None else self.future**-0.5

    def widths(self, lengths: Array, noise: Array, df: float) -> Array:
        """What the constant multiplies."""
        if self.shape == "constant":
            return np.ones_like(lengths)
        return np.hypot(lengths, self.extra(df) * noise)

    def offsets(
        self, lengths: Array, noise: Array, df: float, critical: Critical
    ) -> tuple[Array, Array, Array]:
        """Of the estimate, and of the lower and the upper limit."""
        half = critical.value * self.widths(lengths, noise, df)
        return np.zeros_like(half), -half, half

    def constant(self, problem: Problem, options: CriticalOptions) -> tuple[Critical, Tails]:
        if self.simultaneous or problem.observed:
            found = find_critical(
                problem.directions(),
                problem.responses,
                problem.df,
                options,
                problem.observed,
                problem.excess(),
            )
            if self.simultaneous:
                return found
        own = pointwise_critical(options, problem.responses, problem.df, self.side)
        return own, found[1] if problem.observed else []

    def subject(self, centre: str, names: str) -> str:
        """What lies within the limits. `centre` is the quantity in words."""
        return (
            centre
            if self.future is None
            else subjects.new_cases(names, self.future, self.weight_text)
        )
