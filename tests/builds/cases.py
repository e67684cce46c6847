"""The cases on which compare.py holds two builds against each other.

Each section yields pairs of a name and a function without arguments. A case is run before the next
one is made, so its function may read the loop's variables. Only public names are used, so that any
release can run the cases.
"""

# ruff: noqa: B023

import json
from pathlib import Path

import numpy as np
import pandas as pd

import conftube as ct

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
FLAT_TERMS = ["a", "a + b", "a + b + c", "a + g", "a * g", "a + b + c + d + e + f", "0 + a + b"]
CURVED_TERMS = [
    "a + I(a^2)",
    "log(a) + b",
    "bs(a, df=5)",
    "ns(a, df=3) * g",
    "a * b",
    "a * b + I(a^2) + I(b^2)",
    "bs(a, df=4) + ns(b, df=3)",
    "a + I(a > 2) + b",
    "I(a / b) + sin(a * b)",
    "abs(a - 2) + I(a > b)",
    "a * b * c",
    "exp(-a) + I(1 / a)",
]


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_table(rng):
    """Covariates a to f, a factor g, subjects, three responses, a yes/no outcome and a count."""
    rows = 6 * int(rng.integers(5, 14))
    table = pd.DataFrame(rng.uniform(0.5, 4, (rows, 6)), columns=list("abcdef"))
    table["g"] = np.resize(["p", "q", "r"], rows)
    table["subject"] = np.arange(rows) // 3
    for name in ("y", "z", "w"):
        mean = 8 + rng.uniform(-1, 1) * table["a"] + (table["g"] == "q")
        table[name] = mean + rng.normal(size=rows)
    table["event"] = rng.binomial(1, 1 / (1 + np.exp(2 - table["a"])))
    table["count"] = rng.poisson(1 + table["a"])
    return table


def random_domain(rng, terms):
    """A domain in the first covariates of these terms."""
    kind = rng.integers(7)
    if kind == 0:
        return ct.Ellipsoid(rng.uniform(0.3, 1.2))
    if kind == 1:
        return ct.Points(random_table(rng).head(int(rng.integers(1, 12))))
    if kind == 2:
        return None if terms in FLAT_TERMS else ct.Box({"a": (1, None)})
    if kind == 3 and "b" not in terms.replace("bs", ""):
        return ct.Box({"a": (rng.uniform(0.5, 2), rng.uniform(2, 6))})
    return "observed"


def random_claim(rng, responses):
    claim = {
        "level": pick(rng, [0.8, 0.95, 0.95, 0.99]),
        "seed": int(rng.integers(1000)),
        "tol": pick(rng, [0.003, 0.01]),
    }
    if responses == "y":
        claim["side"] = pick(rng, ["both", "both", "lower", "upper"])
    extras = [{"future": 2}, {"shape": "constant"}, {"method": "simulate"}, {"critical": 2.9}]
    return claim | pick(rng, [{}, {}, {}, *extras])


def references():
    def read(name):
        return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())

    kinds = {"box": ct.Box, "ellipsoid": ct.Ellipsoid, "points": ct.Points}
    for case in read("constants") + read("curved"):
        if not (EXAMPLES / case["data"]).exists():
            continue
        over = "observed"
        if isinstance(case.get("over"), dict):
            ((kind, stated),) = case["over"].items()
            over = kinds[kind](stated)
        claim = {key: case[key] for key in ("level", "side", "future", "shape") if key in case}
        fit = ct.fit(case["formula"], EXAMPLES / case["data"])
        yield case["formula"], lambda: fit.band(over, **claim).critical
    for case in read("largest_root"):
        root = ct.largest_root(case["p"], case["m"], case["n"])
        yield "largest root", lambda: [root.sf(case["root"]), root.isf(case["sf"])]
    for case in read("traces"):
        tail = getattr(ct.ufuncs, f"{case['test']}_sf")
        yield case["test"], lambda: tail(case["statistic"], case["p"], case["m"], case["n"])


def distributions():
    rng = np.random.default_rng(1)
    probabilities = np.array([1e-30, 1e-8, 0.05, 0.5, 0.99, 1 - 1e-9])
    for _ in range(40):
        p = int(pick(rng, [1, 2, 2, 3, 4, 7, 12]))
        m = int(pick(rng, [1, 2, 3, 4, 6, 25]))
        n = p + pick(rng, [0, 0.5, 3, 20, 150, 1e5])
        root = ct.largest_root(p, m, n)
        at = np.exp(rng.normal(size=6) * 2) * p * m / n
        yield f"root {p} {m} {n}", lambda: [root.logcdf(at), root.logsf(at), root.pdf(at)]
        yield f"its quantiles {p} {m} {n}", lambda: [root.ppf(probabilities), root.isf(0.01)]
        for name, argument in [
            ("wilks_cdf", np.exp(-at)),
            ("wilks_ppf", probabilities[1:4]),
            ("pillai_sf", min(p, m) * at / (min(p, m) + at)),
            ("pillai_isf", 0.05),
            ("hotelling_sf", at),
            ("hotelling_isf", probabilities[1:4]),
        ]:
            yield f"{name} {p} {m} {n}", lambda: getattr(ct.ufuncs, name)(argument, p, m, n)


def kernels():
    rng = np.random.default_rng(2)
    for _ in range(40):
        p = int(pick(rng, [1, 2, 3, 4, 5, 8, 13, 30]))
        m = int(rng.integers(1, 15))
        df = p + pick(rng, [-0.5, 0, 4, 60])
        seed = int(rng.integers(2**62))
        scale = np.cov(rng.normal(size=(p, 3 * p + 2))).reshape(p, p)
        yield f"roots {p} {m} {df}", lambda: ct.largest_root(p, m, df).rvs(333, seed)
        yield f"Wishart {p} {df}", lambda: ct.kernels.wishart(df, scale, 37, seed)
        yield f"singular Wishart {p}", lambda: ct.kernels.wishart(max(p // 2, 1), scale, 5, seed)
        left = rng.normal(size=(37, p, p)) * 10.0 ** pick(rng, [0, 0, -150, 150])
        right = rng.normal(size=(37, p, p + 2))
        pencils = left + left.mT, right @ right.mT
        yield f"pencils {p}", lambda: ct.kernels.eigvalsh(*pencils)
        constraints = rng.normal(size=(m, p))
        points = rng.normal(size=(70, p))
        yield f"cone {m} {p}", lambda: ct.kernels.project_cone(constraints, points)


def _bands(seed, count, all_terms):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        responses = pick(rng, ["y", "y", "y + z", "y + z + w"])
        terms = pick(rng, all_terms)
        fit = ct.fit(f"{responses} ~ {terms}", random_table(rng))
        over = random_domain(rng, terms)
        claim = random_claim(rng, responses)
        yield f"{fit.formula} {claim}", lambda: fit.band(over, **claim)


def flat():
    yield from _bands(3, 150, FLAT_TERMS)


def curved():
    yield from _bands(4, 120, CURVED_TERMS)


def comparisons():
    rng = np.random.default_rng(5)
    for _ in range(25):
        table = random_table(rng)
        table["y"] += pick(rng, [0, 1, 4]) * (table["g"] == "r")
        responses = pick(rng, ["y", "y", "y + z"])
        terms = pick(rng, ["a", "a + b", "a + I(a^2)", "ns(a, df=3)"])
        fit = ct.fit(f"{responses} ~ g * ({terms})", table)
        options = {"tol": 0.01, "seed": int(rng.integers(1000))}
        pairs = pick(rng, [{}, {"control": "p"}, {"pairs": "successive"}])
        comparison = fit.compare("g", "observed", **pairs, **options)
        yield fit.formula, lambda: [comparison, comparison.equivalent(3)]
        yield "where they differ", comparison.where
        yield "slope", lambda: fit.slope("a", "observed", **options)
        yield "contrasts", lambda: fit.contrasts(**options)
        yield "average", lambda: fit.band("observed", average="g", **options)
        yield "apart", lambda: ct.compare(f"{responses} ~ {terms}", table, "g", **options)
    yield "far level", lambda: fit.band("observed", level=0.999999, tol=0.01)


def claims():
    rng = np.random.default_rng(6)
    for _ in range(16):
        table = random_table(rng)
        terms = pick(rng, ["a", "a", "a + I(a^2)", "log(a)", "a + b"])
        weights = pick(rng, [None, None, "1/a"])
        fit = ct.fit(f"y ~ {terms}", table, weights=weights)
        options = {"side": pick(rng, ["both", "lower", "upper"]), "tol": 0.01}
        yield f"tolerance {terms}", lambda: fit.tolerance("observed", **options)
        yield "percentile", lambda: fit.percentile(0.9, "observed", **options)
        yield "pointwise", lambda: fit.tolerance("observed", simultaneous=False)
        yield (
            "calibration",
            lambda: fit.calibrate([8, 10], content=pick(rng, [None, 0.9]), tol=0.01),
        )
        yield "where", lambda: fit.band("observed").where(above=9)
        yield "prediction", lambda: fit.predict(table.head(3), future=1)
        lower = table["y"].mean() - 3
        yield "shelf life", lambda: ct.shelf_life("y ~ a", table, "g", lower)


def estimates():
    rng = np.random.default_rng(7)
    kinds = [{"cov": f"HC{number}"} for number in range(4)]
    kinds += [{"cluster": "subject", "cov": f"CR{number}"} for number in (1, 2, 3)]
    for kind in kinds * 2:
        formula = pick(rng, ["y ~ a", "y ~ a + I(a^2)", "y + z ~ a + b"])
        fit = ct.fit(formula, random_table(rng), **kind)
        yield f"{formula} {kind}", lambda: [fit, fit.test(), fit.band("observed", tol=0.01)]
        yield "wild", lambda: fit.band("observed", method="wild", draws=500)
    for formula, family in [("event ~ a", "binomial"), ("count ~ a + g", "poisson")] * 2:
        fit = ct.fit(formula, random_table(rng), family=family)
        yield formula, lambda: [fit, fit.check(), fit.band("observed", tol=0.01)]
    for method in ["rmvn", "rfch", "fch"] * 3:
        table = random_table(rng)
        table.loc[:4, "y"] += 20
        yield method, lambda: ct.robust_cov(table[["a", "y", "z"]], method).scatter
        fit = ct.fit("y + z ~ a + b", table, method="robust")
        yield "robust fit", lambda: [fit.coef, fit.bootstrap(draws=50).coef]


def inference():
    rng = np.random.default_rng(8)
    for _ in range(20):
        table = random_table(rng)
        responses = pick(rng, ["y", "y + z", "y + z + w"])
        fit = ct.fit(f"{responses} ~ {pick(rng, ['a + g', 'a * g + b', 'a + b + c'])}", table)
        yield fit.formula, lambda: [fit, fit.check(), fit.diagnostics(), fit.confint()]
        yield "tests", lambda: [fit.test(), fit.test().intervals(), fit.test().canonical]
        yield "manova", lambda: fit.manova(int(rng.integers(1, 4)))
        yield "simulated", lambda: fit.test(method="simulate", draws=2000)
        yield "region", lambda: fit.region(table.head(1), future=1)
        kind = pick(rng, ["residual", "parametric", "cases"])
        yield f"{kind} bootstrap", lambda: fit.bootstrap(kind, 200).intervals()
        yield "bootstrap band", lambda: fit.band("observed", method="bootstrap", draws=300)
        yield "selection", lambda: ct.select(f"{responses} ~ a + b + c + d", table).path
        yield "repeated", lambda: ct.repeated("y ~ 1", table, "subject", "g").univariate


def studies():
    rng = np.random.default_rng(9)
    for errors in ["normal", "mixture", "t", "lognormal"] * 2:
        seed = int(rng.integers(1000))
        options = {"errors": errors, "runs": 300, "seed": seed}
        responses = int(rng.integers(1, 5))
        yield f"levels {errors}", lambda: ct.study.levels(30, responses, 3, **options)
        fit = ct.fit(pick(rng, ["y ~ a", "y + z ~ a + b", "y ~ a + I(a^2)"]), random_table(rng))
        yield "coverage", lambda: ct.study.coverage(fit, "observed", tol=0.01, **options)
        yield "power", lambda: ct.study.power(fit, "a", rows=[20, 40], runs=500, seed=seed)


def pictures():
    table = random_table(np.random.default_rng(10))
    for formula in ["y ~ a", "log(y) ~ a * g", "y + z ~ a", "y ~ a * b + I(a^2)", "y ~ g"]:
        fit = ct.fit(formula, table)
        yield formula, lambda: fit.band("observed", tol=0.01).plot()
    yield "diagnostics", fit.plot
    yield "forest", lambda: fit.compare("g").plot()
    yield "curves", lambda: ct.compare("y ~ a", table, "g", "observed").plot()
    yield "calibration", lambda: ct.fit("y ~ a", table).calibrate(9).plot()
    yield "tests", lambda: ct.fit("y + z ~ a + g", table).test().plot()


SECTIONS = {
    section.__name__: section
    for section in (
        references,
        distributions,
        kernels,
        flat,
        curved,
        comparisons,
        claims,
        estimates,
        inference,
        studies,
        pictures,
    )
}
