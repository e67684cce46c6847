import numpy as np
import pandas as pd
import pytest
import statsmodels.formula


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request):
    """Runs a test under each of statsmodels' formula engines."""
    options = statsmodels.formula.options
    before = options.formula_engine
    options.formula_engine = request.param
    yield request.param
    options.formula_engine = before


@pytest.fixture
def study():
    """40 sites of 6 rows, with an outcome of every kind. The labels do not count from zero."""
    rng = np.random.default_rng(1)
    site = np.arange(240) // 6
    table = pd.DataFrame(
        {
            "x": rng.uniform(1, 4, 240),
            "arm": rng.choice(["a", "b", "c"], 240),
            "site": site,
            "w": rng.uniform(0.5, 2, 240),
            "t": rng.uniform(1, 5, 240),
        }
    )
    signal = 0.6 * table["x"] - 1.5 + 0.5 * (table["arm"] == "b")
    event = rng.random(240) < 1 / (1 + np.exp(-signal))
    table = table.assign(
        y=signal + rng.normal(size=40)[site] + rng.normal(size=240),
        clean=signal + rng.normal(size=240),
        size=rng.gamma(5, np.exp(signal) / 5),
        count=rng.poisson(table["t"] * np.exp(signal)),
        wide=rng.negative_binomial(2, 2 / (2 + table["t"] * np.exp(signal))),
        flag=event,
        zero_one=event.astype(int),
        answer=np.where(event, "yes", "no"),
        fate=pd.Categorical(np.where(event, "dead", "alive"), ["dead", "alive"]),
        hits=rng.binomial(8, 1 / (1 + np.exp(-signal))),
        time=rng.exponential(np.exp(-signal)),
        seen=(rng.random(240) < 0.8).astype(int),
    )
    return table.assign(misses=8 - table["hits"]).set_axis(np.arange(240) * 3 + 7)
