import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import conftube as ct
from helpers import data_file, domain, reference

INF = np.inf


def random_fit(seed, covariates, responses, rows=25):
    rng = np.random.default_rng(seed)
    return ct.fit_arrays(rng.normal(size=(rows, covariates)), rng.normal(size=(rows, responses)))


def box(covariates, low, high):
    return ct.Box({f"x{j + 1}": (low, high) for j in range(covariates)})


def assert_agree(first, second):
    assert abs(first.value - second.value) <= 4 * np.hypot(first.stderr, second.stderr) + 1e-8


@pytest.mark.usefixtures("every_path")
@pytest.mark.parametrize(
    "case", reference("constants"), ids=lambda case: f"{case['formula']} {case['over']}"
)
def test_reference_constants(case):
    found = (
        ct.fit(case["formula"], data_file(case["data"]))
        .band(domain(case["over"]), case["level"], case["side"], case["future"], case["shape"])
        .critical
    )
    assert found.method == ("simulated" if case["stderr"] else "exact") and found.stderr <= 1e-3
    assert abs(found.value - case["value"]) <= 4 * np.hypot(found.stderr, case["stderr"]) + 1e-8


def test_the_values_of_liu_and_lin_and_of_belov():
    assert (
        round(random_fit(0, 3, 1, 24).band(ct.Ellipsoid(1.5), side="lower", critical=3).level, 5)
        == 0.95620
    )
    line = ct.fit_arrays(np.repeat(np.arange(1, 11), 20), np.sin(np.arange(200)))
    constant = line.band("observed").critical.value
    assert round(constant, 6) == 2.424789
    assert round(line.band("observed", future=1, critical=constant).level, 3) == 0.980
    far = box(1, 20, 200)
    assert round(line.band(far, future=1, critical=line.band(far).critical).level, 3) == 0.916


def test_everywhere_is_scheffe_or_the_largest_root():
    assert random_fit(0, 2, 1).band().critical.value == pytest.approx(
        np.sqrt(3 * stats.f.ppf(0.95, 3, 22)), rel=1e-11
    )
    assert random_fit(0, 2, 4).band().critical.value ** 2 / 22 == pytest.approx(
        ct.largest_root(4, 3, 22).ppf(0.95), rel=1e-11
    )
    c = random_fit(0, 2, 1).band(side="upper").critical.value
    assert stats.f.sf(c**2 / 3, 3, 22) + stats.f.sf(c**2 / 2, 2, 22) == pytest.approx(
        0.1, rel=1e-10
    )


@pytest.mark.parametrize(
    ("formula", "over", "options"),
    [
        ("mpg ~ wt", None, {}),
        ("mpg ~ 1", None, {}),
        ("mpg + qsec ~ wt", None, {}),
        ("mpg + qsec + hp + drat ~ wt", None, {"future": 2}),
        ("mpg ~ wt + hp", None, {"side": "lower"}),
        ("mpg ~ 0 + wt + hp", None, {"side": "lower", "future": 1}),
        ("mpg ~ 0 + wt + hp", "observed", {"side": "upper"}),
        ("mpg ~ 0 + wt", {"wt": (-1, 2)}, {"side": "upper"}),
        ("mpg ~ 0 + wt + hp", ct.Ellipsoid(1), {}),
        ("mpg ~ wt", {"wt": (3, INF)}, {"side": "upper"}),
        ("mpg ~ log(wt)", {"wt": (0, 4)}, {}),
        ("mpg ~ I((wt - 3)^2)", {"wt": (2, 5)}, {}),
        ("mpg + qsec ~ wt * hp", {"wt": (2, 4), "hp": 100}, {}),
        ("mpg + qsec + hp + drat + disp ~ wt", {"wt": (None, 3)}, {"level": 0.99}),
        ("mpg ~ wt + hp + scale(drat)", ct.Ellipsoid(1.3), {"side": "upper", "future": 2}),
        ("mpg + qsec ~ wt", ct.Points({"wt": [3]}), {"future": 1}),
        ("mpg ~ wt", {"wt": 5}, {"shape": "constant"}),
    ],
)
def test_simulation_agrees_with_every_exact_route(cars, formula, over, options):
    fit = ct.fit(formula, cars)
    simulated = fit.band(over, method="simulate", tol=2e-3, **options).critical
    assert 0 < simulated.stderr <= 2e-3 and simulated.trace["draws"].iloc[-1] == simulated.draws
    assert_agree(simulated, fit.band(over, method="exact", **options).critical)


@pytest.mark.parametrize(("responses", "rows"), [(2, 4), (3, 5), (2, 30), (8, 15), (30, 5000)])
def test_the_tube_over_an_interval_runs_from_hotelling_to_the_largest_root(responses, rows):
    fit, df = random_fit(0, 1, responses, rows), rows - 2
    hotelling = np.sqrt(
        stats.f.ppf(0.95, responses, df - responses + 1) * responses * df / (df - responses + 1)
    )
    assert fit.band(box(1, 0, 1e-11)).critical.value == pytest.approx(hotelling, rel=1e-8)
    assert fit.band(box(1, -1e11, 1e11)).critical.value == pytest.approx(
        fit.band().critical.value, rel=1e-8
    )


@pytest.mark.parametrize(("covariates", "responses"), [(2, 1), (2, 2)])
def test_the_reported_standard_error_is_true(covariates, responses):
    fit = random_fit(1, covariates, responses)
    found = [fit.band(box(covariates, -1, 1), tol=4e-3, seed=seed).critical for seed in range(200)]
    assert np.std([c.value for c in found]) == pytest.approx(
        np.mean([c.stderr for c in found]), rel=0.2
    )


def test_a_tight_tolerance_shows_no_bias():
    fit = random_fit(0, 1, 1, 8)
    assert_agree(
        fit.band(box(1, -2, 2), method="simulate", tol=5e-5).critical,
        fit.band(box(1, -2, 2)).critical,
    )


@pytest.mark.parametrize(
    "formula",
    ["mpg + qsec ~ wt + hp", "mpg ~ wt * hp", "mpg ~ wt + hp + drat + qsec + disp + carb"],
)
def test_the_constant_does_not_depend_on_the_threads(cars, formula):
    fit = ct.fit(formula, cars)
    assert (
        len({fit.band("observed", tol=4e-3, threads=threads).critical for threads in (1, 2, 7)})
        == 1
    )


seeds, few, ends = st.integers(0, 999), st.integers(1, 3), st.floats(-3, 3)


@given(seeds, few, few, ends, st.floats(0.01, 2), st.floats(0, 2), st.floats(0.6, 0.98))
def test_a_larger_domain_or_level_never_gives_a_smaller_constant(
    seed, covariates, responses, low, width, more, level
):
    fit = random_fit(seed, covariates, responses)
    small = fit.band(box(covariates, low, low + width), level, tol=0.01).critical
    for over, higher in (
        (box(covariates, low - more, low + width), level),
        (box(covariates, low, low + width), level + 0.01),
        (None, level),
    ):
        large = fit.band(over, higher, tol=0.01).critical
        assert large.value >= small.value - 4 * np.hypot(large.stderr, small.stderr) - 1e-9


@given(seeds, few, few, ends)
def test_a_point_gives_t_or_hotelling(seed, covariates, p, at):
    fit = random_fit(seed, covariates, p)
    square = stats.f.ppf(0.95, p, fit.df - p + 1) * p * fit.df / (fit.df - p + 1)
    for over in (box(covariates, at, at), ct.Points([[at] * covariates]), ct.Ellipsoid(0)):
        assert fit.band(over).critical.value == pytest.approx(np.sqrt(square), rel=1e-10)


@given(seeds, st.integers(1, 6), st.integers(1, 2), st.sampled_from([1e5, 1e9, 1e14]))
def test_a_huge_domain_gives_the_unrestricted_constant(seed, covariates, responses, reach):
    fit = random_fit(seed, covariates, responses)
    for over in (box(covariates, -reach, reach), ct.Ellipsoid(reach)):
        found = fit.band(over, tol=0.01).critical
        assert abs(found.value - fit.band().critical.value) <= 4 * found.stderr + 1e-4


@given(
    seeds,
    st.sampled_from(["y ~ x", "y ~ x + z", "y + w ~ x + z", "y ~ x + I(x^2)", "y ~ x * z"]),
    st.floats(-6, 6),
    st.floats(-100, 100),
)
def test_units_and_origin_change_nothing(seed, formula, power, origin):
    table = dict(zip("xzyw", np.random.default_rng(seed).normal(size=(4, 20)), strict=True))
    moved = {**table, "x": (table["x"] + origin) * 10**power}
    first, second = (
        ct.fit(formula, each).band("observed", tol=0.02).critical.value for each in (table, moved)
    )
    assert second == pytest.approx(first, abs=2e-5)


@pytest.mark.parametrize("formula", ["mpg ~ wt", "mpg + qsec ~ wt", "mpg ~ wt + hp"])
def test_a_given_constant_tells_its_level(cars, formula):
    fit = ct.fit(formula, cars)
    band = fit.band("observed", critical=fit.band("observed", 0.9).critical.value, seed=1)
    assert band.level == pytest.approx(0.9, abs=6 * band.critical.level_stderr + 1e-10)


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("mpg ~ wt + hp", {"over": "observed", "method": "exact"}, "simulate"),
        ("mpg + qsec ~ wt", {"side": "lower"}, "one response"),
        ("mpg ~ wt", {"shape": "constant"}, "bounded"),
        ("mpg ~ log(wt)", {"over": {"wt": (-1, 4)}}, "undefined at wt"),
        ("mpg ~ log(wt) + wt", {"over": {"wt": (-1, 4)}}, "undefined at wt"),
        ("mpg ~ wt", {"over": {"wt": [1, 2, 3]}}, "Points"),
        ("mpg ~ wt", {"over": {"wt": 3}, "level": 0.2, "side": "upper"}, "wrong side"),
        ("mpg ~ 0 + wt", {"over": {"wt": 0}}, "zero there"),
        ("mpg ~ wt", {"future": 0}, "future"),
        ("mpg ~ wt", {"tol": 0}, "tol"),
        ("mpg ~ wt", {"over": "everywhere"}, "over must be"),
        ("mpg ~ C(cyl)", {"over": ct.Ellipsoid(1)}, "numeric covariate"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(cars, formula, options, cause):
    with pytest.raises(ct.InputError, match=cause):
        ct.fit(formula, cars).band(**options)
