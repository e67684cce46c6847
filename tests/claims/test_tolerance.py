import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct
from helpers import EXAMPLES, assert_constant, assert_rate, data_file, domain, quiet, reference


@pytest.mark.parametrize(
    "case", reference("tolerance"), ids=lambda case: f"{case['kind']} {case['formula']}"
)
def test_reference_constants(case, every_path):
    fit, over = ct.fit(case["formula"], EXAMPLES / case["data"]), domain(case["over"])
    if case["kind"] == "percentile":
        return assert_constant(
            fit.percentile(case["content"], over, side=case["side"]).critical, case
        )
    assert_constant(fit.tolerance(over, case["content"]).critical, case)
    rows = [
        fit.tolerance(over, case["content"], side=side, simultaneous=False).at(2).iloc[0]
        for side in ("upper", "both")
    ]
    factors = [(row["upper"] - row["estimate"]) / np.sqrt(fit.sigma.iloc[0, 0]) for row in rows]
    np.testing.assert_allclose(factors, case["point_factors_at_low_end"], rtol=1e-7)


def test_published_factors():
    eight = ct.fit("y ~ 1", {"y": np.arange(8.0)})
    row = eight.tolerance(level=0.9, simultaneous=False).at().iloc[0]
    assert (row["upper"] - 3.5) / np.sqrt(6) == pytest.approx(2.75415, abs=5e-5)
    row = (
        ct.fit("y ~ x1 + x2", data_file("viscosity.csv"))
        .tolerance(simultaneous=False)
        .at({"x1": 88, "x2": 9})
        .iloc[0]
    )
    assert [row["lower"], row["upper"]] == pytest.approx([2271.44, 2356.59], abs=0.006)


@pytest.mark.parametrize("rows", [3, 6, 30, 20_000])
@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_at_one_point_the_simulated_band_is_the_exact_one(rows, side):
    fit, point = (
        ct.fit("y ~ x", {"x": np.linspace(0, 1, rows), "y": np.sin(np.arange(rows))}),
        ct.Points({"x": [1.3]}),
    )
    band, exact = (
        fit.tolerance(point, side=side, tol=0.02 if rows < 9 else 1e-3),
        fit.tolerance(point, side=side, simultaneous=False).at().iloc[0],
    )
    edge = "lower" if side == "lower" else "upper"
    assert band.at()[edge][0] - exact["estimate"] == pytest.approx(
        exact[edge] - exact["estimate"], rel=4 * band.critical.stderr / band.critical.value + 1e-4
    )


@pytest.mark.parametrize(
    ("right", "over", "weights"),
    [
        ("x + z", "observed", None),
        ("x * z + I(x^2)", "observed", None),
        ("x + z", ct.Ellipsoid(1.5), None),
        ("x + g", "observed", "1 / x^2"),
        ("x", None, None),
    ],
)
@pytest.mark.parametrize("kind", ["both", "upper", "percentile"])
def test_level_in_whole_data_sets(right, over, weights, kind):
    """Limits move with the fit and scale with s, so one band gives those of every data set."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "x": rng.uniform(1, 3, 20),
            "z": rng.random(20),
            "g": list("ab") * 10,
            "y": rng.normal(size=20),
        }
    )
    fit = ct.fit(f"y ~ {right}", table, weights=weights)
    band = (
        fit.percentile(0.9, over, tol=0.005)
        if kind == "percentile"
        else fit.tolerance(over, side=kind, tol=0.005)
    )
    grid = band.at(None if over else 2 + np.tan(np.linspace(-1.57, 1.57, 201)))
    lower, upper = (
        (grid[edge] - fit.band(over).at(grid)["estimate"]).to_numpy()[:, None]
        / np.sqrt(fit.sigma.iloc[0, 0])
        for edge in ("lower", "upper")
    )
    draws = rng.normal(size=(20, 5000)) * (table[["x"]].to_numpy() if weights else 1)
    units = [ct.fit(f"y ~ {right}", table.assign(y=unit), weights=weights) for unit in np.eye(20)]
    smoother = np.column_stack([each.band(over, critical=1).at(grid)["estimate"] for each in units])
    residuals = (
        np.column_stack([each.residuals["y"] for each in units])
        @ draws
        / (table[["x"]].to_numpy() if weights else 1)
    )
    s, sd = (
        np.sqrt(np.square(residuals).sum(axis=0) / fit.df),
        grid[["x"]].to_numpy() if weights else 1,
    )
    low, high = ((smoother @ draws + edge * s) / sd for edge in (lower, upper))
    z = stats.norm.ppf(0.9)
    holds = (
        (low <= z) & (z <= high)
        if kind == "percentile"
        else stats.norm.cdf(high) - stats.norm.cdf(low) >= 0.9
    )
    assert_rate(holds.all(axis=0), 0.95)


def test_standard_errors_are_true_and_threads_change_nothing(cars):
    fit = ct.fit("mpg ~ wt", cars)
    for make in (fit.tolerance, lambda *a, **k: fit.percentile(0.975, *a, **k)):
        found = [make("observed", seed=seed, tol=0.003).critical for seed in range(40)]
        assert np.std([each.value for each in found]) / np.mean(
            [each.stderr for each in found]
        ) == pytest.approx(1, abs=0.35)
        assert make("observed", tol=0.003, threads=1).critical.value == found[0].value


def test_narrower_than_lieberman_and_miller(cars):
    fit = ct.fit("mpg ~ wt", cars)
    ours, theirs = fit.tolerance("observed").at(), fit.band(level=0.975).at()
    bound = (
        theirs["upper"]
        - theirs["estimate"]
        + stats.norm.ppf(0.95) * np.sqrt(fit.sigma.iloc[0, 0] * 30 / stats.chi2.ppf(0.025, 30))
    )
    assert (ours["upper"] - ours["estimate"]).mean() < 0.8 * bound.mean()


def test_the_tolerance_ellipsoid_holds_its_content():
    rng = np.random.default_rng(0)
    radius = (
        ct.fit_arrays(np.linspace(0, 1, 25), rng.normal(size=(25, 2)))
        .region(0.5, content=0.9)
        .radius
    )
    centres, cases = rng.normal(size=(1500, 1, 2)) / 5, rng.normal(size=(3000, 2))
    roots = np.linalg.cholesky(stats.wishart(23, np.eye(2)).rvs(1500, rng) / 23)
    contents = (
        np.linalg.norm(np.linalg.solve(roots, (cases - centres).mT), axis=1) <= radius
    ).mean(axis=1)
    assert np.mean(contents >= 0.9) == pytest.approx(0.95, abs=0.025)


@quiet
def test_a_new_case_has_its_own_weight(cars):
    fit, column = (
        ct.fit("mpg ~ wt", cars, weights="1/wt^2"),
        ct.fit("mpg ~ wt", cars.assign(w=cars["wt"] ** -2), weights="w"),
    )
    wanted = fit.predict(4, future=1, weight=1 / 16)
    for found in (
        fit.predict(4, future=1),
        column.predict({"wt": 4, "w": 1 / 16}, future=1),
        column.predict(4, future=1, weight=[1 / 16]),
        fit.band(future=1, simultaneous=False).at(4),
    ):
        pd.testing.assert_frame_equal(found, wanted)
    pd.testing.assert_frame_equal(column.predict(future=1), fit.predict(cars, future=1))
    assert "weight 1/wt^2" in str(fit.band("observed", future=1))
    with pytest.warns(ct.ConftubeWarning, match="weight is not known"):
        column.band(future=1)
