"""Binomial outcomes as labels or as cbind(), log likelihoods, and tests of nested fits."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.genmod import families

import conftube as ct
from helpers import EXAMPLES


@pytest.fixture
def trial():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"x": rng.normal(size=60), "t": rng.uniform(1, 3, 60)})
    table["z"] = (rng.logistic(size=60) < table["x"]).astype(int)
    return table.assign(arm=np.tile(["a", "b"], 30), litter=np.arange(60) // 3)


@pytest.fixture
def beetle():
    return pd.read_csv(EXAMPLES / "beetle.csv").assign(w=[1, 2, 3, 1, 2, 3, 1, 2])


def binomial(formula, table, **options):
    return ct.fit(formula, table, family="binomial", **options)


def labelled(table, event, other):
    return table.assign(s=[event if z else other for z in table["z"]])


def assert_same_fit(fit, theirs, sign=1):
    np.testing.assert_allclose(fit.coef.iloc[:, 0], sign * theirs.params, rtol=1e-6)
    np.testing.assert_allclose(fit.stderr.iloc[:, 0], theirs.bse, rtol=1e-4)


@pytest.mark.parametrize(
    ("event", "other"),
    [
        ("TRUE", "FALSE"),
        ("Yes", "no"),
        ("DEAD", "alive"),
        ("died", "survived"),
        ("case", "control"),
        ("+", "-"),
        ("infected", "not infected"),
        ("Some", "None"),
        ("Pear", "apple"),
    ],
)
def test_both_doors_choose_and_name_the_same_event(trial, event, other):
    table = labelled(trial, event, other)
    theirs = smf.glm("z ~ x", table, family=families.Binomial()).fit()
    imported = ct.from_model(smf.glm("s ~ x", table, family=families.Binomial()).fit())
    for fit in (binomial("s ~ x", table), imported):
        assert_same_fit(fit, theirs)
        assert f"The event is s = {event}" in str(fit)
        assert list(fit.predict(0)["response"]) == [f"s = {event}"]


@pytest.mark.parametrize(
    ("event", "other", "dtype"),
    [
        (True, False, object),
        (True, False, "boolean"),
        ("dead", "alive", "string"),
        ("a", "b", pd.CategoricalDtype(["b", "unused", "a"])),
        ("yes", "no", pd.CategoricalDtype(["yes", "no"])),
        (2, 1, "category"),
    ],
)
def test_a_missing_outcome_drops_its_row(trial, event, other, dtype):
    table = labelled(trial, event, other).astype({"s": dtype})
    table.loc[3, "s"] = None
    fit = binomial("s ~ x", table)
    assert_same_fit(fit, smf.glm("z ~ x", trial.drop(3), family=families.Binomial()).fit())
    assert f"The event is s = {event}." in str(fit)


def test_a_file_may_mix_cases_and_write_na(trial):
    table = labelled(trial, "TRUE", "FALSE")
    table.loc[::2, "s"] = table["s"].str.lower()
    table.loc[3, "s"] = "NA"
    fit = binomial("s ~ x", io.StringIO(table.to_csv(index=False)))
    assert_same_fit(fit, smf.glm("z ~ x", trial.drop(3), family=families.Binomial()).fit())
    with pytest.warns(ct.ConftubeWarning, match="missing='NA'"):
        binomial("I(s == 'TRUE') ~ x", table.assign(s=table["s"].str.upper()))


@pytest.mark.parametrize(
    "response", ["I(s == 'alive')", "relevel(s, 'dead')", "factor(s, levels=c('dead', 'alive'))"]
)
def test_the_user_can_choose_the_other_event(trial, response):
    fit = binomial(f"{response} ~ x", labelled(trial, "dead", "alive"))
    assert_same_fit(fit, smf.glm("z ~ x", trial, family=families.Binomial()).fit(), sign=-1)
    assert "alive" in fit.predict(0)["response"].iloc[0]


def test_the_event_is_named_in_bands_and_clustered_comparisons(trial):
    table = labelled(trial, "dead", "alive")
    band = binomial("s ~ x", table, cov="HC0").band("observed")
    assert "probability of s = dead" in str(band)
    assert band.plot().axes[0].get_ylabel() == "s = dead"
    options = {"family": "binomial", "cluster": "litter", "cov": "CR1"}
    (row,) = ct.compare("s ~ x + arm", table, "arm", **options).at().to_dict("records")
    theirs = smf.glm("z ~ x + arm", table, family=families.Binomial()).fit()
    assert row["response"] == "s = dead"
    assert row["estimate"] == pytest.approx(theirs.params["arm[T.b]"])


def test_a_third_label_counts_only_in_a_row_that_is_fitted(trial):
    table = labelled(trial, "yes", "no")
    table.loc[3, "s"] = "maybe"
    with pytest.raises(ct.InputError, match="'s' has 3: 'maybe', 'no' and 'yes'"):
        binomial("s ~ x", table)
    table.loc[3, "x"] = np.nan
    assert binomial("s ~ x", table).nobs == 59


def test_labels_take_no_trials(trial):
    with pytest.raises(ct.InputError, match="give their number as weights="):
        binomial("s ~ x", labelled(trial, "yes", "no"), trials=5)


@pytest.mark.parametrize(("left", "trials"), [("cbind(y, n - y)", None), ("y", "n")])
def test_rows_without_trials_are_dropped(beetle, left, trials):
    beetle.loc[2, ["y", "n"]] = 0
    beetle.loc[5, "n"] = np.nan
    fit = binomial(f"{left} ~ ldose", beetle, trials=trials)
    assert_same_fit(
        fit, smf.glm("y + I(n - y) ~ ldose", beetle.drop([2, 5]), family=families.Binomial()).fit()
    )
    assert (list(fit.dropped), fit.formula) == ([2, 5], f"{left} ~ ldose")


@pytest.mark.parametrize(
    ("left", "options", "message"),
    [
        ("cbind(y, n - y)", {"trials": "n"}, "already gives the trials"),
        ("cbind(y, 50 - y)", {}, "'50 - y' is -2 in row 4"),
        ("cbind(y, -y)", {}, "'-y' is -6 in row 0"),
        ("cbind(y / n, n)", {}, "whole numbers"),
        ("cbind(y, n, w)", {}, "one response"),
        ("y + n", {}, r"write cbind\(successes, failures\)"),
        ("y", {"trials": [0, *[70] * 7]}, "Row 0 has 0 trials"),
    ],
)
def test_wrong_counts_are_refused(beetle, left, options, message):
    with pytest.raises(ct.InputError, match=message):
        binomial(f"{left} ~ ldose", beetle, **options)


def test_cbind_gives_a_normal_fit_two_responses(beetle):
    assert list(ct.fit("cbind(y, n - y) ~ ldose", beetle).coef) == ["y", "n - y"]


# Each number is R's logLik(glm(formula, family, beetle, weights = w)).
@pytest.mark.parametrize(
    ("formula", "options", "wanted"),
    [
        ("y ~ ldose", {"trials": "n"}, -18.715135),
        ("cbind(y, n - y) ~ ldose", {"weights": "w"}, -34.107127),
        (
            "cbind(y, n - y) ~ ldose + offset(w / 4)",
            {"weights": "w / 2", "link": "probit"},
            -23.035438,
        ),
        ("I(y > 55 | w == 2) ~ ldose", {"weights": "w"}, -9.763089),
        ("y ~ ldose + offset(log(n))", {"weights": "w / 2", "family": "poisson"}, -25.544437),
    ],
)
def test_the_log_likelihood_is_rs(beetle, formula, options, wanted):
    fit = ct.fit(formula, beetle, **{"family": "binomial", **options})
    assert fit.loglik == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize("cov", [None, "HC0"])
def test_nested_fits_get_walds_test_through_both_doors(beetle, cov):
    def theirs(right):
        model = smf.glm(
            f"y + I(n - y) ~ {right}", beetle, family=families.Binomial(), offset=beetle["w"] / 9
        )
        return model.fit(tol=1e-12)

    def ours(right):
        return binomial(f"y ~ {right} + offset(w / 9)", beetle, trials="n", cov=cov)

    larger = ours("poly(ldose, 2)")
    wanted = larger.test("poly(ldose, 2)[2]").p
    if cov is None:
        assert wanted == pytest.approx(theirs("ldose + I(ldose**2)").pvalues.iloc[-1], rel=1e-5)
        larger_imported = ct.from_model(theirs("ldose + I(ldose**2)"))
        assert larger_imported.test(ours("ldose")).p == pytest.approx(wanted, rel=1e-5)
    assert larger.test(ours("ldose")).p == pytest.approx(wanted)
    assert larger.test(ct.from_model(theirs("ldose"))).p == pytest.approx(wanted)


def test_nested_gee_fits_get_walds_test(trial):
    larger, smaller = (
        smf.gee(formula, "litter", trial, family=families.Binomial()).fit()
        for formula in ("z ~ x + t", "z ~ I(2 * x)")
    )
    test = ct.from_model(larger).test(ct.from_model(smaller))
    assert test.table["statistic"].iloc[0] == pytest.approx(larger.tvalues["t"] ** 2)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("z ~ x", {"family": "poisson"}, "binomial with the logit link and poisson"),
        ("z ~ x", {"family": "normal"}, "same family and link"),
        ("z ~ x", {"link": "probit"}, "probit link"),
        ("z ~ x", {"trials": 2}, "numbers of trials"),
        ("z ~ x", {"weights": "t"}, "different weights"),
        ("z ~ x", {"weights": "litter > 0"}, "60 and 57 rows"),
        ("z ~ x + offset(t)", {}, "different offsets"),
        ("I(1 - z) ~ x", {}, "fits of 'z' and of"),
        ("z ~ litter", {}, "'litter', which this one lacks"),
    ],
)
def test_fits_that_are_not_nested_are_refused_for_the_true_reason(trial, formula, options, message):
    smaller = ct.fit(formula, trial, **{"family": "binomial", **options})
    with pytest.raises(ct.InputError, match=message):
        binomial("z ~ x + t", trial).test(smaller)


def test_other_rows_with_the_same_outcomes_are_refused(trial):
    table = trial.sort_values("z", ignore_index=True)
    with pytest.raises(ct.InputError, match="different rows of the table"):
        binomial("z ~ x", table.drop(1)).test(binomial("z ~ 1", table.drop(2)))
