"""Calls in a formula: arguments by name, and functions of the user's that share our names."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import conftube as ct
from conftube._model.formula import parse_expression
from conftube._model.smoothness import degree, switches
from conftube._model.variables import describe

NAMED_AND_POSITIONAL = [
    ("log(base=2, x=wt)", "log(wt, 2)"),
    ("power(y=3, x=wt)", "power(wt, 3)"),
    ("power(y=wt, x=2)", "power(2, wt)"),
    ("pmax(y=wt, x=2.5)", "pmax(2.5, wt)"),
    ("ifelse(no=wt^2, yes=2.5*wt, test=wt < 2.5)", "ifelse(wt < 2.5, 2.5*wt, wt^2)"),
    ("scale(scale=2, center=1, x=wt)", "scale(wt, 1, 2)"),
    ("poly(degree=2, x=wt)", "poly(wt, 2)"),
    ("ns(df=3, x=wt)", "ns(wt, 3)"),
    ("bs(degree=1, knots=c(2.5), x=wt)", "bs(wt, knots=c(2.5), degree=1)"),
    ("cr(df=3, x=wt, constraints='center')", "cr(wt, 3, constraints='center')"),
]


def shape_of(text, cars, functions=None):
    """Returns what the search is told of an atom: its degree, and its switches along wt."""
    values = {"wt": cars["wt"].to_numpy()}
    atom = parse_expression(text, ["wt"], functions)
    atom = atom.fresh({"wt": describe("wt", values["wt"], "number")})
    atom(values)
    states = [(one.kind, one.state(one.argument(values)).tolist()) for one in switches(atom)]
    return degree(atom, ["wt"]), states


@pytest.mark.parametrize("term", [named for named, _ in NAMED_AND_POSITIONAL])
def test_a_slope_with_named_arguments_is_the_finite_difference(cars, term):
    fit = ct.fit(f"mpg ~ {term}", cars)
    below, above = fit.predict([3 - 1e-5, 3 + 1e-5])["estimate"]
    slope = fit.slope("wt", {"wt": 3}).at(3)["estimate"][0]
    assert slope == pytest.approx((above - below) / 2e-5, rel=1e-6)


@pytest.mark.parametrize(
    ("named", "positional"),
    [*NAMED_AND_POSITIONAL, ("cut(breaks=c(1, 3, 6), x=wt)", "cut(wt, c(1, 3, 6))")],
)
def test_naming_arguments_changes_no_degree_and_no_switch(cars, named, positional):
    assert shape_of(named, cars) == shape_of(positional, cars)


def test_a_label_keeps_the_order_that_was_typed(cars):
    fit = ct.fit("mpg ~ log(base=2, x=wt) + factor(x=am)", cars)
    assert list(fit.coef.index) == ["Intercept", "log(base=2, x=wt)", "factor(x=am)[T.1]"]


def test_number_reads_labels_that_are_given_by_name():
    table = {"dose": ["1 mg", "2 mg", "4 mg"], "y": [3.0, 5.0, 9.0]}
    np.testing.assert_allclose(ct.fit("y ~ number(x=dose)", table).coef["y"], [1, 2])


OUR_NAMES = ["scale", "poly", "log", "C", "factor", "offset", "mean", "floor", "I", "number", "ns"]


def wave(x):
    return np.sin(2 * x)


@pytest.mark.parametrize("name", OUR_NAMES)
def test_a_users_function_is_theirs_whatever_its_name(cars, name):
    fit = ct.fit(f"mpg ~ {name}(wt)", cars, functions={name: wave})
    wanted = np.polyfit(wave(cars["wt"]), cars["mpg"], 1)[::-1]
    np.testing.assert_allclose(fit.coef["mpg"], wanted)
    assert shape_of(f"{name}(wt)", cars, {name: wave}) == (np.inf, [])
    with pytest.raises(ct.InputError, match="function of your own"):
        fit.slope("wt", {"wt": 3}).at(3)


def test_a_users_scale_gets_the_band_of_its_curve(cars):
    theirs = ct.fit("mpg ~ scale(wt)", cars, functions={"scale": wave}).band("observed")
    written_out = ct.fit("mpg ~ sin(2 * wt)", cars).band("observed")
    pd.testing.assert_frame_equal(theirs.at([2, 4]), written_out.at([2, 4]), rtol=1e-4)


def test_other_spellings_still_reach_our_functions(cars):
    functions = {"log": wave, "I": wave, "factor": wave, "sqrt": 2}
    fit = ct.fit(
        "mpg ~ np.log(wt) + {hp / 2} + as.factor(cyl) + sqrt(qsec)", cars, functions=functions
    )
    plain = ct.fit("mpg ~ log(wt) + I(hp / 2) + C(cyl) + sqrt(qsec)", cars)
    np.testing.assert_allclose(fit.coef, plain.coef)


def test_a_users_cbind_makes_one_response(cars):
    fit = ct.fit("cbind(mpg, qsec) ~ 1", cars, functions={"cbind": np.add})
    np.testing.assert_allclose(fit.coef, [[(cars["mpg"] + cars["qsec"]).mean()]])


@pytest.mark.parametrize(("term", "power"), [("scale(wt)", 1), ("poly(wt, 2)", 2)])
def test_from_model_keeps_the_coding_of_a_users_function_of_all_rows(cars, term, power):
    def scale(x):
        return x / x.max()

    def poly(x, degree):
        return np.vander(x - x.mean(), degree + 1)[:, :-1]

    theirs = smf.ols(f"mpg ~ {term}", cars).fit()
    fit = ct.from_model(theirs)
    np.testing.assert_allclose(fit.coef["mpg"], theirs.params)
    curve = np.polyfit(cars["wt"], cars["mpg"], power)
    np.testing.assert_allclose(fit.predict([2, 3])["estimate"], np.polyval(curve, [2, 3]))
