import numpy as np
import pandas as pd
import pytest

import conftube as ct


@pytest.mark.parametrize(
    "name",
    [
        "dry weight",
        "Sepal.Length",
        "yield",
        "2nd",
        "größe",
        "dose (mg/kg)",
        "a-b",
        "C",
        "log",
        "lambda",
        "% fat",
        "体重",
        "it's",
        "a~b",
        "__import__('os').abort()",
    ],
)
@pytest.mark.parametrize("ticks", ["", "`"])
def test_any_header_is_usable_and_printed_unchanged(cars, name, ticks):
    written, table = f"{ticks}{name}{ticks}", cars.rename(columns={"wt": name})
    fit = ct.fit(f"mpg ~ {written} + log({written})", table)
    assert list(fit.coef.index) == ["Intercept", name, f"log({name})"]
    np.testing.assert_array_equal(fit.coef, ct.fit("mpg ~ wt + log(wt)", cars).coef)
    assert name in fit.summary() and name in fit.band(ct.Box({name: (2, 4)}), tol=0.1).at({name: 3})
    assert list(ct.fit(f"{written} + qsec ~ mpg", table).coef) == [name, "qsec"]
    assert fit.test([name]).table.equals(fit.test(f"{written} = 0").table)


@pytest.mark.parametrize(
    ("habit", "plain"),
    [
        ("cbind(mpg, qsec) ~ wt", "mpg + qsec ~ wt"),
        ("cbind(log(mpg), qsec / 2) ~ wt", "log(mpg) + I(qsec / 2) ~ wt"),
        ("mpg ~ I(hp^2)", "mpg ~ I(hp * hp)"),
        ("mpg ~ factor(cyl)", "mpg ~ C(cyl)"),
        ("mpg ~ as.factor(cyl)", "mpg ~ C(cyl)"),
        ("log(mpg) ~ .", "log(mpg) ~ cyl + hp + wt + qsec"),
        ("mpg ~ . - hp - 1", "mpg ~ 0 + cyl + wt + qsec"),
        ("mpg ~ (wt + hp)^2", "mpg ~ wt * hp"),
        ("mpg ~ poly(wt, 2, raw = TRUE)", "mpg ~ wt + I(wt**2)"),
        ("mpg ~ relevel(factor(cyl), ref = '8')", "mpg ~ C(cyl, Treatment(8))"),
        ("mpg ~ factor(cyl, levels = c(8, 4, 6))", "mpg ~ C(cyl, contr.treatment(base=8))"),
        ("mpg ~ ifelse(wt > 3, 1, 0)", "mpg ~ I(wt > 3)"),
    ],
)
def test_r_habits_mean_what_r_means(cars, habit, plain):
    table = cars[["mpg", "cyl", "hp", "wt", "qsec"]]
    np.testing.assert_allclose(ct.fit(habit, table).coef, ct.fit(plain, table).coef, rtol=1e-12)


@pytest.mark.parametrize(
    "term",
    [
        "poly(wt, 3)",
        "bs(wt, df=4)",
        "ns(wt, 3)",
        "scale(wt)",
        "I(wt - mean(wt))",
        "C(cyl, Sum) * center(wt)",
        "C(cyl, contr.poly)",
        "C(wt > 3)",
    ],
)
def test_new_points_are_transformed_as_the_data_were(cars, term):
    fit = ct.fit(f"mpg ~ {term}", cars)
    np.testing.assert_allclose(fit.predict(cars[3:6])["estimate"], fit.fitted["mpg"][3:6])


@pytest.mark.parametrize(
    "term",
    [
        "__import__('os')",
        "I(wt.__class__)",
        "open('made', 'w')",
        "I(eval('wt'))",
        "np.save('made', wt)",
        "I([x for x in wt])",
        "I((lambda: wt)())",
        "I(wt[0])",
        "wt.tofile('made')",
        "{exec('1')}",
        "log(**wt)",
        "exp(wt, hp)",
        "I(wt * 9**9**9)",
        "C(wt, open('made', 'w'))",
    ],
)
def test_a_formula_cannot_run_code(cars, term, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ct.InputError):
        ct.fit(f"mpg ~ {term}", cars)
    assert not list(tmp_path.iterdir())


def test_the_caller_may_pass_functions_and_constants_by_name(cars):
    fit = ct.fit(
        "mpg ~ hinge(wt, knot)",
        cars,
        functions={"hinge": lambda x, at: np.maximum(x - at, 0), "knot": 3},
    )
    np.testing.assert_array_equal(fit.coef, ct.fit("mpg ~ pmax(wt - 3, 0)", cars).coef)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("mpg ~ wgt", "Did you mean 'wt'"),
        ("MPG ~ wt", "Did you mean 'mpg'"),
        ("mpg ~ log(hpp)", "Did you mean 'hp'"),
        ("mpg", "one '~'"),
        ("mpg ~ ", "one '~'"),
        ("mpg ~ wt +", "Cannot read"),
        ("mpg ~ log(wt", "never closed"),
        ("mpg ~ wt^2", r"I\(wt\^2\)"),
        ("mpg ~ 2 * wt", "Cannot read"),
        ("mpg ~ wt | cyl", "cluster=.*repeated"),
        ("mpg - qsec ~ wt", "join responses"),
        ("mpg + mpg ~ wt", "twice"),
        ("model ~ wt", "not text"),
        ("mpg ~ 0", "no terms"),
        ("mpg ~ log(model)", "Cannot work out"),
    ],
)
def test_a_faulty_formula_is_explained(cars, formula, cause):
    with pytest.raises(ct.InputError, match=cause):
        ct.fit(formula, cars)


def test_limits_are_named_before_anything_is_allocated():
    n = 100_000
    table = pd.DataFrame(
        {
            "y": np.arange(n),
            "id": [f"s{i}" for i in range(n)],
            "a": np.arange(n) % 500,
            "b": np.arange(n) % 499,
        }
    )
    with pytest.raises(ct.InputError, match="'id': 100,000, past the limit of 2,000"):
        ct.fit("y ~ id", table)
    with pytest.raises(ct.InputError, match="Columns in the design.*5,000"):
        ct.fit("y ~ C(a) * C(b)", table)
    with pytest.raises(ct.InputError, match="Terms in the formula"):
        ct.fit("y ~ " + " * ".join(f"I(a + {i})" for i in range(40)), table)
    with pytest.raises(ct.InputError, match="Responses|responses"):
        ct.fit_arrays(np.arange(3), np.zeros((3, 1001)))
    with pytest.raises(ct.InputError, match="limit"):
        ct.kernels.wishart(3, np.eye(3), 10**9)


@pytest.mark.parametrize(
    "formula", ["y ~ . - a 1", "y ~ . - a 0", "y ~ . + log(a)1", "y ~ a 1 ^ 1 a", "y 1 ~ a"]
)
def test_a_stray_digit_is_refused_and_never_names_another_column(formula):
    values = 1 + np.random.default_rng(0).random((40, 14))
    table = pd.DataFrame(values, columns=list("yabcdefghijklm"))
    with pytest.raises(ct.InputError, match="Cannot read the terms|join responses"):
        ct.fit(formula, table)
