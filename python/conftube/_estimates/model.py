"""What every fitted model offers. Bands, tests and sentences know a model only through this."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Flag, auto
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from conftube._errors import InputError, UnsupportedError
from conftube._estimates.assumptions import Assumptions, Clusters
from conftube._estimates.covariance import Covariance
from conftube._estimates.degrees import DfRule, SetAside
from conftube._estimates.meaning import Meaning
from conftube._model.data import Data, make_data
from conftube._model.factorisation import Factorisation
from conftube._model.formula import of_columns
from conftube._model.points import NewPoints
from conftube._model.predictor import Predictor
from conftube._model.solution import Solution
from conftube._quantities.quantity import AffineSpace
from conftube._support.checks import Array

if TYPE_CHECKING:
    from conftube._estimates.scores import Sandwich


class Ability(Flag):
    """What a model can do. Code asks `Model.can` or `Model.require`, and never infers it."""

    COVARIATES = auto()  # It is a function of covariates, so it has bands and predictions.
    TERMS = auto()  # Its coefficients belong to the terms of a formula, which can be tested.
    STANDARD_ERRORS = auto()  # Its covariance gives tests and limits without resampling.
    SINGLE_CASES = auto()  # Its errors are independent and of one spread, which it estimates.
    EXACT = auto()  # Its tests and limits are exact under normal errors.
    RESIDUALS = auto()  # It is a least squares fit of our own, with R squared and diagnostics.
    REFIT_RESIDUALS = auto()  # It can be fitted again to resampled residuals.
    REFIT_CASES = auto()  # It can be fitted again to resampled rows.
    REFIT_SIGNS = auto()  # It can be fitted again to residuals of random sign: the wild bootstrap.


@dataclass(kw_only=True)
class Model:
    """A fitted function of the covariates, with the uncertainty of its coefficients.

    A new kind of model fills in the fields, and overrides a member only to say more than its
    default does. docs/architecture.md has a worked example.
    """

    data: Data  # the rows, which give the covariates' ranges and levels
    predictor: Predictor  # the value and the gradient, and their structure where it is known
    covariance: Covariance
    df: float  # of the covariance, or infinity; `df_rule` may give a gradient fewer
    description: str  # how it was fitted, as in "a binomial fit with the logit link"
    df_rule: DfRule | None = None
    meaning: Meaning = field(default_factory=Meaning)
    selected: bool = False  # whether its terms were chosen on other rows
    # What the checks found, by the grouping that they were run with. They fill it when first asked.
    findings: dict[str | None, Any] = field(default_factory=dict, init=False)

    # Its coefficients.

    @property
    def responses(self) -> list[str]:
        return self.data.responses

    @property
    def coefficients(self) -> Array:
        return self.predictor.coefficients

    @property
    def names(self) -> list[str]:
        """The coefficients' names."""
        return numbered_names(len(self.coefficients))

    @cached_property
    def factorisation(self) -> Factorisation:
        """What hypotheses are read against. By default each coefficient is a term of its own."""
        count = len(self.names)
        data = one_row_each(self.names, self.responses[0])
        return Factorisation(data, kept=list(range(count)), factor=np.eye(count))

    def as_smaller_fit(self) -> Factorisation:
        """Returns what a larger fit needs, to test that this one is enough."""
        self.require(Ability.STANDARD_ERRORS, "A test")
        return self.factorisation

    # Its uncertainty.

    @property
    def has_one_df(self) -> bool:
        return self.df_rule is None or not self.df_rule.varies

    def df_at(self, gradient: Array) -> Array:
        """Returns the degrees of freedom of each gradient. None is above `df`."""
        if self.df_rule is None or self.has_one_df:
            return np.full(len(gradient), float(self.df))
        return self.df_rule.at(gradient)

    def with_one_df(self, df: float) -> Self:
        """Returns the model with these degrees of freedom for every gradient."""
        return self._with_df(df, None if self.df_rule is None else SetAside(self.df_rule))

    def for_points(self, count: int, samples: Iterable[Array] | None = None) -> Self:
        """Returns the model with a `df_rule` that is quick enough for so many gradients.

        `samples` has some sets of them, which show the space that they span.
        """
        if self.df_rule is None:
            return self
        rule = self.df_rule.for_points(count, samples)
        return self if rule is self.df_rule else self._with_df(self.df, rule)

    def _with_df(self, df: float, rule: DfRule | None) -> Self:
        other = copy.copy(self)  # It shares what the checks have found.
        other.df = df
        other.df_rule = rule
        return other

    def estimable(self, gradient: Array) -> Array:
        """Says of each gradient whether it is finite, and can be estimated from the data."""
        return np.asarray(np.isfinite(gradient).all(axis=1))

    def require_estimable(self, gradient: Array, what: str) -> None:
        """Refuses finite gradients that cannot be estimated, in a sentence about `what`.

        The search may add columns of its own after those of the coefficients.
        """

    def require_variance(self, gradient: Array, what: str) -> None:
        """Refuses gradients to which a singular covariance gives no honest standard error."""
        lacks_variance = self.covariance.lacks_variance(gradient)
        if lacks_variance.any():
            raise self.no_variance_error(what, gradient[lacks_variance])

    def no_variance_error(self, what: str, gradient: Array) -> UnsupportedError:
        """`gradient` has some rows of the quantity, from which the cause is found."""
        singularity = self.covariance.singularity
        assert singularity is not None
        lone_clusters = () if self.sandwich is None else self.sandwich.lone_clusters
        if not (singularity.unseen_excess(gradient) > 1).any():
            cause = (
                "the covariance is singular and gives it no variance, as with a constraint or too "
                "few clusters. Keep to what the fit estimates freely"
            )
        elif lone_clusters:
            cause = (
                "it depends on a coefficient that one cluster decides alone, as "
                f"{lone_clusters[0]} does, and a clustered covariance cannot see that error. Keep "
                "to what several clusters show"
            )
        else:
            cause = (
                "it depends on the clusters' own fixed effects, whose errors a clustered "
                "covariance cannot see. Keep to slopes and differences within the clusters"
            )
        return UnsupportedError(f"{what} has no standard error in this fit: {cause}.")

    def require_errors(self, what: str) -> None:
        """Refuses if the errors of the responses together cannot be estimated."""

    def require_error_df(self, what: str) -> None:
        """Refuses if not even the error of one response alone can be estimated."""

    def every_row(self) -> AffineSpace:
        """Returns a space that holds the predictor's gradient at every value of the covariates."""
        count = len(self.coefficients)
        return AffineSpace(np.zeros(count), np.eye(count))

    def whitened(self, coefficients: Array) -> list[Array]:
        """For each whitener P, returns the Z R for which P Z R is these coefficients."""
        return [np.linalg.lstsq(self.covariance.whiteners[0], coefficients)[0]]

    # What it can do.

    @property
    def abilities(self) -> Ability:
        return Ability.COVARIATES | Ability.STANDARD_ERRORS

    def can(self, ability: Ability) -> bool:
        return ability in self.abilities

    def require(self, ability: Ability, what: str) -> None:
        """Refuses, in a sentence about `what`, unless the model has this ability."""
        if not self.can(ability):
            raise InputError(self.refusal(ability, what))

    def refusal(self, ability: Ability, what: str) -> str:
        """Says why the model lacks an ability. A kind that knows a remedy adds it."""
        if ability == Ability.TERMS and self.can(Ability.COVARIATES):
            return f"{what} needs a formula's terms, which {self.description} lacks. Use .test()."
        if ability in Ability.COVARIATES | Ability.TERMS:
            return (
                f"{what} needs a formula and its table, and these estimates have none. Give "
                "table= with formula= or function=, or use .contrasts() or .test()."
            )
        if ability in Ability.RESIDUALS | Ability.REFIT_SIGNS:
            return (
                f"{what} needs the residuals of a linear fit of our own, and this is "
                f"{self.description}."
            )
        return (
            f"{what} rests on independent normal errors of one spread, which {self.description} "
            "does not assume, or does not estimate."
        )

    def least_squares(self, what: str) -> Solution:
        """Returns the fit of a model that has `Ability.RESIDUALS`, and refuses any other."""
        raise InputError(self.refusal(Ability.RESIDUALS, what))

    @property
    def sandwich(self) -> Sandwich | None:
        """The sandwich that the wild bootstrap resamples, if the model has one of our own."""
        return None

    # What it assumes.

    @property
    def assumptions(self) -> Assumptions | None:
        """What the checks can test. None means that they cannot be run."""
        return None

    @property
    def clusters(self) -> Clusters | None:
        return None

    def warn_of_extrapolation(self, points: NewPoints, gradient: Array) -> None:
        """Warns if the model can tell that a prediction lies outside its data."""

    # How it describes itself.

    @property
    def nobs(self) -> int:
        return len(self.data)

    @property
    def loglik(self) -> float:
        return math.nan

    def kept_rows(self) -> Array:
        """Says of each row of the data whether it was used."""
        return np.ones(len(self.data), dtype=bool)

    def fitted(self) -> Array:
        """Returns the predictor's value in each row of the data, apart from any offset."""
        return self.predictor.value(self.data.values, len(self.data))

    def residuals(self) -> Array:
        """Returns the responses less the predictor's values, for a model without a link."""
        return self.data.y - self.fitted()

    def notes(self) -> list[str]:
        """Returns sentences on what the fit left out or cannot do."""
        return []

    def fit_keywords(self) -> list[str] | None:
        """Returns the keywords with which `fit` makes this model, or None if it does not.

        A variable's name stands in for an array.
        """
        return None


def numbered_names(count: int) -> list[str]:
    return [f"b{j + 1}" for j in range(count)]


def one_row_each(names: list[str], response: str) -> Data:
    """Returns the identity design, in which each coefficient is observed once and alone."""
    # The columns need other names only if the response shares its name with a coefficient.
    columns = [f"{name} " for name in names] if response in names else names
    frame = pd.DataFrame(np.eye(len(names)), columns=columns).assign(**{response: 0.0})
    data = make_data(of_columns([response], columns, intercept=False), frame)
    data.design.names[:] = names
    data.design.terms = {name: [j] for j, name in enumerate(names)}
    data.has_responses = False
    return data
