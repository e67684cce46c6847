"""Fixed effects within clusters, more coefficients than clusters, and the wild bootstrap."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import conftube as ct
from helpers import quiet

EVENT_STUDY = "y ~ C(since, ref=-1) + C(unit) + C(year)"


@pytest.fixture
def panel():
    rng = np.random.default_rng(0)
    unit, year = np.divmod(np.arange(16 * 8), 8)
    since = np.where(unit < 8, np.clip(year - 3 - unit % 3, -3, 2), -1)
    y = rng.normal(size=(16, 8)).cumsum(axis=1).ravel() + (since >= 0)
    table = pd.DataFrame({"unit": unit, "year": year, "since": since, "y": y})
    return table.assign(x=rng.normal(size=128), w=rng.uniform(1, 3, 128)).drop([3, 40, 41, 99])


def effects(table):
    return table[table.index.get_level_values(-1).str.startswith("C(since")]


def test_with_fixed_effects_cr3_is_still_the_jackknife(panel):
    fit = ct.fit(EVENT_STUDY, panel, cluster="unit", weights="w")
    shifts = [
        effects(ct.fit(EVENT_STUDY, panel[panel["unit"] != unit], weights="w").coef)["y"]
        - effects(fit.coef)["y"]
        for unit in range(16)
    ]
    wanted = np.sqrt(15 / 16 * np.square(shifts).sum(axis=0))
    np.testing.assert_allclose(effects(fit.stderr)["y"], wanted, rtol=1e-9)


def test_with_fixed_effects_cr1_is_that_of_statsmodels(panel):
    theirs = smf.ols("y ~ x + C(unit)", panel).fit(
        cov_type="cluster", cov_kwds={"groups": panel["unit"]}
    )
    ours = ct.fit("y ~ x + C(unit)", panel, cluster="unit", cov="CR1")
    assert ours.stderr.loc["x", "y"] == pytest.approx(theirs.bse["x"])


@pytest.mark.parametrize("kind", ["CR2", "CR3"])
def test_fixed_effects_give_what_demeaned_data_give(panel, kind):
    demeaned = panel - panel.groupby("unit").transform("mean")
    within = ct.fit("y ~ 0 + x + year", demeaned, cluster=panel["unit"], cov=kind)
    fit = ct.fit("y ~ x + year + C(unit)", panel, cluster="unit", cov=kind)
    pd.testing.assert_frame_equal(fit.contrasts(), within.contrasts(), atol=2e-3)
    pd.testing.assert_frame_equal(fit.test(["x", "year"]).table, within.test(["x", "year"]).table)
    assert fit.slope("x").p == pytest.approx(within.slope("x").p)


def test_fixed_effects_are_found_beside_an_ill_conditioned_trend(panel):
    raw, centred = (
        ct.fit("y ~ x + t + I(t^2) + I(t^3) + C(unit)", panel.assign(t=t), cluster="unit")
        for t in (panel["year"] + 2000, panel["year"])
    )
    pd.testing.assert_frame_equal(raw.contrasts("x"), centred.contrasts("x"), rtol=1e-4)


def test_only_what_depends_on_the_fixed_effects_is_refused(panel):
    fit = ct.fit(EVENT_STUDY, panel, cluster="unit")
    assert fit.stderr.filter(like="C(unit)", axis=0).isna().all(axis=None)
    assert fit.cov.isna().all(axis=1).sum() == 16
    assert "C(unit) (15 coefficients, which are not shown)" in str(fit)
    assert len(fit.compare("since", control=-1).at()) == 5
    for call, name in (
        (fit.band, "The mean of y"),
        (lambda: fit.compare("unit"), "between levels of unit"),
        (lambda: fit.contrasts("C(unit)[T.3]"), r"The contrast C\(unit\)\[T.3\]"),
        (lambda: fit.test("C(unit)"), r"The hypothesis C\(unit\) = 0"),
        (lambda: fit.predict(panel[:1]), "The prediction"),
    ):
        with pytest.raises(ct.InputError, match=f"{name}.*own fixed effects"):
            call()
    with pytest.warns(ct.ConftubeWarning, match=r"Not tested: 'C\(unit\)'"):
        assert list(fit.manova().tests) == ["C(since, ref=-1)", "C(year)"]


@quiet
def test_an_event_study_has_a_report(panel, tmp_path):
    ct.fit(EVENT_STUDY, panel, cluster="unit").report(tmp_path / "report.html")
    assert "This fit allows no band" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("others", ["", " + C(unit) + C(year)"])
def test_the_effect_of_one_treated_cluster_is_refused_by_name(panel, others):
    panel["treated"] = (panel["unit"] == 5) & (panel["year"] > 3)
    if not others:
        panel["treated"] = panel["unit"] == 5
    fit = ct.fit(f"y ~ x + treated{others}", panel, cluster="unit")
    assert np.isfinite(fit.stderr.loc["x", "y"])
    assert any(text.startswith("unit 5 alone decides") for text in fit.cautions)
    with pytest.raises(ct.InputError, match=r"levels of treated .* as unit 5 does"):
        fit.compare("treated")


def test_a_fit_of_fixed_effects_alone_is_refused(panel):
    with pytest.raises(ct.InputError, match="Every coefficient belongs to one cluster"):
        ct.fit("y ~ C(unit)", panel, cluster="unit")


def test_a_bar_is_answered_with_the_formula_to_write(panel):
    with pytest.raises(ct.InputError, match=r"'y ~ x \+ C\(unit\) \+ C\(year\)'.*cluster='unit'"):
        ct.fit("y ~ x | unit + year", panel)
    with pytest.raises(ct.InputError, match="random effect"):
        ct.fit("y ~ x + (1 | unit)", panel)


@pytest.fixture
def five_subjects():
    subject, time = np.divmod(np.arange(5 * 12), 12)
    y = np.random.default_rng(0).normal(size=60)
    return pd.DataFrame({"id": subject, "time": time, "y": y})


def test_more_estimates_than_clusters_get_bonferronis_t_tests(five_subjects):
    comparison = ct.fit("y ~ C(time)", five_subjects, cluster="id").compare("time", control=0)
    wide = five_subjects["y"].to_numpy().reshape(5, 12)
    paired = stats.ttest_rel(wide[:, 1:], wide[:, :1])
    np.testing.assert_allclose(comparison.p[1:], np.minimum(11 * paired.pvalue, 1))
    np.testing.assert_allclose(
        comparison.at()["upper"], paired.confidence_interval(1 - 0.05 / 11)[1]
    )
    assert "Bonferroni" in str(comparison)


def test_a_few_of_those_estimates_keep_their_correlations(five_subjects):
    fit = ct.fit("y ~ C(time)", five_subjects, cluster="id")
    table = fit.contrasts(["C(time)[T.1]", "C(time)[T.2]"])
    assert table.critical.value < stats.t.isf(0.025 / 2, 4)
    with pytest.raises(ct.InputError, match=r"C\(time\) = 0 is of 11 numbers"):
        fit.test("C(time)")


def test_a_curve_with_more_coefficients_than_clusters_is_refused_over_a_range(five_subjects):
    fit = ct.fit("y ~ bs(time, df=7)", five_subjects, cluster="id")
    with pytest.raises(ct.InputError, match="5 clusters of 'id' are too few"):
        fit.band("observed")
    assert len(fit.band(ct.Points({"time": range(12)})).at()) == 12


def test_few_clusters_get_webbs_six_weights(every_path):
    means = np.array([0.3, 1.1, 1.9, 4.0])
    fit = ct.fit("y ~ 1", {"y": means.repeat(2), "id": np.arange(8) // 2}, cluster="id")
    sizes = np.sqrt([0.5, 1, 1.5])
    resamples = np.array(list(itertools.product([*sizes, *-sizes], repeat=4))) * (
        means - means.mean()
    )
    t = np.abs(stats.ttest_1samp(resamples, 0, axis=1).statistic)
    for given in (0.5, 1.0, 2.0, 4.0):
        level = fit.band(method="wild", critical=given, draws=100_000).critical.level
        assert level == pytest.approx(np.mean(t <= given), abs=0.006)


@pytest.mark.parametrize(
    ("clusters", "side", "least"),
    [(4, "both", 2 / 6**4), (4, "lower", 6**-4), (12, "both", 2**-11)],
)
def test_a_wild_p_value_is_no_less_than_its_resamples_can_show(clusters, side, least):
    ids, x = np.divmod(np.arange(5 * clusters), 5)
    y = 1000 * x + np.random.default_rng(0).normal(size=len(x))
    slope = ct.fit("y ~ x", {"x": x, "y": y}, cluster=ids).slope("x", side=side, method="wild")
    assert slope.p == pytest.approx(least)
    assert "p < " not in str(slope)


def test_a_level_that_the_resamples_cannot_show_is_refused():
    fit = ct.fit("y ~ 1", {"y": [1.0, 2, 4, 3, 7, 9]}, cluster=[0, 0, 1, 1, 2, 2])
    with pytest.raises(ct.InputError, match=r"cannot show a p-value below 0\.0093"):
        fit.band(level=0.995, method="wild")


def same_design_in_each_cluster(clusters, covariates):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(np.tile(rng.normal(size=(16, covariates)), (clusters, 1))).add_prefix("x")
    terms = " + ".join(table.columns)
    rows = np.arange(len(table))
    return terms, table.assign(id=rows // 16, g=rows % 2, y=rng.normal(size=len(rows)))


def test_over_many_covariates_a_comparison_is_hotellings_test():
    terms, table = same_design_in_each_cluster(14, 5)
    fit = ct.fit(f"y ~ C(g) * ({terms})", table, cluster="id")
    comparison = fit.compare("g")
    joint = fit.test([name for name in fit.coef.index if "C(g)" in name])
    assert comparison.p["overall"] == pytest.approx(joint.p, rel=1e-6)
    assert comparison.critical.value**2 == pytest.approx(6 * 13 / 8 * stats.f.isf(0.05, 6, 8))
    assert fit.compare("g", critical=comparison.critical).level == pytest.approx(0.95)


def test_a_narrow_box_of_many_covariates_keeps_the_usual_critical_value():
    terms, table = same_design_in_each_cluster(20, 7)
    fit = ct.fit(f"y ~ {terms}", table, cluster="id")
    narrow = dict.fromkeys(terms.split(" + "), (3, 3.1))
    assert fit.band(narrow, tol=0.01).critical.value < 2.3
    assert "Hotelling" in fit.band("observed", tol=0.01).critical.route


def test_a_band_over_as_many_dimensions_as_clusters_is_refused():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(60, 6)), columns=list("yabcde"))
    fit = ct.fit("y ~ a + b + c + d + e", table, cluster=np.arange(60) // 10)
    with pytest.raises(ct.InputError, match="too few"):
        fit.band()


def test_a_band_that_ignores_its_many_dimensions_has_a_caution():
    terms, table = same_design_in_each_cluster(60, 14)
    assert ct.fit(f"y ~ {terms}", table, cluster="id").band().cautions == []
    (caution,) = ct.fit(f"y ~ {terms}", table, cluster="id", cov="CR1").band().cautions
    assert "spans 15 dimensions" in caution
    _, table = same_design_in_each_cluster(10, 1)
    (caution,) = ct.fit("y ~ poly(x0, 7)", table, cluster="id").band("observed", tol=0.02).cautions
    assert "spans 8 dimensions" in caution


def test_a_flexible_curve_under_hc3_is_not_called_too_narrow():
    table = {"x": np.linspace(0, 1, 10), "y": np.random.default_rng(0).normal(size=10)}
    band = ct.fit("y ~ poly(x, 5)", table, cov="HC3").band("observed", tol=0.02)
    (caution,) = band.cautions
    assert "few degrees of freedom" in caution


def test_a_unit_with_no_counts_is_named_and_the_fixed_effects_are_kept(panel):
    panel["count"] = np.random.default_rng(0).poisson(4, len(panel)) * (panel["unit"] != 7)
    with pytest.raises(ct.InputError, match=r"never varies for unit = 7\..*leave out its rows"):
        ct.fit("count ~ x + C(unit)", panel, family="poisson", cluster="unit")
    fit = ct.fit("count ~ x + C(unit)", panel[panel["unit"] != 7], family="poisson", cluster="unit")
    assert 4 < fit.contrasts()["df"].iloc[0] < 14


@pytest.mark.parametrize("formula", ["y ~ x | C(unit)", "y ~ x | 0 | 0 | unit", "y ~ x |"])
def test_other_bars_get_an_example(panel, formula):
    with pytest.raises(ct.InputError, match=r"as in 'y ~ x \+ C\(unit\) \+ C\(year\)'"):
        ct.fit(formula, panel)
