"""Whether the remedy that a caution offers restores the coverage, on whole simulated data sets."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy.signal import lfilter
from scipy.special import expit

import conftube as ct
from bench.harness import table

SETS = 1000
SETS_BEFORE = 100  # The coverage before a remedy need only be rough.
SLOW_SETS = 300  # for a remedy that is slow to fit or to resample

Generator = np.random.Generator
Outcome = tuple[bool, Any]  # whether the result holds the truth, and the result
Analysis = Callable[[pd.DataFrame], Outcome]

# A coarse critical value adds little to the simulation's own error, and saves most of the time.
QUICK: dict[str, Any] = {"tol": 0.02, "draws": 400, "threads": 1}


@dataclass
class Fault:
    name: str
    draw: Callable[[Generator], pd.DataFrame]
    words: str  # that the caution must contain
    before: Analysis
    after: Analysis | None  # None if there is no remedy
    sets: int = SETS


# Data sets. Unless a function says otherwise, the true coefficients are zero.


def subjects(rng: Generator, count: int = 20, rows: int = 6) -> pd.DataFrame:
    """Half of the variance of x, and of the error, lies between the subjects."""
    subject = np.arange(count).repeat(rows)
    x = rng.normal(size=count)[subject] + rng.normal(size=len(subject))
    y = rng.normal(size=count)[subject] + rng.normal(size=len(subject))
    return pd.DataFrame({"id": subject, "x": x, "y": y})


def at_fixed_times(rng: Generator, count: int) -> pd.DataFrame:
    """Each subject has a random intercept and slope."""
    subject, x = np.divmod(np.arange(6 * count), 6)
    intercepts, slopes = rng.normal(size=(2, count))
    y = intercepts[subject] + 0.4 * slopes[subject] * x + 0.5 * rng.normal(size=len(x))
    return pd.DataFrame({"id": subject, "x": x, "y": y})


def sites(rng: Generator) -> pd.DataFrame:
    """Twelve clusters, each with one value of x."""
    data = subjects(rng, count=12)
    return data.assign(x=rng.normal(size=12)[data["id"]])


def schools(rng: Generator, count: int = 12) -> pd.DataFrame:
    """Ten pupils in each school are measured three times, and every other school is treated."""
    pupil = np.arange(10 * count).repeat(3)
    school = pupil // 10
    y = rng.normal(size=count)[school] + rng.normal(size=10 * count)[pupil]
    y += rng.normal(size=len(pupil))
    return pd.DataFrame({"pupil": pupil, "school": school, "x": school % 2, "y": y})


def batches(rng: Generator) -> pd.DataFrame:
    """Five batches whose true effects are 0, 1, -1, 2 and -2, and whose x follows those."""
    batch = np.arange(5).repeat(12)
    effects = np.array([0, 1, -1, 2, -2])[batch]
    x = rng.normal(size=60) + effects / 4
    return pd.DataFrame({"batch": batch, "x": x, "y": effects + rng.normal(size=60)})


def fan(rng: Generator) -> pd.DataFrame:
    x = np.linspace(0, 1, 100) ** 2
    return pd.DataFrame({"x": x, "y": (0.2 + 2 * x) * rng.normal(size=100)})


def unequal_groups(rng: Generator, occasions: int = 1) -> pd.DataFrame:
    """Groups of 12 and 48 subjects, with standard deviations of 4 and 1."""
    subject = np.arange(60).repeat(occasions)
    errors = (rng.normal(size=60)[subject] + rng.normal(size=len(subject))) / np.sqrt(2)
    columns = {"g": np.where(subject < 12, "a", "b"), "y": np.where(subject < 12, 4, 1) * errors}
    return pd.DataFrame(columns).assign(id=subject, t=np.tile(np.arange(occasions), 60))


def curved(rng: Generator) -> pd.DataFrame:
    """The true mean is 2 x^2."""
    x = rng.uniform(-1, 1, 60)
    return pd.DataFrame({"x": x, "y": 2 * x**2 + rng.normal(size=60) / 2})


def lognormal(rng: Generator) -> pd.DataFrame:
    return pd.DataFrame({"x": rng.uniform(-1, 1, 100), "y": rng.lognormal(size=100)})


def skewed(rng: Generator) -> pd.DataFrame:
    x = rng.uniform(-1, 1, 100)
    return pd.DataFrame({"x": x, "y": rng.lognormal(size=100) - np.exp(0.5)})


def binary(rng: Generator) -> pd.DataFrame:
    """The true logit is 3 x."""
    x = rng.uniform(-1, 1, 200)
    return pd.DataFrame({"x": x, "y": rng.binomial(1, expit(3 * x))})


def counts(rng: Generator, rows: int = 200, shape: float | None = None) -> pd.DataFrame:
    """The true mean is exp(1.5 x). With a `shape`, the counts are negative binomial."""
    x = np.linspace(-1, 1, rows)
    frailty = 1.0 if shape is None else rng.gamma(shape, 1 / shape, rows)
    return pd.DataFrame({"x": x, "y": rng.poisson(np.exp(1.5 * x) * frailty)})


def clumps(rng: Generator, rows: int = 20) -> pd.DataFrame:
    """The true mean is exp(2 + x), and the variance is four times that."""
    x = np.linspace(-1, 1, rows)
    return pd.DataFrame({"x": x, "y": rng.negative_binomial(np.exp(2 + x) / 3, 1 / 4)})


def wide_counts(rng: Generator) -> pd.DataFrame:
    """Negative binomial counts, whose true mean exp(2.5 + 2 x) runs from 1.6 to 90."""
    x = np.linspace(-1, 1, 200)
    return pd.DataFrame({"x": x, "y": rng.poisson(np.exp(2.5 + 2 * x) * rng.gamma(4, 1 / 4, 200))})


def doses(rng: Generator, rows: int = 6) -> pd.DataFrame:
    """Beta-binomial counts out of 100, whose true logit is 1.5 x."""
    x = np.linspace(-1, 1, rows)
    chances = expit(1.5 * x)
    y = rng.binomial(100, rng.beta(15 * chances, 15 * (1 - chances)))
    return pd.DataFrame({"x": x, "y": y, "alive": 100 - y})


def survey(rng: Generator) -> pd.DataFrame:
    return binary(rng).assign(w=rng.integers(500, 1500, 200))


def series(rng: Generator, rows: int = 100, slope: float = 2.0) -> pd.DataFrame:
    """The errors are autoregressive with a coefficient of 0.8, about a steep trend."""
    errors = lfilter([1], [1, -0.8], rng.normal(size=rows + 50))[50:]
    return pd.DataFrame({"x": np.arange(rows), "y": slope * np.arange(rows) + errors})


def leavers(rng: Generator) -> pd.DataFrame:
    """100 subjects have four visits, but most of those with a high value do not come again."""
    y = 1.5 * rng.normal(size=(100, 1)) + rng.normal(size=(100, 4))
    leaves = (y > 0.5) & (rng.random((100, 4)) < 0.6)
    has_left = np.cumsum(leaves, axis=1) - leaves > 0
    seen = np.where(has_left, np.nan, y).ravel()
    return pd.DataFrame({"id": np.arange(400) // 4, "x": np.arange(400) % 4, "y": seen})


# Analyses.


def _holds(fit: ct.Fit, truth: Any, **options: Any) -> Outcome:
    result = fit.band("observed", **QUICK, **options)
    return result.contains(truth), result


def band(
    formula: str = "y ~ x", truth: Any = (0, 0), method: str = "auto", **arguments: Any
) -> Analysis:
    return lambda data: _holds(ct.fit(formula, data, **arguments), truth, method=method)


def imported(fit: Callable[[pd.DataFrame], Any], truth: Any = (0, 0)) -> Analysis:
    return lambda data: _holds(ct.from_model(fit(data)), truth)


def straight_band(mean: Callable[[Any], Any]) -> Analysis:
    """A straight line's band, where the true mean is no straight line."""

    def analyse(data: pd.DataFrame) -> Outcome:
        result = ct.fit("y ~ x", data).band("observed")
        limits = result.at(np.linspace(data["x"].min(), data["x"].max(), 41))
        return mean(limits["x"]).between(limits["lower"], limits["upper"]).all(), result

    return analyse


def slope(formula: str = "y ~ x", **arguments: Any) -> Analysis:
    def analyse(data: pd.DataFrame) -> Outcome:
        result = ct.fit(formula, data, **arguments).contrasts("x")
        return result["p"].iloc[0] > 0.05, result

    return analyse


def imported_slope(fit: Callable[[pd.DataFrame], Any]) -> Analysis:
    def analyse(data: pd.DataFrame) -> Outcome:
        result = ct.from_model(fit(data)).contrasts("x")
        return result["p"].iloc[0] > 0.05, result

    return analyse


def comparison(formula: str, **arguments: Any) -> Analysis:
    def analyse(data: pd.DataFrame) -> Outcome:
        result = ct.compare(formula, data, "g", **QUICK, **arguments)
        return result.p.min() > 0.05, result

    return analyse


def upper_tolerance(formula: str, truth: float, point: float = 0.0, **arguments: Any) -> Analysis:
    """Whether the upper tolerance limit for 99% of cases is above their true 99th percentile."""

    def analyse(data: pd.DataFrame) -> Outcome:
        fit = ct.fit(formula, data, **arguments)
        result = fit.tolerance("observed", content=0.99, side="upper", simultaneous=False)
        return result.at([point])["upper"].iloc[0] > truth, result

    return analyse


def repeated_test(data: pd.DataFrame) -> Outcome:
    """The test of the interaction. The cautions are those of the fit to the wide table."""
    result = ct.repeated("y ~ g", data, subject="id", within="t")
    return result.tests["g:t"].table["p"].iloc[0] > 0.05, result.fit


def mixed_model(column: str) -> Callable[[pd.DataFrame], Any]:
    return lambda data: smf.mixedlm("y ~ x", data.dropna(), groups=column).fit()


def gee(cov_type: str) -> Callable[[pd.DataFrame], Any]:
    return lambda data: smf.gee("y ~ x", "id", data).fit(cov_type=cov_type)


Z_99 = 2.3263478740408408  # the 99th percentile of the standard normal distribution
LOGISTIC: dict[str, Any] = {"truth": (0, 3), "family": "binomial"}
POISSON: dict[str, Any] = {"truth": (0, 1.5), "family": "poisson"}
OUT_OF_100: dict[str, Any] = {"truth": (0, 1.5), "family": "binomial", "trials": 100}
QUASI_OUT_OF_100: dict[str, Any] = OUT_OF_100 | {"family": "quasibinomial"}

FAULTS = [
    Fault("20 subjects of 6 rows", subjects, "cluster='id'", band(), band(cluster="id")),
    Fault(
        "120 pupils in 12 schools: the treatment's effect",
        schools,
        "cluster='school'",
        slope(),
        slope(cluster="school"),
    ),
    Fault(
        "The same, clustered by pupil",
        schools,
        "cluster='school'",
        slope(cluster="pupil"),
        slope(cluster="school"),
    ),
    Fault(
        "60 pupils in 6 schools: the treatment's effect",
        partial(schools, count=6),
        "mixed model, with groups='school'",
        slope(),
        imported_slope(mixed_model("school")),
        SLOW_SETS,
    ),
    Fault("5 batches: the slope", batches, "C(batch)", slope(), slope("y ~ x + C(batch)")),
    Fault("A spread that grows with x", fan, "cov='HC3'", band(), band(cov="HC3")),
    Fault(
        "The same: a tolerance limit",
        fan,
        "weights=",
        upper_tolerance("y ~ x", 2.2 * Z_99, point=1),
        upper_tolerance("y ~ x", 2.2 * Z_99, point=1, weights="1 / (0.2 + 2 * x)^2"),
    ),
    Fault(
        "Groups of 12 and 48, sd 4 and 1: their difference",
        unequal_groups,
        "cov='HC3'",
        comparison("y ~ g"),
        comparison("y ~ g", cov="HC3"),
    ),
    Fault(
        "The same on 4 occasions: `repeated`",
        partial(unequal_groups, occasions=4),
        "spread differs",
        repeated_test,
        comparison("y ~ g * C(t)", cluster="id", method="wild"),
        SLOW_SETS,
    ),
    Fault(
        "A parabola",
        curved,
        "curved term",
        straight_band(lambda x: 2 * x**2),
        band("y ~ x + I(x^2)", (0, 0, 2)),
    ),
    Fault(
        "A lognormal response: a tolerance limit",
        lognormal,
        "its log",
        upper_tolerance("y ~ x", np.exp(Z_99)),
        upper_tolerance("log(y) ~ x", Z_99),
    ),
    Fault(
        "Skewed errors, 100 rows", skewed, "method='bootstrap'", band(), band(method="bootstrap")
    ),
    Fault(
        "A response of 0 or 1",
        binary,
        "family='binomial'",
        straight_band(lambda x: expit(3 * x)),
        band(**LOGISTIC),
    ),
    Fault(
        "Small counts",
        counts,
        "family='poisson'",
        straight_band(lambda x: np.exp(1.5 * x)),
        band(**POISSON),
    ),
    Fault(
        "Counts with four times Poisson's variance, 20 rows",
        clumps,
        "family='quasipoisson'",
        band(truth=(2, 1), family="poisson"),
        band(truth=(2, 1), family="quasipoisson"),
    ),
    Fault(
        "Negative binomial counts, 80 rows",
        partial(counts, rows=80, shape=1),
        "family='quasipoisson'",
        band(**POISSON),
        band(truth=(0, 1.5), family="quasipoisson"),
    ),
    Fault(
        "The same, by the other remedy",
        partial(counts, rows=80, shape=1),
        "cov='HC3'",
        band(**POISSON),
        band(**POISSON, cov="HC3"),
    ),
    Fault(
        "A quasi-Poisson fit of negative binomial counts, 200 rows",
        wide_counts,
        "cov='HC3'",
        band(truth=(2.5, 2), family="quasipoisson"),
        band(truth=(2.5, 2), family="quasipoisson", cov="HC3"),
    ),
    Fault(
        "Overdispersed binomial, 40 doses",
        partial(doses, rows=40),
        "family='quasibinomial'",
        band(**OUT_OF_100),
        band(**QUASI_OUT_OF_100),
    ),
    Fault(
        "The same doses, by the other remedy",
        partial(doses, rows=40),
        "cov='HC3'",
        band(**OUT_OF_100),
        band(**OUT_OF_100, cov="HC3"),
    ),
    Fault(
        "Overdispersed binomial, 6 doses",
        doses,
        "family='quasibinomial'",
        band(**OUT_OF_100),
        band(**QUASI_OUT_OF_100),
    ),
    Fault(
        "Survey weights near 1,000",
        survey,
        "cov='HC3'",
        band(**LOGISTIC, weights="w"),
        band(**LOGISTIC, weights="w", cov="HC3"),
    ),
    Fault(
        "Drop-out after a high value",
        leavers,
        "mixed model, with groups='id'",
        band(cluster="id"),
        imported(mixed_model("id")),
        SLOW_SETS,
    ),
    Fault(
        "7 subjects at the same 6 times",
        partial(at_fixed_times, count=7),
        "method='wild'",
        band(cluster="id"),
        band(cluster="id", method="wild"),
    ),
    Fault(
        "CR1 with 12 clusters, between which x varies",
        sites,
        "cov='CR3'",
        band(cluster="id", cov="CR1"),
        band(cluster="id"),
    ),
    Fault(
        "A GEE's naive errors, 20 clusters",
        subjects,
        "bias-reduced",
        imported(gee("naive")),
        imported(gee("bias_reduced")),
        SLOW_SETS,
    ),
    Fault("4 clusters", partial(subjects, count=4), "no remedy", band(cluster="id"), None),
    Fault("AR(0.8) errors about a steep trend", series, "no remedy", band(truth=(0, 2)), None),
]


def before_remedy(fault: Fault, sets: int) -> tuple[float, float]:
    """Returns the coverage, and the share of the data sets that got the caution."""
    rng = np.random.default_rng(0)
    outcomes = []
    for _ in range(sets):
        holds, result = fault.before(fault.draw(rng))
        outcomes.append((holds, any(fault.words in caution for caution in result.cautions)))
    coverage, cautioned = np.mean(outcomes, axis=0)
    return coverage, cautioned


def after_remedy(fault: Fault, sets: int) -> float:
    """Returns the coverage if every data set gets the remedy. A refusal counts as a miss."""
    assert fault.after is not None
    rng = np.random.default_rng(0)
    hits = 0
    for _ in range(sets):
        with contextlib.suppress(ct.InputError):
            holds, _ = fault.after(fault.draw(rng))
            hits += bool(holds)
    return hits / sets


def remedy_rows() -> Iterator[list[str]]:
    for fault in FAULTS:
        figures = [f"{share:.0%}" for share in before_remedy(fault, SETS_BEFORE)]
        if fault.after is not None:
            figures += [f"{after_remedy(fault, fault.sets):.1%}", f"{fault.sets:,}"]
        yield [fault.name, f"`{fault.words}`", *figures]


def run() -> None:
    columns = ["Data", "The caution says", "Before", "Cautioned", "After", "Data sets"]
    # statsmodels warns of mixed models whose variance is near zero, which are sound.
    with warnings.catch_warnings(action="ignore"):
        table("Coverage before and after a remedy", columns, remedy_rows())
