"""statsmodels' fits: their designs, their events and offsets, and the guards that they pass."""

import contextlib
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.genmod import cov_struct, families
from statsmodels.genmod.families import links

import conftube as ct
from helpers import assert_rate

# statsmodels warns of the very faults that are planted here.
pytestmark = [
    pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels"),
]

BINOMIAL = families.Binomial()
POISSON = families.Poisson()


def clustered(formula, table, column="site", **options):
    return smf.ols(formula, table).fit(
        cov_type="cluster", cov_kwds={"groups": table[column]}, **options
    )


def bend(x):
    return np.tanh(x - 2.5)


def log(x):
    """Not the logarithm that conftube knows by this name."""
    return np.log(x + 10)


# Designs


SHARED_TERMS = [
    "standardize(x) * arm",
    "scale(x) + center(w)",
    "cc(x, df=4) - 1",
    "cr(x, df=4)",
    "bs(x, df=5) + w",
    "C(arm, Sum) * x",
    "C(arm, Helmert) + C(seen, Poly)",
    "arm:x + flag",
    "I(x > 2) * w",
    "C(x > 2) + w",
    "bend(x) * arm",
    "log(x)",
    "np.log(Q('x')) + x:w",
    "pd.cut(x, [0, 2, 3, 5])",
    "np.clip(x, 2, 3)",
    "0 + arm:flag",
]


def assert_keeps_their_design(right, table):
    table.loc[table.index[[5, 9]], "clean"] = np.nan
    theirs = smf.ols(f"clean ~ {right}", table).fit()
    fit = ct.from_model(theirs)
    points = table.iloc[20:40].assign(x=np.linspace(1.1, 3.9, 20))
    spec = theirs.model.data.model_spec
    if hasattr(spec, "structure"):
        rows = np.asarray(spec.get_model_matrix(points, context=globals()))
    else:
        rows = theirs._transform_predict_exog(points)[0]
    wanted = theirs.get_prediction(rows, transform=False).summary_frame()
    limits = fit.band("observed", simultaneous=False).at(points)
    np.testing.assert_allclose(limits["estimate"], wanted["mean"], atol=1e-9)
    np.testing.assert_allclose(limits["lower"], wanted["mean_ci_lower"], atol=1e-9)
    if not fit.aliased:
        np.testing.assert_allclose(np.sort(fit.coef["clean"]), np.sort(theirs.params), atol=1e-9)
    critical = fit.band("observed", tol=0.02).critical.value
    rank = theirs.model.rank
    assert 1.96 < critical < np.sqrt(rank * stats.f.ppf(0.95, rank, theirs.df_resid)) + 0.06


@pytest.mark.parametrize("right", SHARED_TERMS)
def test_a_model_keeps_its_own_design(study, engine, right):
    assert_keeps_their_design(right, study)


@pytest.mark.parametrize("right", ["C(arm, Treatment(1)) * x", "C(arm, levels=['c', 'a', 'b'])"])
def test_patsys_own_codings_are_kept(study, right):
    assert_keeps_their_design(right, study)


def test_a_straight_term_keeps_the_exact_route(cars, engine):
    band = ct.from_model(smf.ols("mpg ~ standardize(wt)", cars).fit()).band("observed")
    assert band.critical.method == "exact"
    pd.testing.assert_frame_equal(band.at(), ct.fit("mpg ~ wt", cars).band("observed").at())


def test_coefficients_are_named_and_ordered_as_ours_are(study, engine):
    formula = "np.log(size) ~ x + C(seen) + bs(w, df=4) + flag + I(t > 2) + x:arm"
    theirs = ct.from_model(smf.ols(formula, study).fit())
    ours = ct.fit(formula, study)
    pd.testing.assert_frame_equal(theirs.to_frame(), ours.to_frame())
    pd.testing.assert_frame_equal(theirs.manova(3).table, ours.manova(3).table)
    copy = pickle.loads(pickle.dumps(theirs))
    pd.testing.assert_frame_equal(
        copy.band().at(study[:3], scale="original"), ours.band().at(study[:3], scale="original")
    )


def test_a_level_that_no_row_has_is_dropped(study, engine):
    study["arm"] = pd.Categorical(study["arm"], ["none", "a", "b", "other", "c"])
    fit = ct.from_model(smf.ols("y ~ arm + x", study).fit())
    pd.testing.assert_frame_equal(fit.to_frame(), ct.fit("y ~ arm + x", study).to_frame())


def test_a_borrowed_term_has_a_slope_unless_it_jumps(study, engine):
    theirs = smf.ols("clean ~ bend(x)", study).fit()
    slope = ct.from_model(theirs).slope("x", "observed")
    limits = slope.at()
    wanted = theirs.params.iloc[1] / np.cosh(limits["x"] - 2.5) ** 2
    np.testing.assert_allclose(limits["estimate"], wanted, rtol=1e-6)
    assert slope.p == pytest.approx(theirs.pvalues.iloc[1], rel=1e-3)
    stepped = ct.from_model(smf.ols("clean ~ x + np.round(x)", study).fit())
    with pytest.raises(ct.InputError, match="jumps as x moves through [123].5"):
        stepped.slope("x", "observed")


def test_terms_without_a_value_at_a_new_point_are_refused(study):
    outside = np.arange(240.0)  # noqa: F841
    with pytest.raises(ct.InputError, match="'outside' uses no column"):
        ct.from_model(smf.ols("y ~ x + outside", study).fit())
    with pytest.raises(ct.InputError, match=r"'I\(x / x.max\(\)\)' depends on all of the rows"):
        ct.from_model(smf.ols("y ~ I(x / x.max())", study).fit())
    centred = ct.from_model(smf.ols("y ~ I(x - np.mean(x))", study).fit())
    pd.testing.assert_frame_equal(centred.predict([2, 3]), ct.fit("y ~ x", study).predict([2, 3]))


def test_rows_of_weight_zero_and_a_repeated_index(study):
    study.loc[study.index[:4], "w"] = 0
    study.loc[study.index[8], "x"] = np.nan
    study.index = study["site"].to_numpy()
    theirs = ct.from_model(smf.wls("y ~ x", study, weights=study["w"].to_numpy()).fit())
    pd.testing.assert_frame_equal(theirs.to_frame(), ct.fit("y ~ x", study, weights="w").to_frame())


@pytest.mark.parametrize("right", ["x", "center(x)", "bs(x, df=4)", "np.log(x) * arm"])
def test_a_table_that_was_rescaled_after_the_fit_is_refused(study, engine, right):
    result = smf.logit(f"zero_one ~ {right}", study).fit(disp=0)
    result.model.data.frame["x"] *= 10
    with pytest.raises(ct.InputError, match="changed since the fit"):
        ct.from_model(result)


def test_a_tilde_may_stand_in_a_quoted_name(study):
    result = smf.rlm('Q("y~1") ~ x', study.rename(columns={"y": "y~1"})).fit()
    np.testing.assert_allclose(np.ravel(ct.from_model(result).fitted), result.fittedvalues)


# Events and offsets


@pytest.mark.parametrize("kind", ["glm", "gee"])
def test_a_true_or_false_outcome_is_about_true(cars, engine, kind):
    cars = cars.assign(manual=cars["am"] == 1, car=np.arange(32))
    groups = ["car"] if kind == "gee" else []
    fit = ct.from_model(getattr(smf, kind)("manual ~ wt", *groups, cars, family=BINOMIAL).fit())
    ours = ct.fit("manual ~ wt", cars, family="binomial")
    assert fit.band().at(2)["estimate"][0] == pytest.approx(0.982, abs=5e-4)
    pd.testing.assert_frame_equal(fit.coef, ours.coef, rtol=1e-5)
    assert "probability of manual lies" in str(fit.band())


def test_labels_name_the_event(study):
    fit = ct.from_model(smf.glm("answer ~ x + arm", study, family=BINOMIAL).fit())
    band = fit.band({"x": (1, 4), "arm": "a"})
    assert set(band.at()["response"]) == {"answer = yes"}
    assert band.plot().axes[0].get_ylabel() == "answer = yes"
    assert band.where("answer", above=0.4) == band.where("answer = yes", above=0.4)
    assert "logit(answer = yes) in x is positive" in str(fit.slope("x"))
    assert "logit(answer = yes)" in str(fit.compare("arm"))
    assert "statsmodels models no" in str(fit)


def test_a_prediction_says_which_offset_it_is_for(study):
    theirs = smf.glm("zero_one ~ x", study, family=BINOMIAL, offset=study["w"]).fit()
    fit = ct.from_model(theirs)
    assert list(fit.predict([2, 3])["offset"]) == [0, 0]
    np.testing.assert_array_equal(fit.predict()["offset"], study["w"])
    # The data are at other offsets than the band, so they are not drawn beside it.
    legend = fit.band("observed").plot().legends[0]
    assert "data" not in [text.get_text() for text in legend.get_texts()]


def test_a_falling_transform_turns_a_quantile_round(study):
    band = ct.from_model(smf.quantreg("I(1 / size) ~ x", study).fit(0.25)).band("observed")
    caption = " ".join(text.get_text() for text in band.plot(scale="original").texts)
    assert "75th percentile of size" in caption.replace("\n", " ")


# Tests and degrees of freedom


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
    assert cautions == ct.fit("y ~ x", twelve, cluster="site", cov="CR1").cautions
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


# Guards


def separated(table):
    return table.assign(zero_one=(table["x"] > 2) * 1, count=table["count"] * (table["arm"] != "a"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda t: smf.ols("y ~ x + w", t).fit_regularized(alpha=0.1, refit=True), "regularized"),
        (lambda t: smf.ols("y ~ x + w", t).fit_regularized(alpha=0.1), "regularized"),
        (lambda t: smf.logit("zero_one ~ x", t).fit_regularized(alpha=1, disp=0), "regularized"),
        (lambda t: smf.glm("count ~ x", t, family=POISSON).fit(maxiter=1), "does not converge"),
        (lambda t: smf.logit("zero_one ~ x", t).fit(maxiter=1, disp=0), "does not converge"),
        (
            lambda t: smf.gee("count ~ x", "site", t, family=POISSON).fit(
                1, start_params=[0.0, 0.0]
            ),
            "converge",
        ),
        (lambda t: smf.phreg("time ~ x", t).fit(maxiter=1, start_params=[-1]), "does not converge"),
        (lambda t: smf.quantreg("size ~ x", t).fit(0.1, max_iter=2), "does not converge"),
        (lambda t: smf.rlm("I(size**3) ~ x", t).fit(maxiter=2), "does not converge"),
        (
            lambda t: smf.glm("zero_one ~ x + w", separated(t), family=BINOMIAL).fit(),
            "Separation: 'x'",
        ),
        (
            lambda t: smf.probit("zero_one ~ x", separated(t)).fit(disp=0, method="bfgs"),
            "Separation",
        ),
        (
            lambda t: smf.poisson("count ~ arm", separated(t)).fit(disp=0, method="bfgs"),
            "Separation: 'arm'",
        ),
        (
            lambda t: smf.phreg("time ~ x + arm", t, status=(t["arm"] != "b") * 1).fit(),
            "Separation: 'arm'",
        ),
        (lambda t: clustered("y ~ x + I(site == 3)", t), "site 3 has a leverage of 1"),
        (lambda t: smf.gee("y ~ I(site == 3)", "site", t).fit(), "site 3 has a leverage of 1"),
        (
            lambda t: smf.ols("y ~ I(x == x.iloc[0])", t.assign(x=t.x.round(9))).fit(),
            "all of the rows",
        ),
        (lambda t: clustered("y ~ C(site)", t), "covariance is zero"),
        (lambda t: smf.mnlogit("seen ~ x", t).fit(disp=0), "got MNLogit"),
        (lambda t: smf.glsar("y ~ x", t).fit(), "got GLSAR"),
        (lambda t: smf.ols("y ~ x", t), r"Call its fit\(\) first"),
    ],
)
def test_what_would_give_a_false_band_is_refused(study, make, message):
    with pytest.raises(ct.InputError, match=message):
        ct.from_model(make(study))


@pytest.mark.parametrize("treated", ["I(1 * (site == 0))", "I(1 * (site > 0))"])
def test_one_treated_cluster_is_refused_in_every_class(study, treated):
    sites = study["site"].to_numpy()
    by_site = {"cov_type": "cluster", "cov_kwds": {"groups": sites}}
    results = [
        smf.phreg(f"time ~ x + {treated}", study).fit(groups=sites),
        smf.gls(f"y ~ x + {treated}", study).fit(**by_site),
        smf.glm(f"y ~ x + {treated}", study, freq_weights=1 + study["seen"]).fit(**by_site),
    ]
    for result in results:
        with pytest.raises(ct.InputError, match="site 0 has a leverage of 1"):
            ct.from_model(result)


def test_other_fits_that_have_no_valid_limits_are_refused(study):
    none_in_a = study.assign(count=study["count"] * (study["arm"] != "a"))
    tweedie = families.Tweedie(var_power=1)
    results = {
        "GEE is regularized": smf.gee("y ~ x + w", "site", study).fit_regularized(0.1),
        "no covariates": smf.phreg("time ~ 1", study).fit(),
        "Separation": smf.glm("count ~ arm", none_in_a, family=tweedie).fit(),
    }
    for message, result in results.items():
        with pytest.raises(ct.InputError, match=message):
            ct.from_model(result)


def test_naive_gee_errors_are_checked_for_what_they_assume(study):
    counts = study[["x", "site"]].assign(count=10 * study["count"])
    result = smf.gee("count ~ x", "site", counts, family=POISSON).fit(cov_type="naive")
    assert "times as much" in " ".join(ct.from_model(result).cautions)


@pytest.mark.parametrize("rows", [36, 72, 240])
def test_naive_gee_errors_that_ignore_the_groups_always_get_a_caution(study, rows):
    result = smf.gee("clean ~ x", "site", study[:rows]).fit(cov_type="naive")
    assert "same site to be independent" in " ".join(ct.from_model(result).cautions)


def test_naive_gee_errors_with_the_right_correlation_get_no_caution():
    rng = np.random.default_rng(0)
    groups = np.arange(12).repeat(5)
    for _ in range(10):
        x = rng.normal(size=12)[groups]
        y = x + rng.normal(size=12)[groups] + rng.normal(size=60)
        table = pd.DataFrame({"g": groups, "x": x, "y": y})
        model = smf.gee("y ~ x", "g", table, cov_struct=cov_struct.Exchangeable())
        assert ct.from_model(model.fit(cov_type="naive")).cautions == []


def test_a_mixed_model_with_a_variance_of_zero_has_converged(study):
    rng = np.random.default_rng(0)
    tables = (study[:36].assign(y=rng.normal(size=36)) for _ in range(50))
    fits = (smf.mixedlm("y ~ x", table, groups="site").fit() for table in tables)
    theirs = next(fit for fit in fits if not fit.converged and fit.cov_re.iloc[0, 0] < 1e-4)
    np.testing.assert_allclose(ct.from_model(theirs).stderr["y"], theirs.bse_fe)
    stopped = smf.mixedlm("y ~ x", study, groups="site").fit(
        np.array([6.0]), method="nm", maxiter=1
    )
    with pytest.raises(ct.InputError, match="does not converge"):
        ct.from_model(stopped)


def test_a_fit_on_the_boundary_is_refused_from_either_door():
    table = pd.DataFrame({"x": np.arange(6.0), "hits": [8, 11, 13, 16, 19, 20], "n": 20})
    with pytest.raises(ct.InputError, match="boundary"):
        ct.fit("hits ~ x", table, family="binomial", trials="n", link="log")
    table["misses"] = 20 - table["hits"]
    theirs = smf.glm("hits + misses ~ x", table, family=families.Binomial(links.Log())).fit()
    with pytest.raises(ct.InputError, match="boundary"):
        ct.from_model(theirs)


def test_the_checks_are_the_same_from_both_doors(study):
    ours = ct.fit("wide ~ x", study, family="poisson")
    assert any("times as much as the model allows" in caution for caution in ours.cautions)
    for theirs in (
        smf.glm("wide ~ x", study, family=POISSON).fit(tol=1e-12),
        smf.poisson("wide ~ x", study).fit(disp=0),
    ):
        pd.testing.assert_frame_equal(ct.from_model(theirs).check(), ours.check(), rtol=1e-5)
    assert (
        ct.from_model(
            smf.negativebinomial("wide ~ x + arm", study, exposure=study["t"]).fit(disp=0)
        ).cautions
        == []
    )


def test_the_output_says_when_no_check_could_be_run(study):
    note = "No check of the model's assumptions could be run."
    robust = ct.from_model(smf.rlm("y ~ x + arm", study).fit())
    for result in (robust, robust.band(), robust.compare("arm"), robust.contrasts(), robust.test()):
        assert note in str(result)
    assert note not in str(ct.from_model(smf.ols("y ~ x", study).fit(cov_type="HC3")))
    with pytest.raises(ct.InputError, match="No check"):
        robust.check()


# Covariances of low rank


def test_with_fewer_clusters_than_levels_p_and_limits_agree():
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"g": np.tile(list("abcde"), 8), "id": np.arange(40) // 10})
    theirs = smf.gee("y ~ g", "id", table.assign(y=rng.normal(size=40))).fit()
    comparison = ct.from_model(theirs).compare("g", control="a")
    np.testing.assert_allclose(comparison.to_frame()["statistic"], theirs.tvalues[1:].abs())
    limits = comparison.at()
    excludes_zero = (limits["lower"] > 0) | (limits["upper"] < 0)
    assert list(comparison.p[1:] < 0.05) == list(excludes_zero)
    assert any("singular" in caution for caution in comparison.cautions)


def test_fixed_effects_leave_only_what_varies_within_clusters(study):
    theirs = clustered("y ~ x + arm + C(site)", study, use_t=True)
    fit = ct.from_model(theirs)
    assert fit.slope("x").p == pytest.approx(theirs.pvalues["x"])
    assert fit.test("arm").p == pytest.approx(theirs.f_test("arm[T.b] = arm[T.c] = 0").pvalue)
    assert np.isnan(fit.confint().loc["C(site)[T.1]", "lower"]).all()
    for ask in (
        fit.band,
        fit.contrasts,
        lambda: fit.compare("site"),
        lambda: fit.predict(study[:1]),
    ):
        with pytest.raises(ct.InputError, match="own fixed effects"):
            ask()


def test_a_constrained_fit_has_limits_only_for_what_is_free(study):
    theirs = smf.glm("count ~ x + w", study, family=POISSON).fit_constrained("x = 0.5")
    fit = ct.from_model(theirs)
    for ask in (lambda: fit.slope("x"), lambda: fit.contrasts("x"), lambda: fit.test("x")):
        with pytest.raises(ct.InputError, match=r"\bx\b.* has no standard error"):
            ask()
    assert fit.slope("w").p == pytest.approx(theirs.pvalues["w"])
    band = fit.band({"x": (1, 4), "w": 1})
    assert band.contains(theirs.params) and not band.contains(theirs.params + np.array([0, 0.1, 0]))


def test_a_band_whose_width_vanishes_inside_the_domain_is_refused(study):
    fit = ct.from_model(smf.glm("y ~ x", study).fit_constrained("Intercept + 2.345 * x = 0.1"))
    with pytest.raises(ct.InputError, match="mean of y.* has no standard error"):
        fit.band("observed")
    assert fit.band({"x": (3, 4)}).critical.value == pytest.approx(stats.t.ppf(0.975, fit.df))


def test_bare_coefficients_of_rs_natural_spline_are_refused(cars):
    formula = "mpg ~ ns(wt, df=3)"
    ours = ct.fit(formula, cars)
    from_r = [32.286, -13.903, -27.887, -15.627]
    with pytest.raises(ct.InputError, match="basis of its own"):
        ct.from_estimates(from_r, ours.cov.to_numpy(), 28, formula, cars)
    for coef in (ours.coef, ours.coef.to_numpy()):
        again = ct.from_estimates(coef, ours.cov, 28, formula, cars)
        assert again.predict(2)["estimate"][0] == pytest.approx(27.96, abs=0.005)
