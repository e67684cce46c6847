"""What every claim offers, and the plainest claim: confidence for a quantity or for new cases.

A claim turns a critical value into limits. It works in units of the response's residual standard
deviation, with two arrays that have an entry for each point:

- `lengths` holds the standard errors of the fit, which are the lengths of the points' directions.
- `noise` holds the standard deviation of a single new case, which is 1 / sqrt(its weight).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from conftube._claims.critical import Critical, CriticalOptions, find_critical, pointwise_critical
from conftube._errors import InputError
from conftube._estimates.model import Ability, Model
from conftube._model.case_weights import Weight
from conftube._search.directions import Directions
from conftube._sentences import subjects
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.interface import argument

# For each observed statistic, its tail probability and the Monte Carlo standard error of that.
Tails = list[tuple[float, float]]

OPPOSITE_SIDE = {"lower": "upper", "upper": "lower", "both": "both"}


@dataclass
class Problem:
    """What a critical value depends on.

    The first two fields are functions, because they may need a search of the domain, which a
    pointwise claim can do without.
    """

    directions: Callable[[], Directions]
    excess: Callable[[], str]  # why the directions cover more than the domain; "" if they do not
    responses: int  # the dimension of a tube's sections, which is 1 for a band
    df: float  # the error degrees of freedom
    observed: Sequence[float] = ()  # statistics whose tail probabilities are wanted as well


@dataclass(kw_only=True)
class Claim:
    """The claim that the quantity, or the mean of some new cases, lies within the limits.

    Other claims derive from it, and override `offsets`, `critical_value`, `subject` and `check`.
    """

    side: str = "both"  # or "lower" or "upper"
    shape: str = "hyperbolic"  # or "constant", for a band of constant width
    simultaneous: bool = True  # or else pointwise
    future: int | None = None  # the number of new cases whose mean is to be covered
    weight: Weight = 1.0  # of a new case
    weight_text: str = ""  # that weight in words, if it needs a mention
    noun: str = field(default="confidence", init=False)  # as in "a 95% confidence band"
    # Whether the limits are the estimate plus or minus so many standard deviations of its error.
    # Only such a claim can be resampled, has ellipsoids for sections, and is about coefficients.
    bounds_the_error = True
    per_noise = False  # whether the search divides each direction by a new case's `noise`

    def check(self, model: Model) -> None:
        """Checks the claim's own fields, and refuses a model that it cannot serve."""
        checks.choice(self.side, "side", ("both", "lower", "upper"))
        checks.choice(self.shape, "shape", ("hyperbolic", "constant"))
        self.simultaneous = checks.flag(self.simultaneous, "simultaneous")
        if self.side != "both" and model.covariance.is_tube:
            raise InputError(
                f"A one-sided band needs one response, and this fit has {len(model.responses)}: a "
                "tube's sections are ellipsoids, which have no upper or lower side. Fit each "
                f"response alone, or use {argument('side', 'both')}."
            )
        if self.shape == "constant" and not self.simultaneous:
            raise InputError("A pointwise band has no constant width. Choose one of the two.")
        if self.shape == "constant" and not model.covariance.is_shared:
            raise InputError(
                f"Under {model.description}, a band of constant width needs one response."
            )
        link = model.meaning.link
        if self.side != "both" and link is not None and not link.rising:
            raise InputError(f"With a link that falls, use {argument('side', 'both')}.")
        if self.future is not None:
            self.future = checks.whole(self.future, "future", most=limits.BATCH)
            model.require(Ability.SINGLE_CASES, "A claim about new cases")

    @property
    def is_about_cases(self) -> bool:
        """Whether the limits depend on the spread of individual cases."""
        return self.future is not None

    def extra(self, df: float) -> float:
        """Returns the standard deviation of the error that adds to the fit's, as a multiple of
        `noise`. Here that is the error in the mean of the new cases."""
        return 0.0 if self.future is None else self.future**-0.5

    def widths(self, lengths: Array, noise: Array, df: float) -> Array:
        """Returns what the critical value multiplies at each point."""
        if self.shape == "constant":
            return np.ones_like(lengths)
        return np.hypot(lengths, self.extra(df) * noise)

    def offsets(
        self, lengths: Array, noise: Array, df: float, critical: Critical
    ) -> tuple[Array, Array, Array]:
        """Returns what to add to the fit for the estimate, the lower limit and the upper limit."""
        half_widths = critical.value * self.widths(lengths, noise, df)
        return np.zeros_like(half_widths), -half_widths, half_widths

    def critical_value(self, problem: Problem, options: CriticalOptions) -> tuple[Critical, Tails]:
        """Returns the critical value, and the tail probabilities of the observed statistics.

        Those statistics are suprema over the domain, so their tails come from the simultaneous
        distribution even where the limits are pointwise.
        """
        tails: Tails = []
        if self.simultaneous or problem.observed:
            critical, tails = find_critical(
                problem.directions(),
                problem.responses,
                problem.df,
                options,
                problem.observed,
                problem.excess(),
            )
        if not self.simultaneous:
            critical = pointwise_critical(options, problem.responses, problem.df, self.side)
        return critical, tails

    def mirrored(self) -> "Claim":
        """Returns the claim that says the same once a falling transform has been undone.

        The true mean and a new case are themselves on any scale, so this claim stays as it is.
        """
        return self

    def subject(self, centre: str, names: str) -> str:
        """Says what lies within the limits, given the quantity and the responses in words."""
        if self.future is None:
            return centre
        return subjects.new_cases(names, self.future, self.weight_text)
