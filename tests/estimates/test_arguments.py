"""Each argument of the functions that make a fit is used or refused."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import conftube as ct


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": ""}, "family must be"),
        ({"family": "binomial", "link": ""}, "link must be"),
        ({"link": "identity"}, "need family="),
        ({"trials": 2}, "need family="),
        ({"family": "poisson", "trials": 2}, "is for family='binomial'"),
        ({"family": "poisson", "method": "robust"}, "cannot be robust"),
        ({"method": "robust", "weights": "qsec"}, "weights"),
        ({"method": "robust", "cov": "HC3"}, "takes neither"),
        ({"cov": "HC3", "cluster": "carb"}, "rows to be independent"),
        ({"functions": [np.sin]}, "functions must be a dict"),
        ({"text": "absent"}, "no column 'absent'"),
        ({"fill_down": "absent"}, "no column 'absent'"),
    ],
)
def test_fit_refuses_what_it_cannot_use(cars, options, message):
    with pytest.raises(ct.InputError, match=message):
        ct.fit("hp ~ wt", cars, **options)


def test_a_constant_that_a_column_hides_gets_a_warning(cars):
    with pytest.warns(ct.ConftubeWarning, match="'hp' is a column, and also a constant"):
        ct.fit("mpg ~ I(wt * hp)", cars, functions={"hp": 2})


def test_a_series_of_trials_is_matched_by_its_labels(cars):
    trials = cars["cyl"] + 2
    fit = ct.fit("carb ~ wt", cars, family="binomial", trials=trials[::-1])
    by_position = ct.fit("carb ~ wt", cars, family="binomial", trials=trials.to_numpy())
    pd.testing.assert_frame_equal(fit.coef, by_position.coef)


def test_fit_arrays_does_not_take_any_text_for_true(cars):
    with pytest.raises(ct.InputError, match="intercept must be True or False"):
        ct.fit_arrays(cars["wt"], cars["mpg"], intercept="False")


def test_from_model_uses_df_even_for_least_squares(cars):
    theirs = smf.ols("mpg ~ wt", cars).fit()
    limits = ct.from_model(theirs, df=np.inf).confint()[["lower", "upper"]]
    theirs = smf.ols("mpg ~ wt", cars).fit(use_t=False)
    np.testing.assert_allclose(limits, theirs.conf_int())


def test_from_estimates_heeds_the_labels_of_cov(cars):
    theirs = smf.ols("mpg ~ wt + C(am)", cars).fit()  # It puts the factor before wt.
    cov = theirs.cov_params()
    with pytest.raises(ct.InputError, match="columns of cov"):
        ct.from_estimates(theirs.params.to_numpy(), cov, 29, "mpg ~ wt + C(am)", cars)
    with pytest.raises(ct.InputError, match="columns of cov"):
        ct.from_estimates(theirs.params[::-1], cov.reset_index(drop=True))
    fit = ct.from_estimates(theirs.params.to_numpy(), cov, 29, "mpg ~ C(am) + wt", cars)
    np.testing.assert_allclose(fit.stderr["mpg"], theirs.bse)
