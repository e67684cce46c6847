import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct
from helpers import EXAMPLES, assert_rate, correlated, data_file, domain, quiet, reference

GROWTH = pd.read_csv(EXAMPLES / "growth.csv")
CURVE = "length ~ day + I(day^2)"


@quiet
@pytest.mark.parametrize("case", reference("comparisons"), ids=lambda case: case["formula"])
def test_reference_constants(case):
    found = ct.compare(
        case["formula"], data_file(case["data"]), by=case["by"], over=domain(case["over"])
    ).critical
    assert abs(found.value - case["value"]) < 4 * np.hypot(found.stderr, case["stderr"])
    assert found.method == ("exact" if case["by"] == "am" else "simulated")


@quiet
@pytest.mark.usefixtures("every_path")
@pytest.mark.parametrize("method", ["exact", "simulate"])
@pytest.mark.parametrize("ends", [(0.5, 0.5), (0.4, 0.7), (0.9, np.inf)])
def test_a_one_sided_difference_that_points_the_other_way_has_its_true_p(ends, method):
    rng = np.random.default_rng(0)
    x = rng.random((2, 12))
    y = rng.normal(size=(2, 12))
    y[1] = y[0] - 0.6 * x[0] + 0.1 * rng.normal(size=12)
    x[1] = x[0] + 0.01 * x[1]
    table = {"x": x.ravel(), "y": y.ravel(), "g": np.repeat(["a", "b"], 12)}
    found = ct.compare("y ~ x", table, "g", ct.Box({"x": ends}), side="lower", method=method)
    statistic = found.to_frame()["statistic"][0]

    designs = [np.column_stack([np.ones(12), each]) for each in x]
    root = np.linalg.cholesky(sum(np.linalg.inv(each.T @ each) for each in designs))
    angles = np.linspace(*np.arctan(ends), 40)
    directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ root
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    draws = (rng.normal(size=(100_000, 2)) @ directions.T).max(axis=1)
    assert statistic < 0 and found.p["overall"] < 0.99
    assert_rate(draws / np.sqrt(rng.chisquare(20, 100_000) / 20) > statistic, found.p["overall"])


def test_without_covariates_it_is_tukey_and_dunnett():
    samples = np.random.default_rng(0).normal(size=(4, 8)) + np.array([[0], [0.5], [1], [1.5]])
    table = {"y": samples.ravel(), "g": np.repeat(list("abcd"), 8)}
    every = ct.compare("y ~ 1", table, by="g")
    assert every.critical.value == pytest.approx(
        stats.studentized_range.ppf(0.95, 4, 28) / 2**0.5, abs=4e-3
    )
    np.testing.assert_allclose(
        every.p[1:], stats.tukey_hsd(*samples).pvalue[np.triu_indices(4, 1)], atol=2e-3
    )
    for side, alternative in (("both", "two-sided"), ("lower", "greater"), ("upper", "less")):
        peer = stats.dunnett(
            *samples[1:], control=samples[0], alternative=alternative, random_state=0
        )
        ours = ct.compare("y ~ 1", table, by="g", control="a", side=side)
        np.testing.assert_allclose(
            ours.at()[["lower", "upper"]].T, peer.confidence_interval(), atol=0.01
        )
        np.testing.assert_allclose(ours.p[1:], peer.pvalue, atol=3e-3)
    assert ct.compare("y ~ 1", table, by="g", pairs="successive").pairs == [
        "b - a",
        "c - b",
        "d - c",
    ]


@quiet
def test_two_groups_everywhere_is_roys_test_in_the_joint_model(cars):
    joint = ct.fit("mpg + qsec ~ (wt + hp) * C(am)", cars).test(["C(am)", "wt:C(am)", "hp:C(am)"])
    assert ct.compare("mpg + qsec ~ wt + hp", cars, by="am").p["overall"] == pytest.approx(
        joint.table.loc["roy", "p"], rel=1e-9
    )


@pytest.mark.parametrize("responses", [1, 2])
def test_the_familywise_error_rate_in_whole_data_sets(responses):
    rng, sizes, runs = np.random.default_rng(0), (7, 10, 14), 20_000
    xs = [np.column_stack([np.ones(n), np.linspace(-1, 2 + i, n)]) for i, n in enumerate(sizes)]
    ys = [correlated(rng, (runs, n, responses)) for n in sizes]
    table = (
        pd.DataFrame(np.vstack([y[0] for y in ys]))
        .add_prefix("y")
        .assign(x=np.vstack(xs)[:, 1], g=np.repeat([0, 1, 2], sizes))
    )
    constant = ct.compare(
        " + ".join(table.columns[:responses]) + " ~ x", table, "g", ct.Box({"x": (-1, 2)})
    ).critical.value
    grid, fits = (
        np.column_stack([np.ones(60), np.linspace(-1, 2, 60)]),
        [np.linalg.pinv(x) @ y for x, y in zip(xs, ys, strict=True)],
    )
    residuals = np.concatenate([y - x @ b for x, y, b in zip(xs, ys, fits, strict=True)], axis=1)
    precision, worst = np.linalg.inv(residuals.transpose(0, 2, 1) @ residuals / 25), 0
    for a, b in itertools.combinations(range(3), 2):
        gaps, variance = (
            grid @ (fits[a] - fits[b]),
            sum(np.square(grid @ np.linalg.pinv(xs[i])).sum(axis=1) for i in (a, b)),
        )
        worst = np.maximum(worst, ((gaps @ precision * gaps).sum(axis=2) / variance).max(axis=1))
    assert_rate(worst > constant**2, 0.05)


@quiet
@pytest.mark.parametrize(
    ("formula", "side"),
    [
        ("mpg ~ wt", "both"),
        ("mpg ~ wt", "upper"),
        ("mpg + qsec ~ wt", "both"),
        ("mpg ~ wt + I(wt^2)", "both"),
    ],
)
def test_p_is_small_if_and_only_if_the_band_excludes_zero_somewhere(cars, formula, side):
    def compare(level):  # a loose tol takes the same draws at every level
        return ct.compare(
            formula, cars, "cyl", ct.Box({"wt": (2.4, 3.6)}), level=level, side=side, tol=10
        )

    chances = compare(0.95).p
    assert chances["overall"] == chances.min()
    for pair, p in chances[1:].items():
        assert pair in set(compare(1 - p * 1.001).where()["pair"]) and pair not in set(
            compare(1 - p * 0.999).where()["pair"]
        )


@pytest.mark.parametrize(
    ("side", "shift", "kind"),
    [("both", 0, ""), ("lower", -9, "positive "), ("upper", 9, "negative ")],
)
def test_a_comparison_that_finds_nothing_says_what_it_looked_for(side, shift, kind):
    y = np.random.default_rng(0).normal(size=8)
    table = {"y": [*y, *(y + shift)], "x": [*range(8)] * 2, "g": np.repeat(["a", "b"], 8)}
    found = ct.compare("y ~ x", table, by="g", over="observed", side=side)
    assert f"the data show no {kind}difference in y between" in " ".join(str(found).split())


def test_growth_curves_differ_where_the_band_meets_zero():
    found = ct.compare(CURVE, GROWTH, by="diet", over="observed", control="control")
    (row,) = found.where().itertuples()
    assert (row.pair, row.direction, row.hi) == ("enriched - control", "higher", 28)
    assert found.at(row.lo)["lower"][0] == pytest.approx(0, abs=1e-10)
    assert f"higher in diet enriched than in diet control for day from {row.lo:.3g} to 28." in str(
        found
    )


@quiet
@pytest.mark.parametrize(
    ("formula", "over"),
    [(CURVE, "observed"), ("length ~ day + z", "observed"), ("length ~ day + z", ct.Ellipsoid(1))],
)
def test_the_smallest_margin_is_the_bands_greatest_reach(formula, over):
    found = ct.compare(
        formula,
        GROWTH.query("diet != 'enriched'").assign(z=np.sin(np.arange(64))),
        by="diet",
        over=over,
    )
    reach, margin = (
        found.at(found._inner.limits.family.domain.grid(100_000).table())[["lower", "upper"]]
        .abs()
        .max()
        .max(),
        found.equivalent(1).smallest_margin,
    )
    assert reach - 1e-9 <= margin < reach * 1.0001
    assert found.equivalent(margin * 1.001) and not found.equivalent(margin * 0.999)
    assert ct.compare(CURVE, GROWTH, by="diet").equivalent(5).smallest_margin == np.inf


def test_separate_fits_tables_and_files_give_the_same_comparison(tmp_path):
    formula, parts = "length ~ bs(day, df=4)", dict(list(GROWTH.groupby("diet")))
    for name, rows in parts.items():
        rows.to_csv(tmp_path / f"{name}.csv", index=False)
    wanted = ct.compare(formula, GROWTH, "diet", "observed", tol=0.01).p
    for arguments in (
        (formula, parts),
        (formula, sorted(tmp_path.iterdir())),
        ({name: ct.fit(formula, rows) for name, rows in parts.items()},),
    ):
        pd.testing.assert_series_equal(ct.compare(*arguments, over="observed", tol=0.01).p, wanted)


def test_doubts_warn_and_a_small_group_is_named():
    with pytest.warns(ct.ConftubeWarning, match="plainly differ.*'lean'"):
        ct.compare(
            CURVE,
            GROWTH.assign(length=GROWTH["length"] * np.where(GROWTH["diet"] == "lean", 5, 1)),
            "diet",
            tol=1,
        )
    with pytest.warns(ct.ConftubeWarning, match="extrapolation: 'lean' has day only from 0 to 20"):
        ct.compare(CURVE, GROWTH.query("diet != 'lean' or day <= 20"), "diet", "observed", tol=1)
    for rows, options, cause in (
        (66, {}, "'lean' is too small"),
        (68, {}, "'lean' cannot be fitted"),
        (32, {}, "two groups"),
        (96, {"control": "placebo"}, "no level 'placebo'"),
    ):
        with pytest.raises(ct.InputError, match=cause):
            ct.compare(CURVE, GROWTH[:rows], "diet", **options)
