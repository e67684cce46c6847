import numpy as np
import pytest
import statsmodels.formula.api as smf

import conftube as ct
from helpers import assert_rate, correlated, data_file, quiet


def test_the_amitriptyline_regions():
    fit = ct.fit(
        "I(TCAD / 1000) + I(drug / 1000) ~ gender + antidepressant", data_file("amitriptyline.csv")
    )
    for future, wanted in ((None, [0.325707, 0.309025]), (1, [1.077099, 1.021932])):
        region = fit.region({"gender": 1, "antidepressant": 1000}, future)
        assert (region.bounds()["upper"] - region.center).round(6).tolist() == wanted


def test_the_mussels_radius_follows_the_stated_rule():
    fit = ct.fit("log(S) + log(M) ~ L + log(W) + H", data_file("mussels.csv"))
    squares = fit.diagnostics()["distance"] ** 2
    assert round(np.sqrt(squares.quantile(0.95)), 2) == 2.60
    radius = fit.region({"L": 200, "W": 38, "H": 110}, level=0.9, method="nonparametric").radius
    assert radius**2 == pytest.approx(squares.quantile(0.9 + 2 / 82))


def test_pointwise_intervals_match_statsmodels(cars):
    new = cars[["wt", "cyl"]][2:4]
    peer = (
        smf.wls("qsec ~ wt + C(cyl)", cars, weights=cars["gear"])
        .fit()
        .get_prediction(new, weights=np.full(2, 2.0))
    )
    fit = ct.fit("mpg + qsec ~ wt + C(cyl)", cars, weights="gear")
    for future in (None, 1):
        np.testing.assert_allclose(
            fit.predict(new, future, 0.9, weight=future and 2)[["lower", "upper"]][1::2],
            peer.conf_int(obs=bool(future), alpha=0.1),
        )


def test_the_volume_is_that_of_the_points_contained(cars):
    region = ct.fit("mpg + qsec + drat ~ wt", cars).region({"wt": 3}, future=2)
    low, high = region.bounds().to_numpy().T
    assert_rate(
        region.contains(np.random.default_rng(0).uniform(low, high, (100_000, 3))),
        region.volume / np.prod(high - low),
    )
    assert region.contains(region.center[::-1]) is True


@quiet
@pytest.mark.parametrize(
    ("method", "rows", "future"), [("normal", 9, 3), ("nonparametric", 200, 1)]
)
def test_regions_cover_new_cases(method, rows, future):
    rng, shares = np.random.default_rng(0), []
    for _ in range(600):
        errors = correlated(rng, (rows + 100 * future, 2))
        errors = errors if method == "normal" else np.exp(errors)
        region = ct.fit_arrays(rng.normal(size=rows), errors[:rows]).region(
            0.5, future, 0.9, method
        )
        shares.append(region.contains(errors[rows:].reshape(100, future, 2).mean(axis=1)).mean())
    assert np.mean(shares) == pytest.approx(0.9, abs=0.012)


def test_hidden_extrapolation_warns(cars):
    fit = ct.fit("mpg ~ wt + disp", cars)
    assert len(fit.predict()) == 32
    for work in (fit.predict, fit.region):
        with pytest.warns(ct.ConftubeWarning, match="extrapolation"):
            work({"wt": 1.6, "disp": 450})
