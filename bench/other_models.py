"""How often the bands of other libraries' fits cover, on whole simulated data sets."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy.optimize import curve_fit

import conftube as ct
from bench.harness import EXAMPLES, table

SETS = 2000
ROWS_PER_GROUP = 5
GROUP_COUNTS = (6, 12, 30, 50)

GROUPED_FITS: dict[str, Callable[[pd.DataFrame], Any]] = {
    "MixedLM": lambda data: smf.mixedlm("y ~ x", data, groups="g").fit(),
    "GEE": lambda data: smf.gee("y ~ x", "g", data).fit(),
    "GEE, bias-reduced": lambda data: smf.gee("y ~ x", "g", data).fit(cov_type="bias_reduced"),
    "Clustered OLS": lambda data: smf.ols("y ~ x", data).fit(
        cov_type="cluster", cov_kwds={"groups": data["g"]}
    ),
}


def holds(band: ct.Band, truth: Callable[[pd.DataFrame], Any]) -> bool:
    """Judges by the limits that a user would read, on a fine grid."""
    name = band.at().columns[0]
    ends = band.at()[name].agg(["min", "max"])
    limits = band.at(np.linspace(*ends, 201))
    return bool(((limits["lower"] <= truth(limits)) & (truth(limits) <= limits["upper"])).all())


def grouped(name: str, group_count: int) -> list[str]:
    """The covariate is constant within a group, and the group's effect is as large as the noise."""
    rng = np.random.default_rng(group_count)
    groups = np.arange(group_count).repeat(ROWS_PER_GROUP)
    outcomes = []
    for _ in range(SETS):
        x = rng.normal(size=group_count)[groups]
        y = x + rng.normal(size=group_count)[groups] + rng.normal(size=len(groups))
        try:
            fit = ct.from_model(GROUPED_FITS[name](pd.DataFrame({"g": groups, "x": x, "y": y})))
        except ct.InputError:
            continue
        band = fit.band("observed")
        outcomes.append((holds(band, lambda points: points["x"]), bool(band.cautions)))
    covered, cautioned = np.mean(outcomes, axis=0)
    refused = 1 - len(outcomes) / SETS
    return [name, str(group_count), f"{covered:.1%}", f"{cautioned:.1%}", f"{refused:.1%}"]


def michaelis_menten(points: Any, coef: Any) -> Any:
    return coef[0] * points["conc"] / (coef[1] + points["conc"])


def delta_method() -> Iterator[list[str]]:
    """The truth is the fit to the treated rows of the Puromycin data, with more and more noise."""
    points = pd.read_csv(EXAMPLES / "puromycin.csv").query("state == 'treated'")[["conc"]]
    truth = np.array([212.7, 0.0641])
    rng = np.random.default_rng(0)
    for noise in (11, 40):
        hits = []
        for _ in range(SETS):
            y = michaelis_menten(points, truth) + rng.normal(scale=noise, size=len(points))
            coef, cov = curve_fit(lambda _, *coef: michaelis_menten(points, coef), None, y, truth)
            fit = ct.from_estimates(coef, cov, len(y) - 2, table=points, function=michaelis_menten)
            hits.append(holds(fit.band("observed"), lambda at: michaelis_menten(at, truth)))
        yield [str(noise), f"{np.mean(hits):.1%}"]


def run() -> None:
    # statsmodels warns whenever a variance is near zero, and turns its warnings on as it loads.
    with warnings.catch_warnings(action="ignore"):
        table(
            "Coverage with few groups",
            ["Model", "Groups", "Coverage", "With a caution", "Refused"],
            (grouped(name, count) for name in GROUPED_FITS for count in GROUP_COUNTS),
        )
        table("Coverage of the delta method", ["Noise", "Coverage"], delta_method())
