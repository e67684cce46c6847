"""Slopes, differences within a model, averages and listed contrasts."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct
from helpers import EXAMPLES, assert_constant, domain, quiet, reference


@pytest.mark.parametrize("case", reference("effects"), ids=lambda case: case["formula"])
def test_reference_effects(case):
    fit, over = ct.fit(case["formula"], EXAMPLES / case["data"]), domain(case["over"])
    if case["by"]:
        made = fit.compare(case["by"], over, slope=case["slope"], average=case["average"])
    else:
        made = fit.slope(case["slope"], over)
    assert_constant(made.critical, case)
    table = made.at(case["at"] or None)
    row = (table[table["pair"] == case["pair"]] if case["pair"] else table).iloc[0]
    assert row["estimate"] == pytest.approx(case["estimate"], rel=1e-9)
    assert (row["upper"] - row["estimate"]) / made.critical.value == pytest.approx(
        case["standard_error"], rel=1e-9
    )


def test_published_johnson_neyman_bounds(cars):
    states = ct.fit(
        "Income ~ Illiteracy * Murder", EXAMPLES / "state_x77.csv", weights="Population"
    )
    for fit, name, wanted in (
        (states, "Illiteracy", [-10.61, 8.16]),
        (ct.fit("mpg ~ hp * wt", cars), "hp", [3.69, 5.90]),
    ):
        band = fit.slope(name, simultaneous=False)
        ends = sorted(end for each in band.where(above=0) + band.where(below=0) for end in each)
        assert ends == pytest.approx([-np.inf, *wanted, np.inf], abs=0.0051)
        assert "pointwise" in str(band) and "all at once" not in str(band)


@pytest.mark.parametrize(
    "right",
    [
        "log(wt) * hp",
        "poly(wt, 3) * C(am)",
        "bs(wt, df=5)",
        "ns(log(wt), df=3)",
        "I(wt^1.5 / (1 + wt)) + sin(wt * hp / 100)",
        "scale(wt) + exp(-wt)",
    ],
)
def test_slope_is_the_derivative_of_the_mean(cars, right):
    fit = ct.fit(f"mpg + qsec ~ {right}", cars)
    points = pd.DataFrame(
        {"wt": [1.9, 2.7, 3.3, 5.0], "hp": [90, 120, 200, 150], "am": [0, 1, 0, 1]}
    )
    up, down = (
        fit.band().at(points.assign(wt=points["wt"] + step))["estimate"] for step in (1e-5, -1e-5)
    )
    np.testing.assert_allclose(
        fit.slope("wt", "observed", tol=0.05).at(points)["estimate"], (up - down) / 2e-5, rtol=1e-6
    )


def test_a_straight_slope_is_the_coefficient(cars):
    fit = ct.fit("mpg ~ wt + log(hp)", cars)
    band, row = fit.slope("wt", "observed"), fit.to_frame().iloc[1]
    assert band.critical.method == "exact" and band.p == pytest.approx(row["p"])
    assert band.at()[["lower", "upper"]].iloc[0].tolist() == pytest.approx(
        fit.confint().iloc[1, 1:].tolist()
    )
    assert band.where(below=0) == [(cars["wt"].min(), cars["wt"].max())]
    assert len(band.at({"wt": [2, 3, 4]})) == 3


def test_both_sides_of_a_kink_count_and_a_jump_is_refused(cars):
    fit = ct.fit("mpg ~ wt + pmax(wt - 3, 0)", cars)
    band = fit.slope("wt", {"wt": (2, 3)})
    assert band.critical.value == pytest.approx(
        fit.slope("wt", "observed").critical.value, abs=0.005
    )
    sides, kink = fit.slope("wt", critical=band.critical).at([2.5, 3.5]), band.at(3).iloc[0]
    assert [kink["lower"], kink["upper"]] == pytest.approx(
        [sides["lower"].min(), sides["upper"].max()]
    )
    stepped = ct.fit("mpg ~ wt + I(wt > 3)", cars)
    with pytest.raises(ct.InputError, match=r"I\(wt > 3\)' jumps"):
        stepped.slope("wt", "observed")
    assert stepped.slope("wt", {"wt": (3.5, 5)}).critical.method == "exact"


@quiet
@pytest.mark.parametrize("right", ["wt", "poly(wt, 2)"])
@pytest.mark.parametrize("over", [None, {"wt": (2.7, 3.4)}])
def test_within_one_fit_equals_separate_fits(cars, right, over):
    apart = ct.compare(f"mpg + qsec ~ {right}", cars, by="am", over=over)
    within = ct.compare(f"mpg + qsec ~ C(am) * {right}", cars, by="am", over=over)
    assert within.critical.value == pytest.approx(
        apart.critical.value, abs=4 * apart.critical.stderr + 1e-8
    )
    pd.testing.assert_frame_equal(within.at([3.0]), apart.at([3.0]), rtol=5e-3)
    assert within.p["overall"] == pytest.approx(apart.p["overall"], rel=0.1)


def test_tukey_with_blocks_in_any_coding():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"g": list("abcd") * 5, "block": np.repeat(list("vwxyz"), 4), "y": rng.normal(size=20)}
    )
    means = table.groupby("g")["y"].mean()
    for right in ("g + block", "0 + block + C(g, contr.sum)", "C(g, contr.helmert) + block"):
        fit = ct.fit(f"y ~ {right}", table)
        made, error = fit.compare("g", tol=3e-4), np.sqrt(fit.sigma.iloc[0, 0] / 5)
        found = made.at()
        assert found["estimate"][0] == pytest.approx(means["b"] - means["a"])
        np.testing.assert_allclose(
            found["upper"] - found["estimate"],
            stats.studentized_range.ppf(0.95, 4, 12) * error,
            rtol=5e-4,
        )
        np.testing.assert_allclose(
            made.p[1:],
            stats.studentized_range.sf(found["estimate"].abs() / error, 4, 12),
            atol=2e-3,
        )
        assert "lower" in str(made)


def test_adjusted_means_weigh_levels_equally(cars):
    fit = ct.fit("mpg ~ C(cyl) * C(am) + wt", cars)
    cells = pd.DataFrame(
        [(c, a, cars["wt"].mean()) for c in (4, 6, 8) for a in (0, 1)], columns=["cyl", "am", "wt"]
    )
    wanted = fit.predict(cells).groupby("cyl")["estimate"].mean()
    np.testing.assert_allclose(fit.band(average=["am", "wt"]).at()["estimate"], wanted)
    assert fit.compare("cyl", average="am").at()["estimate"][0] == pytest.approx(
        wanted[6] - wanted[4]
    )
    assert len(fit.compare("cyl").at()) == 6  # am is not averaged, so it stays in the domain
    assert fit.compare(["cyl", "am"], control=(4, 0)).pairs[:2] == ["4:1 - 4:0", "6:0 - 4:0"]
    assert fit.compare("cyl", pairs="successive").pairs == ["6 - 4", "8 - 6"]


def test_nested_factors_keep_to_the_cells_that_occur():
    table = pd.DataFrame(
        {"a": np.repeat(list("pq"), 8), "b": np.repeat(list("wxyz"), 4), "y": np.sin(np.arange(16))}
    )
    with pytest.warns(ct.ConftubeWarning, match="Aliased"):
        fit = ct.fit("y ~ a / b", table)
    band = fit.band("observed")
    np.testing.assert_allclose(band.at()["estimate"], table.groupby("b")["y"].mean())
    assert band.critical.value == pytest.approx(
        ct.fit("y ~ b", table).band("observed").critical.value, abs=0.005
    )


def test_contrasts_agree_with_the_comparison(cars):
    fit = ct.fit("mpg ~ 0 + C(cyl) + wt", cars)
    found = fit.contrasts([f"C(cyl)[{b}] = C(cyl)[{a}]" for a, b in ((4, 6), (4, 8), (6, 8))])
    wanted = fit.compare("cyl")
    assert list(found.columns) == ["response", "estimate", "stderr", "lower", "upper", "p", "df"]
    np.testing.assert_allclose(found["upper"], wanted.at()["upper"], atol=0.01)
    np.testing.assert_allclose(found["p"], wanted.p[1:], rtol=0.1)
    one = ct.fit("mpg ~ wt", cars)
    assert one.contrasts("wt = -5")["p"].iloc[0] == pytest.approx(
        one.test("wt = -5").table["p"].iloc[0]
    )


def test_two_one_sided_tests(cars):
    made = ct.fit("mpg ~ wt * C(am)", cars).compare("am", {"wt": (2.5, 3.5)})
    plain = (
        ct.fit("mpg ~ wt * C(am)", cars)
        .compare("am", {"wt": (2.5, 3.5)}, level=0.9, simultaneous=False)
        .at()
    )
    found = made.equivalent(5, method="tost")
    assert found.smallest_margin == pytest.approx(plain[["lower", "upper"]].abs().max().max())
    assert found.smallest_margin < made.equivalent(5).smallest_margin


def test_sentences_claim_only_what_was_compared():
    table = pd.DataFrame({"g": list("abc") * 6, "y": np.sin(np.arange(18.0) ** 2)})
    assert "between a and any other group" in str(ct.compare("y ~ g", table, by="g", control="a"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.slope("cyl"), "factor, which has no slope"),
        (lambda fit: fit.slope("weight"), "no covariate 'weight'"),
        (lambda fit: fit.compare("wt"), r"C\(wt\)"),
        (lambda fit: fit.compare("cyl", slope="wt"), "same slope"),
        (lambda fit: fit.compare("cyl", average="cyl"), "both compared and averaged"),
        (lambda fit: fit.band({"wt": (2, 3)}, average="wt"), "leave it out of the domain"),
        (lambda fit: fit.slope("wt", future=1), "no slope"),
        (lambda fit: fit.slope("wt", levle=0.9), "no option 'levle'"),
    ],
)
def test_refusals(cars, call, message):
    with pytest.raises(ct.InputError, match=message):
        call(ct.fit("mpg ~ wt + C(cyl)", cars))
