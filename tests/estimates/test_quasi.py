"""Quasi-binomial and quasi-Poisson fits, and the deviance of any generalized linear model."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct
from helpers import command, quiet

TABLE = pd.DataFrame(
    {
        "x": np.arange(1, 11),
        "g": ["a", "b"] * 5,
        "y": [2, 9, 4, 15, 7, 22, 10, 31, 18, 27],
        "n": [30, 40, 25, 45, 30, 50, 28, 44, 35, 38],
        "w": [1, 2, 0.5, 1, 3, 1, 2, 1, 0.5, 1],
    }
)
BINOMIAL = {"family": "quasibinomial"}
POISSON = {"family": "quasipoisson"}

# The estimate, standard error and p-value of x, then the deviance and the dispersion. Each is from
# summary() of R's call, with data = TABLE and control = glm.control(1e-15, 200).
ANSWERS_OF_R = [
    # glm(cbind(y, n - y) ~ x, quasibinomial)
    (
        "y ~ x",
        BINOMIAL | {"trials": "n"},
        (0.306963551, 0.0560302221, 5.88475749e-4),
        12.934,
        1.579,
    ),
    # glm(cbind(y, n - y) ~ x + g, quasibinomial("probit"), weights = w)
    (
        "cbind(y, n - y) ~ x + g",
        BINOMIAL | {"link": "probit", "weights": "w"},
        (0.182075782, 0.013480877, 2.86510023e-06),
        2.0358,
        0.28665,
    ),
    # glm(y / n ~ x, quasibinomial)
    ("I(y / n) ~ x", BINOMIAL, (0.312573454, 0.0562598771, 0.00053725322), 0.355, 0.043858),
    # glm(cbind(y / 3, n / 7) ~ x, quasibinomial("cloglog"))
    (
        "cbind(y / 3, n / 7) ~ x",
        BINOMIAL | {"link": "cloglog"},
        (0.13243863, 0.0258836797, 0.000910904071),
        1.7118,
        0.20452,
    ),
    # glm(y ~ x + offset(log(n)), quasipoisson)
    ("y ~ x + offset(log(n))", POISSON, (0.176042913, 0.0322488736, 6.02325758e-4), 8.443, 1.0178),
    # glm(y / 7 ~ x, quasipoisson("sqrt"), weights = w)
    (
        "I(y / 7) ~ x",
        POISSON | {"link": "sqrt", "weights": "w"},
        (0.123497711, 0.0401804933, 0.0152649361),
        4.4432,
        0.56382,
    ),
    # glm(y ~ x, quasipoisson("identity"))
    (
        "y ~ x",
        POISSON | {"link": "identity"},
        (2.58423528, 0.59208061, 0.00239757534),
        22.226,
        2.715,
    ),
]


def words(result):
    return " ".join(str(result).split())


def said(result):
    return " ".join(result.cautions)


@pytest.mark.parametrize(("formula", "options", "slope", "deviance", "dispersion"), ANSWERS_OF_R)
def test_a_quasi_fit_is_rs(formula, options, slope, deviance, dispersion):
    fit = ct.fit(formula, TABLE, **options)
    row = fit.to_frame().set_index("term").loc["x", ["estimate", "stderr", "p"]]
    np.testing.assert_allclose(row.to_numpy(float), slope, rtol=1e-6)
    assert fit.df == len(TABLE) - len(fit.coef)
    assert np.isnan(fit.loglik)
    assert (
        f"The residual deviance is {deviance} on {fit.df} degrees of freedom, and the dispersion "
        f"is {dispersion}."
    ) in words(fit)


@pytest.mark.parametrize("cov", [None, "HC3"])
def test_a_binomial_or_poisson_fit_prints_rs_deviance(cov):
    # glm(cbind(y, n - y) ~ x, binomial, weights = round(w + 0.1) + 1)
    weights = np.round(TABLE["w"] + 0.1) + 1
    binomial = ct.fit("y ~ x", TABLE, family="binomial", trials="n", weights=weights, cov=cov)
    assert "The residual deviance is 31.109 on 8 degrees of freedom." in words(binomial)
    # glm(y ~ x + offset(log(n)), poisson)
    poisson = ct.fit("y ~ x + offset(log(n))", TABLE, family="poisson", cov=cov)
    assert "The residual deviance is 8.443 on 8 degrees of freedom." in words(poisson)


def test_a_saturated_fit_has_a_deviance_of_zero():
    fit = ct.fit("y ~ C(x)", TABLE, family="poisson")
    assert "The residual deviance is 0 on 0 degrees of freedom." in words(fit)


def test_joint_and_nested_tests_are_f_tests():
    # With m <- glm(y ~ x + g, quasipoisson) and b <- coef(m)[-1], F is b' vcov(m)[-1, -1]^-1 b / 2.
    larger = ct.fit("y ~ x + g", TABLE, **POISSON)
    for test in (larger.test(), larger.test(ct.fit("y ~ 1", TABLE, **POISSON))):
        row = test.table.loc["wald", ["F", "df1", "df2", "p"]].to_numpy(float)
        np.testing.assert_allclose(row, [29.10960547, 2, 7, 4.050687592e-04], rtol=1e-6)


def test_a_quasi_fit_tests_more_coefficients_than_it_has_degrees_of_freedom():
    test = ct.fit("y ~ poly(x, 3)", TABLE.head(6), **POISSON).test()
    assert list(test.table.loc["wald", ["df1", "df2"]]) == [3, 2]


def test_a_sandwich_takes_no_account_of_the_dispersion():
    # sandwich::vcovHC(glm(y ~ x + g, quasipoisson), "HC3")
    fit = ct.fit("y ~ x + g", TABLE, cov="HC3", **POISSON)
    assert fit.stderr.loc["x", "y"] == pytest.approx(0.06764152007, rel=1e-6)


# The critical value of a band of constant width is simulated.
@pytest.mark.parametrize(("shape", "tolerance"), [("hyperbolic", 1e-8), ("constant", 0.01)])
def test_a_quasi_band_is_that_of_its_estimates_and_their_covariance(shape, tolerance):
    fit = ct.fit("y ~ x", TABLE, **POISSON)
    given = ct.from_estimates(fit.coef["y"], fit.cov.to_numpy(), fit.df, "y ~ x", TABLE)
    ours, theirs = (each.band("observed", shape=shape).at([1, 4, 10]) for each in (fit, given))
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(np.log(ours[columns]), theirs[columns], atol=tolerance)


def test_a_quasi_fit_has_t_limits():
    fit = ct.fit("y ~ x", TABLE, **POISSON)
    row = fit.contrasts("x").iloc[0]
    assert row["upper"] - row["estimate"] == pytest.approx(stats.t.isf(0.025, 8) * row["stderr"])


@quiet
@pytest.mark.parametrize("options", [POISSON, BINOMIAL | {"trials": "n"}])
@pytest.mark.parametrize("sandwich", [{}, {"cov": "HC3"}, {"cluster": np.arange(10) // 2}])
def test_a_quasi_fit_does_what_other_generalized_fits_do(options, sandwich, tmp_path):
    fit = ct.fit("y ~ x + g", TABLE, **options, **sandwich)
    band = fit.band("observed")
    results = [
        band,
        fit.slope("x", "observed"),
        fit.compare("g"),
        ct.compare("y ~ x + g", TABLE, "g", **options, **sandwich),
        fit.manova(),
        fit.predict({"x": 3, "g": "a"}),
        ct.fit("y ~ x", TABLE, **options, **sandwich).calibrate(
            fit.fitted["y"].median(), future=None
        ),
    ]
    assert all(map(str, results))
    band.plot()
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert options["family"] in page
    assert "residual deviance" in page


@pytest.mark.parametrize(
    "ask", [lambda fit: fit.sigma, lambda fit: fit.band("observed", future=1), ct.Fit.diagnostics]
)
def test_a_quasi_fit_is_not_taken_for_least_squares(ask):
    with pytest.raises(ct.InputError, match="quasipoisson fit"):
        ask(ct.fit("y ~ x", TABLE, **POISSON))


@pytest.mark.parametrize("link", ["log", "sqrt", "identity"])
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_a_quasi_poisson_test_is_the_same_in_any_units(link, unit):
    plain = ct.fit("y ~ x", TABLE, link=link, **POISSON)
    scaled = ct.fit("y ~ x", TABLE.assign(y=unit * TABLE["y"]), link=link, **POISSON)
    assert scaled.test().p == pytest.approx(plain.test().p, rel=1e-6)


def test_all_successes_stay_so_beside_an_offset():
    table = TABLE.assign(y=TABLE["y"] / 3, failures=[0, 2.5] * 5)
    assert ct.fit("cbind(y, failures) ~ x + offset(-log(n))", table, **BINOMIAL).df == 8


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ C(x)", POISSON, "no degrees of freedom left: 10 rows for 10 coefficients"),
        ("I(2^x) ~ x", POISSON, "the dispersion is zero"),
        ("I(0 * x + 0.3) ~ x", BINOMIAL, "the dispersion is zero"),
        ("I(y - 3) ~ x", POISSON, "is -1 in row 0, but must be 0 or more"),
        ("y ~ x", BINOMIAL, "must be a proportion from 0 to 1"),
        ("y ~ x", BINOMIAL | {"trials": 30.5}, "from 0 to its 30.5 trials"),
        ("cbind(y, 8.5 - y) ~ x", BINOMIAL, "takes numbers that are not negative"),
        ("y ~ x", POISSON | {"link": "logit"}, "link"),
        ("I(x > 5) ~ x", BINOMIAL, "Separation"),
        ("I(y / 2) ~ x", {"family": "poisson"}, "not whole, use family='quasipoisson'"),
        ("I(y / n) ~ x", {"family": "binomial"}, "not whole, use family='quasibinomial'"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_reason(formula, options, message):
    with pytest.raises(ct.InputError, match=message):
        ct.fit(formula, TABLE, **options)


# The cautions


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def negative_binomial(rng):
    x = np.linspace(-1, 1, 400)
    y = rng.poisson(np.exp(2.5 + 2 * x) * rng.gamma(4, 1 / 4, 400))
    return pd.DataFrame({"x": x, "y": y})


def test_overdispersed_counts_are_sent_to_a_quasi_fit_or_a_sandwich(negative_binomial):
    cautions = said(ct.fit("y ~ x", negative_binomial, family="poisson"))
    assert cautions.endswith("Use family='quasipoisson', or use cov='HC3'.")


def test_a_dispersion_that_grows_with_the_mean_is_sent_to_a_sandwich(negative_binomial):
    assert ct.fit("y ~ x", negative_binomial, **POISSON).cautions == [
        "The dispersion of y grows with the size of the count, but this fit takes it to be "
        "constant, so this band is too narrow in places. Use cov='HC3'."
    ]


def test_a_dispersion_that_grows_with_the_trials_is_sent_to_a_sandwich(rng):
    trials = rng.integers(5, 200, 300)
    table = {"x": rng.normal(size=300), "y": rng.binomial(trials, rng.beta(5, 5, 300))}
    assert said(ct.fit("y ~ x", table, trials=trials, **BINOMIAL)).endswith("Use cov='HC3'.")


@pytest.mark.parametrize("family", ["poisson", "quasipoisson"])
@pytest.mark.parametrize("sandwich", [{"cov": "HC3"}, {"cluster": np.arange(400) % 40}])
def test_a_sandwich_gets_no_caution_about_the_dispersion(negative_binomial, family, sandwich):
    assert ct.fit("y ~ x", negative_binomial, family=family, **sandwich).cautions == []


def test_the_command_line_names_the_quasi_family_and_takes_it(tmp_path):
    path = tmp_path / "doses.csv"
    pd.DataFrame({"dose": range(6), "dead": [5, 40, 22, 70, 55, 95], "n": 100}).to_csv(
        path, index=False
    )
    line = ["band", path, "dead ~ dose", "--trials", "n", "--over", "observed", "--family"]
    assert "Use --family quasibinomial." in words(command(*line, "binomial").stdout)
    mended = words(command(*line, "quasibinomial").stdout)
    assert "the dispersion is 16." in mended
    assert "times as much" not in mended


@pytest.mark.parametrize("family", ["binomial", "quasibinomial"])
def test_proportions_are_not_taken_for_counts_out_of_their_trials(family):
    table = {"x": range(5), "p": [0.1, 0.3, 0.45, 0.7, 0.9], "n": [20] * 5}
    with pytest.raises(ct.InputError, match=r"holds proportions.*weights="):
        ct.fit("p ~ x", table, family=family, trials="n")
