import numpy as np
import pytest

import conftube as ct
from helpers import EXAMPLES

RANGE = ct.Box({"wt": (2, 4)})


def test_limits_are_the_estimate_and_c_standard_errors(cars):
    fit = ct.fit("mpg + qsec ~ wt", cars)
    band, x = fit.band(RANGE, future=4), np.column_stack([np.ones(32), cars["wt"]])
    table = band.at({"wt": [2, 3]})
    assert (
        list(table) == ["wt", "response", "estimate", "lower", "upper"]
        and table["response"].tolist() == ["mpg", "qsec"] * 2
    )
    variance = (0.25 + [1, 3] @ np.linalg.inv(x.T @ x) @ [1, 3]) * np.diag(fit.sigma)
    np.testing.assert_allclose(
        table["upper"][2:], [1, 3] @ fit.coef.to_numpy() + band.critical.value * np.sqrt(variance)
    )
    np.testing.assert_allclose(band.section({"wt": 3}).bounds(), table[["lower", "upper"]][2:])
    assert "mean of 4 new cases" in str(band) and "for wt from 2 to 4" in str(band)


def test_one_sided_and_constant_bands_have_their_shape(cars):
    fit = ct.fit("mpg ~ wt", cars)
    lower = fit.band(RANGE, side="lower")
    assert (
        (lower.at()["upper"] == np.inf).all()
        and lower.section(3).contains([1e6])
        and not lower.section(3).contains([0])
    )
    assert np.ptp(fit.band(RANGE, shape="constant").at().eval("upper - lower")) < 1e-12


@pytest.mark.parametrize(
    ("over", "outside"),
    [
        (RANGE, {"wt": 4.01}),
        (ct.Box({"cyl": [4, 6]}), {"cyl": 8}),
        (ct.Ellipsoid(1), {"wt": 4, "hp": 100}),
        (ct.Points({"wt": [2, 4], "hp": 150, "cyl": 6}), {}),
    ],
)
def test_a_point_outside_the_domain_is_an_error(cars, over, outside):
    band = ct.fit("mpg ~ wt + hp + C(cyl)", cars).band(over, tol=0.1)
    assert band.at(band.at()).equals(band.at())
    with pytest.raises(ct.InputError, match="outside the domain"):
        band.at({"wt": 3, "hp": 150, "cyl": 6, **outside})


@pytest.mark.parametrize(
    "options", [{}, {"side": "lower"}, {"side": "upper"}, {"shape": "constant"}, {"future": 2}]
)
def test_contains_agrees_with_the_limits_on_a_grid(cars, options):
    fit = ct.fit("mpg ~ wt + I(wt^2)", cars)
    band, wt = fit.band(RANGE, tol=0.05, **options), np.linspace(2, 4, 2001)
    table, verdicts = band.at(wt), []
    for shift in np.random.default_rng(0).multivariate_normal(
        np.zeros(3), (30 if "future" in options else 4) * fit.cov, 60
    ):
        curve = np.polynomial.polynomial.polyval(wt, fit.coef["mpg"] + shift)
        verdicts.append(band.contains(fit.coef["mpg"] + shift))
        assert verdicts[-1] == ((table["lower"] <= curve) & (curve <= table["upper"])).all()
    assert 5 < sum(verdicts) < 55


def test_where_finds_the_shelf_life_to_rounding():
    band = ct.fit("potency ~ month", EXAMPLES / "stability.csv").band(
        ct.Box({"month": (0, 48)}), side="lower"
    )
    ((start, end),) = band.where("potency", above=90)
    assert start == 0 and band.at(end)["lower"][0] == pytest.approx(90, abs=1e-10)
    assert band.where(above=110) == [] and band.where(above=0) == [(0, 48)]
    with pytest.raises(ct.InputError, match="upper limit"):
        band.where(below=90)


def test_where_may_be_unbounded_or_several_intervals(cars):
    line = ct.fit("mpg + qsec ~ wt", cars).band()
    assert (
        line.where("mpg", above=20)[0][0] == -np.inf and line.where("mpg", below=20)[0][1] == np.inf
    )
    ((low, high),) = line.where("mpg", above=15, below=25)
    assert (line.at(low)["upper"][0], line.at(high)["lower"][0]) == pytest.approx((25, 15))
    x = np.linspace(-2, 2, 40)
    bowl = ct.fit("y ~ x + I(x^2)", {"x": x, "y": x**2 + np.sin(99 * x) / 9}).band()
    (start, left), (right, end) = bowl.where(above=1)
    assert (start, end) == (-np.inf, np.inf) and bowl.at([left, right])[
        "lower"
    ].tolist() == pytest.approx([1, 1])
    assert ct.fit("mpg ~ log(wt)", cars).band().where(above=20)[0][0] == pytest.approx(0, abs=1e-9)


def test_where_finds_an_interval_far_narrower_than_its_mesh(cars):
    band = ct.fit("qsec ~ wt", cars).band()
    top = band.at(np.linspace(2, 4, 200_001))["lower"].max()
    ((low, high),) = band.where(above=top - 1e-8)
    assert 0 < high - low < 1e-3 and band.where(above=top + 1e-8) == []


def test_where_needs_the_other_covariates_pinned(cars):
    band = ct.fit("mpg ~ wt + C(am)", cars).band("observed", tol=0.05)
    with pytest.raises(ct.InputError, match="'wt' and 'am' open"):
        band.where(above=20)
    assert band.at({"wt": band.where(above=20, at={"am": 1})[0][1], "am": 1})["lower"][
        0
    ] == pytest.approx(20)
