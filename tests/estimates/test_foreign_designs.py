"""statsmodels' fits: their designs, their events and their offsets."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.genmod import families

import conftube as ct

# statsmodels warns of the very faults that are planted here.
pytestmark = [
    pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels"),
]

BINOMIAL = families.Binomial()
POISSON = families.Poisson()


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
