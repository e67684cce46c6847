import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import conftube as ct
from helpers import EXAMPLES, assert_constant, data_file, quiet, reference

CHICKS = EXAMPLES / "chickweight.csv"


@pytest.mark.parametrize("case", reference("covariances")[:2], ids=lambda case: case["formula"])
def test_reference_covariances(case):
    for kind, wanted in case["coefficient_stderr"].items():
        fit = ct.fit(case["formula"], CHICKS, cov=kind, cluster="Chick" if kind[0] == "C" else None)
        np.testing.assert_allclose(fit.stderr.iloc[:, 0], wanted, rtol=1e-9)
    band = ct.fit(case["formula"], CHICKS, cluster="Chick").band("observed")
    assert_constant(band.critical, case)
    assert "about 95%" in str(band)


def test_multcomp_on_alpha():
    made = ct.fit("elevel ~ alength", data_file("alpha.csv"), cov="HC0").compare("alength")
    table = made.at()
    assert sorted((table["upper"] - table["estimate"]) / made.critical.value) == pytest.approx(
        [0.3184, 0.4239, 0.4432], abs=6e-5
    )
    assert sorted(made.p[1:]) == pytest.approx([0.023, 0.050, 0.559], abs=0.0015)


def test_cr3_is_the_jackknife_with_weights_and_two_responses(cars):
    fit = ct.fit("mpg + qsec ~ wt", cars, weights="hp", cluster="carb")
    shifts = [
        (ct.fit("mpg + qsec ~ wt", cars[cars["carb"] != each], weights="hp").coef - fit.coef)
        .to_numpy()
        .ravel("F")
        for each in cars["carb"].unique()
    ]
    np.testing.assert_allclose(fit.cov, 5 / 6 * np.transpose(shifts) @ shifts, rtol=1e-8)
    assert fit.df == 5


def test_several_responses_get_a_band_each_jointly(cars):
    both, one = (
        ct.fit(f"{left} ~ wt", cars, cov="HC3").band("observed") for left in ("mpg + qsec", "qsec")
    )
    assert (
        one.critical.value
        < both.critical.value
        < ct.fit("qsec ~ wt", cars, cov="HC3").band("observed", 0.975).critical.value + 0.003
    )
    ours, alone = both.at(3).iloc[1], one.at(3).iloc[0]
    assert ours["df"] == alone["df"]
    errors = [
        (row["upper"] - row["estimate"])
        / stats.t.isf(stats.t.sf(band.critical.value, 30), row["df"])
        for row, band in ((ours, both), (alone, one))
    ]
    assert errors[0] == pytest.approx(errors[1])


@quiet
@pytest.mark.parametrize("options", [{"cov": "HC3"}, {"cluster": "Chick"}])
def test_separate_groups_equal_one_model(options):
    apart = ct.compare("weight ~ Time", CHICKS, by="Diet", over="observed", **options)
    within = ct.compare("weight ~ Diet * Time", CHICKS, by="Diet", over="observed", **options)
    pd.testing.assert_frame_equal(apart.at(10), within.at(10), atol=0.06)
    np.testing.assert_allclose(apart.to_frame()["statistic"], within.to_frame()["statistic"])


def test_wald_tests_match_statsmodels(cars):
    theirs = (
        smf.ols("mpg ~ wt + C(cyl)", cars).fit(cov_type="HC3", use_t=True).f_test(np.eye(4)[1:3])
    )
    fit = ct.fit("mpg ~ wt + C(cyl)", cars, cov="HC3")
    row = fit.manova().table.loc[("C(cyl)", "wald")]
    assert row["p_approx"] == pytest.approx(theirs.pvalue)
    assert row["statistic"] / 2 == pytest.approx(theirs.fvalue)


@pytest.mark.parametrize("right", ["wt + I(wt^2)", "wt + hp"])
def test_wild_bootstrap_against_refitting(cars, right, every_path):
    fit, rng = ct.fit(f"mpg ~ {right}", cars, cov="HC3"), np.random.default_rng(0)

    def columns(t):
        return np.column_stack(
            [np.ones(len(t)), t["wt"], t["hp"] if "hp" in right else t["wt"] ** 2]
        )

    band = fit.band("observed", method="wild", draws=8000)
    x, grid = columns(cars), columns(band.at())
    solver = np.linalg.pinv(x)
    free = 1 - np.diag(x @ solver)
    draws = rng.choice([-1, 1], (8000, 32)) * fit.residuals["mpg"].to_numpy() / free
    own = (draws - draws @ (x @ solver)) / free
    suprema = (np.abs(draws @ (grid @ solver).T) / np.sqrt(own**2 @ (grid @ solver).T ** 2)).max(
        axis=1
    )
    assert band.critical.value == pytest.approx(
        np.quantile(suprema, 0.95), abs=6 * band.critical.stderr
    )
    assert (
        band.critical.value
        == fit.band("observed", method="wild", draws=8000, threads=1).critical.value
    )


def test_sandwich_and_wild_bands_cover_under_clusters():
    rng, time = np.random.default_rng(1), np.tile(np.linspace(0, 1, 6), 12)
    subject, hits = np.arange(72) // 6, []
    for _ in range(250):
        y = (
            rng.normal(size=12)[subject]
            + 2 * rng.normal(size=12)[subject] * time
            + 0.5 * rng.normal(size=72)
        )
        fit = ct.fit("y ~ time", {"y": y, "time": time}, cluster=subject)
        hits.append(
            [
                fit.band("observed", **how).contains([0, 0])
                for how in ({}, {"method": "wild", "draws": 500})
            ]
        )
    assert (np.mean(hits, axis=0) > 0.91).all()


def test_one_huge_cluster_is_no_burden():
    rng = np.random.default_rng(0)
    table = {
        "x": rng.normal(size=200_000),
        "y": rng.normal(size=200_000),
        "g": np.minimum(np.arange(200_000) // 1000, 20),
    }
    assert np.isfinite(ct.fit("y ~ x", table, cluster="g", cov="CR2").stderr).all(axis=None)


@pytest.mark.parametrize(
    ("formula", "options", "call", "message"),
    [
        ("mpg ~ wt", {"cluster": "am"}, None, "Too few clusters: 'am' has 2"),
        ("mpg ~ C(carb)", {"cov": "HC3"}, None, "leverage of 1"),
        ("mpg ~ I(carb == 8)", {"cluster": "carb"}, None, "carb 8 has a leverage of 1"),
        ("mpg ~ wt", {"cov": "CR2"}, None, "give cluster="),
        ("mpg ~ wt", {"cov": "HC3", "cluster": "carb"}, None, "independent"),
        ("mpg ~ wt", {"cov": "HC3"}, lambda fit: fit.band(future=1), "new cases rests on"),
        ("mpg ~ wt", {"cov": "HC3"}, lambda fit: fit.tolerance(), "tolerance band rests on"),
        ("mpg ~ wt", {"cov": "HC3"}, lambda fit: fit.band(method="bootstrap"), "wild"),
    ],
)
def test_refusals(cars, formula, options, call, message):
    with pytest.raises(ct.InputError, match=message):
        call(ct.fit(formula, cars, **options))
