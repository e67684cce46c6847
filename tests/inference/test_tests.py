import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, stats
from statsmodels.multivariate.manova import MANOVA

import conftube as ct
from helpers import EXAMPLES, assert_rate, correlated, data_file, reference


@pytest.mark.parametrize(
    "case", reference("manova"), ids=lambda case: f"{case['formula']} {case['type']}"
)
def test_tables_match_car_and_exact_p_values_match_high_precision(case):
    table = ct.fit(case["formula"], data_file(case["data"])).manova(case["type"]).table
    assert list(table.index) == [(row["term"], row["test"]) for row in case["rows"]]
    assert list(table) == ["statistic", "F", "df1", "df2", "p_approx", "p", "method"]
    for row, (_, ours) in zip(case["rows"], table.iterrows(), strict=True):
        for column in row.keys() - {"term", "test"}:
            assert ours[column] == pytest.approx(row[column], rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("name", "formula", "hypothesis", "f", "p"),
    [
        *[
            ("linnerud", "Chins + Situps + Jumps ~ .", *row)
            for row in (
                ("Intercept", 6.30355375, None),
                ("Weight", 1.51013090, None),
                ("Waist", 5.61329324, None),
                ("Pulse", 0.06482555, None),
                (["Weight", "Pulse"], 0.7703294, 0.6141573),
                ("all", 3.150118, 0.06038742),
            )
        ],
        (
            "seatbelts",
            "drivers + front + rear ~ kms + PetrolPrice + VanKilled + law",
            None,
            67.80145,
            None,
        ),
        ("usjudgeratings", "ORAL + WRIT + RTEN ~ . - judge", None, 340.1018, None),
        (
            "usjudgeratings",
            "ORAL + WRIT + RTEN ~ . - judge",
            ["CONT", "DILG", "CFMG", "DECI", "PREP"],
            1.649415,
            None,
        ),
    ],
)
def test_olives_large_sample_tests(name, formula, hypothesis, f, p):
    row = (
        ct.fit(formula, EXAMPLES / f"{name}.csv")
        .test(hypothesis, approx="large-sample")
        .table.loc["hotelling"]
    )
    assert row["F"] == pytest.approx(f, rel=3e-7) and row["method"] == "large-sample"
    assert p is None or row["p"] == pytest.approx(p, rel=3e-7)


def test_the_mussels_and_amitriptyline_examples():
    mussels = ct.fit("log(S) + log(M) ~ L + log(W) + H", data_file("mussels.csv"))
    assert round(mussels.test(approx="large-sample").table.loc["hotelling", "F"], 1) == 337.8
    table = (
        ct.fit("TCAD + drug ~ .", data_file("amitriptyline.csv")).test(["PR", "dBP", "QRS"]).table
    )
    assert table["statistic"].round(7).tolist() == [0.6038599, 0.4405021, 1.1694286, 1.0758181]
    assert (round(table.loc["roy", "p_approx"], 3), round(table.loc["roy", "p"], 6)) == (
        0.039,
        0.148234,
    )


def test_every_way_of_stating_a_hypothesis_gives_one_table(cars):
    fit = ct.fit("mpg + qsec ~ wt + drat + C(cyl)", cars)
    wanted = fit.test(["drat", "C(cyl)"]).table["p"]
    picks = np.eye(5)[2:]
    ways = [
        "drat = C(cyl)[T.6] = C(cyl)[T.8] = 0",
        "drat = 0, C(cyl)[T.6] = 0; 2e0*C(cyl)[T.8] - drat = 0",
        picks,
        np.vstack([picks, picks.sum(0)]),
        ct.fit("mpg + qsec ~ wt", cars),
        ct.fit("mpg + qsec ~ I(2 * wt + 1)", cars),
    ]
    for way in ways:
        np.testing.assert_allclose(fit.test(way).table["p"], wanted, rtol=1e-9)
    np.testing.assert_allclose(
        fit.test("wt = drat - 2").table["p"], fit.test([0, 1, -1, 0, 0], C=-2).table["p"]
    )


def test_lbm_equals_c_matches_statsmodels(cars):
    left, right, constant = (
        np.array([[0, 1.0, 0], [0, 0, 1]]),
        np.array([[1, 0], [-1, 1], [0, -2.0]]),
        np.array([[-3, 1], [0, 0.01]]),
    )
    peer = MANOVA.from_formula("mpg + qsec + drat ~ wt + hp", cars).mv_test(
        [("h", left, right, constant)]
    )["h"]
    ours = ct.fit("mpg + qsec + drat ~ wt + hp", cars).test(left, M=right, C=constant)
    np.testing.assert_allclose(
        ours.table["statistic"], peer["stat"]["Value"].to_numpy(float)[[1, 0, 2, 3]]
    )
    np.testing.assert_allclose([ours.H, ours.E], [peer["H"], peer["E"]])
    np.testing.assert_allclose(ours.roots, linalg.eigh(ours.H, ours.E)[0][::-1])
    assert ours.eta_squared["pillai"] == pytest.approx(ours.table.loc["pillai", "statistic"] / 2)


def test_type_1_adds_each_term_to_those_before(cars):
    errors = [
        smf.wls(f"qsec ~ {right}", cars, weights=cars["gear"]).fit().ssr
        for right in ("1", "C(cyl)", "C(cyl) + wt", "C(cyl) * wt")
    ]
    tests = ct.fit("mpg + qsec ~ C(cyl) * wt", cars, weights="gear").manova(1).tests
    np.testing.assert_allclose(
        [test.H.loc["qsec", "qsec"] for test in tests.values()], -np.diff(errors)
    )


@pytest.mark.parametrize("kind", [2, 3])
def test_each_responses_own_test_is_the_weighted_anova(cars, kind):
    right = "C(cyl, Sum) * C(am, Sum) + C(am, Sum) * wt"
    peer = sm.stats.anova_lm(smf.wls(f"qsec ~ {right}", cars, weights=cars["gear"]).fit(), typ=kind)
    coded = "C(cyl) + C(am) + C(cyl):C(am) + wt + C(am):wt"
    for term, test in (
        ct.fit(f"mpg + qsec ~ {coded}", cars, weights="gear").manova(kind).tests.items()
    ):
        assert test.univariate.loc["qsec", "F"] == pytest.approx(
            peer.loc[term.replace(")", ", Sum)"), "F"], rel=1e-7
        )


def test_roys_test_rejects_exactly_when_b0_leaves_the_tube(cars):
    fit = ct.fit("mpg + qsec ~ wt + hp", cars)
    shift = np.random.default_rng(0).normal(size=(3, 2)) * fit.stderr.to_numpy()
    null = fit.coef + shift
    p = fit.test(np.eye(3), C=null.to_numpy()).table.loc["roy", "p"]
    assert 1e-5 < p < 0.999
    assert fit.band(level=1 - p * (1 - 1e-6)).contains(null) and not fit.band(
        level=1 - p * (1 + 1e-6)
    ).contains(null)


def test_roys_intervals_are_the_tubes_limits(cars):
    fit = ct.fit("mpg + qsec ~ wt", cars)
    np.testing.assert_allclose(
        fit.test(np.eye(2)).intervals().loc["Intercept"], fit.band().at(0).iloc[:, 2:]
    )


@pytest.mark.long
def test_exact_p_values_are_uniform_and_the_usual_bound_for_roy_is_not():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(56, 5))
    tables = [ct.fit_arrays(x, y).test().table for y in correlated(rng, (1500, 56, 5))]
    for test in ("wilks", "roy"):
        assert stats.kstest([table.loc[test, "p"] for table in tables], "uniform").pvalue > 1e-3
    assert_rate([table.loc["roy", "p_approx"] < 0.05 for table in tables], 0.73)


@pytest.mark.usefixtures("every_path")
def test_simulated_p_values_agree_with_plain_simulation():
    rng = np.random.default_rng(1)
    fit = ct.fit_arrays(rng.normal(size=(11, 3)), rng.normal(size=(11, 3)))
    table = fit.test(method="simulate").table
    h, e = (
        stats.wishart(3, np.eye(3)).rvs(40_000, rng),
        stats.wishart(7, np.eye(3)).rvs(40_000, rng),
    )
    for test, divisor in (("pillai", h + e), ("hotelling", e)):
        assert table.loc[test, "method"] == "simulated" and 0 < table.loc[test, "stderr"] < 0.002
        assert_rate(
            np.trace(np.linalg.solve(divisor, h), axis1=1, axis2=2) > table.loc[test, "statistic"],
            table.loc[test, "p"],
        )
    pd.testing.assert_frame_equal(fit.test(method="simulate", threads=7).table, table)


@pytest.mark.parametrize(
    ("hypothesis", "options", "cause"),
    [
        ("wgt", {}, "Did you mean 'wt'"),
        ("wt = hpp", {}, "Did you mean 'hp'"),
        ("wt * hp = 0", {}, "linear"),
        ("wt = 1, wt = 2", {}, "contradict"),
        ([[0, 0, 0]], {}, "says nothing"),
        ([[0, 1]], {}, "3 columns"),
        ("wt", {"M": [[1, 2], [2, 4]]}, "depend"),
        ("wt", {"C": [1, 2, 3]}, "2 columns"),
    ],
)
def test_a_faulty_hypothesis_is_explained(cars, hypothesis, options, cause):
    with pytest.raises(ct.InputError, match=cause):
        ct.fit("mpg + qsec ~ wt + hp", cars).test(hypothesis, **options)


def test_fits_must_be_nested_and_share_their_rows(cars):
    fit = ct.fit("mpg ~ wt + hp", cars)
    for other, cause in (
        (ct.fit("mpg ~ drat", cars), "'drat'"),
        (fit, "no smaller"),
        (ct.fit("mpg ~ wt", cars[1:]), "same responses, rows"),
    ):
        with pytest.raises(ct.InputError, match=cause):
            fit.test(other)
