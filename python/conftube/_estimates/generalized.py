"""Binomial and Poisson fits. statsmodels does the fitting."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._estimates.assumptions import Assumptions
from conftube._estimates.covariance import Covariance
from conftube._estimates.linear import LinearModel
from conftube._estimates.meaning import Meaning
from conftube._model.columns import read_column
from conftube._model.data import Data
from conftube._model.predictor import LinearPredictor
from conftube._model.scales import Scale, monotone_scale
from conftube._model.solution import Solution, solve
from conftube._sentences import subjects
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.extras import need
from conftube._support.text import listed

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
        variances = count_variances(self.family, means, self.trials)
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


def count_variances(family: str, means: Array, trials: Array | None) -> Array | None:
    """Returns the variance of each row's count, or None if each is a single yes or no.

    The mean of that fixes its variance, so it cannot be overdispersed.
    """
    if family != "binomial":
        return means
    if trials is None or trials.max() == 1:
        return None
    return trials * means * (1 - means)


def read_trials(table: pd.DataFrame, trials: Any) -> Array | None:
    if trials is None:
        return None
    found = checks.floats(
        read_column(table, trials)[0] if isinstance(trials, str) else trials, "trials"
    )
    if found.shape not in ((), (len(table),)):
        raise InputError(
            f"trials must be a column's name, a number, or one for each of the {len(table)} rows."
        )
    return np.broadcast_to(found, len(table))


def link_scale(link: Any, family: str, means: Array) -> Scale:
    """Of a statsmodels link."""
    name = type(link).__name__.lower()
    if name in ("logit", "probit", "cloglog", "loglog", "cauchy"):
        return Scale(name, link, 0, 1, True, link.inverse)
    if name == "log" and family != "binomial":
        return Scale(name, np.log, 0, math.inf, True, np.exp)
    found = monotone_scale(
        name, link, np.array([0.4, 0.6]) * (1 if family == "binomial" else means.mean())
    )
    if family in ("binomial", "poisson"):
        found.low, found.high = (
            max(found.low, 0),
            min(found.high, 1 if family == "binomial" else math.inf),
        )
    return found


def generalized(data: Data, family: str, link: str | None, trials: Array | None) -> Generalized:
    links = _LINKS[family]
    name = list(links)[checks.choice(link or next(iter(links)), "link", list(links))]
    if len(data.responses) > 1:
        raise InputError(
            f"A {family} fit takes one response. For successes out of so many, name the "
            "successes, and give trials=."
        )
    if trials is not None and family != "binomial":
        raise InputError(
            "trials= is for family='binomial'. For an exposure t, add offset(log(t)) to the "
            "formula."
        )
    offset = data.offsets()[:, 0]
    sizes = (
        np.ones(len(data))
        if trials is None
        else trials[slice(None) if data.positions is None else data.positions]
    )
    y = (
        _read_counts(
            data, data.y[:, 0] + offset, sizes if family == "binomial" else None, trials is None
        )
        / sizes
    )
    prior = sizes if data.weights is None else sizes * data.weights

    need("statsmodels", "models", f"A {family} fit")
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    plain = solve(data)
    basis = data.times(plain.whitener) * math.sqrt(len(data))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        law = getattr(families, family.title())(getattr(families.links, links[name])())
        try:
            result = GLM(y, basis, law, offset=offset, var_weights=prior).fit(
                tol=1e-10, tol_criterion="params", maxiter=200
            )
        except (ValueError, np.linalg.LinAlgError):
            result = None
        means = np.zeros(len(y)) if result is None else result.mu
        room = np.minimum(means, 1 - means) if family == "binomial" else means
        if result is None or not result.converged or room.min() < 1e-6:
            _require_overlap(plain, y, family)
        if result is None or not result.converged or room.min() < 0:
            raise InputError(
                f"The {family} fit with the {name} link does not converge. Try the usual link, or "
                "fewer terms."
            )
        weights = prior * law.weights(means)
        working = basis @ result.params + (y - means) * law.link.deriv(means)
    solution = solve(replace(data, y=working[:, None], weights=np.maximum(weights, 1e-300)))
    observed = replace(data, y=(y - offset)[:, None])
    subject = subjects.PROBABILITY if family == "binomial" else subjects.MEAN
    coefficients = plain.whitener @ result.params[:, None] * math.sqrt(len(data))
    return Generalized(
        data=observed,
        predictor=LinearPredictor(data.design, coefficients),
        covariance=Covariance([solution.whitener]),
        df=math.inf,
        description=f"a {family} fit with the {name} link",
        meaning=Meaning(subject, link=link_scale(law.link, family, means)),
        solution=solution,
        family=family,
        trials=sizes if trials is not None else None,
        log_likelihood=float(result.llf),
    )


def _read_counts(data: Data, y: Array, sizes: Array | None, lone: bool) -> Array:
    name, counts = data.responses[0], np.round(y)
    if (
        sizes is not None
        and (bad := np.flatnonzero((sizes < 1) | (sizes != np.round(sizes)) | np.isinf(sizes))).size
    ):
        raise InputError(
            f"Row {data.case_names(bad[:1])[0]} has {sizes[bad[0]]:g} trials; they must be a "
            "positive whole number."
        )
    wrong = (np.abs(y - counts) > 1e-8 * (1 + counts)) | (counts < 0)
    if (bad := np.flatnonzero(wrong if sizes is None else wrong | (counts > sizes))).size:
        wanted = (
            "a count. For a rate, add offset(log(exposure)) to the formula"
            if sizes is None
            else "0 or 1. For successes out of so many, give trials="
            if lone
            else f"a count of successes, from 0 to its {sizes[bad[0]]:g} trials"
        )
        raise InputError(
            f"'{name}' is {y[bad[0]]:g} in row {data.case_names(bad[:1])[0]}, but must be {wanted}."
        )
    if not counts.any() or (sizes is not None and (counts == sizes).all()):
        raise InputError(f"'{name}' has the same outcome in every row, so there is nothing to fit.")
    return counts


def _require_overlap(plain: Solution, y: Array, family: str) -> None:
    """Separation, by a linear programme (Konis 2007) that uses as few columns as it can."""
    from scipy.optimize import linprog

    design, x = plain.design, plain.data.x[:, plain.kept]
    if design.intercept:
        x = x - np.append(0, np.median(x[:, 1:], axis=0))
    x = x / np.abs(x).max(axis=0)
    sign = np.where(y == 0, -1.0, (y == 1) * float(family == "binomial"))
    both = np.hstack([x, -x])
    sides = (sign[:, None] * both)[sign != 0]
    cost = np.tile([1e-6 if design.names[j] == "Intercept" else 1 for j in plain.kept], 2)
    found = linprog(
        cost,
        -np.vstack([sides, sides.sum(axis=0)]),
        np.append(np.zeros(len(sides)), -1),
        both[sign == 0],
        np.zeros((sign == 0).sum()),
    )
    if found.status == 0:
        sizes = np.abs(np.subtract(*np.split(found.x, 2)))
        columns = set(np.array(plain.kept)[sizes > 1e-7 * sizes.max()])
        terms = [t for t, own in design.terms.items() if t != "Intercept" and columns & set(own)]
        raise InputError(
            f"Separation: {listed(terms)} predicts '{plain.responses[0]}' without error in some "
            "rows, so the estimate is infinite and no band holds. Drop that term, merge its "
            "levels, or add data where outcomes are mixed."
        )
