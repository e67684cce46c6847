"""How often sandwich limits cover, and joint tests reject, when a few clusters decide the answer.

Every true coefficient is zero. Each design keeps its covariates, and draws new errors.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import conftube as ct
from bench.harness import table

SETS = 2000
TOLERANCE = 0.02  # of each simulated critical value; its errors average out over the data sets

Errors = Callable[[np.random.Generator], np.ndarray]


@dataclass
class Design:
    name: str
    formula: str
    covariates: pd.DataFrame  # with the column "id", if there are clusters
    errors: Errors
    compared: str | None = None  # a factor whose levels are compared; otherwise it is a band
    control: Any = None

    def fit(self, rng: np.random.Generator) -> ct.Fit:
        options: dict[str, Any] = {"cluster": "id"} if "id" in self.covariates else {"cov": "HC3"}
        return ct.fit(self.formula, self.covariates.assign(y=self.errors(rng)), **options)

    def covers(self, fit: ct.Fit, **options: Any) -> bool:
        if self.compared is None:
            return fit.band("observed", **options).contains(np.zeros(len(fit.coef)))
        limits = fit.compare(self.compared, control=self.control, **options).at()
        return bool(((limits["lower"] <= 0) & (limits["upper"] >= 0)).all())


def independent(spreads: np.ndarray) -> Errors:
    return lambda rng: spreads * rng.normal(size=len(spreads))


def with_cluster_effects(ids: np.ndarray) -> Errors:
    return lambda rng: rng.normal(size=ids.max() + 1)[ids] + rng.normal(size=len(ids))


def few_treated(treated: int, clusters: int = 30) -> Design:
    ids = np.arange(5 * clusters) // 5
    covariates = pd.DataFrame({"id": ids, "arm": np.where(ids < treated, "treated", "control")})
    name = f"{clusters} clusters of 5 rows, {treated} treated; the effect"
    return Design(name, "y ~ arm", covariates, with_cluster_effects(ids), "arm")


def groups(name: str, sizes: list[int], spreads: list[float]) -> Design:
    covariates = pd.DataFrame({"g": np.repeat(np.arange(len(sizes)), sizes)})
    return Design(name, "y ~ C(g)", covariates, independent(np.repeat(spreads, sizes)), "g")


def skewed(rows: int) -> Design:
    x = stats.lognorm(1).ppf((np.arange(rows) + 0.5) / rows)
    name = f"{rows} rows at lognormal quantiles, sd equal to x; a line"
    return Design(name, "y ~ x", pd.DataFrame({"x": x}), independent(x))


def one_large_cluster() -> Design:
    ids = np.repeat(np.arange(20), [95] + [5] * 19)
    errors = with_cluster_effects(ids)
    covariates = pd.DataFrame({"id": ids, "x": errors(np.random.default_rng(1))})
    return Design("20 clusters, one with half of the rows; a line", "y ~ x", covariates, errors)


def growing_spread() -> Design:
    x = np.linspace(0, 1, 40) ** 2
    name = "40 rows whose spread grows with x; a quadratic"
    return Design(name, "y ~ x + I(x^2)", pd.DataFrame({"x": x}), independent(0.2 + 2 * x))


def subjects(count: int, degree: int) -> Design:
    ids = np.arange(6 * count) // 6
    x = np.tile(np.linspace(0, 1, 6), count)

    def errors(rng: np.random.Generator) -> np.ndarray:
        intercepts, slopes = rng.normal(size=(2, count))
        return intercepts[ids] + 2 * slopes[ids] * x + 0.5 * rng.normal(size=len(x))

    name = f"{count} subjects at 6 times; a {['line', 'quadratic', 'cubic'][degree - 1]}"
    return Design(name, f"y ~ poly(x, {degree})", pd.DataFrame({"id": ids, "x": x}), errors)


def event_study(units: int = 20, treated: int = 8, times: int = 8) -> Design:
    ids, time = np.divmod(np.arange(units * times), times)
    since = np.where(ids < treated, time - times // 2, -1)
    return Design(
        f"{units} units by {times} times, {treated} treated, with fixed effects; "
        f"{times - 1} effects",
        "y ~ C(since, ref=-1) + C(id) + C(time)",
        pd.DataFrame({"id": ids, "time": time, "since": since}),
        lambda rng: rng.normal(size=(units, times)).cumsum(axis=1).ravel(),
        "since",
        control=-1,
    )


def occasions(clusters: int, count: int) -> Design:
    ids, occasion = np.divmod(np.arange(clusters * count), count)
    return Design(
        f"{clusters} clusters at {count} occasions; each against the first",
        "y ~ C(occasion)",
        pd.DataFrame({"id": ids, "occasion": occasion}),
        with_cluster_effects(ids),
        "occasion",
        control=0,
    )


def designs() -> list[Design]:
    return [
        *(few_treated(treated) for treated in (2, 3, 5)),
        groups("3 rows of sd 3 against 40 of sd 1; the difference", [3, 40], [3, 1]),
        groups("8 groups of 5 rows; all pairs", [5] * 8, [1] * 8),
        *(skewed(rows) for rows in (30, 100)),
        one_large_cluster(),
        growing_spread(),
        *(subjects(*sizes) for sizes in ((6, 1), (12, 1), (20, 2), (12, 3))),
        event_study(),
        occasions(6, 20),
        with_covariates(20, 7, 10),
    ]


def coverage(design: Design, sets: int = SETS, **options: Any) -> float:
    rng = np.random.default_rng(0)
    if options.get("method") != "wild":
        options["tol"] = TOLERANCE
    hits = [design.covers(design.fit(rng), seed=seed, threads=1, **options) for seed in range(sets)]
    return float(np.mean(hits))


def rejections(design: Design, term: str, sets: int = SETS) -> np.ndarray:
    """Returns how often the large-sample test and the HTZ test reject at 5%."""
    rng = np.random.default_rng(0)
    p_values = [design.fit(rng).test(term).table[["p_approx", "p"]] for _ in range(sets)]
    return np.mean(np.vstack(p_values) < 0.05, axis=0)


def with_covariates(clusters: int, count: int, rows: int) -> Design:
    """The covariates are random, so the design is not balanced."""
    ids = np.arange(clusters * rows) // rows
    names = [f"x{j}" for j in range(count)]
    covariates = pd.DataFrame(np.random.default_rng(1).normal(size=(len(ids), count)), None, names)
    formula = f"y ~ {' + '.join(names)}"
    name = f"{clusters} clusters of {rows} rows; a plane over the box of {count} covariates"
    return Design(name, formula, covariates.assign(id=ids), with_cluster_effects(ids))


def joint_tests() -> Iterator[list[str]]:
    for clusters, count in ((20, 8), (50, 30)):
        for kind, design, term in (
            ("occasions", occasions(clusters, count + 1), "C(occasion)"),
            ("random covariates", with_covariates(clusters, count, 10), None),
        ):
            rates = rejections(design, term)
            yield [f"{count} coefficients of {kind}, {clusters} clusters"] + [
                f"{rate:.1%}" for rate in rates
            ]


def run() -> None:
    with warnings.catch_warnings(action="ignore", category=ct.ConftubeWarning):
        rows = ([design.name, f"{coverage(design):.1%}"] for design in designs())
        table("Coverage under HC3 or CR3", ["Design", "Coverage"], rows)
        table("Rejections at 5% under CR3", ["Test", "Large-sample", "HTZ"], joint_tests())
