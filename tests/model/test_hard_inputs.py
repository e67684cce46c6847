"""Inputs on which regression tools have failed their users."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct
from helpers import quiet


@pytest.mark.parametrize("kind", [2, 3])
def test_unbalanced_tables_do_not_depend_on_order_or_coding(cars, kind):
    table = cars.assign(
        A=cars["cyl"].map({4: "x", 6: "y", 8: "z"}), B=cars["am"].map({0: "p", 1: "q"})
    )
    first = ct.fit("mpg + qsec ~ A * B + wt", table).manova(kind)
    shuffled = table.assign(
        A=pd.Categorical(table["A"], ["z", "x", "y"]), B=table["B"].map({"p": "q", "q": "p"})
    )
    second = ct.fit("mpg + qsec ~ wt + C(B, Helmert) * A", shuffled).manova(kind)
    np.testing.assert_allclose(
        second.table["p"].iloc[np.r_[8:12, 4:8, 0:4, 12:16]], first.table["p"], rtol=1e-9
    )
    assert f"Type {'I' * kind} tests" in str(first)


def test_an_effect_of_exactly_zero():
    y = np.tile(np.random.default_rng(0).normal(size=(6, 2)), (3, 1))
    table = (
        ct.fit("a + b ~ g", {"a": y[:, 0], "b": y[:, 1], "g": np.repeat(list("uvw"), 6)})
        .manova()
        .table
    )
    assert table["statistic"].tolist() == [0, 1, 0, 0]
    assert (table[["p", "p_approx"]] == 1).all().all()


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("mpg + 0.1 * qsec", "'z' is a linear combination of 'mpg' and 'qsec'"),
        ("0.1 + 0 * mpg", "'z' is constant"),
    ],
)
def test_a_dependent_response_has_coefficients_but_no_test_or_tube(cars, extra, cause):
    fit = ct.fit("mpg + qsec + hp + z ~ wt", cars.assign(z=cars.eval(extra)))
    assert np.isfinite(fit.coef).all().all() and "z" in fit.summary()
    for work in (fit.manova, fit.band, fit.test, lambda: fit.region({"wt": 3})):
        with pytest.raises(ct.InputError, match=cause):
            work()


def test_more_responses_than_error_df_is_refused_and_as_many_work():
    rng = np.random.default_rng(0)
    fit = ct.fit_arrays(rng.normal(size=(7, 2)), rng.normal(size=(7, 5)))
    assert fit.coef.shape == (3, 5)
    for work in (fit.manova, fit.band):
        with pytest.raises(ct.InputError, match="5 responses.*has 4"):
            work()
    fit = ct.fit_arrays(rng.normal(size=(7, 2)), rng.normal(size=(7, 4)))
    assert fit.test().table["p"].between(0, 1).all()
    assert fit.band().critical.value == pytest.approx(
        np.sqrt(4 * ct.largest_root(4, 3, 4).ppf(0.95))
    )


def test_missing_cells_drop_rows_only_for_the_formulas_columns(cars):
    holed = cars.astype({"hp": "Int64"})
    holed.loc[[1, 4], "mpg"], holed.loc[7, "hp"], holed.loc[9, "drat"] = np.nan, pd.NA, np.nan
    fit = ct.fit("mpg ~ hp", holed)
    assert (fit.nobs, list(fit.dropped)) == (29, [1, 4, 7]) and "3 rows dropped" in fit.summary()
    pd.testing.assert_frame_equal(fit.residuals, ct.fit("mpg ~ hp", cars.drop([1, 4, 7])).residuals)


@pytest.mark.parametrize(
    ("formula", "value"),
    [("mpg ~ wt", np.inf), ("mpg ~ log(wt)", 0), ("log(wt) ~ mpg", 0), ("mpg ~ sqrt(wt)", -1)],
)
def test_an_infinite_or_undefined_value_is_named_by_row_and_column(cars, formula, value):
    cars.loc[0, "mpg"], cars.loc[4, "wt"] = np.nan, value
    with pytest.raises(ct.InputError, match=r"wt.*row 5 \(label Hornet Sportabout\)"):
        ct.fit(formula, cars.set_index("model"))


def test_an_unused_level_costs_nothing(cars):
    fit = ct.fit("mpg ~ g", cars.assign(g=pd.Categorical(cars["cyl"], [2, 4, 6, 8])))
    assert (fit.df, fit.aliased) == (29, [])


def test_an_empty_cell_is_named_and_what_needs_it_is_refused(cars):
    with pytest.warns(ct.ConftubeWarning, match=r"C\(cyl\)\[T.8\]:C\(gear\)\[T.4\]"):
        fit = ct.fit("mpg + qsec ~ C(cyl) * C(gear)", cars)
    assert (
        fit.df == 24
        and fit.manova().tests["C(cyl):C(gear)"].rank == fit.test("C(cyl):C(gear)").rank == 3
    )
    assert fit.predict({"cyl": 8, "gear": 5})["estimate"][0] == pytest.approx(15.4)
    assert fit.band(ct.Box({"cyl": [4, 6]}), tol=0.01).critical.value < fit.band().critical.value
    assert "8 combinations of levels that occur" in str(fit.band("observed", tol=0.01))
    for work in (
        lambda: fit.manova(3),
        lambda: fit.predict({"cyl": 8, "gear": 4}),
        lambda: fit.band({"cyl": 8, "gear": 4}),
    ):
        with pytest.raises(ct.InputError, match=r"not estimable.*T.8.*T.4"):
            work()


@quiet
def test_a_duplicated_predictor(cars):
    fit, plain = (
        ct.fit("mpg + qsec ~ wt + twin + hp", cars.assign(twin=cars["wt"] * 453.6)),
        ct.fit("mpg + qsec ~ wt + hp", cars),
    )
    assert (fit.aliased, fit.df) == (["twin"], 29) and fit.coef.loc["twin"].isna().all()
    assert fit.band().critical.value == pytest.approx(
        plain.band().critical.value
    ) and fit.band().contains(fit.coef)
    np.testing.assert_allclose(fit.test().table["p"], plain.test().table["p"])
    np.testing.assert_allclose(
        fit.manova().table.loc["hp", "p"], plain.manova().table.loc["hp", "p"]
    )
    assert "'wt' and 'twin'" in str(fit.manova())
    with pytest.raises(ct.InputError, match="not estimable.*'twin'"):
        fit.test("twin")


@pytest.mark.parametrize(
    "change",
    [
        "wt = wt * 1e-8",
        "wt = wt * 1e8",
        "mpg = mpg * 1e-8",
        "mpg = mpg * 1e8",
        "mpg = mpg + 1e8",
        "hp = hp + 1e9",
        "wt = wt * 1e-100",
    ],
)
def test_units_and_origins_change_no_test_or_constant(cars, change):
    first, second = (
        ct.fit("mpg + qsec ~ wt * C(am) + hp", table) for table in (cars, cars.eval(change))
    )
    for kind in (1, 2, 3):
        np.testing.assert_allclose(
            second.manova(kind).table["p"], first.manova(kind).table["p"], rtol=1e-6
        )
    for over in (None, "observed", ct.Ellipsoid(1.2)):
        assert second.band(over, tol=0.02).critical.value == pytest.approx(
            first.band(over, tol=0.02).critical.value, rel=1e-7
        )


def test_an_unseen_level_is_named_with_the_known_ones(cars):
    with pytest.raises(ct.InputError, match="no level '5'.*'4', '6' and '8'"):
        ct.fit("mpg ~ C(cyl)", cars).predict({"cyl": 5})


def test_one_response_gives_the_f_test_and_no_terms_give_hotellings(cars):
    table = ct.fit("mpg ~ C(cyl)", cars).manova().table
    np.testing.assert_allclose(
        table["p"],
        stats.f_oneway(*(rows["mpg"] for _, rows in cars.groupby("cyl"))).pvalue,
        rtol=1e-10,
    )
    gap = cars[["mpg", "qsec"]].mean() - [19, 18]
    square = 32 * gap @ np.linalg.solve(cars[["mpg", "qsec"]].cov(), gap)
    alone = ct.fit("mpg + qsec ~ 1", cars)
    np.testing.assert_allclose(
        alone.test("Intercept", C=[19, 18]).table["p"], stats.f.sf(square * 30 / 62, 2, 30)
    )
    assert list(alone.manova().tests) == ["Intercept"] and len(alone.band().at()) == 2
    assert list(ct.fit("mpg + qsec ~ 0 + wt", cars).manova(3).tests) == ["wt"]


def test_no_error_df_is_said(cars):
    fit = ct.fit("mpg ~ wt", cars[1:3])
    assert "No error degrees of freedom" in fit.summary()
    for work in (fit.band, fit.manova, fit.predict, fit.confint, fit.bootstrap):
        with pytest.raises(ct.InputError, match="none left"):
            work()


def test_a_huge_effect_has_a_tiny_p_value_with_relative_accuracy(cars):
    fit = ct.fit("y + qsec ~ C(cyl)", cars.assign(y=cars["mpg"] + 1e6 * cars["cyl"]))
    table = fit.manova().table.loc["C(cyl)"]
    assert (table["p"] > 0).all() and table.loc["roy", "p"] < 1e-150
    assert table.loc["wilks", "p"] == pytest.approx(table.loc["wilks", "p_approx"], rel=1e-8, abs=0)


def test_a_stray_word_among_numbers_is_named(cars):
    table = cars.astype({"wt": object})
    table.loc[6, "wt"] = "heavy"
    with pytest.raises(ct.InputError, match="'wt'.*row 7.*'heavy'"):
        ct.fit("mpg ~ wt", table)
    with pytest.warns(ct.ConftubeWarning, match="'wt' is text that is read as numbers"):
        assert ct.fit("mpg ~ wt", cars.astype({"wt": str})).df == 30


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"level": 95}, "0.95"),
        ({"level": 0}, "0.95"),
        ({"level": 1}, "0.95"),
        ({"over": ct.Box({"wt": (4, 2)})}, r"\(2, 4\)"),
        ({"over": ct.Box({"wgt": (2, 4)})}, "Did you mean 'wt'"),
    ],
)
def test_a_slip_gets_a_suggestion(cars, options, advice):
    with pytest.raises(ct.InputError, match=advice):
        ct.fit("mpg ~ wt", cars).band(**options)


def test_dates_work_as_covariates_in_domains_and_in_answers():
    days = np.arange(0, 400, 20)
    table = pd.DataFrame(
        {
            "day": days,
            "when": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"),
            "y": 100 - days / 30 + np.sin(days),
        }
    )
    dated = ct.fit("y ~ when", table).band(
        ct.Box({"when": ("2024-01-01", pd.Timestamp("2024-12-31"))})
    )
    plain = ct.fit("y ~ day", table).band(ct.Box({"day": (0, 365)}))
    assert dated.critical.value == pytest.approx(plain.critical.value) and "2024-12-31" in str(
        dated
    )
    found = dated.at({"when": ["2024-01-11"]})
    assert found["when"][0] == pd.Timestamp("2024-01-11") and found["lower"][0] == pytest.approx(
        plain.at(10)["lower"][0]
    )
    assert (dated.where(above=95)[0][1] - table["when"][0]) / pd.Timedelta(days=1) == pytest.approx(
        plain.where(above=95)[0][1]
    )


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_column_whose_square_is_out_of_range_is_refused(cars, scale):
    with pytest.raises(ct.InputError, match="'wt'.*units"):
        ct.fit("mpg ~ wt", cars.assign(wt=cars["wt"] * scale))
