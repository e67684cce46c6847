"""Conclusions agree with their own band, in the cases where that is hardest."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct
from helpers import command, data_file, quiet

X = np.linspace(1, 10, 31)


def line(y=X, noise=0.3, seed=0):
    return pd.DataFrame({"x": X, "y": y + noise * np.random.default_rng(seed).normal(size=len(X))})


@pytest.fixture
def seasons():
    """Two groups that drift apart by 0.05 in each unit of time."""
    t = np.tile(np.arange(48.0), 2)
    g = np.repeat(["a", "b"], 48)
    noise = 0.3 * np.random.default_rng(1).normal(size=96)
    return pd.DataFrame(
        {"t": t, "g": g, "y": np.sin(np.pi * t / 6) + 0.05 * t * (g == "b") + noise}
    )


@quiet
@pytest.mark.parametrize("wave", ["sin(2*pi*t/12)", "I(t % 12)"])
@pytest.mark.parametrize("over", [None, {"t": (0, None)}])
def test_a_difference_that_grows_without_bound_is_not_equivalent(seasons, wave, over):
    comparison = ct.compare(f"y ~ t + {wave}", seasons, "g", over)
    assert comparison.at([1000])["lower"].item() > 10
    for method in ("band", "tost"):
        verdict = comparison.equivalent(10, method)
        assert not verdict
        assert verdict.smallest_margin == np.inf


@quiet
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("term", "over", "is_bounded"),
    [
        ("log(x)", None, False),
        ("log(x)", {"x": (0, 10)}, False),
        ("log(x + 1)", {"x": (-1, 10)}, False),
        ("own(x)", "observed", False),
        ("log(x)", {"x": (1e-9, 10)}, True),
        ("sqrt(x)", {"x": (0, 10)}, True),
        ("I(x/(2 + x))", {"x": (0, None)}, True),
        ("I(x > 5)", None, True),
    ],
)
def test_a_margin_is_infinite_however_slowly_the_limits_grow(term, over, is_bounded, seed):
    table = pd.concat([line(seed=seed).assign(g="a"), line(seed=seed + 9).assign(g="b")])
    functions = {"own": lambda x: np.log(np.abs(x - np.pi))}
    comparison = ct.compare(f"y ~ {term}", table, "g", over, functions=functions, tol=0.1)
    assert np.isfinite(comparison.equivalent(1).smallest_margin) == is_bounded


@quiet
def test_a_formula_without_tables_keeps_its_margin_on_a_bounded_domain(seasons):
    comparison = ct.compare("y ~ t + sin(2*pi*t/12)", seasons, "g", {"t": (0, 1e6)})
    farthest = comparison.at(np.linspace(1e6 - 24, 1e6, 1000))["upper"].max()
    assert comparison.equivalent(1e6).smallest_margin == pytest.approx(farthest, rel=1e-4)


def test_a_function_that_leaves_a_periodic_band_far_away_is_not_contained(seasons):
    fit = ct.fit("y ~ t + sin(2*pi*t/12)", seasons)
    band = fit.band({"t": (0, None)})
    far = band.at([1e6]).iloc[0]
    # This line crosses the fit amid the data, and is just steep enough to leave the band far out.
    tilt = 1.02 * (far["upper"] - far["estimate"]) / 1e6
    assert band.contains(fit.coef)
    assert not band.contains(fit.coef["y"] + [-23.5 * tilt, tilt, 0])


def test_everywhere_means_the_points_that_exist():
    """The design's rows would allow a contrast of the levels, which is no point of the domain."""
    table = pd.DataFrame({"g": np.repeat(list("abcd"), 10), "y": np.tile(np.arange(10.0), 4)})
    fit = ct.fit("y ~ 0 + g", table)
    band = fit.band()
    half_width = (band.at()["upper"] - band.at()["estimate"]).iloc[0]
    signs = np.array([1, -1, 1, -1])
    assert band.contains(fit.coef["y"] + 0.99 * half_width * signs)
    assert not band.contains(fit.coef["y"] + 1.01 * half_width * signs)


def test_p_is_the_f_test_unless_no_point_shows_the_difference():
    sites = list("abcd")
    table = pd.DataFrame(
        [(g, site, y) for g in "uv" for site in sites for y in range(10)],
        columns=["g", "site", "y"],
    )
    signs = np.where(table["site"].isin(["a", "c"]), 1, -1) * (table["g"] == "v")
    for size, is_shown in ((3, False), (5, True)):
        data = table.assign(y=table["y"] + size * signs)
        f_test = ct.fit("y ~ g * site", data).test(ct.fit("y ~ site", data)).table["p"].iloc[0]
        comparison = ct.compare("y ~ site", data, "g")
        limits = comparison.at()
        assert f_test < 0.05
        assert ((limits["lower"] > 0) | (limits["upper"] < 0)).any() == is_shown
        if is_shown:
            assert comparison.p["overall"] == pytest.approx(f_test)
        else:
            assert comparison.p["overall"] > 0.05
            assert "no difference" in str(comparison)


@pytest.mark.parametrize("options", [{"shape": "constant"}, {"future": 1}, {"future": 50}])
def test_a_contrast_is_significant_just_if_its_interval_excludes_zero(cars, options):
    table = ct.fit("mpg ~ wt + drat + qsec", cars).contrasts(**options)
    excludes_zero = (table["lower"] > 0) | (table["upper"] < 0)
    assert list(table["p"] < 0.05) == list(excludes_zero)


@quiet
@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("y ~ I(x/(2 + x))", 12 * X / (2 + X)),
        ("y ~ I(1/x)", 10 - 8 / X),
        ("y ~ x + I(x > 5)", X + 5 * (X > 5)),
        ("y ~ x + pmax(x, 5)", X + np.maximum(X, 5)),
        ("y ~ floor(x)", np.floor(X)),
    ],
)
def test_a_calibration_gives_only_places_at_which_the_band_holds_the_reading(formula, truth):
    fit = ct.fit(formula, line(truth, noise=0.1))
    over = {"x": (-30, 30)}
    band = fit.band(over, future=1, simultaneous=False)
    grid = np.arange(-29.995, 30, 0.01)
    limits = band.at(grid)
    for reading in (3, 7.5, 10, 11):
        sets = fit.calibrate(reading, over).dropna(subset="lower")
        is_held = ((limits["lower"] <= reading) & (reading <= limits["upper"])).to_numpy()
        assert len(sets) == (np.diff(is_held.astype(int), prepend=0) == 1).sum()
        is_listed = [((sets["lower"] <= x) & (x <= sets["upper"])).any() for x in grid[::7]]
        assert is_listed == list(is_held[::7])
        estimates = sets["estimate"].dropna().to_numpy()
        if len(estimates):
            assert band.at(estimates)["estimate"].to_numpy() == pytest.approx(reading)


@quiet
def test_a_set_that_runs_up_to_a_pole_is_one_piece_on_each_side():
    sets = ct.fit("y ~ I(x/(2 + x))", line(0 * X)).calibrate(0)
    assert sets[["lower", "upper"]].to_numpy().ravel() == pytest.approx([-np.inf, -2, -2, np.inf])


@quiet
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("sign", [1, -1])
def test_the_detection_limit_is_the_first_place_that_clears_a_blank(seed, sign):
    fit = ct.fit("y ~ x + I(x^2)", line(sign * (1 + 0.3 * X**2), seed=seed))
    grid = np.linspace(0, 5, 2001)
    limits = fit.predict(grid, future=1, level=0.9)
    near, far = ("lower", "upper")[::sign]
    clears = sign * (limits[near] - limits[far].iloc[0]) > 0
    assert fit.calibrate(10 * sign).detection_limit == pytest.approx(grid[clears][0], abs=0.003)


def test_the_detection_limit_names_its_rule():
    table = pd.read_csv(data_file("din32645.csv"))
    calibration = ct.fit(f"{table.columns[1]} ~ {table.columns[0]}", table).calibrate(
        5000, level=0.99
    )
    assert calibration.decision_limit == pytest.approx(0.0698, abs=1e-4)
    assert "Hubaux and Vos" in str(calibration)


@pytest.mark.parametrize("over", ["observed", None])
def test_raw_powers_of_a_date_give_the_intervals_of_orthogonal_ones(over):
    table = line().assign(day=pd.date_range("2024-03-01", periods=31))
    raw = ct.fit("y ~ day + I(day^2) + I(day^3)", table).band(over).where(above=5)
    orthogonal = ct.fit("y ~ poly(day, 3)", table).band(over).where(above=5)
    assert len(raw) == len(orthogonal) == 1
    for ours, theirs in zip(raw[0], orthogonal[0], strict=True):
        assert abs(ours - theirs) < pd.Timedelta(minutes=1)


def test_raw_powers_of_a_year_span_no_more_than_orthogonal_ones():
    table = line().assign(year=2000 + X, z=np.cos(9 * X))
    raw = ct.fit("y ~ year + I(year^2) + I(year^3) + z", table).band(average="z")
    assert raw.critical.value == pytest.approx(np.sqrt(4 * stats.f.ppf(0.95, 4, 26)))


@quiet
def test_a_crossing_is_found_however_far_away_it_is():
    fit = ct.fit("y ~ x", line())
    band = fit.band()
    [(low, high)] = band.where(below=1e15)
    assert low == -np.inf
    assert band.at([high])["upper"].item() == pytest.approx(1e15)
    assert fit.calibrate(1e15)["estimate"].item() == pytest.approx(1e15 / fit.coef["y"]["x"])


def test_a_slope_that_fades_into_rounding_has_one_interval_on_each_side_of_its_pole():
    slope = ct.fit("y ~ I(x/(2 + x))", line()).slope("x")
    assert np.ravel(slope.where(above=0)) == pytest.approx([-np.inf, -2, -2, np.inf])
    assert len(slope.where(above=1e-15)) == 2


@quiet
def test_a_constant_column_does_not_overflow_beside_a_pole():
    band = ct.fit("y ~ I(1/x) + k", line().assign(k=3.0)).band({"k": 3})
    assert "95%" in str(band.meets({"y": (5, None)}))


def test_an_interval_of_dates_stays_within_the_calendar():
    table = line().assign(day=pd.date_range("2024-03-01", periods=31))
    band = ct.fit("y ~ day", table).band()
    assert band.where(above=1e9) == []
    [(_, last)] = band.where(below=1e9)
    assert last.year > 9000


class TestListedPointsWithTheirOwnWeights:
    points = pd.DataFrame({"x": [2.0, 2.0, 3.0], "w": [1.0, 9.0, 4.0]})

    @pytest.fixture(params=["w", [1, 9, 4]], ids=["column", "list"])
    def band(self, request):
        return ct.fit("y ~ x", line()).band(ct.Points(self.points), future=1, weight=request.param)

    def test_each_has_its_own_limits(self, band):
        alone = ct.fit("y ~ x", line()).predict(self.points, future=1, weight="w")
        errors = (alone["upper"] - alone["estimate"]) / stats.t.ppf(0.975, 29)
        for table in (band.at(), band.at(self.points)):
            half_widths = table["upper"] - table["estimate"]
            assert half_widths.to_numpy() == pytest.approx(band.critical.value * errors)

    def test_each_meets_a_limit_by_itself(self, band):
        region = band.meets({"y": (1.5, None)})
        assert list(region.to_frame()["meets"]) == [False, True, True]
        assert list(region.contains(self.points)) == [False, True, True]

    def test_one_that_cannot_be_told_from_its_twin_gets_the_wider_limits(self, band):
        assert band.at([2])["lower"].item() == band.at()["lower"].iloc[0]

    def test_a_weight_that_was_not_listed_is_refused(self):
        band = ct.fit("y ~ x", line()).band(ct.Points(self.points), future=1, weight="w")
        assert band.at(self.points.iloc[[1]])["lower"].item() == band.at()["lower"].iloc[1]
        with pytest.raises(ct.InputError, match="not listed with a weight of 5"):
            band.at({"x": 2, "w": 5})


def test_conclusions_use_the_exposure_that_at_uses():
    table = pd.DataFrame({"x": X, "t": 100.0 + X % 2, "n": np.round(10 * np.exp(X / 5))})
    band = ct.fit("n ~ x + offset(log(t))", table, family="poisson").band("observed")
    [(start, _)] = band.where(above=30, at={"t": 100})
    assert band.at({"x": start, "t": 100})["lower"].item() == pytest.approx(30)
    assert list(band.meets({"n": (30, None)}).contains({"x": [9, 9], "t": [1, 100]})) == [
        False,
        True,
    ]


def test_the_json_of_an_endless_periodic_slope_has_no_intervals():
    run = command("slope", data_file("mtcars.csv"), "mpg ~ wt + sin(wt)", "--json")
    assert json.loads(run.stdout)["where"] is None


@quiet
def test_a_constant_column_does_not_hide_a_difference_beyond_the_data():
    shared = line(0 * X).assign(k=3.0)
    tilted = shared.assign(y=shared["y"] + 0.09 * (X - 5.5))
    table = pd.concat([shared.assign(g="a"), tilted.assign(g="b")])
    for formula in ("y ~ I(1/(x + 2))", "y ~ log(x)"):
        plain = ct.compare(formula, table, "g")
        with_constant = ct.compare(f"{formula} + k", table, "g")
        assert with_constant.p["overall"] == pytest.approx(plain.p["overall"], rel=1e-3)


def test_the_json_of_a_slope_at_listed_points_has_its_limits(tmp_path):
    (tmp_path / "points.csv").write_text("wt\n2\n3\n")
    over = f"points={tmp_path / 'points.csv'}"
    run = command("slope", data_file("mtcars.csv"), "mpg ~ wt + I(wt^2)", "--over", over, "--json")
    assert len(json.loads(run.stdout)["band"]) == 2


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.band(weight=4),
        lambda fit: fit.predict(weight=4),
        lambda fit: fit.calibrate(20, future=None, weight=4, at={"am": 1}),
        lambda fit: fit.band(draws=500),
        lambda fit: fit.tolerance(draws=500, tol=0.1),
        lambda fit: fit.band(method="bootstrap", draws=200, tol=0.1),
        lambda fit: fit.band(method="simulate", simultaneous=False),
        lambda fit: fit.band().plot(response="mpg"),
    ],
)
def test_an_argument_that_leaves_a_right_answer_unchanged_gets_a_warning(cars, call):
    with pytest.warns(ct.ConftubeWarning, match="has no effect"):
        call(ct.fit("mpg ~ wt + am", cars))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.tolerance(method="any", simultaneous=False), "method must be"),
        (lambda fit: fit.band(average="am").where(above=20, at={"am": 1}), "averaged over"),
        (lambda fit: fit.compare("am").where(at={"am": 1}), "compared"),
    ],
)
def test_an_argument_that_cannot_be_honoured_is_refused(cars, call, cause):
    with pytest.raises(ct.InputError, match=cause):
        call(ct.fit("mpg ~ wt + am", cars))


def test_a_level_that_a_given_critical_value_overrules_gets_a_warning(cars):
    fit = ct.fit("mpg ~ wt", cars)
    assert fit.band(level=0.8, critical=fit.band(level=0.8).critical).level == pytest.approx(0.8)
    with pytest.warns(ct.ConftubeWarning, match="decides the level"):
        fit.band(level=0.8, critical=3)
