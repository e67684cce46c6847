"""What generalized linear models share, whether conftube or statsmodels fitted them.

A `distribution` is one of statsmodels' family objects, which holds a link and a variance function.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from conftube._model.data import Data
from conftube._model.factorisation import Observed
from conftube._model.scales import Scale, monotone_scale
from conftube._model.solution import Solution, solve
from conftube._support.checks import Array

# These take every real number to a probability.
_PROBABILITY_LINKS = ("logit", "probit", "cloglog", "loglog", "cauchy")

# Any other link is followed outwards from two values that a mean can take: these as they are for a
# probability, and otherwise these times the mean response.
_STARTING_MEANS = np.array([0.4, 0.6])

_SMALLEST_WEIGHT = 1e-300  # A row of weight zero would count as dropped.

# The ends of a mean's range that a link reaches at a finite linear predictor. Only a probability
# has the end 1.
ENDS_REACHED = {"identity": (0, 1), "sqrt": (0, 1), "log": (1,), "logc": (0,)}


def class_name(instance: Any) -> str:
    """Returns the name of one of statsmodels' families or links, such as "poisson" or "logit"."""
    return type(instance).__name__.lower()


def link_scale(link: Any, family: str, observed: Array) -> Scale:
    """Returns one of statsmodels' links as a scale, given the observed responses."""
    name = class_name(link)
    is_binomial = family == "binomial"
    if name in _PROBABILITY_LINKS:
        return Scale(name, link, low=0, high=1, inverse=link.inverse)
    if name == "log" and not is_binomial:
        return Scale(name, np.log, low=0, high=math.inf, inverse=np.exp)
    seen = _STARTING_MEANS if is_binomial else _STARTING_MEANS * observed.mean()
    scale = monotone_scale(name, link, seen)
    if family in ("binomial", "poisson"):
        scale.low = max(scale.low, 0)
    if is_binomial:
        scale.high = min(scale.high, 1)
    return scale


def working_fit(data: Data, distribution: Any, linear: Array, weights: Array) -> Solution:
    """Returns the weighted least squares fit of the working response.

    `linear` is the linear predictor without offsets, and `weights` are the prior weights. At the
    maximum of the likelihood this fit has the model's coefficients and their covariance, and its
    weighted residuals are Pearson's.
    """
    offsets = data.offsets()[:, 0]
    observed = data.y[:, 0] + offsets
    with np.errstate(all="ignore"):
        means = distribution.fitted(linear + offsets)
        working = linear + (observed - means) * distribution.link.deriv(means)
        working_weights = np.maximum(weights * distribution.weights(means), _SMALLEST_WEIGHT)
    solution = solve(replace(data, y=working[:, None], weights=working_weights))
    solution.observed = Observed(
        data,
        np.broadcast_to(weights, len(data)),
        family=class_name(distribution),
        link=class_name(distribution.link),
    )
    return solution


def deviance(is_binomial: bool, observed: Array, means: Array, weights: Array) -> float:
    """Returns twice the log likelihood by which these means fall short of a perfect fit.

    `observed` has shares of successes, or counts, and `weights` include any trials.
    """
    from scipy.special import kl_div

    # A mean that has rounded to the end of its range is moved just inside it, as in R.
    margin = np.finfo(float).eps
    shortfalls = kl_div(observed, np.maximum(means, np.finfo(float).tiny))
    if is_binomial:
        shortfalls += kl_div(1 - observed, np.maximum(1 - means, margin))
    return max(2 * float(weights @ shortfalls), 0.0)


def count_variances(is_binomial: bool, means: Array, trials: Array | None) -> Array | None:
    """Returns the variance of each row's count, or None if each is a single yes or no.

    The mean of that fixes its variance, so it cannot be overdispersed.
    """
    if not is_binomial:
        return means
    if trials is None or trials.max() == 1:
        return None
    return trials * means * (1 - means)
