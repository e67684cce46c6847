import numpy as np
import pandas as pd
import pytest

import conftube as ct
from helpers import EXAMPLES, data_file, quiet


def test_chickweight_names_the_chick():
    fit = ct.fit("weight ~ Time", EXAMPLES / "chickweight.csv")
    band = fit.band("observed")
    wanted = (
        "Rows with the same Chick move together, so this band is too narrow. Use cluster='Chick'."
    )
    assert (
        wanted in band.cautions
        and wanted in str(band)
        and wanted in fit.check()["caution"].tolist()
    )
    assert "Chick move together" in " ".join(
        each.get_text().replace("\n", " ") for each in band.plot().texts
    )
    assert not any(
        "move together" in each
        for each in ct.fit("weight ~ Time", EXAMPLES / "chickweight.csv", cluster="Chick").cautions
    )


def test_dnase_lacks_fit():
    assert (
        ct.fit("density ~ log(conc)", data_file("dnase.csv")).check().loc["lack of fit", "caution"]
    )


def test_box_m_on_diabetes():
    fit = ct.fit("glufast + glutest + instest + sspg ~ group", data_file("diabetes.csv"))
    assert fit.check().loc["unequal covariances", "statistic"] == pytest.approx(382.8, abs=0.05)


@pytest.mark.parametrize(
    ("check", "make", "family"),
    [
        ("discrete response", lambda x, rng: 1.0 * (rng.random(300) < x), None),
        ("discrete response", lambda x, rng: rng.poisson(x + 0.5), None),
        ("lack of fit", lambda x, rng: 8 * x**2 + rng.normal(size=300), None),
        ("unequal variance", lambda x, rng: (0.2 + 2 * x) * rng.normal(size=300), None),
        (
            "serial correlation",
            lambda x, rng: np.convolve(rng.normal(size=302), np.ones(3), "valid"),
            None,
        ),
        ("non-normal errors", lambda x, rng: rng.lognormal(size=300), None),
        ("overdispersion", lambda x, rng: rng.negative_binomial(2, 0.2, 300), "poisson"),
    ],
)
def test_each_fault_is_found(check, make, family):
    rng = np.random.default_rng(0)
    x = rng.random(300)
    assert ct.fit("y ~ x", {"x": x, "y": make(x, rng)}, family=family).check().loc[check, "caution"]


def test_skew_matters_for_cases_but_not_for_the_mean_of_many():
    rng = np.random.default_rng(0)
    fit = ct.fit("y ~ x", {"x": rng.random(3000), "y": rng.gamma(4, size=3000)})
    assert not fit.band().cautions and "skewed" in fit.band(future=1).cautions[0]


@pytest.mark.parametrize("rows", [20, 200])
def test_a_right_model_is_seldom_doubted(rows):
    rng, fired = np.random.default_rng(rows), 0
    for _ in range(300):
        table = pd.DataFrame(rng.normal(size=(rows, 3)), columns=["x", "y", "w"]).assign(
            g=np.arange(rows) % 2, id=np.arange(rows) // 4
        )
        fired += bool(ct.fit("y + w ~ x + C(g)", table).cautions)
    assert fired <= 8


@quiet
@pytest.mark.parametrize("effect", [4, 6])
def test_a_robust_fit_keeps_a_group_effect(effect):
    rng, g = np.random.default_rng(effect), np.arange(80) >= 60
    fits = [
        ct.fit(
            "y ~ x + g",
            {"x": rng.normal(size=80), "g": g, "y": effect * g + rng.normal(size=80)},
            method="robust",
        )
        for _ in range(30)
    ]
    assert np.mean([each.coef.iloc[-1, 0] for each in fits]) == pytest.approx(effect, abs=0.2)
    assert np.nanmean(fits[0].bootstrap(draws=200).coef[:, -1]) == pytest.approx(
        fits[0].coef.iloc[-1, 0], abs=0.15
    )
    assert "centre of the bulk" in str(fits[0].band(method="bootstrap", draws=200))


def test_a_nonparametric_region_refuses_what_its_rows_cannot_show(cars):
    fit = ct.fit("mpg + qsec ~ wt", cars)
    with pytest.raises(ct.InputError, match="at least 999 rows"):
        fit.region(3, level=0.999, method="nonparametric")
    assert "few" in fit.region(3, method="nonparametric").cautions[0]


def test_a_study_shows_the_damage():
    fit = ct.fit("weight ~ Time", EXAMPLES / "chickweight.csv")
    found = [
        ct.study.coverage(fit, "observed", runs=2000, **how)["coverage"][0]
        for how in ({"spread": np.ones(578)}, {"cluster": "Chick"}, {"spread": "exp(Time / 5)"})
    ]
    assert found[0] == pytest.approx(0.95, abs=0.02) and found[1] < 0.75 and found[2] < 0.92
