"""Formulas mean what R's lm takes them to mean, or warn that they do not."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import conftube as ct
from helpers import quiet
from model.random_models import ANSWERS, case


@pytest.mark.parametrize(("seed", "wanted"), list(enumerate(json.loads(ANSWERS.read_text()))))
def test_random_models_against_lm_and_car(seed, wanted):
    formula, table = case(seed)
    assert formula == wanted["formula"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = ct.fit(formula, table[:-3])
        same = fit.df == wanted["df"] and np.isclose(
            np.square(fit.residuals).sum().iloc[0], wanted["squares"], rtol=1e-7
        )
        assert same or any(
            "R" in str(each.message).replace(",", " ").replace("'", " ").split() for each in caught
        ), formula
        if same and wanted["predicted"]:
            np.testing.assert_allclose(
                fit.predict(table[-3:])["estimate"], wanted["predicted"], rtol=1e-6, atol=1e-7
            )
            if fit.coef.index[0] == "Intercept":
                np.testing.assert_allclose(
                    sorted(fit.manova().table["F"][::4]), wanted["F"], rtol=1e-5, atol=1e-8
                )


@pytest.fixture
def table():
    return case(0)[1].dropna()


def same_model(table, one, other):
    fits = [ct.fit(f"y ~ {right}", table) for right in (one, other)]
    return fits[0].df == fits[1].df and np.allclose(fits[0].fitted, fits[1].fitted)


@quiet
@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("C(k) + k:x", "C(k) + I(k * x)"),
        ("I(z > 0 & flag)", "I((z > 0) * flag)"),
        ("I(x > 1 & x < 2)", "I((x > 1) * (x < 2))"),
        ("ns(x, df=1)", "x"),
        ("bs(x, degree=1, knots=2)", "x + pmax(x - 2, 0)"),
        ("poly(x, z, degree=2)", "x * z + I(x^2) + I(z^2)"),
        ("0 + bs(x, df=4, intercept=TRUE, Boundary.knots=c(0, 4))", "poly(x, 3)"),
    ],
)
def test_two_spellings_of_one_model(table, one, other):
    assert same_model(table, one, other)


def test_arguments_are_never_coerced(table):
    np.testing.assert_allclose(
        ct.fit("y ~ scale(x, center=100, scale=15)", table).coef,
        ct.fit("y ~ I((x - 100) / 15)", table).coef,
    )


def test_a_logical_that_r_gives_two_columns_warns(table):
    with pytest.warns(ct.ConftubeWarning, match=r"C\(z > 0\)"):
        assert len(ct.fit("y ~ x:I(z > 0)", table).coef) == 2


def test_a_full_factorial_of_seven():
    rng = np.random.default_rng(0)
    assert (
        len(
            ct.fit(
                "y ~ (a + b + c + d + e + f + g)^7",
                pd.DataFrame(rng.normal(size=(200, 8)), columns=list("abcdefgy")),
            ).coef
        )
        == 128
    )


def test_random_effects_point_to_the_remedy(table):
    with pytest.raises(ct.InputError, match=r"cluster=.*repeated"):
        ct.fit("y ~ x + (1 | a)", table)


def test_an_offset_carries_into_bands(table):
    with_offset, without = (
        ct.fit(formula, table).band({"x": (1, 2)})
        for formula in ("y ~ x + offset(3 * x^2)", "I(y - 3 * x^2) ~ x")
    )
    assert with_offset.at(1.5)["upper"][0] == pytest.approx(without.at(1.5)["upper"][0] + 6.75)
    assert with_offset.where(above=with_offset.at(1.9)["lower"][0])[-1] == pytest.approx((1.9, 2))


def test_a_date_can_be_a_level(table):
    fit = ct.fit("y ~ C(t)", table)
    assert fit.predict({"t": str(table["t"].iloc[0].date())})["estimate"][0] == pytest.approx(
        fit.fitted["y"].iloc[0]
    )
