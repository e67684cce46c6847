"""What an adapter reads from a statsmodels fit, in the same form for every class."""

from dataclasses import dataclass, field
from typing import Any, Literal

from conftube._estimates.assumptions import Spread
from conftube._estimates.meaning import Meaning
from conftube._support.checks import Array


@dataclass
class Estimated:
    """Arrays have a row for each of the model's own rows, and a column for each of its columns."""

    coefficients: Array
    covariance: Array
    df: float
    y: Array | None  # None if the predictor is not a prediction of it
    converged: bool = True
    meaning: Meaning = Meaning()  # noqa: RUF009  (It is frozen.)
    infinite_columns: Array | None = None  # those whose coefficients run to infinity, if any do

    distribution: Any = None  # statsmodels' family, for a generalized linear model
    weights: Array | None = None
    trials: Array | None = None
    offsets: Array | None = None
    is_least_squares: bool = False  # and so the very model that `fit` would give

    spread: Spread | None = "constant"  # None if our checks do not apply to its residuals
    # Whether the weights of its rows tell the relative precision of its coefficients.
    has_independent_rows: bool = True
    groups: Array | None = None  # each row's cluster, or the group of its random effects
    sandwich: Literal["rows", "clusters"] | None = None  # the units of its sandwich, if it has one
    is_corrected: bool = True  # whether its covariance allows for having few groups
    models_groups: bool = False  # whether the groups' effects are in its likelihood
    ignores_groups: bool = False  # whether its covariance takes a group's rows to be independent
    # Whether it can be harmed by overdispersion, as every model with a "known" `spread` can.
    trusts_count_variances: bool = False
    errors: str = ""  # the covariance's name, unless it is the usual one
    has_baseline: bool = False  # whether it has an intercept that is no coefficient, as Cox's has
    remarks: list[str] = field(default_factory=list)  # on where we depart from the library

    @property
    def used_rows(self) -> Array | slice:
        return slice(None) if self.weights is None else self.weights > 0
