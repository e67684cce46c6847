import numpy as np
import pandas as pd
import pytest

import conftube as ct


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    made = pd.DataFrame(rng.normal(size=(400, 6)), columns=["a", "b", "c", "d", "y", "w"]).assign(
        g=rng.choice(list("pqr"), 400)
    )
    return made.assign(
        y=made["y"] + made["a"] + made["a"] * made["b"] + 0.7 * made["b"],
        w=made["w"] + 2 * (made["g"] == "q"),
    )


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_it_finds_the_true_terms_and_fits_on_rows_that_it_never_saw(table, direction):
    found = ct.select("y + w ~ a * b + c * g + d", table, 0.4, direction=direction)
    assert found.terms == ["a", "b", "g", "a:b"] and found.path["bic"].is_monotonic_decreasing
    held = found.fit.residuals.index
    assert (
        len(held) == 160
        and held.union(found.selection_rows).equals(table.index)
        and not held.isin(found.selection_rows).any()
    )
    np.testing.assert_allclose(
        found.fit.coef, ct.fit("y + w ~ a + b + g + a:b", table.loc[held]).coef
    )
    chosen = ct.fit(found.fit.formula, table.loc[found.selection_rows])
    assert found.path["bic"].iloc[-1] == pytest.approx(
        240 * np.linalg.slogdet(chosen.sigma_ml)[1] + 12 * np.log(240)
    )


def test_an_interaction_is_never_in_without_its_terms(table):
    table["y"] = table["w"] + 5 * table["c"] * table["d"]
    assert ct.select("y ~ c * d", table, direction="backward").terms == ["c", "d", "c:d"]
    steps = ct.select("y ~ c * d + a * b", table, criterion="aic").path["term"].tolist()
    assert all(
        set(term.split(":")) <= set(steps[:i]) for i, term in enumerate(steps) if ":" in term
    )


def test_a_bad_holdout_is_refused(table):
    for holdout, cause in ((50, "0.5"), (0.001, "too few")):
        with pytest.raises(ct.InputError, match=cause):
            ct.select("y ~ a", table, holdout)
