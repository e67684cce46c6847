"""Right models that look like a fault get no caution, and a real one reaches every result."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import conftube as ct


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_a_grade_of_a_change_or_a_ratio_is_no_grouping(rng):
    pre = rng.normal(50, 10, 150).round()
    post = (0.8 * pre + rng.normal(0, 4, 150)).round()
    for derived in (post - pre, post / pre**2):
        table = pd.DataFrame({"pre": pre, "post": post, "grade": pd.qcut(derived, 4).astype(str)})
        assert ct.fit("post ~ pre", table).cautions == []


def test_groups_that_lie_far_apart_are_a_grouping(rng):
    site = np.repeat(range(5), 15)
    x = rng.normal(size=75)
    table = pd.DataFrame(
        {"site": site, "x": x, "y": x + rng.normal(0, 10, 5)[site] + rng.normal(size=75)}
    )
    assert "same site" in ct.fit("y ~ x", table).cautions[0]


def test_schools_that_were_treated_as_wholes_are_the_clusters_however_alike_they_are(rng):
    school = np.repeat(range(12), 30)
    pupil = np.repeat(range(120), 3)
    table = pd.DataFrame({"school": school, "pupil": pupil, "treated": school % 2})
    y = rng.normal(size=120)[pupil] + rng.normal(0, 0.5, 360)
    assert "cluster='school'" in ct.fit("y ~ treated", table.assign(y=y)).cautions[0]


def stopping_early(rng, counter):
    sizes = rng.integers(2, 5, 40)
    unit = np.repeat(range(40), sizes)
    y = rng.normal(size=40)[unit] + rng.normal(size=len(unit))
    return pd.DataFrame(
        {"unit": unit, counter: np.concatenate(list(map(np.arange, sizes))), "y": y}
    )


def test_families_of_unequal_size_have_not_dropped_out(rng):
    assert ct.fit("y ~ order", stopping_early(rng, "order"), cluster="unit").cautions == []


def test_the_mixed_model_that_drop_out_calls_for_gets_no_such_caution(rng):
    table = stopping_early(rng, "month")
    assert "mixed model" in ct.fit("y ~ month", table, cluster="unit").cautions[0]
    assert ct.from_model(smf.mixedlm("y ~ month", table, groups="unit").fit()).cautions == []


def test_a_table_of_frequencies_is_as_sound_as_its_cases(rng):
    x = rng.integers(20, 80, 300)
    outcomes = {
        "binomial": rng.random(300) < expit((x - 50) / 5),
        "poisson": rng.poisson(np.exp(x / 50)),
    }
    for family, y in outcomes.items():
        table = pd.DataFrame({"x": x, "y": y * 1}).value_counts().rename("w").reset_index()
        assert ct.fit("y ~ x", table, family=family, weights="w").cautions == []


def test_a_baseline_of_zeros_is_not_a_count(rng):
    y = rng.normal(size=(20, 4)).cumsum(axis=1) * [0, 1, 1, 1]
    table = {"id": np.repeat(range(20), 4), "g": np.repeat(["a", "b"], 40), "t": [0, 1, 2, 3] * 20}
    assert ct.repeated("y ~ g", table | {"y": y.ravel()}, subject="id", within="t").cautions == []


def test_a_small_sample_of_scores_is_seldom_taken_for_poisson_counts(rng):
    def advises_poisson(draw):
        x = rng.uniform(0, 10, 60)
        return "poisson" in " ".join(ct.fit("y ~ x", {"x": x, "y": draw(x)}).cautions)

    scores = [advises_poisson(lambda x: rng.binomial(4, expit(x / 2 - 4))) for _ in range(50)]
    counts = [advises_poisson(lambda x: rng.poisson(np.exp(0.4 * x - 2))) for _ in range(50)]
    assert np.mean(scores) <= 0.2
    assert np.mean(counts) >= 0.8


def test_a_test_shows_the_cautions_of_its_model(rng):
    table = {
        "x": rng.normal(size=300),
        "y": rng.integers(0, 2, 300),
        "w": rng.uniform(800, 1200, 300),
    }
    fit = ct.fit("y ~ x", table, family="binomial", weights="w")
    for result in (fit.test("x"), fit.manova()):
        assert "taken as frequencies" in result.cautions[0]
        assert str(result).count("taken as frequencies") == 1
