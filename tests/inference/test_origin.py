"""A caution appears just when a test depends on a 0 that lies outside the data."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct
from helpers import EXAMPLES, command


@pytest.mark.parametrize("options", [{}, {"cov": "HC3"}], ids=str)
def test_type_three_keeps_its_numbers_and_says_where_it_tests(cars, options):
    fit = ct.fit("mpg ~ C(am) * wt", cars, **options)
    found = fit.manova(3)
    (caution,) = found.cautions
    assert caution.startswith("'C(am)' is tested at wt = 0, which is outside the data")
    assert f"Caution: {caution}" in str(found)
    assert found.tests["C(am)"].cautions == fit.test("C(am)", type=3).cautions == [caution]
    assert f"Caution: {caution}" in str(fit.test("C(am)"))
    assert found.tests["wt"].cautions == []
    at_zero = fit.test("C(am)[T.1] = 0").table["p"].iloc[0]
    assert found.table.loc["C(am)", "p"].iloc[0] == pytest.approx(at_zero)


def test_tests_without_a_caution_do_not_depend_on_the_origin(cars):
    fit = ct.fit("mpg ~ C(am) * wt", cars)
    centred = ct.fit("mpg ~ C(am) * center(wt)", cars)
    for kind in (1, 2):
        assert fit.manova(kind).cautions == []
        np.testing.assert_allclose(fit.manova(kind).table["p"], centred.manova(kind).table["p"])
    assert fit.test(["C(am)", "C(am):wt"], type=3).cautions == []


@pytest.mark.parametrize(
    "term",
    [
        "center(wt)",
        "I(wt - 3)",
        "I((wt - 3)^2)",
        "vs",
        "poly(wt, 2)",
        "bs(wt, df=3)",
        "C(gear > 3)",
    ],
)
def test_there_is_no_caution_if_zero_is_within_the_data(cars, term):
    assert ct.fit(f"mpg ~ C(cyl > 4) * {term}", cars).manova(3).cautions == []


@pytest.mark.parametrize(
    ("term", "advice", "mended"),
    [
        ("log(hp)", "center(log(hp))", "center(log(hp))"),
        ("day", "center(day)", "center(day)"),
        ("poly(wt, 2, raw=True)", "center(wt) inside", "poly(center(wt), 2, raw=True)"),
    ],
)
def test_the_centring_that_is_advised_removes_the_caution(cars, term, advice, mended):
    table = cars.assign(day=pd.date_range("2024-01-01", periods=len(cars)))
    fit = ct.fit(f"mpg ~ C(am) * {term}", table)
    centred = ct.fit(f"mpg ~ C(am) * {mended}", table)
    assert advice in fit.manova(3).cautions[0]
    assert not any("outside the data" in caution for caution in centred.manova(3).cautions)
    np.testing.assert_allclose(centred.fitted, fit.fitted)


@pytest.fixture
def coded():
    long = pd.read_csv(EXAMPLES / "obrienkaiser_long.csv").query("hour == 1 and phase != 'fup'")
    return long.assign(group=np.where(long["gender"] == "F", 1, 2))


def test_repeated_measures_of_type_three_caution_about_groups_coded_one_and_two(coded):
    found = ct.repeated("score ~ group", coded, "id", "phase", 3)
    (caution,) = found.cautions
    assert caution.startswith("'phase' is tested at group = 0")
    assert "C(group)" in caution
    assert f"Caution: {caution}" in str(found)
    assert "group = 0" in " ".join(
        " ".join(t.get_text() for t in found.plot().findobj(is_text)).split()
    )

    wide = coded.pivot(index=["id", "group"], columns="phase", values="score").reset_index()
    line = stats.linregress(wide["group"], wide["post"] - wide["pre"])
    assert found.univariate.loc["phase", "F"] == pytest.approx(
        (line.intercept / line.intercept_stderr) ** 2
    )


def is_text(artist):
    return hasattr(artist, "get_text")


@pytest.mark.parametrize(("term", "kind"), [("group", 2), ("C(group)", 3), ("center(group)", 3)])
def test_each_remedy_for_coded_groups_gives_the_test_of_a_factor(coded, term, kind):
    found = ct.repeated(f"score ~ {term}", coded, "id", "phase", kind)
    wanted = ct.repeated("score ~ gender", coded, "id", "phase", 3)
    assert found.cautions == []
    np.testing.assert_allclose(found.univariate["p"], wanted.univariate["p"])


def test_power_says_where_a_term_is_tested(cars):
    found = ct.study.power(ct.fit("mpg ~ C(am) * wt", cars), "C(am)", runs=100)
    (caution,) = found.cautions
    assert "wt = 0" in caution
    assert "type=" not in caution
    assert f"Caution: {caution}" in str(found.query("test == 'wilks'"))
    assert (
        ct.study.power(ct.fit("mpg ~ C(am) * center(wt)", cars), "C(am)", runs=100).cautions == []
    )


def test_a_wald_test_draws_only_the_chosen_responses(cars):
    fit = ct.fit("mpg + qsec ~ wt", cars, cov="HC3")
    for result in (fit.test("wt"), fit.manova()):
        assert [panel.get_xlabel() for panel in result.plot("qsec").axes] == ["qsec"]
    with pytest.raises(ct.InputError, match="no response 'hp'"):
        fit.test("wt").plot("hp")


def test_the_command_gives_the_caution_in_its_json():
    done = command("test", EXAMPLES / "mtcars.csv", "mpg ~ C(am) * wt", "--type", 3, "--json")
    assert "tested at wt = 0" in json.loads(done.stdout)["cautions"][0]
