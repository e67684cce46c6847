"""Steps, splines, many decades and far tails."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct
from helpers import EXAMPLES, command, quiet, reference

QUADRATIC = "(x1 + x2 + x3)^2 + I(x1^2) + I(x2^2) + I(x3^2)"


def table(name):
    return pd.read_csv(EXAMPLES / f"{name}.csv")


def agree(first, second):
    return abs(first.value - second.value) <= 4 * np.hypot(first.stderr, second.stderr) + 1e-4


@pytest.mark.parametrize("case", reference("curved"), ids=lambda case: case["formula"][:30])
def test_reference_constants(case):
    found = ct.fit(case["formula"], EXAMPLES / case["data"]).band("observed").critical
    error = 4 * np.hypot(found.stderr, case["stderr"])
    assert found.stderr <= 1e-3 and -error <= found.value - case["value"] <= 0.01 + error


def test_a_step_that_holds_at_one_value_counts():
    placebo = table("placebo")
    fit = ct.fit("y ~ I(dose > 0) * age", placebo)
    as_factor = ct.fit("y ~ treated * age", placebo.assign(treated=(placebo.dose > 0).astype(str)))
    assert agree(*(each.band("observed", tol=3e-4).critical for each in (fit, as_factor)))
    result = ct.compare("y ~ dose + I(dose > 0) + age", placebo, "g", "observed")
    assert result.p["overall"] < 1e-6 and not result.equivalent(3)
    assert result.where(at={"age": 30})[["lo", "hi"]].to_numpy().tolist() == [[0, 0]]


def test_intervals_leave_out_a_single_day():
    band = ct.fit("y ~ day + I(day == 100)", table("holidays")).band("observed")
    assert band.at([100])["lower"][0] < 9
    (_, before), (after, _) = band.where(above=9)
    assert before == np.nextafter(100, 0) and after == np.nextafter(100, 200)
    words = command(
        "band",
        EXAMPLES / "holidays.csv",
        "y ~ day + I(day == 100)",
        "--over",
        "observed",
        "--above",
        9,
    )
    assert "to just below 100 and for day from just above 100" in words.stdout


@quiet
def test_equivalence_sees_every_decade():
    result = ct.compare("y ~ poly(log10(dose), 3)", table("decades"), "g", "observed")
    doses = table("decades")["dose"]
    limits = result.at({"dose": np.geomspace(doses.min(), doses.max(), 20001)})
    reach = limits[["lower", "upper"]].abs().to_numpy().max()
    assert not result.equivalent(0.7)
    assert result.equivalent(0.7).smallest_margin == pytest.approx(reach, rel=1e-6)


@pytest.mark.parametrize("right", ["poly({}, 3)", "bs({}, df=5) + z", "{} * z"])
def test_a_logarithm_over_21_decades_is_as_good_as_its_values(right):
    rng = np.random.default_rng(0)
    data = {"u": np.linspace(-18, 3, 40), "y": rng.normal(size=40), "z": rng.random(40)}
    data["x"] = 10.0 ** data["u"]
    assert agree(
        *(
            ct.fit(f"y ~ {right.format(each)}", data).band("observed").critical
            for each in ("log10(x)", "u")
        )
    )


def test_at_keeps_to_a_narrow_domain():
    fit = ct.fit(
        "y ~ log10(dose) + I(dose > 1e-12)",
        {"dose": np.geomspace(1e-14, 1e3, 30), "y": np.sin(np.arange(30))},
    )
    for over in (ct.Box({"dose": (2e-12, 1e-11)}), ct.Points({"dose": [2e-12, 1e-11, 1e3]})):
        band = fit.band(over)
        assert len(band.at([2e-12, 1e-11 * (1 + 1e-15)])) == 2
        for outside in (1e-13, 2e-11, 1e-8):
            with pytest.raises(ct.InputError, match="outside the domain"):
                band.at([outside])


def test_where_follows_a_row_that_changes_only_in_length():
    x = np.linspace(0, 3, 50)
    band = ct.fit(
        "y ~ 0 + I(2 + sin(40*x))", {"x": x, "y": 2 + np.sin(40 * x) + np.cos(999 * x) / 9}
    ).band("observed")
    ends, grid = np.array(band.where(above=2.5)), np.linspace(0, 3, 30001)
    inside = ((grid[:, None] >= ends[:, 0]) & (grid[:, None] <= ends[:, 1])).any(axis=1)
    assert band.critical.method == "exact" and len(ends) == 20
    np.testing.assert_array_equal(inside, band.at(grid)["lower"] > 2.5)


def test_a_periodic_comparison_prints_over_the_default_domain():
    t, g = np.tile(np.arange(24.0), 2), np.repeat(["a", "b"], 24)
    y = 3 * np.sin(2 * np.pi * t / 12) * (g == "b") + np.random.default_rng(0).normal(size=48) / 3
    result = ct.compare("y ~ sin(2*pi*t/12) + cos(2*pi*t/12)", {"t": t, "g": g, "y": y}, "g")
    assert "within the data's range" in str(result)
    with pytest.raises(ct.InputError, match="finite, narrower range"):
        result.where()


@pytest.mark.parametrize(
    ("right", "over", "why"),
    [
        ("x1 + x2 + I(x1 > x2)", "observed", "too intricate"),
        ("x1 + pmax(x1, x2)", "observed", "too intricate"),
        ("cos(4 * x1) + sin(9 * x1)", ct.Box({"x1": (0, None)}), "too intricate"),
        ("x1 + x2 + I(x1 > 0.5)", ct.Ellipsoid(1.5), "box around the ellipsoid"),
    ],
)
def test_what_cannot_be_searched_gets_a_bound_that_says_so(right, over, why):
    cube = table("cube")
    fit = ct.fit(f"y1 ~ {right}", cube)
    band = fit.band(over)
    assert "at least 95%" in str(band) and "conservative" in str(band) and why in str(band)
    central = cube[(cube[["x1", "x2"]] - 0.5).abs().max(axis=1) < 0.25]
    assert (
        fit.band(ct.Points(central)).critical.value
        < band.critical.value
        <= fit.band().critical.value + 1e-9
    )
    assert band.contains(fit.coef) and not band.contains(fit.coef + 9 * fit.stderr)


@pytest.mark.parametrize(
    ("data", "formula"),
    [("composite3", f"y1 + y2 ~ {QUADRATIC}"), ("cube", "y1 ~ bs(x1, df=6) + bs(x2, df=6) + x3")],
)
def test_standard_errors_stay_true_and_threads_change_nothing(data, formula):
    fit = ct.fit(formula, table(data))
    found = [fit.band("observed", tol=6e-3, seed=seed).critical for seed in range(60)]
    assert np.std([c.value for c in found]) == pytest.approx(
        np.mean([c.stderr for c in found]), rel=0.3
    )
    assert len({fit.band("observed", tol=6e-3, threads=n).critical for n in (1, 2, 5)}) == 1


def test_a_tube_over_a_box_of_many_covariates_is_searched():
    rng = np.random.default_rng(0)
    fit = ct.fit_arrays(rng.normal(size=(90, 14)), rng.normal(size=(90, 2)))
    narrow = ct.Box({f"x{j + 1}": (0, 0.6) for j in range(14)})
    found = fit.band(narrow, tol=5e-3).critical
    corners = fit.band(ct.Points(0.6 * rng.integers(2, size=(400, 14))), tol=5e-3).critical
    assert (
        found.method == "simulated"
        and corners.value < found.value < fit.band().critical.value - 0.5
    )


@quiet
@pytest.mark.parametrize(("rows", "responses"), [(6, 1), (60, 1), (8, 3), (60, 3)])
def test_far_tails_match_the_exact_law(rows, responses):
    rng = np.random.default_rng(0)
    left = " + ".join(f"y{j}" for j in range(responses))
    for shift in (2, 6, 40):
        data = {"x": np.tile(np.linspace(0, 1, rows), 2), "g": np.repeat(["a", "b"], rows)}
        data |= {
            f"y{j}": rng.normal(size=2 * rows) + shift * (data["g"] == "b")
            for j in range(responses)
        }
        exact, simulated = (
            ct.compare(f"{left} ~ x", data, "g", "observed", method=method, tol=0.01)
            for method in ("exact", "simulate")
        )
        p, error = simulated.p["overall"], simulated.p_stderr["overall"]
        assert error <= 0.05 * p and abs(p - exact.p["overall"]) <= 4 * error + 1e-3 * p


@quiet
def test_adjusted_p_values_of_many_groups_lie_within_their_bounds_whatever_the_seed():
    rng = np.random.default_rng(1)
    g = np.repeat(np.arange(20), 6)
    data = {"g": g, **{name: rng.normal(size=120) + 0.5 * g for name in "abc"}}
    first, second = (ct.compare("a + b + c ~ 1", data, "g", tol=0.01, seed=seed) for seed in (0, 1))
    t, p = first.to_frame()["statistic"].to_numpy(), first.p.to_numpy()[1:]
    alone = stats.f.sf(t**2 * 98 / 300, 3, 98)
    assert (
        alone.min() < 1e-40 and (p >= alone * (1 - 1e-9)).all() and (p <= 1.2 * 190 * alone).all()
    )
    assert (first.p_stderr <= 0.05 * first.p).all()
    assert (
        (first.p - second.p).abs() <= 4.5 * np.hypot(first.p_stderr, second.p_stderr) + 1e-9
    ).all()


@quiet
def test_a_far_level_matches_the_exact_law_and_tiny_df_finishes(cars):
    fit = ct.fit("mpg + qsec ~ wt", cars)
    assert agree(
        *(
            fit.band("observed", 0.999999, method=m, tol=5e-3).critical
            for m in ("exact", "simulate")
        )
    )
    few = ct.fit("mpg + qsec ~ wt + hp", cars[:5])
    found = few.band("observed").critical
    assert (
        found.stderr < 0.01 * found.value
        and found.value <= few.band().critical.value + 4 * found.stderr
    )


TERMS = [
    ("{0}", ()),
    ("{0} + I({0}^2)", ()),
    ("log({0})", ()),
    ("{0} + sqrt({0} - 1)", (1,)),
    ("{0} + I({0} > 2)", (2,)),
    ("I({0} == 3)", (3,)),
    ("I({0} > 1) + {0}", (1,)),
    ("{0} + pmax({0} - 2.5, 0)", (2.5,)),
    ("abs({0} - 2.2)", (2.2,)),
    ("floor({0}) + {0}", (2, 3, 4)),
    ("bs({0}, df=5)", ()),
    ("ns({0}, 3)", ()),
    ("{0} * g", ()),
    ("{0} + {0}:{1}", ()),
    ("I({0} > 2):{1} + {0}", (2,)),
    ("log({0} + 2 * {1})", ()),
]


def random_case(seed):
    rng = np.random.default_rng(seed)
    names = list("abcdef")[: seed % 6 + 1]
    shared = rng.choice([0, 0.5, 0.97]) * rng.normal(size=(150, 1))
    mixed = stats.norm.cdf(
        shared + np.sqrt(1 - np.var(shared).clip(0, 0.99)) * rng.normal(size=(150, 6))
    )
    data = pd.DataFrame((1 + 3 * mixed).round(1), columns=list("abcdef"))
    data.iloc[:6] = np.array([1, 1, 3, 3, 4, 2.0])[(np.arange(6)[:, None] + np.arange(6)) % 6]
    data = data.assign(
        g=rng.choice(["u", "v"], 150), y=rng.normal(size=150) + data.a, w=rng.normal(size=150)
    )
    picks = [TERMS[i] for i in rng.integers(len(TERMS) - 3 * (len(names) == 1), size=len(names))]
    terms = [
        text.format(name, names[i - 1])
        for i, (name, (text, _)) in enumerate(zip(names, picks, strict=True))
    ]
    ranges = {name: [(1, 4), (1, 3), (1.7, 4.5), (2, 3.1)][rng.integers(4)] for name in names}
    breaks = {name: pick[1] for name, pick in zip(names, picks, strict=True)}
    return f"{rng.choice(['y', 'y + w'])} ~ {' + '.join(terms)}", data, ranges, breaks


@quiet
@pytest.mark.parametrize("seed", range(36))
def test_on_random_formulas_no_witness_beats_the_search(seed):
    from conftube import _core
    from conftube._bands.extremes import supremum
    from conftube._validate.witness import Witness

    formula, data, ranges, breaks = random_case(seed)
    fit = ct.fit(formula, data)
    band, solution = fit.band(ct.Box(ranges), tol=0.01), fit._inner.solution
    assert "conservative" not in str(band)
    witness = Witness(solution.design, solution.data.values, ranges, breaks)
    errors = np.random.default_rng(seed).normal(size=(6, solution.rank, len(fit.sigma)))
    found = _core.suprema(band._inner.family.directions(), errors, 0)
    seen = np.array([witness.supremum(solution.whitener, each) for each in errors])
    assert np.mean((seen - found).clip(0)) <= 1e-3
    for each, height in zip(errors, found, strict=True):  # and some point's own row is that high
        assert supremum(band._inner.family, [each @ fit._inner.covariance.root]) >= height * (
            1 - 1e-4
        )

    points = pd.DataFrame(witness.numbers[::8], columns=list(ranges)).assign(g="u")
    listed = fit.band(ct.Points(points), tol=0.01).critical
    assert (
        listed.value
        <= band.critical.value + 4 * np.hypot(listed.stderr, band.critical.stderr) + 1e-9
    )

    at = {
        name: "u" if name == "g" else ranges[name][1]
        for name in solution.design.variables
        if name != "a"
    }
    line = band.at({"a": witness.numbers[:, 0], **at}).query("response == 'y'")
    limit = np.quantile(line["lower"], 0.4) - 1e-7
    ends = np.reshape(band.where("y", above=limit, at=at), (-1, 2))
    x = line["a"].to_numpy()[:, None]
    np.testing.assert_array_equal(
        ((x >= ends[:, 0]) & (x <= ends[:, 1])).any(axis=1), line["lower"] > limit
    )

    if not fit.aliased:
        both = ct.compare(
            [fit, ct.fit(formula, data.assign(y=data.w, w=data.y[::-1].to_numpy()))],
            over=ct.Box(ranges),
            tol=0.05,
        )
        points = pd.concat(
            pd.DataFrame(witness.numbers, columns=list(ranges)).assign(g=g) for g in "uv"
        )
        reach = both.at(points)[["lower", "upper"]].abs().to_numpy().max()
        assert reach * (1 - 1e-7) <= both.equivalent(1).smallest_margin <= 1.25 * reach
