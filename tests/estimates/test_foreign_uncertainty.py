"""statsmodels' fits: their tests, their covariances and their degrees of freedom."""

import contextlib

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.genmod import families

import conftube as ct
from helpers import assert_rate, clustered

# statsmodels warns of the very faults that are planted here.
pytestmark = [
    pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels"),
]

BINOMIAL = families.Binomial()
POISSON = families.Poisson()


@pytest.mark.parametrize("kind", [1, 2, 3])
@pytest.mark.parametrize("cov", [None, "HC0"])
def test_the_tests_of_terms_are_the_same_from_both_doors(study, engine, kind, cov):
    ours = ct.fit("count ~ x * arm", study, family="poisson", cov=cov).manova(kind).table
    options = {"cov_type": cov or "nonrobust", "tol": 1e-12}
    for theirs in (
        smf.glm("count ~ x * arm", study, family=POISSON).fit(**options),
        smf.poisson("count ~ x * arm", study).fit(disp=0, **options),
    ):
        pd.testing.assert_frame_equal(ct.from_model(theirs).manova(kind).table, ours, rtol=1e-5)


def test_type_two_follows_the_covariance_of_a_model_without_weights(study):
    """It is the Wald statistic of a term with its relatives, less that of the relatives."""
    theirs = smf.phreg("time ~ x * arm", study, status="seen").fit()
    names = np.array(theirs.model.exog_names)

    def wald(chosen):
        return theirs.params[chosen] @ np.linalg.solve(
            theirs.cov_params()[np.ix_(chosen, chosen)], theirs.params[chosen]
        )

    fit = ct.from_model(theirs)
    wanted = wald(np.char.find(names, "x") >= 0) - wald(np.char.find(names, ":") >= 0)
    assert fit.manova().table["statistic"].iloc[0] == pytest.approx(wanted)
    in_sums = ct.from_model(smf.phreg("time ~ x * C(arm, Sum)", study, status="seen").fit())
    np.testing.assert_allclose(fit.manova(3).table["F"], in_sums.manova(3).table["F"], rtol=1e-6)


@pytest.mark.parametrize(
    "make",
    [
        lambda right, t: smf.glm(f"count ~ {right}", t, family=POISSON).fit(),
        lambda right, t: smf.mixedlm(f"y ~ {right}", t, groups="site").fit(),
    ],
)
def test_a_smaller_fit_is_tested_against_a_larger(study, make):
    larger = ct.from_model(make("x + arm + w", study))
    assert larger.test(ct.from_model(make("x + w", study))).p == pytest.approx(larger.test("arm").p)
    summed = ct.from_model(make("I(x + w) + arm", study))
    assert larger.test(summed).p == pytest.approx(larger.test("x = w").p)


def test_a_gaussian_glm_gets_t(cars):
    ours = ct.fit("mpg ~ wt", cars[:8]).band("observed")
    theirs = ct.from_model(smf.glm("mpg ~ wt", cars[:8]).fit()).band("observed")
    assert theirs.critical.value == pytest.approx(ours.critical.value)
    assert "6 error degrees of freedom" in str(theirs)


def test_df_may_be_stated(study):
    for theirs in (smf.ols("y ~ x", study).fit(), smf.mixedlm("y ~ x", study, groups="site").fit()):
        fit = ct.from_model(theirs, df=7.5)
        half_width = np.ptp(fit.confint().loc["x"][["lower", "upper"]].to_numpy()) / 2
        assert half_width == pytest.approx(stats.t.ppf(0.975, 7.5) * theirs.bse["x"])
        assert "7.5 error degrees of freedom" in str(fit.contrasts())
        with pytest.raises(ct.InputError, match="df must be at least 1"):
            ct.from_model(theirs, df=0)


def test_few_groups_give_t_and_a_caution(study):
    few = study[:36].assign(between=lambda t: t["site"] % 2)
    for theirs, df in (
        (smf.mixedlm("y ~ between", few, groups="site").fit(), 4),
        (smf.gee("y ~ between", "site", few).fit(), 5),
        (clustered("y ~ between", few), 5),
    ):
        band = ct.from_model(theirs).band("observed")
        assert f"{df} error degrees of freedom" in str(band)
        assert band.cautions[0].startswith("site has only 6 clusters")
        assert "wild" not in " ".join(band.cautions)


@pytest.mark.parametrize("groups", [6, 12])
def test_a_mixed_model_covers_a_line_between_few_groups(groups):
    rng = np.random.default_rng(groups)
    site = np.arange(groups).repeat(4)
    hits = []
    for _ in range(120):
        y = 2 * rng.normal(size=groups)[site] + rng.normal(size=len(site))
        table = pd.DataFrame({"site": site, "x": rng.normal(size=groups)[site], "y": y})
        with contextlib.suppress(ct.InputError):
            band = ct.from_model(smf.mixedlm("y ~ x", table, groups="site").fit()).band("observed")
            hits.append(band.contains([0, 0]))
    assert len(hits) > 110
    assert_rate(hits, 0.95, errors=3)


def test_an_uncorrected_sandwich_needs_more_clusters_from_either_door(study):
    twelve = study[:72]
    cautions = ct.from_model(clustered("y ~ x", twelve)).cautions
    assert "does not allow for site having only 12" in cautions[0]
    (theirs,) = cautions
    (ours,) = ct.fit("y ~ x", twelve, cluster="site", cov="CR1").cautions
    finding, _ = theirs.split(". Refit with ct.fit and cov='CR3'")
    assert ours == f"{finding}. Use cov='CR3'."
    corrected = smf.gee("y ~ x", "site", twelve).fit(cov_type="bias_reduced")
    assert ct.from_model(corrected).cautions == []
    assert "only 40 clusters" in ct.from_model(clustered("y ~ x", study)).cautions[0]
    in_eighty = study.assign(site=np.arange(240) // 3)
    assert ct.from_model(clustered("y ~ x", in_eighty)).cautions == []


def test_rows_of_weight_zero_count_for_nothing(study):
    weights = study["w"] * (study["site"] < 4)
    ours = ct.fit("y ~ x", study[weights > 0], weights="w")
    glm = ct.from_model(smf.glm("y ~ x", study, var_weights=weights).fit())
    assert glm.df == ours.df
    np.testing.assert_allclose(glm.cov, ours.cov)

    by_site = {"cov_type": "cluster", "cov_kwds": {"groups": study["site"]}}
    assert ct.from_model(smf.wls("y ~ x", study, weights=weights).fit(**by_site)).df == 3
    assert ct.from_model(smf.gee("y ~ x", "site", study, weights=weights).fit()).df == 3


def test_a_quasibinomial_scale_counts_the_trials(study):
    """Shares with their trials as weights are the same model, and statsmodels has those right."""
    two_columns = smf.glm("hits + misses ~ x", study, family=BINOMIAL).fit(scale="X2")
    shares = smf.glm("I(hits / 8) ~ x", study, family=BINOMIAL, var_weights=np.full(240, 8))
    fit = ct.from_model(two_columns)
    np.testing.assert_allclose(fit.cov, shares.fit(scale="X2").cov_params(), rtol=1e-5)
    assert "leaves out the numbers of trials" in str(fit.band("observed"))


@pytest.mark.parametrize("cov_type", ["cluster-crv3", "cluster-jk"])
def test_a_jackknife_over_clusters_needs_no_caution(study, cov_type):
    result = smf.ols("y ~ x", study).fit(cov_type=cov_type, cov_kwds={"groups": study["site"]})
    fit = ct.from_model(result)
    assert (fit.df, fit.cautions) == (39, [])
    np.testing.assert_allclose(fit.cov, result.cov_params())


def test_driscoll_and_kraays_errors_have_the_periods_for_units(study):
    options = {"time": np.arange(240) % 4, "maxlags": 1}
    fit = ct.from_model(smf.ols("y ~ x", study).fit(cov_type="hac-groupsum", cov_kwds=options))
    assert fit.df == 3
    assert "only 4 clusters" in " ".join(fit.cautions)


def test_a_cox_result_keeps_its_own_errors_when_its_model_is_fitted_again(study):
    model = smf.phreg("time ~ x", study, status="seen")
    plain = model.fit()
    by_site = model.fit(groups=study["site"].to_numpy())
    assert (ct.from_model(plain).df, ct.from_model(by_site).df) == (np.inf, 39)
    model.fit()
    with pytest.raises(ct.InputError, match="has since been fitted"):
        ct.from_model(by_site)


def test_crossed_random_effects_take_their_df_from_the_smaller_factor(study):
    crossed = study[:96].assign(rater=np.arange(96) % 6, everyone=1)
    crossed["y"] += np.array([1, -1, 2, 0, -2, 0.5])[crossed["rater"]]
    components = {"site": "0 + C(site)", "rater": "0 + C(rater)"}
    theirs = smf.mixedlm("y ~ x", crossed, groups="everyone", vc_formula=components).fit()
    assert ct.from_model(theirs).df == 5
