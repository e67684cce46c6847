"""A user's script, which test_typing.py gives to mypy and also runs.

An ignored error must really be reported, since mypy's strict mode complains of a needless ignore.
"""

from pathlib import Path
from typing import assert_type

import numpy as np
from matplotlib.figure import Figure

import conftube as ct

rng = np.random.default_rng(0)
dose = np.tile(np.arange(1.0, 11), 3)
table = {
    "dose": dose,
    "group": np.repeat(["a", "b", "c"], 10),
    "y": 100 - dose + rng.normal(size=30),
    "z": rng.normal(size=30),
}


def width_of(band: ct.Band) -> float:
    critical: ct.Critical = band.critical
    return 2 * critical.value


fit = assert_type(ct.fit("y ~ dose * group", table), ct.Fit)
band = assert_type(fit.band(ct.Box({"dose": (2, 8)}), side="lower", tol=0.01), ct.Band)
assert_type(band.critical.stderr, float)
assert_type(band.cautions, list[str])
assert_type(band.report(Path("report.html")), str)
assert_type(band.meets({"y": (90, None)}), ct.Specification)
assert_type(fit.plot(), Figure)
width_of(fit.slope("dose", "observed", shape="constant", tol=0.01, seed=1))
width_of(fit.tolerance({"dose": (2, 8)}, content=0.9, tol=0.01))

comparison = assert_type(fit.compare("group", "observed", pairs="successive"), ct.Comparison)
assert_type(comparison.pairs, list[str])
assert_type(comparison.equivalent(5, method="tost"), ct.Equivalence)
assert_type(fit.contrasts(["dose = 0"], side="upper"), ct.ClaimTable)
assert_type(ct.fit("y ~ dose", table).calibrate([95, 93]), ct.Calibration)
assert_type(ct.shelf_life("y ~ dose", table, "group", lower=90).value, float)

two_responses = ct.fit("y + z ~ dose + group", table)
assert_type(two_responses.manova(type=3), ct.Manova)
assert_type(two_responses.bootstrap("cases", draws=100).test("dose"), ct.BootstrapTest)
test = assert_type(two_responses.test("group"), ct.Test | ct.WaldTest)
if isinstance(test, ct.Test):
    assert_type(test.canonical, ct.Canonical)
ct.largest_root(2, 2, 50).ppf([0.9, 0.95])
ct.study.levels(rows=[30, 60], responses=2, terms=2, errors=["normal", "t"], runs=100)


def mistakes() -> None:
    fit.band(side="left")  # type: ignore[arg-type]
    fit.band(over="everywhere")  # type: ignore[arg-type]
    fit.slope("dose", weight=2)  # type: ignore[call-arg]
    fit.tolerance(average="dose")  # type: ignore[call-arg]
    fit.compare("group", toll=0.01)  # type: ignore[call-arg]
    fit.test().roots  # type: ignore[union-attr]  # noqa: B018
    ct.fit("y ~ dose", table, cov="HC9")  # type: ignore[arg-type]
    ct.fitt("y ~ dose", table)  # type: ignore[attr-defined]
