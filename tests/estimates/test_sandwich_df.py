"""Degrees of freedom for each direction, and the HTZ test, against matrices of rows by rows."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import conftube as ct
from conftube._estimates.degrees import same_tail
from conftube._support.text import inner
from helpers import data_file, quiet, reference


def error_weights(x, ids, power, rows):
    """For each row of L and each cluster, the weights of the errors in that cluster's term."""
    solver = np.linalg.pinv(x)
    residual_maker = np.eye(len(x)) - x @ solver
    terms = []
    for cluster in np.unique(ids):
        own = ids == cluster
        values, vectors = np.linalg.eigh(residual_maker[np.ix_(own, own)])
        kept = values > 1e-10
        adjustment = (vectors[:, kept] * values[kept] ** -power) @ vectors[:, kept].T
        terms.append(rows @ solver[:, own] @ adjustment @ residual_maker[own])
    return np.transpose(terms, (1, 0, 2))


def satterthwaite(x, ids, power, rows):
    weights = error_weights(x, ids, power, rows)
    grams = weights @ weights.transpose(0, 2, 1)
    return np.trace(grams, axis1=1, axis2=2) ** 2 / np.square(grams).sum(axis=(1, 2))


def wishart_df(x, ids, power, rows, responses):
    """Each entry of the standardised sandwich is a quadratic form in the stacked errors."""
    weights = error_weights(x, ids, power, rows)
    root = np.linalg.cholesky(np.einsum("sgn,tgn->st", weights, weights))
    weights = np.einsum("st,tgn->sgn", np.linalg.inv(root), weights)
    stacked = [np.kron(unit, each) for unit in np.eye(responses) for each in weights]
    forms = [first.T @ second for first in stacked for second in stacked]
    total_variance = sum(np.square(form + form.T).sum() / 2 for form in forms)
    return len(stacked) * (len(stacked) + 1) / total_variance


@pytest.fixture
def uneven():
    rng = np.random.default_rng(3)
    ids = np.repeat(np.arange(14), [1, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 9, 16])
    columns = {name: rng.normal(size=len(ids)) for name in ("z", "y", "y2")}
    return pd.DataFrame(columns).assign(
        id=ids,
        x=rng.lognormal(size=len(ids)),
        arm=(ids % 4 == 0) * 1,
        w=rng.uniform(1, 4, len(ids)),
    )


def design(table, *names):
    return np.column_stack([np.ones(len(table)), *(table[name] for name in names)])


def fitted(formula, table, kind, **options):
    ids = table["id"].to_numpy() if kind.startswith("CR") else np.arange(len(table))
    fit = ct.fit(formula, table, cov=kind, cluster="id" if kind[0] == "C" else None, **options)
    return fit, ids, 0.5 if kind.endswith("2") else 1


@pytest.mark.parametrize("case", reference("clusters"), ids=lambda case: case["data"])
def test_cr2_agrees_with_clubsandwich(case):
    fit = ct.fit(case["formula"], data_file(case["data"]), cluster=case["cluster"], cov="CR2")
    term = "C(Diet)" if "Diet" in case["formula"] else "C(rel, ref=-1)"
    table = fit.to_frame()
    table = table[table["term"].str.startswith(term)]
    for ours, theirs in (("estimate", "estimate"), ("stderr", "cr2_stderr"), ("df", "cr2_df")):
        np.testing.assert_allclose(table[ours], case[theirs], rtol=1e-9)
    joint = fit.test(term).table.iloc[0]
    for name, wanted in case["cr2_joint"].items():
        assert joint[name] == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", ["HC2", "HC3", "CR2", "CR3"])
def test_each_coefficient_has_satterthwaites_df(uneven, kind, weighted):
    fit, ids, power = fitted("y ~ x + z + arm", uneven, kind, weights="w" if weighted else None)
    x = design(uneven, "x", "z", "arm") * np.sqrt(uneven[["w"]].to_numpy()) ** weighted
    wanted = satterthwaite(x, ids, power, np.eye(4))
    table = fit.to_frame()
    np.testing.assert_allclose(table["df"], wanted, rtol=1e-9)
    np.testing.assert_allclose(table["p"], 2 * stats.t.sf(table["t"].abs(), wanted), rtol=1e-8)
    np.testing.assert_allclose(
        fit.confint()["upper"], table["estimate"] + stats.t.isf(0.025, wanted) * table["stderr"]
    )
    np.testing.assert_allclose(fit.contrasts()["df"], wanted[1:], rtol=1e-9)
    assert fit.test("arm").p == pytest.approx(table["p"].iloc[3])


@pytest.mark.parametrize("kind", ["HC2", "HC3"])
def test_a_leverage_near_one_costs_no_digits(uneven, kind):
    uneven.loc[0, "x"] = 3e4
    fit, ids, power = fitted("y ~ x + z", uneven, kind)
    wanted = satterthwaite(design(uneven, "x", "z"), ids, power, np.eye(3))
    np.testing.assert_allclose(fit.to_frame()["df"], wanted, rtol=1e-6)


@pytest.mark.parametrize("kind", ["HC3", "CR2"])
def test_a_band_takes_the_quantile_with_the_same_tail_at_each_point(uneven, kind):
    fit, ids, power = fitted("y ~ x + I(x^2)", uneven, kind)
    band = fit.band("observed")
    table = band.at()
    rows = np.vander(table["x"], 3, increasing=True)
    dfs = satterthwaite(np.vander(uneven["x"], 3, increasing=True), ids, power, rows)
    errors = np.sqrt(np.einsum("ij,jk,ik->i", rows, fit.cov, rows))
    quantiles = stats.t.isf(stats.t.sf(band.critical.value, fit.df), dfs)
    np.testing.assert_allclose(table["df"], dfs, rtol=1e-8)
    np.testing.assert_allclose(table["upper"] - table["estimate"], quantiles * errors, rtol=1e-7)
    assert f"Degrees of freedom {dfs.min():.3g} to {dfs.max():.3g}" in str(band)


def test_the_same_tail_agrees_with_scipy_and_holds_past_underflow():
    rng = np.random.default_rng(0)
    t = np.exp(rng.uniform(-10, 3, 2000)) * rng.choice([-1, 1], 2000)
    df, other_df = np.exp(rng.uniform(0, 14, (2, 2000)))
    np.testing.assert_allclose(
        stats.t.sf(same_tail(t, df, other_df), other_df), stats.t.sf(t, df), rtol=1e-9
    )
    assert same_tail(same_tail(80, 5000, 200), 200, 5000) == pytest.approx(80)


@pytest.mark.parametrize("responses", ["y", "y + y2"])
@pytest.mark.parametrize("kind", ["HC2", "HC3", "CR2", "CR3"])
def test_a_joint_test_has_the_df_of_the_matching_wishart(uneven, kind, responses):
    fit, ids, power = fitted(f"{responses} ~ x + z + arm", uneven, kind)
    count = fit.coef.shape[1]
    wanted = wishart_df(design(uneven, "x", "z", "arm"), ids, power, np.eye(4)[2:], count)
    assert fit.test(["z", "arm"]).df == pytest.approx(wanted - 2 * count + 1, rel=1e-9)


@pytest.mark.parametrize("kind", ["CR2", "CR3"])
@pytest.mark.parametrize("arms", [1, 2])
def test_in_a_balanced_design_the_joint_test_is_hotellings(kind, arms):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(2, 16, 4))
    ids, time = np.divmod(np.arange(64), 4)
    long = {"id": ids, "t": time, "arm": ids % 2, "a": scores[0].ravel(), "b": scores[1].ravel()}
    changes = np.hstack(list(scores[:, :, 1:] - scores[:, :, :1]))
    if arms == 1:
        ours = ct.fit("a + b ~ C(t)", long, cluster="id", cov=kind).test("C(t)")
        exact = ct.fit_arrays(np.ones((16, 1)), changes, intercept=False).test([[1]])
    else:
        ours = ct.fit("a + b ~ arm * C(t)", long, cluster="id", cov=kind).test("arm:C(t)")
        exact = ct.fit_arrays(np.arange(16) % 2, changes).test()
    assert ours.p == pytest.approx(exact.table.loc["wilks", "p"], rel=1e-9)
    assert ours.table.loc["wald", "p_approx"] < ours.p


def test_a_balanced_design_keeps_one_df():
    rng = np.random.default_rng(0)
    table = {"id": np.arange(72) // 6, "x": np.arange(72) % 6, "y": rng.normal(size=72)}
    fit = ct.fit("y ~ x", table, cluster="id")
    band = fit.band("observed")
    assert (fit.to_frame()["df"] == 11).all()
    assert "df" not in band.at()
    at_zero = band.at(0).iloc[0]
    half_width = band.critical.value * fit.stderr.iloc[0, 0]
    assert at_zero["upper"] - at_zero["estimate"] == pytest.approx(half_width)


@pytest.mark.parametrize("kind", ["HC0", "HC1", "CR1"])
def test_the_conventional_kinds_match_statsmodels(uneven, kind):
    fit, ids, _ = fitted("y ~ x + arm", uneven, kind)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": ids}}
    theirs = smf.ols("y ~ x + arm", uneven).fit(
        use_t=True, **(options if kind == "CR1" else {"cov_type": kind})
    )
    np.testing.assert_allclose(fit.to_frame()["p"], theirs.pvalues)
    assert (fit.to_frame()["df"] == fit.df).all()
    assert fit.test().p == pytest.approx(theirs.f_test(np.eye(3)[1:]).pvalue)


@pytest.mark.parametrize("kind", ["HC3", "CR2"])
def test_a_poisson_fit_has_the_df_of_its_weighted_design(uneven, kind):
    uneven["count"] = np.random.default_rng(0).poisson(np.exp(1 + 0.5 * uneven["z"]))
    fit, ids, power = fitted("count ~ z + arm", uneven, kind, family="poisson")
    x = design(uneven, "z", "arm") * np.sqrt(fit.fitted.to_numpy())
    np.testing.assert_allclose(fit.to_frame()["df"], satterthwaite(x, ids, power, np.eye(3)), 1e-6)
    assert fit.df == (13 if kind == "CR2" else 67)


def test_p_values_and_conclusions_agree_with_the_widened_limits(uneven):
    uneven["y"] += 0.9 * uneven["arm"] * (1 + uneven["z"])
    fit = ct.fit("y ~ C(arm) * (x + z)", uneven, cov="HC3")
    over = {"x": (0.2, 3), "z": (-1, 1.5)}
    comparison = fit.compare("arm", over)
    x, z = np.meshgrid(np.linspace(0.2, 3, 120), np.linspace(-1, 1.5, 120))
    grid = {"x": x.ravel(), "z": z.ravel()}
    farthest = comparison.at(grid)[["lower", "upper"]].abs().to_numpy().max()
    assert comparison.equivalent(1).smallest_margin == pytest.approx(farthest, rel=1e-4)
    # At its own statistic as the critical value, the band just touches zero.
    touching = fit.compare("arm", over, critical=comparison.to_frame()["statistic"][0])
    assert touching.at(grid)["lower"].max() == pytest.approx(0, abs=1e-3)
    assert 1 - touching.level == pytest.approx(comparison.p["overall"], rel=0.05)


def test_contains_follows_the_widened_limits(uneven):
    fit = ct.fit("y ~ x", uneven, cov="HC3")
    band = fit.band("observed")
    table = band.at(np.linspace(uneven["x"].min(), uneven["x"].max(), 4000))
    room = (table["upper"] - table["estimate"]).min()
    coef = fit.coef["y"].to_numpy()
    assert band.contains(coef + np.array([0.999 * room, 0]))
    assert not band.contains(coef + np.array([1.001 * room, 0]))


def test_a_band_of_constant_width_takes_the_fewest_df(uneven):
    fit = ct.fit("y ~ x", uneven, cov="HC3")
    fewest = fit.band("observed").at()["df"].min()
    same = ct.from_estimates(fit.coef["y"], fit.cov.to_numpy(), fewest, "y ~ x", uneven)
    ours, theirs = (each.band("observed", shape="constant").at() for each in (fit, same))
    pd.testing.assert_frame_equal(ours, theirs, rtol=0.02)
    assert np.ptp(ours["upper"] - ours["lower"]) < 1e-9


def test_a_covariate_named_df_keeps_its_column(uneven):
    table = ct.fit("y ~ df", uneven.rename(columns={"z": "df"}), cov="HC3").band().at([0.5])
    assert table["df"][0] == 0.5
    assert table["df_"][0] > 4


def test_few_df_give_a_caution_only_where_they_are_few():
    rng = np.random.default_rng(0)
    ids = np.arange(150) // 5
    table = {"id": ids, "treated": ids < 2, "x": rng.normal(size=150), "y": rng.normal(size=150)}
    fit = ct.fit("y ~ treated + x", table, cluster="id")
    for result in (fit, fit.compare("treated"), fit.test("treated"), fit.manova()):
        assert any("few degrees of freedom" in text for text in result.cautions)
    assert "few degrees of freedom" in str(fit.contrasts())
    assert fit.slope("x").cautions == fit.test("x").cautions == []


@pytest.mark.parametrize("door", ["ours", "statsmodels"])
def test_conventional_df_give_a_caution_if_a_few_clusters_decide(door):
    ids = np.arange(400) // 4
    table = pd.DataFrame({"id": ids, "y": np.random.default_rng(0).normal(size=400)})
    for treated in (3, 50):
        table["x"] = 1.0 * (ids < treated)
        fit = ct.fit("y ~ x", table, cluster="id", cov="CR1")
        if door == "statsmodels":
            by_id = {"cov_type": "cluster", "cov_kwds": {"groups": ids}}
            fit = ct.from_model(smf.ols("y ~ x", table).fit(**by_id))
        if treated == 50:
            assert fit.cautions == []
        else:
            (caution,) = fit.cautions
            assert "decide the standard error of x" in caution
            assert "cov='CR3'" in caution


def test_a_joint_test_that_has_no_df_left_is_refused():
    rng = np.random.default_rng(0)
    fit = ct.fit("y ~ C(g)", {"g": np.arange(60) // 2, "y": rng.normal(size=60)}, cov="HC3")
    with pytest.raises(ct.InputError, match="29 numbers at once, but their covariance has only"):
        fit.test("C(g)")


def test_a_fit_with_its_df_can_be_pickled(uneven):
    fit = ct.fit("y ~ x", uneven, cluster="id")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).to_frame(), fit.to_frame())


# Large data take short cuts.


def large(rows, columns, clusters):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.lognormal(size=(rows, columns))).add_prefix("x")
    formula = f"y ~ {' + '.join(table.columns)}"
    table["y"] = rng.normal(size=rows)
    options = {"cluster": rng.integers(clusters, size=rows)} if clusters else {"cov": "HC3"}
    return ct.fit(formula, table, **options), table


@quiet
@pytest.mark.parametrize("clusters", [0, 300])
def test_many_points_at_once_get_the_df_that_each_gets_alone(clusters):
    fit, table = large(3000, 3, clusters)
    band = fit.band("observed")
    together = band.at(table[:2000])["df"]
    alone = [band.at(table[i : i + 1])["df"][0] for i in range(20)]
    np.testing.assert_allclose(together[:20], alone, rtol=1e-7)


@pytest.mark.parametrize("clusters", [0, 300])
def test_the_quick_bound_gives_fewer_df(clusters):
    rule = inner(large(3000, 3, clusters)[0]).df_rule
    gradient = np.random.default_rng(0).normal(size=(50, 4))
    assert (replace(rule, uses_bound=True).at(gradient) <= rule.at(gradient)).all()


def test_the_lines_of_many_groups_keep_their_exact_df():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"g": np.arange(1200) // 30, "x": rng.normal(size=1200)})
    fit = ct.fit("y ~ C(g) * x", table.assign(y=rng.normal(size=1200)), cov="HC3")
    at_zero = fit.compare("g", {"x": (0, 1)}, control=0, tol=0.05).at(0)
    np.testing.assert_allclose(at_zero["df"], fit.to_frame()["df"][1:40])


def test_many_groups_get_the_exact_df_from_the_cores_bound():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(200), 3 + np.arange(200) % 4)
    fit = ct.fit("y ~ 0 + C(g)", {"g": groups, "y": rng.normal(size=len(groups))}, cov="HC3")
    np.testing.assert_allclose(fit.to_frame()["df"], np.bincount(groups) - 1)


def test_a_sandwich_too_large_for_memory_is_refused_before_the_fit():
    rows = np.arange(300_000)
    with pytest.raises(ct.InputError, match=r"Rows times coefficients.*limit of 200,000,000"):
        ct.fit("y ~ C(g)", {"g": rows % 1000, "y": rows % 7}, cov="HC3")


def test_groups_that_are_fitted_apart_count_towards_that_limit():
    rows = np.arange(300_000)
    table = {"g": rows % 100, "arm": rows % 10, "y": rows % 7}
    with pytest.raises(ct.InputError, match="Rows times coefficients"):
        ct.compare("y ~ C(g)", table, by="arm", cov="HC3")
