"""New kinds of model, which use nothing but the interface."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct
from conftube._estimates.covariance import Covariance
from conftube._estimates.degrees import DfRule
from conftube._estimates.model import Model
from conftube._model.data import make_data
from conftube._model.formula import parse
from conftube._model.predictor import LinearPredictor
from helpers import ROOT, assert_rate


@pytest.fixture(scope="module")
def fit_decay():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    source = re.search(r"### A worked example.*?```python\n(.*?)```", page, re.S)[1]
    assert len(source.splitlines()) < 60
    names = {"__name__": __name__}
    exec(source, names)
    return names["fit_decay"]


def decay_table(rng):
    t = np.linspace(0, 7, 15)
    return pd.DataFrame({"t": t, "y": 10 * np.exp(-0.3 * t) + rng.normal(scale=0.2, size=15)})


def test_the_worked_example_agrees_with_the_same_curve_as_a_function(fit_decay):
    table = decay_table(np.random.default_rng(0))
    fit = fit_decay(table)
    same = ct.from_estimates(
        fit.coef, fit.cov, 13, "y ~ t", table, function=lambda p, c: c[0] * np.exp(-c[1] * p["t"])
    )
    for ask in (
        lambda fit: fit.band("observed").at(),
        lambda fit: fit.slope("t", "observed").at(),
        lambda fit: fit.calibrate(5, "observed", future=None).to_frame(),
        lambda fit: fit.test("rate = 0.3").to_frame(),
    ):
        pd.testing.assert_frame_equal(ask(fit), ask(same), rtol=1e-5)
    assert "an exponential decay, 13 error degrees of freedom" in str(fit.band("observed"))
    assert "lies inside this band" in fit.report()


def test_the_worked_example_covers(fit_decay):
    rng = np.random.default_rng(1)
    bands = (fit_decay(decay_table(rng)).band("observed") for _ in range(300))
    assert_rate([band.contains([10, 0.3]) for band in bands], 0.95, errors=3)


@dataclass
class Welch(DfRule):
    """The degrees of freedom of a combination of group means with unequal variances."""

    errors: np.ndarray
    sizes: np.ndarray

    def at(self, gradient):
        shares = np.square(gradient * self.errors)
        return shares.sum(axis=1) ** 2 / (shares**2 / (self.sizes - 1)).sum(axis=1)


def test_degrees_of_freedom_may_differ_between_gradients():
    rng = np.random.default_rng(0)
    samples = rng.normal(scale=3, size=4), rng.normal(3, size=30)
    table = pd.DataFrame({"g": ["a"] * 4 + ["b"] * 30, "y": np.concatenate(samples)})
    data = make_data(parse("y ~ 0 + g", ["g", "y"]), table)
    by_group = table.groupby("g")["y"]
    model = Model(
        data=data,
        predictor=LinearPredictor(data.design, by_group.mean().to_numpy()[:, None]),
        covariance=Covariance([np.diag(by_group.sem())]),
        df=32,
        description="Welch's method",
        df_rule=Welch(by_group.sem().to_numpy(), np.array([4, 30])),
    )
    fit = ct.Fit(model)
    welch = stats.ttest_ind(samples[1], samples[0], equal_var=False)
    for limits, p in (
        (fit.compare("g").at(), fit.compare("g").p["overall"]),
        (fit.contrasts("b2 = b1"), fit.contrasts("b2 = b1")["p"].iloc[0]),
    ):
        np.testing.assert_allclose(limits[["lower", "upper"]].iloc[0], welch.confidence_interval())
        assert p == pytest.approx(welch.pvalue)
    assert fit.test("b2 = b1").p == pytest.approx(welch.pvalue)
    assert fit.compare("g").equivalent(1).smallest_margin == pytest.approx(
        welch.confidence_interval().high
    )
    alone = stats.ttest_1samp(samples[0], 0)
    np.testing.assert_allclose(fit.confint().iloc[0, 1:], alone.confidence_interval())
    np.testing.assert_allclose(
        fit.predict({"g": "a"}).iloc[0, 3:].astype(float), alone.confidence_interval()
    )
    assert fit.to_frame()["p"][0] == pytest.approx(alone.pvalue)
