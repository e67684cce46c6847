import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct
from helpers import assert_rate, correlated

TESTS = ["wilks", "pillai", "hotelling", "roy"]
# Olive's tables 8.1 and 8.2, from 5,000 runs. For each test: the intercept, the first slope, the
# last but one, the last, and all slopes.
OLIVE = {
    (
        300,
        10,
        "normal",
        True,
    ): "1 .043 .042 .041 .018  1 .040 .038 .038 .007  1 .059 .058 .057 .045  1 .051 .049 .048 .993",
    (
        600,
        10,
        "normal",
        True,
    ): "1 .048 .043 .043 .034  1 .046 .042 .041 .026  1 .055 .052 .050 .052  1 .052 .048 .047 .994",
    (
        300,
        10,
        "mixture",
        True,
    ): "1 .042 .043 .044 .017  1 .039 .040 .042 .008  1 .057 .059 .058 .039  1 .050 .050 .051 .993",
    (
        300,
        10,
        "t",
        True,
    ): "1 .048 .036 .045 .020  1 .046 .032 .042 .011  1 .064 .049 .058 .045  1 .055 .043 .051 .993",
    (
        300,
        10,
        "lognormal",
        True,
    ): "1 .043 .047 .040 .020  1 .039 .045 .037 .009  1 .057 .061 .058 .041  1 .049 .055 .050 .994",
    (
        30,
        5,
        "lognormal",
        False,
    ): ".012 .222 .058 0 .006  0 0 0 0 0  .382 .694 .322 .007 .579  .799 .871 .549 .047 .997",
    (
        50,
        5,
        "lognormal",
        False,
    ): (
        ".984 .955 .644 .017 .963  .971 .940 .598 .012 .871  .997 .979 .756 .053 .991  .996 .978 "
        ".744 .049 1"
    ),
    (
        105,
        10,
        "lognormal",
        False,
    ): ".650 .970 .191 0 .633  .109 .812 .050 0 0  .964 .997 .428 0 1  1 1 .892 .052 1",
    (
        150,
        10,
        "lognormal",
        False,
    ): "1 1 .948 .032 1  1 1 .941 .025 1  1 1 .966 .060 1  1 1 .965 .057 1",
    (
        450,
        20,
        "lognormal",
        False,
    ): "1 1 .999 .020 1  1 1 .999 .016 1  1 1 .999 .035 1  1 1 .999 .056 1",
}


@pytest.mark.parametrize("setting", OLIVE, ids=str)
def test_olives_tables(setting):
    rows, size, law, null = setting
    names = ["Intercept", "x1", f"x{size - 2}", f"x{size - 1}", "all"]
    # The tables' Wilks multiplier is one less than Bartlett's, which amounts to a smaller alpha.
    alphas = [0.05]
    for rank in (1, size - 1):
        bartlett, f = rows - size - (size - rank + 1) / 2, stats.f(rank * size, rows - size**2)
        alphas.append(f.sf(f.isf(0.05) * bartlett / (bartlett - 1)))
    table = ct.study.levels(rows, size, size, law, null, runs=10_000, alpha=alphas)
    rates = table.query("approx == 'large-sample'").set_index(["test", "hypothesis", "alpha"])[
        "rate"
    ]
    ours = np.array(
        [
            [rates[test, name, alphas[(test == "wilks") * (1 + (name == "all"))]] for name in names]
            for test in TESTS
        ]
    )
    printed = np.array(OLIVE[setting].split(), dtype=float).reshape(4, 5)
    assert (
        np.abs(ours - printed) <= 4 * np.sqrt(ours * (1 - ours) * (1 / 5000 + 1 / 10_000)) + 0.001
    ).all()


@pytest.mark.usefixtures("every_path")
def test_exact_tests_keep_their_level_and_a_grid_is_one_call():
    table = ct.study.levels([14, 40], 3, [1, 5], runs=30_000)
    assert len(table.groupby(["rows", "terms"])) == 4
    exact = table.query(
        "approx == 'best' and hypothesis != 'Intercept' and (hypothesis != 'all' or test in "
        "['wilks', 'roy'])"
    )
    assert ((exact["rate"] - 0.05).abs() < 4 * exact["stderr"]).all()
    assert (
        table.query("rows == 14 and terms == 5 and approx == 'large-sample' and test != 'roy'")[
            "rate"
        ]
        .isna()
        .all()
    )


def test_levels_for_a_users_truth_match_fitting_each_data_set(cars):
    fit, rng = ct.fit("mpg + qsec ~ drat + C(gear)", cars), np.random.default_rng(0)
    table = ct.study.levels(design=fit, null=False, errors="t", runs=40_000).set_index(
        ["approx", "hypothesis", "test"]
    )["rate"]
    found = []
    for _ in range(500):
        errors = rng.multivariate_normal([0, 0], fit.sigma, 32) / np.sqrt(
            rng.chisquare(7, (32, 1)) / 5
        )
        found.append(
            ct.fit(fit.formula, cars.assign(**(fit.fitted + errors))).manova().table["p"] < 0.05
        )
    for key, hits in pd.DataFrame(found).items():
        assert_rate(hits, table[("best", *key)])


@pytest.mark.usefixtures("every_path")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"over": "observed", "future": 2},
        {"kind": "region"},
        {"kind": "region", "future": 1, "at": {"wt": 2, "hp": 200}},
        {"over": ct.Points({"wt": [2, 4], "hp": 100}), "future": 1},
    ],
    ids=str,
)
def test_coverage_is_nominal_under_normal_errors(cars, options):
    (row,) = ct.study.coverage(
        ct.fit("mpg + qsec ~ wt + hp", cars), level=0.9, runs=30_000, **options
    ).itertuples()
    assert abs(row.coverage - 0.9) < 4 * row.stderr


@pytest.mark.long
def test_coverage_and_width_under_skewed_errors_match_the_public_functions():
    rng, x, found = np.random.default_rng(0), np.linspace(-1, 1, 25), []
    for errors in rng.lognormal(size=(1500, 26)) - np.exp(0.5):
        fit = ct.fit_arrays(x, errors[:25])
        band, region = fit.band("observed", side="upper"), fit.region(0, method="nonparametric")
        found.append(
            (
                band.contains([0, 0]),
                band.at().eval("upper - estimate").mean(),
                region.contains([errors[25]]),
                region.volume,
            )
        )
    hits, widths, caught, volumes = np.array(found).T
    band = ct.study.coverage(x, "observed", errors="lognormal", side="upper", runs=50_000).iloc[0]
    region = ct.study.coverage(x, kind="nonparametric", at=0, errors="lognormal", runs=50_000).iloc[
        0
    ]
    assert band["coverage"] < 0.9
    for row, covered, sizes in ((band, hits, widths), (region, caught, volumes)):
        assert_rate(covered, row["coverage"])
        assert row["width"] == pytest.approx(sizes.mean(), abs=4 * stats.sem(sizes))


@pytest.mark.usefixtures("every_path")
@pytest.mark.parametrize(("responses", "rank"), [(1, 3), (4, 1)])
def test_power_is_the_noncentral_f_where_that_is_exact(responses, rank):
    for row in ct.study.power(
        effect=0.2, responses=responses, rank=rank, terms=5, rows=[20, 60], runs=100_000
    ).itertuples():
        df = (responses * rank, row.rows - 5 - responses + 1)
        assert row.power == pytest.approx(
            stats.ncf.sf(stats.f.isf(0.05, *df), *df, 0.2 * row.rows), abs=4 * row.stderr
        )


def test_power_from_wishart_draws_matches_whole_data_sets():
    truth = {
        "design": correlated(np.random.default_rng(0), (20, 3)),
        "coefficients": 0.2 * np.array([[5, 5], [1, 0], [0, 2], [1, -1]]),
        "covariance": [[1, 0.5], [0.5, 2]],
    }
    whole = ct.study.levels(**truth, runs=50_000).query("hypothesis == 'all' and approx == 'best'")
    np.testing.assert_allclose(
        ct.study.power(**truth, runs=50_000)["power"], whole["rate"], atol=0.012
    )


def test_the_fewest_rows_for_a_power_or_a_width(cars):
    rows = ct.study.power(effect=0.15, rank=3, target=0.8, runs=200_000)["rows"]
    assert rows.between(76, 78).all()  # 77 by the noncentral F
    fit = ct.fit("mpg ~ wt", cars)
    bigger = ct.fit("mpg ~ wt", pd.concat([cars] * 10))
    width = (
        bigger.band("observed").at().eval("upper - lower").max()
        * np.sqrt(fit.sigma / bigger.sigma).iloc[0, 0]
    )
    assert ct.study.power(fit, width=width)["rows"][0] == 320
    with pytest.raises(ct.InputError, match="zero or tiny"):
        ct.study.power(effect=0, target=0.8, runs=100)
