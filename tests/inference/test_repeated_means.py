"""Repeated measures on awkward data, against t tests and means that are worked out directly."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct
from helpers import command

LIMITS = ["estimate", "stderr", "lower", "upper", "p"]


def trial(groups=("a", "b"), size=6, months=(0, 1, 2)):
    rng = np.random.default_rng(0)
    subjects = pd.DataFrame({"g": np.repeat(groups, size)}).rename_axis("id").reset_index()
    table = subjects.merge(pd.DataFrame({"month": months}), how="cross")
    return table.assign(y=10 + table["month"] + rng.normal(size=len(table)))


def analyse(table, formula="y ~ g", within="month", **options):
    return ct.repeated(formula, table, "id", within, **options)


def two_sample(table):
    means = table.groupby(["g", "id"])["y"].mean()
    return stats.ttest_ind(means["b"], means["a"])


@pytest.mark.parametrize("groups", [("a", "b"), ("a", "b", "c")])
@pytest.mark.parametrize("baseline", [0, 100.1])
def test_a_constant_occasion_has_no_test_and_does_not_widen_the_others(groups, baseline):
    table = trial(groups)
    table.loc[table["month"] == 0, "y"] = baseline
    found = analyse(table).compare("g", at="month")
    constant = found[found["month"] == "0"]
    assert constant[["lower", "upper", "p"]].isna().all(axis=None)
    assert (constant["estimate"] == 0).all()
    without = analyse(table[table["month"] > 0]).compare("g", at="month")
    np.testing.assert_allclose(found.loc[found["month"] != "0", LIMITS], without[LIMITS])


def test_the_picture_draws_a_constant_mean_without_limits():
    table = trial()
    table.loc[table["month"] == 0, "y"] = 0
    figure = analyse(table).plot()
    means = table[table["g"] == "a"].groupby("month")["y"].mean()
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), means)


def test_a_trend_without_error_has_no_test():
    table = trial()
    table["y"] = table["id"] ** 2 + np.sin(table["id"]) * table["month"]
    trends = analyse(table).trends("month").set_index("trend")
    assert np.isnan(trends.loc["quadratic", "p"])
    slopes = np.sin(np.arange(12)).reshape(2, 6)
    stderr = np.sqrt(slopes.var(axis=1, ddof=1).mean() / 12)
    assert trends.loc["linear", "p"] == pytest.approx(
        2 * stats.t.sf(abs(slopes.mean()) / stderr, 10)
    )


@pytest.mark.parametrize("kind", ["ranks", "shares", "single precision"])
def test_a_fixed_total_leaves_the_between_term_blank(kind):
    table = trial()
    by_subject = table.groupby("id")["y"]
    table["y"] = (
        by_subject.rank() if kind == "ranks" else 100 * table["y"] / by_subject.transform("sum")
    )
    if kind == "single precision":
        table["y"] = table["y"].astype("float32").astype(float)
    found = analyse(table)
    assert found.univariate.loc["g", ["F", "p", "p_gg"]].isna().all()
    assert found.table.loc["g", "p"].isna().all()
    assert " g (" not in str(found).splitlines()[0]
    assert "There is no test of 'g'" in str(found)
    assert found.compare("g")["p"].isna().all()
    assert not found.cautions

    # A constant that is added to each subject's values changes no within term.
    shifted = analyse(table.assign(y=table["y"] + table["id"]))
    pd.testing.assert_frame_equal(found.univariate.drop("g"), shifted.univariate.drop("g"))


def test_rounded_shares_get_a_caution():
    table = trial()
    table["y"] = (100 * table["y"] / table.groupby("id")["y"].transform("sum")).round(1)
    assert "disregard the test of 'g'" in analyse(table).cautions[0]


def test_a_measure_without_error_leaves_the_other_measures_tested():
    table = trial()
    table["place"] = table.groupby("id")["y"].rank()
    found = analyse(table, "place + y ~ g")
    assert np.isnan(found.univariate.loc[("place", "g"), "p"])
    assert found.table.loc[("g", "pillai"), "p"] == pytest.approx(two_sample(table).pvalue)


def test_measures_with_a_fixed_sum_are_not_blamed_on_too_few_subjects():
    table = trial()
    assert "depend on each other" in str(analyse(table.assign(z=100 - table["y"]), "y + z ~ g"))


def test_labels_that_restart_in_each_group_are_named_with_a_remedy_that_works():
    table = trial().assign(age=lambda table: 30 + table["id"])
    wanted = analyse(table, "y ~ age + g").univariate
    table["id"] %= 6
    with pytest.raises(ct.InputError, match="restart in each group of 'g', so") as error:
        analyse(table, "y ~ age + g")
    table["id"] = table["g"].astype(str) + "-" + table["id"].astype(str)
    assert "table['g'].astype(str) + '-' + table['id'].astype(str)" in str(error.value)
    pd.testing.assert_frame_equal(analyse(table, "y ~ age + g").univariate, wanted)


def test_labels_that_restart_in_a_wide_table_are_named():
    wide = (
        trial().pivot(index=["id", "g"], columns="month", values="y").add_prefix("y").reset_index()
    )
    wide["id"] %= 6
    with pytest.raises(ct.InputError, match="reused.*leave out subject="):
        analyse(wide, "y0 + y1 ~ g", {"month": [0, 1]})


@pytest.mark.parametrize("name", ["pair", "response", "trend", "estimate", "p"])
def test_a_factor_may_have_the_name_of_a_column_of_the_result(name):
    table = trial()
    usual = analyse(table)
    within = analyse(table.rename(columns={"month": name}), within=name)
    between = analyse(table.rename(columns={"g": name}), f"y ~ {name}")
    for found, wanted in [
        (within.compare(name, at="g"), usual.compare("month", at="g")),
        (within.compare("g", at=name), usual.compare("g", at="month")),
        (between.compare(name, at="month"), usual.compare("g", at="month")),
        (between.trends("month", at=name), usual.trends("month", at="g")),
    ]:
        assert found.columns.is_unique
        assert found.to_numpy().tolist() == wanted.to_numpy().tolist()


@pytest.mark.parametrize("month", [2, 2.0, "2", [2]])
def test_groups_at_one_occasion_are_a_two_sample_t_test(month):
    table = trial()
    (row,) = analyse(table).compare("g", at={"month": month}).itertuples()
    wanted = two_sample(table[table["month"] == 2])
    assert [row.lower, row.upper, row.p] == pytest.approx(
        [*wanted.confidence_interval(), wanted.pvalue]
    )


@pytest.mark.parametrize("within", [["month", "hand"], ["hand", "month"]])
def test_one_within_factor_at_another_is_a_paired_t_test(within):
    table = trial().merge(pd.DataFrame({"hand": ["left", "right"]}), how="cross")
    table["y"] += np.sin(np.arange(len(table)) ** 2)
    result = analyse(table, "y ~ 1", within)
    wide = table.pivot(index="id", columns=["month", "hand"], values="y")
    wanted = stats.ttest_rel(wide[1, "right"], wide[1, "left"])
    assert result.compare("hand", at={"month": 1})["p"].tolist() == pytest.approx([wanted.pvalue])
    found = result.compare("month", at="hand").set_index(["pair", "hand"])["estimate"]
    assert len(found) == 6
    for (pair, hand), estimate in found.items():
        later, earlier = map(int, pair.split(" - "))
        assert estimate == pytest.approx((wide[later, hand] - wide[earlier, hand]).mean())


def with_sites(sites):
    """Four subjects at each site. The first three sites are in group a, and the rest in group b."""
    table = trial(("a", "a", "a", "b", "b"), size=4)
    table["site"] = np.array(sites)[table["id"] // 4]
    return table[table["id"] != 0]


@pytest.mark.parametrize(
    ("sites", "formula"),
    [("pqrst", "y ~ g + site"), ("pqrst", "y ~ g / site"), ("pqrpq", "y ~ g / site")],
)
def test_an_average_over_a_nested_factor_is_over_the_cells_that_occur(sites, formula):
    table = with_sites(list(sites))
    with pytest.warns(ct.ConftubeWarning, match="Aliased"):
        result = analyse(table, formula)
    means = table.groupby(["g", "site"])["y"].mean().groupby("g").mean()
    assert result.compare("g")["estimate"].tolist() == pytest.approx([means["b"] - means["a"]])
    by_month = table.groupby(["month", "g", "site"])["y"].mean().groupby("month").mean()
    assert result.compare("month")["estimate"][0] == pytest.approx(by_month[1] - by_month[0])


def test_groups_with_an_empty_crossed_cell_are_compared_only_at_its_levels():
    table = with_sites(list("pqrpq"))
    with pytest.warns(ct.ConftubeWarning, match="Aliased"):
        result = analyse(table, "y ~ g * site")
    with pytest.raises(ct.InputError, match="no subjects.*at='site'"):
        result.compare("g")
    found = result.compare("g", at="site").set_index("site")["estimate"]
    means = table.groupby(["g", "site"])["y"].mean()
    assert found.to_dict() == pytest.approx((means["b"] - means["a"]).dropna().to_dict())


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ("g", "other factors"),
        ({"month": 7}, "no level '7'"),
        ({"month": []}, "no level"),
        (2, "name"),
    ],
)
def test_a_wrong_place_is_refused(at, message):
    with pytest.raises(ct.InputError, match=message):
        analyse(trial()).compare("g", at=at)


def test_the_command_compares_at_some_levels(tmp_path):
    table = trial()
    table.loc[table["month"] == 0, "y"] = 0
    table.to_csv(tmp_path / "trial.csv", index=False)
    options = [
        "--subject",
        "id",
        "--within",
        "month",
        "--compare",
        "g",
        "--at",
        "month=0,2",
        "--json",
    ]
    done = command("repeated", tmp_path / "trial.csv", "y ~ g", *options)
    p_values = [row["p"] for row in json.loads(done.stdout)["compare"]["g"]]
    assert p_values == [None, pytest.approx(two_sample(table[table["month"] == 2]).pvalue)]
