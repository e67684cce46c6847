"""Calibration, shelf life, the region in specification, and the original scale."""

import pickle

import numpy as np
import pandas as pd
import pytest

import conftube as ct
from helpers import EXAMPLES, data_file, quiet

ENDS = ["estimate", "lower", "upper"]


@pytest.mark.parametrize(
    ("name", "formula", "y", "level", "wanted"),
    [
        ("arsenic.csv", "measured ~ actual", 3, 0.9, [2.9314, 2.6035, 3.2587]),
        ("cadmium.csv", "Cadmium ~ Spike", 60, 0.99, [59.97301, 53.8301, 66.1542]),
    ],
)
def test_published_calibrations(name, formula, y, level, wanted):
    found = ct.fit(formula, data_file(name)).calibrate(y, level=level)
    assert found[ENDS].iloc[0].tolist() == pytest.approx(wanted, abs=6e-5)
    assert pickle.loads(pickle.dumps(found))["upper"].iloc[0] == found["upper"].iloc[0]


def test_din_32645():
    found = ct.fit("y ~ x", data_file("din32645.csv")).calibrate(3500, level=0.99)
    assert found.decision_limit == pytest.approx(0.0698127, abs=1e-7)
    assert found.detection_limit == pytest.approx(0.133, abs=0.001)


@quiet
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("mpg ~ wt", {}),
        ("mpg ~ poly(wt, 3)", {"future": 3}),
        ("mpg ~ wt + I(wt^2)", {"content": 0.9}),
        ("mpg ~ log(wt) + I(wt > 3)", {"future": None}),
        ("mpg + qsec ~ wt + I(wt^2)", {}),
    ],
)
def test_sets_are_where_the_band_holds_the_reading(cars, formula, options):
    fit, rng, over = ct.fit(formula, cars, weights="1/wt"), np.random.default_rng(0), {"wt": (1, 9)}
    y = rng.uniform([0, 12], [45, 24], (60, 2))[:, : len(fit.sigma)]
    found, x = fit.calibrate(y, over, **options), np.linspace(1, 9, 37) + 0.0
    band = (
        fit.tolerance(over)
        if "content" in options
        else fit.band(over, future=options.get("future", 1), simultaneous=False)
    )
    for at in x:
        limits = band.at(at).iloc[0]
        wanted = (
            band.section(at).contains(y)
            if y.shape[1] > 1
            else (limits["lower"] <= y[:, 0]) & (y[:, 0] <= limits["upper"])
        )
        inside = (
            ((found["lower"] - 1e-9 <= at) & (at <= found["upper"] + 1e-9)).groupby(level=0).any()
        )
        assert at == 3 or inside.tolist() == wanted.tolist()
    assert (found["note"] == "empty").tolist() == found["lower"].isna().tolist()


def test_untidy_sets_are_named(cars):
    with pytest.warns(ct.ConftubeWarning, match="flat"):
        found = ct.fit("qsec ~ drat", cars).calibrate([18, 30])
    assert found[["lower", "upper"]].iloc[0].tolist() == [-np.inf, np.inf]
    assert len(found.loc[1]) == 2 and "several pieces; unbounded" in found["note"].iloc[1]
    with pytest.warns(ct.ConftubeWarning, match="beyond the standards"):
        assert "beyond" in str(ct.fit("mpg ~ wt", cars).calibrate(40))
    with pytest.raises(ct.InputError, match="Pin the others"):
        ct.fit("mpg ~ wt + hp", cars).calibrate(20)
    assert len(ct.fit("mpg ~ wt + hp", cars).calibrate(20, at={"hp": 100})) == 1


@pytest.mark.parametrize(
    ("batches", "model", "value"),
    [
        ("b2 b5 b7", "one line", 25.99576),
        ("b3 b4 b5", "one slope", 23.39727),
        ("b4 b5 b8", "separate lines", 15.6061),
    ],
)
def test_published_shelf_lives(batches, model, value):
    table = pd.read_csv(data_file("leblond_potency.csv"))
    table = table[table["Batch"].isin(batches.split())]
    found = ct.shelf_life("Potency ~ Month", table, batch="Batch", lower=95)
    assert (found.model, found.value, len(found.table)) == (
        model,
        pytest.approx(value, abs=1e-4),
        3,
    )
    assert (
        ct.shelf_life("Potency ~ Month", table, "Batch", 95, simultaneous=True).value < found.value
    )
    assert ct.shelf_life("log(Potency) ~ Month", table, "Batch", 95).value == pytest.approx(
        value, rel=0.03
    )


def test_published_moisture():
    found = ct.shelf_life("Moisture ~ Month", data_file("leblond_moisture.csv"), "Batch", 1.5, 3.5)
    assert found.value == pytest.approx(45.34605, abs=1e-4) and "stops at 36" in found.cautions[0]


def test_shelf_life_at_its_edges():
    table = pd.read_csv(EXAMPLES / "stability.csv")
    table["impurity"] = 0.02 * table["month"] + 0.02 * np.sin(np.arange(len(table)) ** 2)
    found = ct.shelf_life(
        "potency + impurity ~ month", table, lower={"potency": 90}, upper={"impurity": 0.3}
    )
    assert found.response == "impurity" and found.value == found.table["crossing"].min() < 15
    assert ct.shelf_life("potency ~ month", table, upper=110).value == np.inf
    assert "no shelf life" in str(ct.shelf_life("potency ~ month", table, lower=105))
    with pytest.raises(ct.InputError, match="specification"):
        ct.shelf_life("potency ~ month", table)


@pytest.mark.parametrize("right", ["wt + C(am)", "wt * hp", "wt + hp + drat"])
def test_the_region_in_specification_is_where_the_band_is_within(cars, right):
    band = ct.fit(f"mpg + qsec ~ {right}", cars).band("observed", tol=0.01)
    region, limits = band.meets({"mpg": (15, None), "qsec": (15, 20.5)}), band.at(cars)
    wanted = (
        (limits["lower"][::2].to_numpy() > 15)
        & (limits["lower"][1::2].to_numpy() > 15)
        & (limits["upper"][1::2].to_numpy() < 20.5)
    )
    assert region.contains(cars).tolist() == wanted.tolist() and 0 < wanted.sum() < 32
    assert not region.contains(cars.assign(wt=0.1)).any()
    assert len(region.to_frame()) and "is above 15" in str(region) and region.plot().axes


@pytest.mark.parametrize(
    ("left", "back"),
    [
        ("log(mpg)", np.exp),
        ("sqrt(mpg)", np.square),
        ("I(100 / mpg)", lambda v: 100 / v),
        ("log10(mpg - 5)", lambda v: 10**v + 5),
    ],
)
def test_the_original_scale(cars, left, back):
    band = ct.fit(f"{left} ~ wt", cars).band("observed")
    plain, found = band.at([2, 4]), band.at([2, 4], scale="original")
    np.testing.assert_allclose(
        found[["lower", "estimate", "upper"]], np.sort(back(plain[ENDS].to_numpy())), rtol=1e-12
    )
    ((_, end),) = band.where(above=20, scale="original")
    assert band.at(end, scale="original")["lower"][0] == pytest.approx(20)
    assert "true median of mpg" in str(
        band.meets({"mpg": (20, None)}, scale="original")
    ) and f"mean of {left}" in str(band)


def test_a_transform_that_folds_is_refused(cars):
    with pytest.raises(ct.InputError, match="not monotone"):
        ct.fit("I((mpg - 20)^2) ~ wt", cars).band().at(3, scale="original")
