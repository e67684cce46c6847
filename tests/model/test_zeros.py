"""Controls and blanks at zero. Each remedy is taken from the message, and run."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from typer.testing import CliRunner

import conftube as ct
from conftube._cli import app


@pytest.fixture
def assay():
    dose = np.repeat([0, 0.5, 1, 2, 5, 10], 3)
    y = 0.3 + 2 * dose + np.random.default_rng(0).normal(0, 0.05, 18)
    return pd.DataFrame({"dose": dose, "y": y, "net": np.where(dose > 0, y, 0)})


def refusal(formula, table, **options):
    with pytest.raises(ct.InputError) as caught:
        ct.fit(formula, table, **options)
    assert "empty that cell" not in str(caught.value)
    return str(caught.value)


def advised_weights(message):
    return re.findall(r"weights='([^']*)'", message)


@pytest.mark.parametrize(
    ("formula", "term", "shifted", "plain"),
    [
        ("y ~ {}", "log(dose)", "y ~ np.log(dose + 0.25)", "y ~ np.log(dose)"),
        ("y ~ {}", "I(1/dose)", "y ~ I(1 / (dose + 0.25))", "y ~ I(1 / dose)"),
        ("{} ~ dose", "log10(net)", "np.log10(net + 0.64) ~ dose", "np.log10(net) ~ dose"),
    ],
)
def test_both_remedies_for_a_zero_in_a_term_work(assay, formula, term, shifted, plain):
    message = refusal(formula.format(term), assay)
    kept = ct.fit(formula.format(re.search("write (.*) in its place", message)[1]), assay)
    np.testing.assert_allclose(kept.coef.iloc[:, 0], smf.ols(shifted, assay).fit().params)
    (weights,) = advised_weights(message)
    left_out = ct.fit(formula.format(term), assay, weights=weights)
    np.testing.assert_allclose(left_out.stderr.iloc[:, 0], smf.ols(plain, assay[3:]).fit().bse)


def test_both_remedies_for_blanks_work(assay):
    table = assay.rename(columns={"dose": "conc (mg/l)"})
    message = refusal("y ~ conc (mg/l)", table, weights="1/`conc (mg/l)`^2")
    for weights, rows in zip(advised_weights(message), (assay, assay[3:]), strict=True):
        theirs = smf.wls("y ~ dose", rows, weights=rows["dose"].clip(0.5) ** -2).fit()
        fit = ct.fit("y ~ conc (mg/l)", table, weights=weights)
        np.testing.assert_allclose(fit.stderr["y"], theirs.bse)


def test_leaving_rows_out_keeps_the_users_own_weights(assay):
    (weights,) = advised_weights(refusal("y ~ log(dose)", assay, weights="1/y"))
    theirs = smf.wls("y ~ np.log(dose)", assay[3:], weights=1 / assay["y"][3:]).fit()
    fit = ct.fit("y ~ log(dose)", assay, weights=weights)
    np.testing.assert_allclose(fit.coef["y"], theirs.params)


def test_only_remedies_that_apply_are_offered(assay):
    assert "weights" not in refusal("y ~ log(dose)", assay, method="robust")
    assert "write" not in refusal("y ~ log(dose - 1)", assay)
    assert "write" not in refusal("y ~ offset(log(dose))", assay)
    assert "include.lowest=TRUE" in refusal("y ~ cut(dose, c(0, 2, 10))", assay)


def test_the_remedy_works_on_the_command_line(assay, monkeypatch):
    monkeypatch.setattr("conftube._support.interface._on_command_line", True)
    flag = re.search(r"--weights '[^']*'", refusal("y ~ log(dose)", assay))[0]
    words = ["band", "-", "y ~ log(dose)", "--over", "dose=1", "--at", "dose=1", "--json"]
    done = CliRunner().invoke(app, [*words, *shlex.split(flag)], input=assay.to_csv(index=False))
    intercept = smf.ols("y ~ np.log(dose)", assay[3:]).fit().params["Intercept"]
    assert json.loads(done.stdout)["band"][0]["estimate"] == pytest.approx(intercept)
