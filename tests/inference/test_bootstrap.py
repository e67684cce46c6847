import numpy as np
import pytest

import conftube as ct
from helpers import correlated

KINDS = ["residual", "parametric", "cases"]


@pytest.mark.usefixtures("every_path")
@pytest.mark.parametrize("kind", KINDS)
def test_draws_have_the_fits_covariance_on_any_number_of_threads(kind):
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.5, 2, 1500)
    fit = ct.fit_arrays(
        correlated(rng, (1500, 2)),
        correlated(rng, (1500, 2)) / np.sqrt(weights)[:, None],
        weights=weights,
    )
    draws = fit.bootstrap(kind, 3000, threads=1).coef
    assert draws.shape == (3000, 3, 2)
    white = np.linalg.solve(
        np.linalg.cholesky(fit.cov),
        (draws - fit.coef.to_numpy()).transpose(0, 2, 1).reshape(3000, -1).T,
    )
    np.testing.assert_allclose(white @ white.T / 3000, np.eye(6), atol=0.15)
    for threads in (2, 7):
        np.testing.assert_array_equal(fit.bootstrap(kind, 300, threads=threads).coef, draws[:300])


def test_intervals_are_the_percentiles_and_the_shortest_window(cars):
    boot = ct.fit("mpg ~ wt", cars).bootstrap("cases")
    slopes, row = np.sort(boot.coef[:, 1, 0]), boot.intervals(0.9).loc[("wt", "mpg")]
    np.testing.assert_allclose(row[["lower", "upper"]], np.quantile(slopes, [0.05, 0.95]))
    assert row["shorth_upper"] - row["shorth_lower"] == min(
        slopes[i + 911] - slopes[i] for i in range(89)
    )
    assert boot.intervals(0.9, "shorth").loc[("wt", "mpg"), "lower"] == row["shorth_lower"]
    assert boot.test("wt").reject and not boot.test("wt = -5").reject


def test_a_resample_that_loses_a_level_is_replaced_and_counted(cars):
    with pytest.warns(ct.ConftubeWarning, match="lost a factor level"):
        boot = ct.fit("mpg ~ C(carb)", cars).bootstrap("cases", 2000)
    assert np.isfinite(boot.coef).all() and len(boot.coef) == 2000
    assert boot.redrawn / (boot.redrawn + 2000) == pytest.approx(
        0.61, abs=0.03
    ) and "redrawn" in str(boot)


@pytest.mark.parametrize("law", ["normal", "lognormal"])
@pytest.mark.long
def test_the_tests_level_and_the_bands_coverage_are_within_one_and_a_half_points(law):
    rng, rejected, covered = np.random.default_rng(0), [], []
    for run in range(3000):
        errors = rng.normal(size=(200, 2))
        errors = errors if law == "normal" else np.exp(errors) - np.exp(0.5)
        fit = ct.fit_arrays(rng.normal(size=(200, 2)), errors @ [[1, 0.5], [0, 1]])
        rejected.append(fit.bootstrap(seed=run, threads=1).test("x2").reject)
        covered.append(
            fit.band("observed", method="bootstrap", draws=500, seed=run, threads=1).contains(
                np.zeros((3, 2))
            )
        )
    print(f"{law}: level {np.mean(rejected):.4f}, coverage {np.mean(covered):.4f}")
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.015) and np.mean(
        covered
    ) == pytest.approx(0.95, abs=0.015)


def test_the_bootstrap_band_follows_the_skew_and_says_that_it_is_approximate():
    rng = np.random.default_rng(0)
    fit = ct.fit_arrays(rng.normal(size=100), rng.lognormal(size=100))
    lower, upper = (
        fit.band({"x1": 0}, side=side, method="bootstrap") for side in ("lower", "upper")
    )
    assert (
        lower.critical.value
        < fit.band({"x1": 0}, side="lower").critical.value
        < upper.critical.value
    )
    assert "approximate" in str(lower) and lower.critical.method == "bootstrap"
    lower, upper = (
        fit.band({"x1": 0}, side=side, future=1, method="bootstrap").critical.value
        for side in ("lower", "upper")
    )
    assert lower < 1.2 < upper
