"""Binomial and Poisson fits, by iteratively reweighted least squares (Nelder and Wedderburn 1972).

Each step fits a *working response* by weighted least squares. That is the linear predictor plus the
residual, taken to the link's scale, and its weights are the reciprocals of its variances.

statsmodels supplies the families and the links. Its own loop is not used, because it issues
warnings that cannot be switched off in one thread alone.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conftube import _core
from conftube._estimates.assumptions import Assumptions
from conftube._estimates.counts import read_counts
from conftube._estimates.covariance import Covariance
from conftube._estimates.guards import CountFit, require_sound_counts
from conftube._estimates.linear import LinearModel
from conftube._estimates.links import count_variances, link_scale, working_fit
from conftube._estimates.meaning import Meaning
from conftube._model.data import Data
from conftube._model.outcomes import event_label, outcome_name
from conftube._model.predictor import LinearPredictor
from conftube._model.solution import solve
from conftube._sentences import subjects
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.extras import need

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

# The steps end when no coefficient changes by more than this, in a basis whose columns have a root
# mean square of 1. A usual link takes under ten steps, and another converges only linearly.
_TOLERANCE = 1e-10
_MOST_STEPS = 200


@dataclass(kw_only=True)
class Generalized(LinearModel):
    """Its `solution` is the weighted least squares fit of the working response."""

    family: str
    link: str  # as `fit` names it
    trials: Array | None  # of each row, if the user gave them or the failures
    log_likelihood: float

    @property
    def assumptions(self) -> Assumptions:
        assert self.meaning.link is not None
        means = self.meaning.link.back(self.fitted() + self.data.offsets())[:, 0]
        variances = count_variances(self.family == "binomial", means, self.trials)
        return Assumptions([self.solution], "known", is_continuous=False, count_variances=variances)

    @property
    def loglik(self) -> float:
        return self.log_likelihood

    def fit_keywords(self) -> list[str]:
        keywords = [] if self.data.weights is None else ["weights=weights"]
        keywords.append(f"family={self.family!r}")
        if self.trials is not None and self.data.design.formula.failures is None:
            keywords.append("trials=trials")
        return [*keywords, f"link={self.link!r}"]

    def notes(self) -> list[str]:
        if self.data.event is None:
            return super().notes()
        outcome = outcome_name(self.data.design.formula.responses[0])
        return [f"The event is {outcome} = {self.data.event}.", *super().notes()]


def generalized(data: Data, family: str, link: str | None, trials: Array | None) -> Generalized:
    """Fits the model. `trials` has a number for each row of the table, dropped or not."""
    if link is None:
        link = next(iter(_LINKS[family]))
    checks.choice(link, "link", list(_LINKS[family]))
    is_binomial = family == "binomial"
    counts, trials = read_counts(data, family, trials)
    sizes = np.ones(len(data)) if trials is None else trials
    offsets = data.offsets()[:, 0]
    observed = counts / sizes
    weights = sizes if data.weights is None else sizes * data.weights

    distribution = _distribution(family, link)
    design = solve(data)
    to_basis = design.whitener * math.sqrt(len(data))
    basis = data.times(to_basis)
    with np.errstate(all="ignore"):
        in_basis, converged = _maximise(distribution, basis, observed, weights, offsets)
        means = distribution.fitted(basis @ in_basis + offsets)

    description = f"{family} fit with the {link} link"
    scale = link_scale(distribution.link, family, observed)
    ending = CountFit(description, is_binomial, observed, means, link, converged)
    require_sound_counts(design, ending, "Try the usual link, or fewer terms.")

    data = replace(data, y=(observed - offsets)[:, None])
    solution = working_fit(data, distribution, basis @ in_basis, weights)
    log_probabilities = _log_probabilities(is_binomial, counts, sizes, means)
    frequencies = 1 if data.weights is None else data.weights
    subject = subjects.PROBABILITY if is_binomial else subjects.MEAN
    return Generalized(
        data=data,
        predictor=LinearPredictor(data.design, to_basis @ in_basis[:, None]),
        covariance=Covariance([solution.whitener]),
        df=math.inf,
        description=f"a {description}",
        meaning=Meaning(subject, label=_event_label(data), link=scale),
        solution=solution,
        family=family,
        link=link,
        trials=trials,
        log_likelihood=float(np.sum(frequencies * log_probabilities)),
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
    failures = trials - counts
    log_arrangements = gammaln(trials + 1) - gammaln(counts + 1) - gammaln(failures + 1)
    return log_arrangements + xlogy(counts, means) + xlog1py(failures, -means)


def _distribution(family: str, link: str) -> Any:
    """Returns statsmodels' family object."""
    need("statsmodels", "models", f"A {family} fit")
    from statsmodels.genmod import families

    return getattr(families, family.title())(getattr(families.links, _LINKS[family][link])())


def _maximise(
    distribution: Any, basis: Array, observed: Array, weights: Array, offsets: Array
) -> tuple[Array, bool]:
    """Returns the coefficients of the basis, and whether they converged."""
    means = distribution.starting_mu(observed)
    linear = distribution.predict(means) - offsets
    coefficients = np.zeros(basis.shape[1])
    for _ in range(_MOST_STEPS):
        working = linear + (observed - means) * distribution.link.deriv(means)
        working_weights = weights * distribution.weights(means)
        if not (np.isfinite(working).all() and np.isfinite(working_weights).all()):
            break
        if working_weights.min() < 0:  # A mean has left its range.
            break
        step = _core.least_squares(basis, working[:, None], working_weights)
        if len(step["kept"]) < len(coefficients):
            break
        previous = coefficients
        coefficients = step["coefficients"][:, 0]
        if np.abs(coefficients - previous).max() <= _TOLERANCE:
            return coefficients, True
        linear = basis @ coefficients
        means = distribution.fitted(linear + offsets)
    return coefficients, False
