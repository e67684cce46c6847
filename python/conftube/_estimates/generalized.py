"""Binomial and Poisson fits, and their quasi-likelihood forms (Wedderburn 1974).

A quasi fit has the same coefficients, but takes each variance to be a multiple of the family's.
That multiple is the *dispersion*. It is estimated as in R, by Pearson's statistic over the residual
degrees of freedom, and so the limits are Student's.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conftube._errors import InputError
from conftube._estimates import guards
from conftube._estimates.assumptions import Assumptions
from conftube._estimates.boundary import require_interior
from conftube._estimates.counts import CountFamily, read_counts
from conftube._estimates.covariance import Covariance
from conftube._estimates.linear import LinearModel
from conftube._estimates.links import (
    ENDS_REACHED,
    class_name,
    count_variances,
    deviance,
    link_scale,
    working_fit,
)
from conftube._estimates.meaning import Meaning
from conftube._estimates.scoring import Scoring
from conftube._model.data import Data
from conftube._model.outcomes import event_label, outcome_name
from conftube._model.predictor import LinearPredictor
from conftube._model.solution import Solution, solve
from conftube._sentences import subjects
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.extras import need
from conftube._support.interface import argument
from conftube._support.text import counted

# For each family, our name of each link and statsmodels' name of it. The first is the default.
_LINKS = {
    "binomial": {
        "logit": "Logit",
        "probit": "Probit",
        "cloglog": "CLogLog",
        "cauchit": "Cauchy",
        "log": "Log",
    },
    "poisson": {"log": "Log", "sqrt": "Sqrt", "identity": "Identity"},
}

# A usual link converges in under ten steps. Separated outcomes never do, so they are looked for
# after the first number of steps. Another link converges only linearly, and near its boundary it
# can take several hundred.
_USUAL_STEPS = 12
_MOST_STEPS = 1000

# A fit is exact if no mean misses by more than this share of the largest observation, which is room
# for the tolerance to which it converged.
_EXACT_FIT = 1e-9


@dataclass(kw_only=True)
class Generalized(LinearModel):
    """Its `solution` is the weighted least squares fit of the working response."""

    family: CountFamily
    link: str  # as `fit` names it
    trials: Array | None  # of each row, if the user gave them or the failures
    log_likelihood: float
    deviance: float

    @property
    def assumptions(self) -> Assumptions:
        assert self.meaning.link is not None
        means = self.meaning.link.back(self.fitted() + self.data.offsets())[:, 0]
        fits = [self.solution]
        if self.family.is_quasi:
            return Assumptions(fits, is_continuous=False, count_sizes=self._count_sizes(means))
        variances = count_variances(self.family.is_binomial, means, self.trials)
        return Assumptions(fits, "known", is_continuous=False, count_variances=variances)

    def _count_sizes(self, means: Array) -> Array:
        sizes = np.ones(len(means)) if self.trials is None else self.trials
        if not self.family.is_binomial:
            sizes = means
        return sizes if self.data.weights is None else sizes * self.data.weights

    @property
    def loglik(self) -> float:
        return self.log_likelihood

    def fit_keywords(self) -> list[str]:
        keywords = [] if self.data.weights is None else ["weights=weights"]
        keywords.append(f"family={self.family.name!r}")
        if self.trials is not None and self.data.design.formula.failures is None:
            keywords.append("trials=trials")
        return [*keywords, f"link={self.link!r}"]

    def notes(self) -> list[str]:
        sentences = []
        if self.data.event is not None:
            outcome = outcome_name(self.data.design.formula.responses[0])
            sentences.append(f"The event is {outcome} = {self.data.event}.")
        df = counted(self.solution.df, "degree")
        measures = f"The residual deviance is {_figure(self.deviance)} on {df} of freedom"
        if self.family.is_quasi:
            measures += f", and the dispersion is {_figure(self.solution.sigma[0, 0])}"
        return [*sentences, f"{measures}.", *super().notes()]


def _figure(number: float) -> str:
    """Gives five digits, as R's summary does, and all of those before the point."""
    return f"{number:,.5g}" if number < 10_000 else f"{number:,.0f}"


def generalized(
    data: Data, family: CountFamily, link: str | None, trials: Array | None
) -> Generalized:
    """Fits the model. `trials` has a number for each row of the table, dropped or not."""
    if link is None:
        link = next(iter(_LINKS[family.base]))
    checks.choice(link, "link", list(_LINKS[family.base]))
    counts, trials = read_counts(data, family, trials)
    sizes = np.ones(len(data)) if trials is None else trials
    observed = counts / sizes
    weights = sizes if data.weights is None else sizes * data.weights
    data = replace(data, y=observed[:, None] - data.offsets())

    distribution = _distribution(family, link)
    description = f"{family.name} fit with the {link} link"
    coefficients, linear, means = _maximise(
        data, family, distribution, observed, weights, description
    )
    solution = working_fit(data, distribution, linear, weights)

    is_exact = np.abs(observed - means).max() <= _EXACT_FIT * observed.max()
    if family.is_quasi:
        if is_exact:
            raise _zero_dispersion_error(data, family)
        covariance = Covariance([solution.whitener], root=np.sqrt(solution.sigma))
        log_likelihood = math.nan
    else:
        covariance = Covariance([solution.whitener])
        frequencies = 1 if data.weights is None else data.weights
        log_probabilities = _log_probabilities(family.is_binomial, counts, sizes, means)
        log_likelihood = float(np.sum(frequencies * log_probabilities))

    subject = subjects.PROBABILITY if family.is_binomial else subjects.MEAN
    scale = link_scale(distribution.link, family.base, observed)
    return Generalized(
        data=data,
        predictor=LinearPredictor(data.design, coefficients[:, None]),
        covariance=covariance,
        df=solution.df if family.is_quasi else math.inf,
        description=f"a {description}",
        meaning=Meaning(subject, label=_event_label(data), link=scale),
        solution=solution,
        family=family,
        link=link,
        trials=trials,
        log_likelihood=log_likelihood,
        deviance=0.0 if is_exact else deviance(family.is_binomial, observed, means, weights),
    )


def _maximise(
    data: Data,
    family: CountFamily,
    distribution: Any,
    observed: Array,
    weights: Array,
    description: str,
) -> tuple[Array, Array, Array]:
    """Returns the coefficients, the linear predictor without offsets, and the means.

    The fit has then passed the guards.
    """
    design = solve(data)
    if family.is_quasi:
        _require_residual_df(design, family)
    scoring = Scoring(design, distribution, observed, weights)
    scoring.run(_USUAL_STEPS)
    ends = ENDS_REACHED.get(class_name(distribution.link), ())
    # Outcomes at an end that the link reaches give a fit on the boundary, and not an infinite one.
    if 0 not in ends:
        ones_run_off = family.is_binomial and 1 not in ends
        ending = guards.CountFit(ones_run_off, observed, scoring.means, scoring.converged)
        guards.require_finite_estimate(design, ending)
    scoring.run(_MOST_STEPS - _USUAL_STEPS)
    if scoring.may_be_jammed:
        scoring = Scoring(design, distribution, observed, weights)
        scoring.approach_from_inside()
        scoring.run(_MOST_STEPS)

    linear = scoring.linear - data.offsets()[:, 0]
    require_interior(data, distribution, linear, weights, description, family.is_quasi)
    guards.require_converged(scoring.converged, description, "Try another link, or fewer terms.")
    return scoring.coefficients, linear, scoring.means


def _require_residual_df(design: Solution, family: CountFamily) -> None:
    if design.df == 0:
        raise InputError(
            f"A {family.name} fit estimates its dispersion from the residuals, and this one has no "
            f"degrees of freedom left: {counted(design.nobs, 'row')} for "
            f"{counted(design.rank, 'coefficient')}. Drop a term, add rows, or use "
            f"{argument('family', family.base)}."
        )


def _zero_dispersion_error(data: Data, family: CountFamily) -> InputError:
    return InputError(
        f"The formula fits '{data.responses[0]}' exactly, so the dispersion is zero, and a "
        f"{family.name} fit's limits would have no width. If these are counts, use "
        f"{argument('family', family.base)}."
    )


def _event_label(data: Data) -> str:
    if data.event is None:
        return ""
    return event_label(outcome_name(data.design.formula.responses[0]), data.event)


def _log_probabilities(is_binomial: bool, counts: Array, trials: Array, means: Array) -> Array:
    """Returns the log of the probability of each row's count, with its constant, as R has it."""
    from scipy.special import gammaln, xlog1py, xlogy

    if not is_binomial:
        return xlogy(counts, means) - means - gammaln(counts + 1)
    means = np.minimum(means, 1 - np.finfo(float).eps)  # A failure stays possible, as in R.
    failures = trials - counts
    log_arrangements = gammaln(trials + 1) - gammaln(counts + 1) - gammaln(failures + 1)
    return log_arrangements + xlogy(counts, means) + xlog1py(failures, -means)


def _distribution(family: CountFamily, link: str) -> Any:
    """Returns statsmodels' family object."""
    need("statsmodels", "models", f"A {family.name} fit")
    from statsmodels.genmod import families

    link_class = getattr(families.links, _LINKS[family.base][link])
    return getattr(families, family.base.title())(link_class())
