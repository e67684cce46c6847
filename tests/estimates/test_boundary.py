"""Fits under a link that can reach the end of the mean's range."""

import importlib
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.optimize import minimize
from statsmodels.genmod import families

import conftube as ct
from helpers import ROOT, quiet

sys.path.append(str(ROOT))
simulation = importlib.import_module("bench.boundary")

pytestmark = [quiet, pytest.mark.filterwarnings("ignore:.*does not respect the domain")]

RISK_RATIOS = {"family": "binomial", "link": "log"}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def risks(rng, rows=40):
    x = np.linspace(0, 1, rows)
    return pd.DataFrame({"x": x, "y": rng.binomial(1, 0.3 * 3**x)})


def constrained_maximum(table):
    """Returns the log risks in the first and the last row, by SciPy's constrained optimiser."""
    design = np.column_stack([1 - table["x"], table["x"]])
    is_event = table["y"].to_numpy() == 1

    def loss(ends):
        logs = design @ ends
        return -logs[is_event].sum() - np.log(-np.expm1(logs[~is_event])).sum()

    bounds = [(-20, -1e-12)] * 2
    return minimize(loss, [-1, -1], method="SLSQP", bounds=bounds, options={"ftol": 1e-14}).x


def test_an_interior_maximum_is_found_and_only_one_near_the_boundary_is_refused(rng):
    refusals = 0
    for _ in range(100):
        table = risks(rng)
        ends = constrained_maximum(table)
        try:
            intercept, slope = ct.fit("y ~ x", table, **RISK_RATIOS).coef["y"]
        except ct.InputError as error:
            assert "boundary" in str(error)
            assert np.exp(ends.max()) > 0.95
            refusals += 1
        else:
            np.testing.assert_allclose([intercept, intercept + slope], ends, atol=1e-4)
    assert 10 < refusals < 60


def test_a_pinched_band_is_refused_from_either_door():
    """The maximum is interior, but its mean in the first row is 0.0017."""
    table = pd.DataFrame({"x": range(8), "y": [0, 2, 2, 1, 5, 4, 8, 3]})
    with pytest.raises(ct.InputError, match=r"too near the boundary.* in row 0.*Use the log link"):
        ct.fit("y ~ x", table, family="poisson", link="identity")
    family = families.Poisson(families.links.Identity())
    theirs = smf.glm("y ~ x", table, family=family).fit(maxiter=2000, tol=1e-12)
    with pytest.raises(ct.InputError, match="too near the boundary"):
        ct.from_model(theirs)


def test_the_refusal_of_a_log_binomial_fit_names_a_fit_that_gives_risk_ratios():
    table = {"x": np.arange(12), "y": [0, 0, 1, 0, 0, 1, 0, 1, 1, 1, 1, 1]}
    with pytest.raises(ct.InputError, match=r"row 11.*family='poisson' and cov='HC3'"):
        ct.fit("y ~ x", table, **RISK_RATIOS)
    assert ct.fit("y ~ x", table, family="poisson", cov="HC3").contrasts("x")["stderr"].iloc[0] > 0


def test_a_group_with_a_single_failure_or_a_single_event_is_fitted():
    table = {"g": ["a", "b"], "y": [60, 99], "count": [1, 7]}
    ratio = ct.fit("y ~ g", table, trials=100, **RISK_RATIOS).coef["y"].iloc[1]
    assert np.exp(ratio) == pytest.approx(99 / 60)
    difference = ct.fit("count ~ g", table, family="poisson", link="identity").coef["count"].iloc[1]
    assert difference == pytest.approx(6)


def test_a_square_root_link_converges_although_it_fits_badly():
    x = np.arange(30)
    counts = np.round(np.exp(x / 3))
    fit = ct.fit("y ~ x", {"x": x, "y": counts}, family="poisson", link="sqrt")
    roots = np.sqrt(fit.fitted["y"])
    scores = np.column_stack([np.ones(30), x]).T @ (counts / roots - roots)
    np.testing.assert_allclose(scores, 0, atol=1e-3)


def test_failures_where_the_probability_rounds_to_one_do_not_stop_the_fit(rng):
    x = np.linspace(-3, 12, 40)
    y = rng.binomial(10_000, 1 / (1 + np.exp(-x)))
    fit = ct.fit("y ~ x", {"x": x, "y": y}, family="binomial", trials=10_000, link="cloglog")
    assert fit.fitted["y"].max() == 1
    assert np.isfinite(fit.loglik)


def test_a_square_root_that_would_be_negative_is_refused():
    table = {"x": np.arange(8), "y": [0, 0, 0, 0, 1, 5, 9, 17]}
    with pytest.raises(ct.InputError, match="boundary"):
        ct.fit("y ~ x", table, family="poisson", link="sqrt")


@pytest.mark.parametrize("family", ["binomial", "quasibinomial"])
def test_no_limit_of_a_probability_is_above_one(family):
    table = {"x": range(5), "y": [7, 8, 13, 12, 18]}
    fit = ct.fit("y ~ x", table, family=family, trials=20, link="log")
    for limits in (fit.band({"x": (0, 8)}).at([4, 8]), fit.predict([4, 8])):
        assert limits[["estimate", "lower", "upper"]].max().max() == 1


@pytest.mark.long
@pytest.mark.parametrize("design", simulation.DESIGNS[::3], ids=lambda design: design.name)
def test_the_fits_that_are_not_refused_cover(design):
    sets = 300
    refused, coverage, least_width = simulation.simulate(design, sets)
    assert coverage >= 0.93 - 2 * np.sqrt(0.93 * 0.07 / (sets * (1 - refused)))
    assert least_width > 0.01


@pytest.mark.parametrize("seed", [666, 730, 793])
def test_steps_that_meet_the_boundary_still_find_an_interior_maximum(seed):
    x = np.linspace(0, 1, 60)
    y = np.random.default_rng(seed).binomial(1, 0.3 * 3**x)

    def deviance(ends):
        log_means = ends[0] * (1 - x) + ends[1] * x
        return -np.where(y == 1, log_means, np.log1p(-np.exp(log_means))).sum()

    ends = minimize(deviance, [-1, -0.3], bounds=[(-9, -1e-9)] * 2, tol=1e-14).x
    fit = ct.fit("y ~ x", {"x": x, "y": y}, family="binomial", link="log")
    np.testing.assert_allclose(fit.coef["y"], [ends[0], ends[1] - ends[0]], atol=1e-4)


def test_a_group_of_zeros_under_the_identity_link_is_on_the_boundary():
    table = {"g": list("aaabbb"), "y": [0, 0, 0, 2, 5, 3]}
    with pytest.raises(ct.InputError, match="on the boundary"):
        ct.fit("y ~ g", table, family="poisson", link="identity")
