"""statsmodels' fits: what is refused, and what gets a caution."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.genmod import cov_struct, families
from statsmodels.genmod.families import links

import conftube as ct
from helpers import clustered

# statsmodels warns of the very faults that are planted here.
pytestmark = [
    pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels"),
]

BINOMIAL = families.Binomial()
POISSON = families.Poisson()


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
    # Only the fit from statsmodels must be made again by another function.
    wanted = ours.check()
    advice = wanted["caution"].str.replace("Use ", "Refit with ct.fit and ")
    wanted["caution"] = advice.str.replace("or use ", "or refit with ct.fit and ")
    for theirs in (
        smf.glm("wide ~ x", study, family=POISSON).fit(tol=1e-12),
        smf.poisson("wide ~ x", study).fit(disp=0),
    ):
        pd.testing.assert_frame_equal(ct.from_model(theirs).check(), wanted, rtol=1e-5)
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
