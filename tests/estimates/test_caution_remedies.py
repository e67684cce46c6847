"""Every remedy that is offered is accepted, and restores the coverage."""

import importlib
import re
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import conftube as ct
from conftube._checks.call import SHELF_LIFE
from conftube._checks.cautions import cautions_of
from conftube._support import interface
from conftube._support.text import inner
from helpers import ROOT, quiet

sys.path.append(str(ROOT))
simulation = importlib.import_module("bench.remedies")
right_models = importlib.import_module("bench.false_cautions")

pytestmark = [
    quiet,
    pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning"),
]

_ARGUMENT = re.compile(r"\b(cov|cluster|family|method)='(\w+)'")
_FACTOR = re.compile(r"dd (C\(\w+\)) to the formula")


def faulty_tables():
    rng = np.random.default_rng(0)
    tables = {
        "subjects": simulation.subjects(rng),
        "few subjects": simulation.subjects(rng, count=5, rows=12),
        "schools": simulation.schools(rng),
        "fan": simulation.fan(rng),
        "skewed": simulation.lognormal(rng).assign(y=lambda table: table["y"] ** 2),
        "binary": simulation.binary(rng),
        "separated": simulation.binary(rng).assign(y=lambda table: 1 * (table["x"] > 0)),
        "counts": simulation.counts(rng, shape=1),
    }
    for table in tables.values():
        table["g"] = np.arange(len(table)) % 2
        table["y2"] = rng.normal(size=len(table))
    return tables


TABLES = faulty_tables()
QUICK = {"tol": 0.05, "threads": 1}


def band(over="observed", **fixed):
    def call(formula, table, method=None, **arguments):
        options = fixed | QUICK | ({"method": method} if method else {})
        return ct.fit(formula, table, **arguments).band(over, draws=200, **options)

    return call


def of_fit(result):
    """A call that takes no method=, so that being offered one fails."""

    def call(formula, table, cov=None, cluster=None, family=None):
        return result(ct.fit(formula, table, cov=cov, cluster=cluster, family=family))

    return call


CALLS = {
    "band": band(),
    "pointwise": band(simultaneous=False),
    "constant": band(shape="constant"),
    "new case": band(future=1),
    "bootstrap": band(method="bootstrap"),
    "wild": band(method="wild"),
    "points": band(ct.Points({"x": [0.0, 0.5]})),
    "region": of_fit(lambda fit: fit.region({"x": 0.5})),
    "tolerance": of_fit(lambda fit: fit.tolerance("observed", simultaneous=False)),
    "apart": lambda formula, table, **arguments: ct.compare(
        formula, table, "g", "observed", draws=200, **QUICK, **arguments
    ),
}
ONE_RESPONSE = [(name, "y ~ x", {}) for name in CALLS]
OTHER_STARTS = [
    ("band", "y ~ x", {"cov": "HC3"}),
    ("band", "y + y2 ~ x", {}),
    ("constant", "y + y2 ~ x", {}),
]


@pytest.mark.parametrize(("name", "formula", "given"), ONE_RESPONSE + OTHER_STARTS)
def test_each_remedy_is_accepted_and_ends_its_caution(name, formula, given):
    call = CALLS[name]
    cautions_seen = 0
    for table in TABLES.values():
        for caution in call(formula, table, **given).cautions:
            cautions_seen += 1
            for remedy in caution.split(", or "):
                arguments = dict(_ARGUMENT.findall(remedy))
                terms = _FACTOR.findall(remedy)
                if arguments or terms:
                    mended = call(" + ".join([formula, *terms]), table, **given | arguments)
                    assert caution not in mended.cautions
    assert cautions_seen >= 4


def said(result):
    return " ".join(result.cautions)


def test_a_sandwich_that_would_be_refused_is_not_offered():
    lone_row = TABLES["fan"].assign(first=np.arange(100) == 0)
    cautions = said(ct.fit("y ~ x + first", lone_row))
    assert "spread" in cautions
    assert "HC3" not in cautions
    one_treated = TABLES["subjects"].assign(treated=lambda table: table["id"] == 0)
    cautions = said(ct.fit("y ~ x + treated", one_treated))
    assert "same id" in cautions
    assert "cluster=" not in cautions


def test_a_robust_fit_is_offered_no_family():
    rng = np.random.default_rng(0)
    table = {"x": rng.normal(size=200), "y": rng.poisson(2, 200)}
    cautions = said(ct.fit("y ~ x", table, method="robust"))
    assert "small counts" in cautions
    assert "family" not in cautions


@pytest.mark.parametrize("method", ["auto", "wild"])
def test_four_clusters_are_not_sent_to_the_wild_bootstrap(method):
    fit = ct.fit("y ~ x", simulation.subjects(np.random.default_rng(0), count=4), cluster="id")
    few_clusters, few_df = fit.band("observed", method=method, draws=200).cautions
    assert few_clusters == (
        "id has only 4 clusters, so the level is rough. conftube has no remedy of its own for that "
        "here."
    )
    assert few_df.startswith("This band has few degrees of freedom, as few as 1.5")
    assert "wild" not in few_df


def test_a_fit_from_elsewhere_is_told_to_refit():
    table = TABLES["fan"]
    assert "Refit with ct.fit and cov='HC3'" in said(ct.fit_arrays(table["x"], table["y"]))
    plain = ct.from_model(smf.ols("y ~ x", table).fit())
    assert "Refit with ct.fit and cov='HC3'" in said(plain)
    theirs = ct.from_model(smf.glm("y ~ x", TABLES["subjects"]).fit())
    assert "Refit with ct.fit and cluster='id'" in said(theirs)


@pytest.mark.parametrize("name", ["subjects", "few subjects", "fan", "skewed", "binary"])
def test_a_call_that_accepts_nothing_is_offered_no_argument(name):
    cautions = " ".join(cautions_of(inner(ct.fit("y ~ x", TABLES[name])), SHELF_LIFE))
    assert cautions
    assert "=" not in cautions
    assert "C(" not in cautions


def test_the_command_line_gets_flags_from_the_same_caution(monkeypatch):
    fit = ct.fit("y ~ x", TABLES["subjects"], cov="HC3")
    assert said(fit).endswith("Use cluster='id' with cov='CR3'.")
    monkeypatch.setattr(interface, "_on_command_line", True)
    assert said(fit).endswith("Use --cluster id with --cov CR3.")


@pytest.mark.parametrize("fault", simulation.FAULTS, ids=lambda fault: fault.name)
def test_each_fault_is_cautioned_and_its_remedy_covers(fault):
    """These few data sets catch a remedy that fails badly. The benchmark measures the rest."""
    _, cautioned = simulation.before_remedy(fault, 6)
    assert cautioned >= 0.5
    if fault.after is not None:
        sets = fault.sets // 40
        least = 0.92 - 2 * np.sqrt(0.92 * 0.08 / sets)
        assert simulation.after_remedy(fault, sets) >= least


def test_right_models_of_every_kind_are_seldom_doubted():
    shares = pd.Series(
        {
            name: right_models.share_cautioned(fit, 20)
            for name, fit in right_models.RIGHT_MODELS.items()
        }
    )
    assert shares.mean() <= 0.02


def test_repeated_measures_print_the_cautions_of_the_wide_fit():
    table = simulation.unequal_groups(np.random.default_rng(0), occasions=4)
    result = ct.repeated("y ~ g", table, subject="id", within="t")
    assert "spread differs" in said(result)
    assert result.cautions[0] in " ".join(str(result).split())


def test_a_shelf_life_is_offered_no_argument():
    table = TABLES["fan"].assign(y=lambda rows: 100 - 20 * rows["x"] + rows["y"])
    cautions = said(ct.shelf_life("y ~ x", table, lower=90))
    assert "spread" in cautions
    assert "=" not in cautions


def test_a_calibration_is_offered_no_new_factor():
    table = simulation.batches(np.random.default_rng(0))
    cautions = said(ct.fit("I(y + 20 * x) ~ x", table).calibrate(1.0))
    assert "same batch" in cautions
    assert "C(batch)" not in cautions
