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
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._estimates.assumptions import Assumptions
from conftube._estimates.covariance import Covariance
from conftube._estimates.guards import CountFit, require_sound_counts
from conftube._estimates.linear import LinearModel
from conftube._estimates.links import count_variances, link_scale, working_fit
from conftube._estimates.meaning import Meaning
from conftube._model.columns import read_column
from conftube._model.data import Data
from conftube._model.predictor import LinearPredictor
from conftube._model.solution import solve
from conftube._sentences import subjects
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.extras import need
from conftube._support.interface import argument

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

# A count may miss a whole number by this share, since an offset was taken off it and put back.
_COUNT_ROUNDING = 1e-8


@dataclass(kw_only=True)
class Generalized(LinearModel):
    """Its `solution` is the weighted least squares fit of the working response."""

    family: str
    trials: Array | None  # of each row, if the user gave them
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
        assert self.meaning.link is not None
        keywords = [] if self.data.weights is None else ["weights=weights"]
        keywords.append(f"family={self.family!r}")
        if self.trials is not None:
            keywords.append("trials=trials")
        return [*keywords, f"link={self.meaning.link.name!r}"]


def read_trials(table: pd.DataFrame, trials: Any) -> Array | None:
    """Returns the user's ``trials=`` as a number for each row of the table."""
    if trials is None:
        return None
    stated = read_column(table, trials)[0] if isinstance(trials, str) else trials
    counts = checks.floats(stated, "trials")
    if counts.shape not in ((), (len(table),)):
        raise InputError(
            f"trials must be a column's name, a number, or one for each of the {len(table)} rows."
        )
    return np.broadcast_to(counts, len(table))


def generalized(data: Data, family: str, link: str | None, trials: Array | None) -> Generalized:
    """Fits the model. `trials` has a number for each row of the table, dropped or not."""
    link = link or next(iter(_LINKS[family]))
    checks.choice(link, "link", list(_LINKS[family]))
    _check_outcome(data, family, trials)
    is_binomial = family == "binomial"
    if trials is not None and data.positions is not None:
        trials = trials[data.positions]
    sizes = np.ones(len(data)) if trials is None else trials
    offsets = data.offsets()[:, 0]
    observed = _read_counts(data, data.y[:, 0] + offsets, is_binomial, trials) / sizes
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
    with np.errstate(all="ignore"):
        log_likelihood = float(distribution.loglike(observed, means, var_weights=weights))
    return Generalized(
        data=data,
        predictor=LinearPredictor(data.design, to_basis @ in_basis[:, None]),
        covariance=Covariance([solution.whitener]),
        df=math.inf,
        description=f"a {description}",
        meaning=Meaning(subjects.PROBABILITY if is_binomial else subjects.MEAN, link=scale),
        solution=solution,
        family=family,
        trials=trials,
        log_likelihood=log_likelihood,
    )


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


def _check_outcome(data: Data, family: str, trials: Array | None) -> None:
    if len(data.responses) > 1:
        raise InputError(
            f"A {family} fit takes one response. For successes out of so many, name the successes, "
            f"and give {argument('trials')}."
        )
    if trials is not None and family != "binomial":
        raise InputError(
            f"{argument('trials')} is for {argument('family', 'binomial')}. For an exposure t, add "
            "offset(log(t)) to the formula."
        )


def _read_counts(data: Data, y: Array, is_binomial: bool, trials: Array | None) -> Array:
    """Returns the response as whole numbers, or refuses the first row that cannot be a count."""
    name = data.responses[0]
    most = np.full(len(y), 1.0 if is_binomial else math.inf)
    if trials is not None:
        _check_trials(data, trials)
        most = trials
    counts = np.round(y)
    is_whole = np.abs(y - counts) <= _COUNT_ROUNDING * (1 + counts)
    wrong_rows = np.flatnonzero(~is_whole | (counts < 0) | (counts > most))
    if wrong_rows.size:
        row = wrong_rows[0]
        if not is_binomial:
            wanted = "a count. For a rate, add offset(log(exposure)) to the formula"
        elif trials is None:
            wanted = f"0 or 1. For successes out of so many, give {argument('trials')}"
        else:
            wanted = f"a count of successes, from 0 to its {trials[row]:g} trials"
        case = data.case_names(wrong_rows[:1])[0]
        raise InputError(f"'{name}' is {y[row]:g} in row {case}, but must be {wanted}.")
    if not counts.any() or (counts == most).all():
        raise InputError(f"'{name}' has the same outcome in every row, so there is nothing to fit.")
    return counts


def _check_trials(data: Data, trials: Array) -> None:
    wrong_rows = np.flatnonzero((trials < 1) | (trials != np.round(trials)) | np.isinf(trials))
    if wrong_rows.size:
        case = data.case_names(wrong_rows[:1])[0]
        raise InputError(
            f"Row {case} has {trials[wrong_rows[0]]:g} trials; they must be a positive whole "
            "number."
        )
