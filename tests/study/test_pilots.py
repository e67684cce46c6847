"""A study uses all that its pilot fit and its arguments say, or refuses by name."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conftube as ct

X = np.linspace(1, 10, 20)
TABLE = pd.DataFrame(
    {"x": X, "y": 0.5 * X + X * np.sin(np.arange(20) ** 2), "g": np.arange(20) // 2}
)
TABLE["count"] = np.arange(20) % 5


@pytest.fixture
def weighted():
    return ct.fit("y ~ x", TABLE, weights="1/x^2")


@pytest.mark.parametrize("over", ["observed", ct.Points({"x": [2, 9]})], ids=["range", "points"])
def test_a_new_case_gets_the_weight_of_the_fits_rule(weighted, over):
    (row,) = ct.study.coverage(weighted, over, future=1, runs=4000).itertuples()
    band = weighted.band(over, future=1)
    assert row.critical == pytest.approx(band.critical.value, abs=0.01)
    assert row.coverage == pytest.approx(0.95, abs=4 * row.stderr)
    # An estimated standard deviation is a little too small on average.
    bias = stats.chi.mean(18) / np.sqrt(18)
    assert row.width == pytest.approx(bias * band.at().eval("upper - lower").mean(), rel=0.02)


def test_a_region_for_a_new_case_gets_its_weight(weighted):
    found = ct.study.coverage(weighted, kind="region", at={"x": 9}, future=1, runs=4000)
    width = weighted.band(ct.Points({"x": [9]}), future=1).at().eval("upper - lower").iloc[0]
    assert found["width"][0] == pytest.approx(width * stats.chi.mean(18) / np.sqrt(18), rel=0.02)
    with pytest.raises(ct.InputError, match="weights="):
        ct.study.coverage(weighted, kind="nonparametric")


def test_weights_without_a_rule_give_a_warning_for_new_cases():
    with pytest.warns(ct.ConftubeWarning, match="takes it to be 1"):
        ct.study.coverage(ct.fit("y ~ x", TABLE, weights=X), "observed", future=1, runs=100)


def test_a_weighted_band_is_exact_under_the_spread_that_its_weights_imply(weighted):
    (row,) = ct.study.coverage(weighted, "observed", spread="x", runs=20_000).itertuples()
    assert row.coverage == pytest.approx(0.95, abs=4 * row.stderr)


def test_a_checkpoint_whose_new_cases_have_no_weights_goes_on_with_a_warning(cars, tmp_path):
    stored = shutil.copy(Path(__file__).with_name("unit_weights_format_2.json"), tmp_path)
    fit = ct.fit("mpg ~ wt", cars, weights="1/wt^2")
    with pytest.warns(ct.ConftubeWarning, match="the weight 1"):
        found = ct.study.coverage(fit, "observed", future=1, runs=4096, checkpoint=stored)
    # These are the results of the release that wrote the file.
    assert found.loc[0, ["coverage", "width"]].tolist() == pytest.approx([0.949, 7.0016], abs=1e-3)


def test_a_checkpoint_with_weighted_new_cases_resumes(weighted, tmp_path):
    settings = {"over": "observed", "future": 1, "tol": 0.01}
    ct.study.coverage(weighted, **settings, runs=2048, checkpoint=tmp_path / "study.json")
    resumed = ct.study.coverage(weighted, **settings, runs=4096, checkpoint=tmp_path / "study.json")
    pd.testing.assert_frame_equal(resumed, ct.study.coverage(weighted, **settings, runs=4096))


def test_the_power_of_a_weighted_fit_is_the_noncentral_f(weighted):
    f = weighted.test("x").table["F"].iloc[0]
    row = ct.study.power(weighted, "x").iloc[0]
    wanted = stats.ncf.sf(stats.f.isf(0.05, 1, 18), 1, 18, f)
    assert row["power"] == pytest.approx(wanted, abs=4 * row["stderr"])


@pytest.mark.parametrize(
    "options",
    [{"cluster": "g"}, {"cov": "HC3"}, {"family": "poisson"}, {"method": "robust"}],
    ids=str,
)
def test_a_fit_that_a_study_cannot_simulate_is_refused_by_name(options):
    fit = ct.fit("count ~ x", TABLE, **options)
    ((name, value),) = options.items()
    for study, settings in [
        (ct.study.coverage, {}),
        (ct.study.levels, {}),
        (ct.study.power, {"target": 0.8}),
        (ct.study.power, {"width": 1}),
    ]:
        with pytest.raises(ct.InputError, match=f"{name}='{value}'"):
            study(design=fit, **settings)


@pytest.mark.parametrize(
    ("study", "settings", "name"),
    [
        ("power", {"width": 1, "hypothesis": "x"}, "hypothesis"),
        ("power", {"width": 1, "effect": 0.1}, "effect"),
        ("power", {"width": 1, "rank": 2}, "rank"),
        ("power", {"width": 1, "checkpoint": "study.json"}, "checkpoint"),
        ("power", {"over": ct.Box({"x": (1, 2)})}, "over"),
        ("power", {"responses": 3}, "responses"),
        ("power", {"terms": 5}, "terms"),
        ("power", {"design": None, "effect": 0.1, "rows": 9, "hypothesis": "x"}, "hypothesis"),
        ("coverage", {"at": {"x": 2}}, "at"),
        ("coverage", {"kind": "region", "over": "observed"}, "over"),
        ("coverage", {"correlation": 0.2}, "correlation"),
        ("coverage", {"responses": [1, 2]}, "responses"),
        ("levels", {"rows": 50}, "rows"),
        ("levels", {"terms": 3}, "terms"),
        ("levels", {"coefficients": [1, 1], "null": [True, False]}, "null"),
    ],
)
def test_an_argument_that_has_no_effect_gets_a_warning(weighted, study, settings, name):
    with warnings.catch_warnings(), pytest.raises(ct.ConftubeWarning, match=f"no effect.*{name}="):
        warnings.simplefilter("error", ct.ConftubeWarning)  # which spares the study itself
        getattr(ct.study, study)(**{"design": weighted, **settings})


def test_sizes_that_repeat_the_designs_own_are_accepted(weighted):
    found = ct.study.levels(20, 1, 2, design=weighted, runs=100)
    pd.testing.assert_frame_equal(found, ct.study.levels(design=weighted, runs=100))
