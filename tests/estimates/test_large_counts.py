"""Binomial and Poisson fits of many rows, whose design is not stored or not searched whole."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import conftube as ct
from conftube._model import data as data_module
from helpers import linux, python

ROWS = 20_000


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    x = rng.normal(size=ROWS)
    g = rng.integers(30, size=ROWS)
    return pd.DataFrame({"x": x, "g": pd.Categorical(g), "y": rng.binomial(1, expit(x + g / 30))})


@pytest.fixture(params=["stored", "kept blocks", "computed blocks"])
def storage(request, monkeypatch):
    """Runs a test under each way of holding the design, which has 31 columns."""
    columns = {"stored": 100, "kept blocks": 20, "computed blocks": 1}[request.param]
    monkeypatch.setattr(data_module, "_MOST_STORED_CELLS", columns * ROWS)
    monkeypatch.setattr(data_module, "_COMPUTED_BLOCK_CELLS", 100_000)


@pytest.mark.usefixtures("storage")
def test_the_fit_is_statsmodels_however_the_design_is_held(table):
    import statsmodels.api as sm

    dummies = pd.get_dummies(table["g"], drop_first=True, dtype=float)
    theirs = sm.Logit(table["y"], np.column_stack([np.ones(ROWS), table["x"], dummies])).fit(disp=0)
    fit = ct.fit("y ~ x + g", table, family="binomial")
    np.testing.assert_allclose(fit.coef["y"], theirs.params, atol=1e-8)
    np.testing.assert_allclose(fit.stderr["y"], theirs.bse, rtol=1e-7)


@pytest.mark.usefixtures("storage")
def test_separation_is_found_in_many_rows(table):
    no_events_at_one_level = table.assign(y=table["y"] * (table["g"] != 7))
    with pytest.raises(ct.InputError, match="Separation: 'g' predicts"):
        ct.fit("y ~ x + g", no_events_at_one_level, family="binomial")
    with pytest.raises(ct.InputError, match="Separation: 'x'"):
        ct.fit("I(x > 0.3) ~ x + g", table, family="binomial")


def test_separation_in_a_single_row_among_many_is_found(table):
    with pytest.raises(ct.InputError, match="Separation: 'lone' predicts"):
        ct.fit("y ~ x + lone", table.assign(lone=np.arange(ROWS) == 12_345), family="binomial")


def test_one_overlapping_pair_among_many_rows_is_no_separation():
    y = (np.arange(ROWS) >= ROWS // 2).astype(int)
    y[[ROWS // 2 - 3, ROWS // 2 + 2]] = [1, 0]
    fit = ct.fit("y ~ x", {"x": np.arange(ROWS), "y": y}, family="binomial")
    assert np.isfinite(fit.stderr["y"]).all()


def test_a_cubic_in_calendar_years_converges_without_a_basis(table, monkeypatch):
    table = table.assign(year=2000 + 5 * table["x"])
    wanted = ct.fit("y ~ poly(year, 3)", table, family="binomial").fitted
    monkeypatch.setattr("conftube._estimates.scoring._MOST_BASIS_CELLS", 0)
    fit = ct.fit("y ~ year + I(year^2) + I(year^3)", table, family="binomial")
    np.testing.assert_allclose(fit.fitted, wanted, atol=1e-6)


MILLION_ROWS = """
import resource
import numpy as np, pandas as pd, conftube as ct
rng = np.random.default_rng(0)
x = rng.normal(size=10**6)
table = {"x": x, "g": pd.Categorical(rng.integers(50, size=10**6))}
table["y"] = 1 * (rng.logistic(size=10**6) < 5 * x)  # so that some probabilities are near 0 and 1
fit = ct.fit("y ~ x + g", table, family="binomial")
str(fit), str(fit.band({"x": (-2, 2), "g": 3})), str(fit.compare("g", control=0))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


@linux
@pytest.mark.long
def test_a_million_rows_and_fifty_levels_take_under_two_gigabytes():
    done = python(MILLION_ROWS)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) < 2_000_000  # kilobytes
