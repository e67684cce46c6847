"""Any function of the coefficients, through from_estimates(function=)."""

import time

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import conftube as ct
from conftube._support import limits
from helpers import EXAMPLES, data_file, reference


def michaelis_menten(points, coef):
    return coef[0] * points["conc"] / (coef[1] + points["conc"])


def logistic4(points, coef):
    zero, plateau, ec50, hill = coef
    return zero + (plateau - zero) / (1 + (ec50 / points["conc"]) ** hill)


def least_squares(function, table, response, start):
    coef, cov = optimize.curve_fit(
        lambda _, *coef: function(table, np.array(coef)),
        None,
        table[response],
        start,
        ftol=1e-14,
        xtol=1e-14,
    )
    return coef, cov, len(table) - len(coef)


@pytest.fixture
def enzyme():
    return pd.read_csv(EXAMPLES / "puromycin.csv")


@pytest.fixture
def treated(enzyme):
    table = enzyme.query("state == 'treated'")
    return table, least_squares(michaelis_menten, table, "rate", [200, 0.05])


def by_state(points, coef):
    is_treated = points["state"] == "treated"
    top = np.where(is_treated, coef[0], coef[2])
    return michaelis_menten(points, [top, np.where(is_treated, coef[1], coef[3])])


@pytest.mark.parametrize("case", reference("nonlinear"), ids=lambda case: case["data"])
def test_reference_constants_and_standard_errors(case):
    table = pd.read_csv(data_file(case["data"]))
    table = table.query(case["rows"]) if case["rows"] else table
    function = {"michaelis-menten": michaelis_menten, "logistic4": logistic4}[case["curve"]]
    coef, cov, df = least_squares(function, table, case["formula"].split()[0], case["coef"])
    band = ct.from_estimates(coef, cov, df, table=table, function=function).band("observed")
    assert abs(band.critical.value - case["value"]) < 4 * band.critical.stderr + 2e-5
    wanted = pd.DataFrame(case["at"])
    found = band.at(wanted[["conc"]])
    np.testing.assert_allclose(found["estimate"], wanted["estimate"], rtol=1e-6)
    errors = (found["upper"] - found["estimate"]) / band.critical.value
    np.testing.assert_allclose(errors, wanted["stderr"], rtol=1e-5)


def test_a_linear_function_gives_what_its_formula_gives(cars):
    table = cars.assign(am=cars["am"].map({0: "auto", 1: "manual"}))
    ours = ct.fit("mpg ~ wt * am + I(wt^2)", table)

    def mean(points, coef):
        wt = points["wt"]
        manual = points["am"] == "manual"
        return np.column_stack([wt**0, wt, manual, wt**2, wt * manual]) @ coef

    fit = ct.from_estimates(ours.coef, ours.cov, ours.df, "mpg ~ wt + am", table, function=mean)
    for ask in (
        lambda fit: fit.band("observed", critical=3),
        lambda fit: fit.band("observed", average="am", side="lower", critical=3),
        lambda fit: fit.slope("wt", "observed", critical=3),
        lambda fit: fit.compare("am", "observed", critical=3),
    ):
        pd.testing.assert_frame_equal(ask(fit).at(), ask(ours).at(), rtol=1e-6, atol=1e-6)
        assert ask(fit).level == pytest.approx(ask(ours).level, abs=1e-3)
    theirs, own = (each.compare("am", "observed") for each in (fit, ours))
    pd.testing.assert_frame_equal(theirs.to_frame(), own.to_frame(), rtol=1e-4)
    pd.testing.assert_frame_equal(theirs.where(), own.where(), rtol=1e-4)
    pd.testing.assert_frame_equal(theirs.equivalent(5).table, own.equivalent(5).table, rtol=1e-4)
    theirs, own = (
        each.calibrate(22, "observed", future=None, at={"am": "auto"}) for each in (fit, ours)
    )
    pd.testing.assert_frame_equal(pd.DataFrame(theirs), pd.DataFrame(own), rtol=1e-6)
    pd.testing.assert_frame_equal(fit.residuals, ours.residuals)


@pytest.mark.parametrize("dose_unit", [1e-12, 1, 1e9])
@pytest.mark.parametrize("rate_unit", [1e-9, 1e12])
def test_units_change_nothing(treated, dose_unit, rate_unit):
    table, (coef, cov, df) = treated
    units = np.array([rate_unit, dose_unit])
    scaled = table.assign(conc=table["conc"] * dose_unit)
    fit = ct.from_estimates(
        coef * units, cov * np.outer(units, units), df, table=scaled, function=michaelis_menten
    )
    assert fit.band("observed").critical.value == pytest.approx(2.8138045, abs=1e-5)
    slope = fit.slope("conc", "observed")
    limits = slope.at()
    x = limits["conc"].to_numpy() / dose_unit
    top, half = coef
    gradient = np.column_stack([half / (half + x) ** 2, top * (x - half) / (half + x) ** 3])
    errors = np.sqrt(np.einsum("ij,jk,ik->i", gradient, cov, gradient))
    wanted = top * half / (half + x) ** 2 + slope.critical.value * errors
    np.testing.assert_allclose(limits["upper"] * dose_unit / rate_unit, wanted, rtol=1e-5)


def test_a_coefficient_may_be_near_zero_or_far_from_it():
    table = pd.DataFrame({"t": 1.7e9 + np.linspace(-5, 5, 21)})

    def bump(points, coef):
        return coef[0] + coef[1] * np.exp(-((points["t"] - coef[2]) ** 2) / 2)

    deviations = np.array([0.1, 0.2, 0.05])
    fit = ct.from_estimates([1e-15, 3, 1.7e9], np.diag(deviations**2), table=table, function=bump)
    u = table["t"] - 1.7e9
    gradient = np.column_stack([u**0, np.exp(-u * u / 2), 3 * u * np.exp(-u * u / 2)])
    limits = fit.predict(table)
    errors = (limits["upper"] - limits["estimate"]) / stats.norm.ppf(0.975)
    np.testing.assert_allclose(errors, np.linalg.norm(gradient * deviations, axis=1), rtol=1e-3)


def test_conclusions_agree_with_the_limits(enzyme):
    estimates = least_squares(by_state, enzyme, "rate", [200, 0.05, 150, 0.05])
    fit = ct.from_estimates(*estimates, table=enzyme, function=by_state)
    comparison = fit.compare("state", "observed")
    limits = comparison.at(np.geomspace(0.02, 1.1, 4001))
    t = limits["estimate"].abs() / (limits["upper"] - limits["estimate"])
    statistic = comparison.to_frame()["statistic"][0]
    assert statistic == pytest.approx(t.max() * comparison.critical.value, rel=1e-6)
    assert comparison.equivalent(1).smallest_margin == pytest.approx(-limits["lower"].min())
    assert comparison.at(comparison.where()["lo"][0])["upper"][0] == pytest.approx(0, abs=1e-6)
    assert fit.compare("state", {"conc": (0, None)}).equivalent(1e3).smallest_margin == np.inf

    band = fit.band({"conc": (0.02, 1.1), "state": "treated"})
    dense = band.at({"conc": np.geomspace(0.02, 1.1, 2001), "state": "treated"})
    verdicts = []
    for truth in np.random.default_rng(0).multivariate_normal(estimates[0], 4 * estimates[1], 12):
        curve = by_state(dense, truth)
        verdicts.append(band.contains(truth))
        assert verdicts[-1] == curve.between(dense["lower"], dense["upper"]).all()
    assert 0 < sum(verdicts) < 12


def test_the_slope_of_a_steep_curve_is_not_significant_on_its_plateaus():
    """Far out, the slope and its error are both smaller than the rounding of the function."""

    def sigmoid(points, coef):
        return coef[0] + coef[1] / (1 + np.exp(-coef[2] * (points["x"] - coef[3])))

    table = pd.DataFrame({"x": np.linspace(-20, 20, 41)})
    cov = np.diag([0.1, 0.2, 0.5, 0.1]) ** 2
    fit = ct.from_estimates([5, 2, 3, 0], cov, 30, table=table, function=sigmoid)
    slope = fit.slope("x", "observed", tol=0.01)
    ((low, high),) = slope.where(above=0)
    assert low == pytest.approx(-high, rel=1e-4) and 0.3 < high < 1
    assert slope.where(below=0) == []
    assert "conservative" not in str(slope.critical)


def peak(points, coef):
    return coef[0] * np.exp(-0.5 * ((points["x"] - coef[1]) / coef[2]) ** 2)


def test_a_band_keeps_its_width_in_a_tail_that_underflows():
    table = pd.DataFrame({"x": np.arange(101.0)})
    cov = np.diag([0.1, 0.04, 0.04]) ** 2
    fit = ct.from_estimates([5, 50, 1.5], cov, 98, table=table, function=peak)
    [(low, high)] = fit.band("observed").where(above=0)
    assert 44 < low < high < 56
    sets = fit.calibrate(0, "observed", future=None)
    assert (sets["lower"].iloc[0], sets["upper"].iloc[-1], len(sets)) == (0, 100, 2)


def test_a_narrow_peak_has_derivatives_wherever_it_lies():
    table = pd.DataFrame({"x": np.linspace(0, 1000, 5001)})
    deviations = np.array([0.004, 0.12, 0.03, 0.03])
    for place in np.linspace(492, 508, 17):
        fit = ct.from_estimates(
            [10, 5, place, 1],
            np.diag(deviations**2),
            table=table,
            function=lambda points, coef: coef[0] + peak(points, coef[1:]),
        )
        # One width from the top, the gradient is 1 and exp(-1/2) times 1, 5 and 5.
        limits = fit.band({"x": [place + 1]}).at()
        expected = np.linalg.norm(deviations * np.append(1, np.exp(-0.5) * np.array([1, 5, 5])))
        half_width = (limits["upper"] - limits["estimate"]).item()
        assert half_width == pytest.approx(stats.norm.ppf(0.975) * expected, rel=1e-4)


def test_a_narrow_gap_is_found_as_it_is_for_a_formula():
    table = pd.DataFrame({"x": np.linspace(0, 100, 21), "y": 0.0})
    given = ([0, 1], np.eye(2) * 1e-10, 19)
    band = ct.from_estimates(
        *given, table=table, function=lambda at, coef: coef[0] + coef[1] * (at["x"] - 42.3) ** 2
    ).band("observed")
    expected = ct.from_estimates(*given, "y ~ I((x - 42.3)^2)", table).band("observed")
    for limit in ({"above": 5e-5}, {"below": 5e-5}):
        np.testing.assert_allclose(band.where(**limit), expected.where(**limit), atol=1e-4)


def test_the_noise_beside_a_slopes_root_is_not_chased():
    sizes = []

    def survival(points, coef):
        sizes.append(len(points))
        return np.exp(-((points["t"] / coef[0]) ** coef[1]))

    table = pd.DataFrame({"t": np.arange(1.0, 53)})
    cov = [[178, -1.1], [-1.1, 0.01518]]
    slope = ct.from_estimates([123.68, 1.3651], cov, table=table, function=survival).slope(
        "t", "observed"
    )
    [(low, high)] = slope.where(below=0)
    assert slope.at([low])["upper"].item() == pytest.approx(0, abs=1e-8)
    assert high == 52
    assert max(sizes) < 20_000


def test_a_slope_is_refused_across_a_kink_only_if_its_place_is_estimated():
    def stick(points, coef):
        return coef[0] + coef[1] * points["x"] + coef[2] * np.maximum(points["x"] - coef[3], 0)

    def fit(deviation_of_knot):
        cov = np.diag([0.1, 0.05, 0.1, deviation_of_knot]) ** 2
        table = pd.DataFrame({"x": np.linspace(0, 10, 41)})
        return ct.from_estimates([1, 1, -2, 5.196], cov, 37, table=table, function=stick)

    for deviation in (0.3, 0.1, 0.003):
        with pytest.raises(ct.InputError, match=r"kink or a pole near x = 5\.[12]"):
            fit(deviation).slope("x", "observed")
    assert fit(0.1).slope("x", {"x": (0, 4)}).where(above=0) == [(0, 4)]
    [(_, end)] = fit(0).slope("x", "observed").where(above=0)
    assert end == pytest.approx(5.196, abs=0.01)


def test_nothing_is_concluded_beside_a_pole_that_is_estimated(treated):
    table, given = treated
    band = ct.from_estimates(*given, table=table, function=michaelis_menten).band()
    pole = -given[0][1]
    limits = band.at(pole + np.array([-1e-6, -1e-9, 1e-9, 1e-6]))
    assert ((limits["lower"] < 0) & (limits["upper"] > 0)).all()


def test_coefficients_may_have_two_labels_each():
    labels = pd.MultiIndex.from_tuples([("scale", "Intercept"), ("shape", "Intercept")])
    cov = pd.DataFrame([[4.0, 0], [0, 9]], labels[::-1], labels[::-1])
    fit = ct.from_estimates(pd.Series([1.0, 2], labels), cov)
    assert list(fit.coef.index) == ["scale.Intercept", "shape.Intercept"]
    np.testing.assert_allclose(np.diag(fit.cov), [9, 4])


def test_a_fixed_coefficient_is_a_constant():
    table = pd.DataFrame({"conc": [0, 0.1, 1, 10]})
    cov = np.diag([0, 0.01, 0.04, 0])
    fit = ct.from_estimates([0.5, 3, 1, 1], cov, table=table, function=logistic4)
    assert list(fit.band("observed").at(0).iloc[0, 2:]) == pytest.approx([0.5] * 3, abs=1e-10)
    assert fit.cautions == []
    with pytest.raises(ct.InputError, match="b1 has no standard error"):
        fit.contrasts("b1")


def test_dates_text_and_unused_columns_reach_the_function_as_they_were():
    days = pd.date_range("2024-01-01", periods=30, tz="Europe/Oslo")
    table = pd.DataFrame({"note": None, "day": days, "lot": ["01", "02"] * 15, "other": 1.5})

    def decay(points, coef):
        age = (points["day"] - days[0]) / pd.Timedelta(days=1)
        return points["lot"].map({"01": coef[0], "02": coef[1]}) * np.exp(-coef[2] * age)

    fit = ct.from_estimates([5, 6, 0.1], np.diag([0.1, 0.1, 1e-4]), table=table, function=decay)
    assert fit.formula == "f ~ day + lot"
    slope = fit.slope("day", "observed", tol=0.02).at({"day": days[[10]], "lot": "02"})
    assert slope["estimate"][0] == pytest.approx(-0.6 * np.exp(-1), rel=1e-6)


def test_a_function_with_a_solver_in_it(treated):
    def by_solver(points, coef):
        top, half = coef
        solution = integrate.solve_ivp(
            lambda _, y: (top - y) ** 2 / (top * half), (0, 1.1), [0], rtol=1e-8, dense_output=True
        )
        return solution.sol(points["conc"])[0]

    def in_single_precision(points, coef):
        return michaelis_menten(points, coef).astype(np.float32)

    table, estimates = treated
    exact = ct.from_estimates(*estimates, table=table, function=michaelis_menten).band("observed")
    for function in (by_solver, in_single_precision):
        band = ct.from_estimates(*estimates, table=table, function=function).band("observed")
        pd.testing.assert_frame_equal(band.at(), exact.at(), rtol=1e-3)


def test_a_band_takes_few_calls(treated):
    calls = []

    def counted(points, coef):
        calls.append(len(points))
        return michaelis_menten(points, coef)

    table, estimates = treated
    ct.from_estimates(*estimates, table=table, function=counted).band("observed").at()
    assert len(calls) < 120 and sum(calls) < 20_000


def test_a_function_that_is_too_slow_is_refused(treated, monkeypatch):
    def slow(points, coef):
        time.sleep(0.02)
        return michaelis_menten(points, coef)

    monkeypatch.setattr(limits, "GRADIENT_SECONDS", 0.05)
    with pytest.raises(ct.InputError, match="too slow: one call for 12 points"):
        ct.from_estimates(*treated[1], table=treated[0], function=slow)


def raising(points, coef):
    if (points["conc"] > 2).any():
        raise ArithmeticError("too strong")
    return michaelis_menten(points, coef)


def with_hole(points, coef):
    return michaelis_menten(points, coef).mask(points["conc"].between(0.3, 0.4))


@pytest.mark.parametrize(
    ("function", "over", "message"),
    [
        (raising, {"conc": (0, 3)}, r"raised ArithmeticError \(too strong\) for conc from 0 to 3"),
        (with_hole, "observed", "NaN or infinite at conc = 0.3"),
        (lambda p, c: p["dose"] * c[0], None, "raised KeyError"),
        (lambda p, c: p["conc"] * np.nan, None, "NaN or infinite at the table's own rows"),
        (lambda p, c: c, None, "one number for each of the 12 points"),
        (lambda p, c: None, None, "must return real numbers"),
        (lambda p, c: p["state"], None, "must return real numbers"),
        (lambda p, c: c[0] * (p["conc"] - p["conc"].mean()), None, "depends on the other points"),
        (lambda p, c: np.random.default_rng().random(len(p)), None, "different values"),
        (lambda p, c: p["conc"] + 0 * c[0], None, "does not change with any coefficient"),
        (lambda p, c: c[0] * p["conc"] * np.sqrt(c[1] - 0.06), None, "no derivative in 'b2'"),
        ("michaelis-menten", None, "must be a function"),
    ],
)
def test_a_function_that_misbehaves_gets_a_clear_error(treated, function, over, message):
    table, (_, cov, df) = treated
    with pytest.raises(ct.InputError, match=message):
        ct.from_estimates([212, 0.06], cov, df, table=table, function=function).band(over)


def test_a_jump_has_no_slope(treated):
    def stepped(points, coef):
        return michaelis_menten(points, coef) + 3 * (points["conc"] > 0.7)

    fit = ct.from_estimates(*treated[1], table=treated[0], function=stepped)
    with pytest.raises(ct.InputError, match="jumps as conc moves through 0.7"):
        fit.slope("conc", "observed")
    assert fit.slope("conc", {"conc": (0.1, 0.6)}).p < 1e-6


def test_what_a_function_cannot_do_is_refused(treated):
    table, estimates = treated
    fit = ct.from_estimates(*estimates, table=table, function=michaelis_menten)
    for ask, message in (
        (lambda: fit.calibrate(100), "give future=None"),
        (fit.manova, "needs a formula's terms"),
        (fit.tolerance, "independent normal errors"),
        (lambda: fit.band(method="wild"), "needs the residuals"),
        (lambda: ct.from_estimates(*estimates, function=michaelis_menten), "Give table="),
        (
            lambda: ct.from_estimates(*estimates, "rate ~ log(conc)", table, function=raising),
            "only names",
        ),
    ):
        with pytest.raises(ct.InputError, match=message):
            ask()
    assert "assumptions could be run" in fit.report()
