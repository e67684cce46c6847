"""What the checks find, and what they must not mistake for a fault."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.signal import lfilter
from scipy.special import expit
from statsmodels.genmod import families

import conftube as ct
from conftube._checks.call import REPEATED
from conftube._checks.cautions import cautions_of
from conftube._support.text import inner
from helpers import data_file, quiet


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def said(result):
    return " ".join(result.cautions)


def pupils(rng, schools=12, school_spread=1.0):
    pupil = np.arange(10 * schools).repeat(3)
    school = pupil // 10
    y = school_spread * rng.normal(size=schools)[school] + rng.normal(size=10 * schools)[pupil]
    y += rng.normal(size=len(y)) / 2
    return pd.DataFrame({"pupil": pupil, "school": school, "treated": school % 2, "y": y})


# Groupings


@pytest.mark.parametrize("cluster", [None, "pupil"])
def test_the_coarsest_grouping_that_matters_is_named(rng, cluster):
    (caution,) = ct.fit("y ~ treated", pupils(rng), cluster=cluster).cautions
    assert caution.endswith("Use cluster='school'.")


def test_the_right_cluster_ends_the_cautions(rng):
    assert ct.fit("y ~ treated", pupils(rng), cluster="school").cautions == []


def test_a_coarser_grouping_that_does_not_matter_is_passed_over(rng):
    tables = [pupils(rng, school_spread=0) for _ in range(20)]
    by_pupil = [each.assign(treated=pd.factorize(each["pupil"])[0] % 2) for each in tables]
    assert sum("cluster='pupil'" in said(ct.fit("y ~ treated", each)) for each in by_pupil) >= 17
    assert sum(bool(ct.fit("y ~ treated", each, cluster="pupil").cautions) for each in tables) <= 1


@pytest.mark.parametrize("schools", [4, 6])
def test_a_factor_that_would_alias_the_treatment_is_not_advised(rng, schools):
    cautions = said(ct.fit("y ~ treated", pupils(rng, schools, school_spread=3)))
    assert "mixed model, with groups='school'" in cautions
    assert "C(school)" not in cautions


def test_the_groups_own_errors_are_not_taken_for_a_curve(rng):
    table = pupils(rng, schools=30)
    table["size"] = rng.normal(size=30)[table["school"]]
    (caution,) = ct.fit("y ~ size", table).cautions
    assert "cluster='school'" in caution


@pytest.mark.parametrize("trials", [(20, 21), (15, 25), (10, 60)])
def test_the_number_alive_is_no_cluster(rng, trials):
    x = rng.uniform(-1, 1, 300)
    n = rng.integers(*trials, 300)
    dead = rng.binomial(n, expit(x / 2))
    table = {"x": x, "n": n, "dead": dead, "alive": n - dead, "percent": 100 * dead // n}
    assert ct.fit("dead ~ x", table, family="binomial", trials="n").cautions == []


@pytest.mark.parametrize(
    "recode",
    [
        lambda y, rng: y.round(),
        lambda y, rng: (10 * y).round(),
        lambda y, rng: pd.qcut(y, 5, labels=list("cadbe")),
        lambda y, rng: pd.cut(y, 6).astype(str),
        lambda y, rng: (2 * y + rng.normal(size=len(y))).round(),
    ],
)
def test_a_column_made_from_the_response_is_no_cluster(rng, recode):
    table = pd.DataFrame({"x": rng.normal(size=400)})
    table["y"] = table["x"] + rng.normal(size=400)
    assert ct.fit("y ~ x", table.assign(grade=recode(table["y"], rng))).cautions == []


@pytest.mark.parametrize("cluster", [None, "id"])
def test_a_subjects_baseline_score_is_no_cluster(rng, cluster):
    subject = np.arange(100).repeat(4)
    baseline = rng.poisson(20, 100)[subject]
    y = baseline / 2 + rng.normal(size=100)[subject] + rng.normal(size=400)
    table = {"id": subject, "baseline": baseline, "x": np.arange(400) % 4, "y": y}
    cautions = said(ct.fit("y ~ x", table, cluster=cluster))
    assert "baseline" not in cautions
    assert ("cluster='id'" in cautions) == (cluster is None)


def test_groups_that_do_not_overlap_are_still_groups(rng):
    batch = np.arange(60) % 5
    table = {"batch": batch, "x": rng.normal(size=60), "y": 30 * batch + rng.normal(size=60)}
    assert "Add C(batch)" in said(ct.fit("y ~ x", table))


def test_many_small_groups_are_found_in_a_large_table(rng):
    pair = rng.permutation(np.arange(20_000) // 2)
    y = rng.normal(size=10_000)[pair] + rng.normal(size=20_000)
    table = {"pair": pair, "x": rng.normal(size=20_000), "y": y}
    assert "cluster='pair'" in said(ct.fit("y ~ x", table))


def test_copies_of_rows_are_still_groups(rng):
    table = pd.DataFrame({"id": range(30), "x": rng.normal(size=30), "y": rng.normal(size=30)})
    assert "cluster='id'" in said(ct.fit("y ~ x", pd.concat([table] * 4)))


# Discrete responses


@pytest.mark.parametrize("rows", [100, 1000])
@pytest.mark.parametrize(
    "score",
    [
        lambda x, rng: rng.binomial(4, expit(3 * x)),
        lambda x, rng: rng.integers(0, 5, len(x)),
        lambda x, rng: np.clip(np.round(2 + 2 * x + rng.normal(size=len(x))), 0, 4),
    ],
)
def test_a_bounded_score_is_not_sent_to_poisson(rng, score, rows):
    x = rng.uniform(-1, 1, rows)
    fit = ct.fit("y ~ x", {"x": x, "y": score(x, rng)})
    assert "poisson" not in said(fit)
    assert "from 0 to 4" in said(fit.band("observed", future=1, simultaneous=False))


def test_hc3_is_not_advised_for_six_overdispersed_doses():
    table = {"dose": range(6), "dead": [5, 40, 22, 70, 55, 95]}
    cautions = said(ct.fit("dead ~ dose", table, family="binomial", trials=100))
    assert cautions.endswith("Use family='quasibinomial'.")
    assert "HC3" not in cautions


# Serial correlation


def autoregressive(rng, rows):
    return lfilter([1], [1, -0.8], rng.normal(size=rows))


@pytest.mark.parametrize("slope", [0, 2, 100])
def test_serial_correlation_is_found_about_any_trend(rng, slope):
    t = np.arange(100)
    for _ in range(30):
        cautions = said(ct.fit("y ~ t", {"t": t, "y": slope * t + autoregressive(rng, 100)}))
        assert "Neighbouring rows" in cautions
        assert "cluster" not in cautions
        assert "does not follow" not in cautions


def test_the_years_of_one_series_are_not_offered_as_clusters(rng):
    t = np.arange(240)
    cautions = said(ct.fit("y ~ t", {"t": t, "year": t // 8, "y": autoregressive(rng, 240)}))
    assert "Neighbouring rows" in cautions
    assert "cluster" not in cautions


def test_seasons_do_not_hide_serial_correlation(rng):
    t = np.arange(240)
    y = 3 * np.sin(2 * np.pi * t / 12) + autoregressive(rng, 240)
    cautions = said(ct.fit("y ~ t", {"t": t, "month": t % 12, "y": y}))
    assert "Add C(month)" in cautions
    assert "Neighbouring rows" in cautions


def test_serial_correlation_is_found_beside_a_real_curve(rng):
    t = np.arange(100)
    cautions = said(ct.fit("y ~ t", {"t": t, "y": t**2 / 50 + autoregressive(rng, 100)}))
    assert "does not follow" in cautions
    assert "Neighbouring rows" in cautions


@pytest.mark.parametrize("curve", [np.square, lambda x: 8 * np.log(x)])
def test_a_curve_alone_is_not_called_serial_correlation(rng, curve):
    x = np.linspace(0.1, 6, 100)
    cautions = said(ct.fit("y ~ x", {"x": x, "y": curve(x) + rng.normal(size=100)}))
    assert "does not follow" in cautions
    assert "Neighbouring rows" not in cautions


def test_a_table_that_is_sorted_by_its_response_is_not_a_series(rng):
    table = pd.DataFrame({"x": np.arange(200) % 4})
    table["y"] = 10 * table["x"] + rng.normal(size=200)
    assert ct.fit("y ~ x", table.sort_values("y")).cautions == []


# Drop-out


@quiet
def test_drop_out_in_the_beat_the_blues_trial_points_to_a_mixed_model():
    fit = ct.fit("bdi ~ base + treatment", data_file("btheb_post.csv"), cluster="id")
    assert "48% of the subjects" in said(fit)
    assert "mixed model, with groups='id'" in said(fit)


@pytest.mark.parametrize("visit", ["week", "label"])
def test_drop_out_is_found_when_the_missed_visits_have_no_rows(rng, visit):
    table = pd.DataFrame({"id": np.arange(240) // 4, "week": np.tile([2, 4, 8, 12], 60)})
    table = table.assign(label="week " + table["week"].astype(str), y=rng.normal(size=240))
    last_week = rng.choice([2, 4, 8, 12, 12], 60)[table["id"]]
    seen = table[table["week"] <= last_week].sample(frac=1, random_state=0)
    assert "drop-out" in said(ct.fit(f"y ~ {visit}", seen, cluster="id"))


def test_clusters_of_unequal_size_are_not_drop_out(rng):
    family = np.arange(80).repeat(rng.integers(1, 5, 80))
    table = pd.DataFrame({"family": family, "x": rng.integers(0, 4, len(family))})
    table["member"] = table.groupby("family").cumcount()
    table["y"] = np.where(rng.random(len(table)) < 0.15, np.nan, rng.normal(size=len(table)))
    assert ct.fit("y ~ x", table, cluster="family").cautions == []


# Weights


@pytest.mark.parametrize("is_whole", [False, True])
def test_survey_weights_are_said_to_be_taken_as_frequencies(rng, is_whole):
    weights = rng.uniform(800, 1200, 200)
    table = {"x": rng.integers(0, 5, 200), "y": rng.integers(0, 2, 200)}
    options = {"family": "binomial", "weights": weights.round() if is_whole else weights}
    cautions = said(ct.fit("y ~ x", table, **options))
    assert "taken as frequencies" in cautions
    assert "cov='HC3'" in cautions
    assert ct.fit("y ~ x", table, cov="HC3", **options).cautions == []


def test_weights_that_are_counts_of_trials_get_no_caution():
    dead = np.array([120, 270, 500, 730, 880])
    outcomes = {"x": [*range(5)] * 2, "y": [1] * 5 + [0] * 5, "n": [*dead, *(1000 - dead)]}
    assert ct.fit("y ~ x", outcomes, family="binomial", weights="n").cautions == []
    shares = pd.DataFrame({"x": range(5), "y": dead / 1000})
    theirs = smf.glm("y ~ x", shares, family=families.Binomial(), var_weights=np.full(5, 1000))
    assert ct.from_model(theirs.fit()).cautions == []


# Repeated measures


@pytest.mark.parametrize("occasions", [3, 14])
def test_unequal_spreads_are_found_in_the_wide_fit_of_repeated_measures(rng, occasions):
    subject = np.arange(60).repeat(occasions)
    table = pd.DataFrame({"id": subject, "t": np.tile(range(occasions), 60), "g": subject < 12})
    table["y"] = np.where(table["g"], 4, 1) * rng.normal(size=len(table))
    wide = ct.repeated("y ~ g", table, subject="id", within="t").fit
    (caution,) = cautions_of(inner(wide), REPEATED)
    assert "spread differs between the levels of g, so p-values may be off" in caution
    assert "long table, by ct.compare and cluster='id' with method='wild'" in caution
