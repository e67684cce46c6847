"""Draws a combination of model, quantity, domain, claim, side and scale, with its data.

A seed decides everything. The data are awkward but ordinary, and only public names are used.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

import conftube as ct

ROWS = 48
GROUPS = ["week 12", "week 2", "week 4"]
FIRST_DAY = np.datetime64("2024-03-01", "s")
ELLIPSOID_RADIUS = 1.3
TOL = 0.02  # for a simulated critical value: quick, and still a level within about 0.003

# The covariate x is origin + unit * u, where u runs from 1 to 10. Dates count days in this way.
AXES = {
    "plain": (0, 1),
    "years": (2000, 1),
    "tiny": (0, 1e-6),
    "signed": (-5.5, 1),
    "dates": (0, 3),
}

# In each curve, {middle} stands for a value of x amid the data.
CURVES = {
    "line": "x",
    "square": "x + I(x^2)",
    "cubic": "x + I(x^2) + I(x^3)",
    "spline": "ns(x, df=3)",
    "step": "x + I(x > {middle})",
    "kink": "x + abs(x - {middle})",
    "log": "log(x)",
    "pole": "I(1/x)",
    "saturating": "I(x/(2 + x))",
    "periodic": "x + sin(x)",
}
CURVES_OF_POSITIVE_X = ("log", "pole", "saturating", "periodic")

# What is added to the curve. The column k is constant.
EXTRAS = ["{}", "{} + g", "g * ({})", "{} + z", "{} + g + z", "{} + k"]

NORMAL_MODELS = {
    "least squares": {},
    "weights": {"weights": "w"},
    "sandwich": {"cov": "HC3"},
    "clusters": {"cluster": "id"},
}
COUNT_MODELS = {
    "poisson": {"family": "poisson"},
    "rates": {"family": "poisson"},
    "binomial": {"family": "binomial", "trials": "size"},
}
# A third of the seeds give these models further options.
VARIANTS = {
    "sandwich": {"cov": "HC1"},
    "clusters": {"cov": "CR2"},
    "poisson": {"cluster": "id"},
    "rates": {"family": "quasipoisson"},
    "binomial": {"family": "quasibinomial"},
}
RESPONSES = ["y", "log(y)", "I(1/y)", "I(-log(y))", "sqrt(y)"]


@dataclass(frozen=True)
class Combination:
    seed: int
    model: str
    responses: tuple[str, ...]
    axis: str
    curve: str
    extra: str
    quantity: str  # "mean", "slope", "compare", "compare apart" or "contrasts"
    average: str | None
    domain: str
    claim: str
    side: str
    scale: str | None
    terms: str = ""  # in place of the curve's own
    # Another x = shift + stretch * x, which must make no difference.
    shift: float = 0
    stretch: float = 1
    options: dict = field(default_factory=dict)  # further arguments of the call

    def changed(self, **fields):
        return replace(self, **fields)

    # The data.

    def x_of(self, u):
        origin, unit = AXES[self.axis]
        x = self.shift + self.stretch * (origin + unit * np.asarray(u, dtype=float))
        if self.axis == "dates":
            return FIRST_DAY + np.round(x * 86400).astype("timedelta64[s]")
        return x

    def u_of(self, x):
        """Undoes `x_of` for one value, which may be infinite."""
        if isinstance(x, pd.Timestamp):
            x = (x.to_datetime64() - FIRST_DAY) / np.timedelta64(1, "D")
        origin, unit = AXES[self.axis]
        return ((x - self.shift) / self.stretch - origin) / unit

    def table(self, redraw=0.0):
        """With `redraw`, the responses get so much further noise, and all else stays."""
        rng = np.random.default_rng([self.seed, 1])
        u = np.tile(np.linspace(1, 10, ROWS // 3), 3)
        group = np.repeat([0, 1, 2], ROWS // 3)
        z = rng.normal(size=ROWS)
        weight = rng.uniform(0.5, 2, ROWS)
        exposure = rng.uniform(5, 20, ROWS)
        # Effects of every size, so that a good share of the conclusions are close calls.
        trend, bend, gap = rng.normal(size=3) * rng.choice([0.02, 0.1, 0.4], 3)
        centred = (u - 5.5) / 3
        signal = trend * centred + bend * centred**2 / 2 + gap * group * (1 + centred / 2) + z / 10
        noise = rng.normal(size=(2, ROWS)) + redraw * rng.normal(size=(2, ROWS))
        share = 1 / (1 + np.exp(-signal - 0.3 * noise[0]))
        columns = {
            "x": self.x_of(u),
            "z": z,
            "g": np.array(GROUPS)[group],
            "k": 3.0,
            "w": weight,
            "t": exposure,
            "id": np.arange(ROWS) % 23,
            "size": 40,
            "y": 20 * np.exp(signal + 0.15 * noise[0]),
            "v": 5 + signal + 0.2 * (noise[0] + noise[1]),
            "count": np.round(3 * exposure * np.exp(signal + 0.15 * noise[0])),
            "dead": np.round(40 * share),
        }
        return pd.DataFrame(columns)

    # The model.

    @property
    def formula(self):
        middle = self.x_of(5.4)
        middle = f"'{middle}'" if self.axis == "dates" else f"{middle:.12g}"
        terms = self.extra.format(self.terms or CURVES[self.curve].format(middle=middle))
        offset = " + offset(log(t))" if self.model == "rates" else ""
        return f"{' + '.join(self.responses)} ~ {terms}{offset}"

    @property
    def fit_options(self):
        options = (NORMAL_MODELS | COUNT_MODELS)[self.model]
        return options | VARIANTS.get(self.model, {}) if self.seed % 3 == 1 else options

    def fit(self, table=None):
        return ct.fit(self.formula, self.table() if table is None else table, **self.fit_options)

    def has(self, covariate):
        return covariate in self.extra.replace("(", " ").split()

    # The domain.

    @property
    def u_range(self):
        ranges = {
            "observed": (1, 10),
            "narrow": (3, 7),
            "wide": (0.5, 40),
            "ray": (2, np.inf),
            "points": (1, 10),
        }
        return ranges.get(self.domain, (-np.inf, np.inf))

    @property
    def free(self):
        """The covariates that the domain leaves to vary, besides x."""
        set_apart = {self.average, "g" if self.quantity.startswith("compare") else None}
        return [name for name in "zg" if self.has(name) and name not in set_apart]

    def listed_points(self):
        """Two of them differ only in their weights."""
        columns = {
            "x": self.x_of([2, 2, 4.5, 8, 10]),
            "z": [0.5, 0.5, -1, 0, 2],
            "g": ["week 2", "week 2", "week 4", "week 12", "week 2"],
            "k": 3.0,
            "w": [1, 9, 2, 0.5, 1],
        }
        return pd.DataFrame(columns)

    def ranges(self):
        """The sides of the domain, if it is a box."""
        low, high = self.u_range
        ranges = {}
        if np.isfinite(low):
            ranges["x"] = (self.x_of(low), self.x_of(high) if np.isfinite(high) else None)
        if "z" in self.free and np.isfinite(high):
            ranges["z"] = (-1, 2)
        if self.has("k"):
            ranges["k"] = 3
        return {} if self.average == "x" else ranges

    def over(self):
        match self.domain:
            case "everywhere":
                return None
            case "observed":
                return "observed"
            case "points":
                return ct.Points(self.listed_points())
            case "ellipsoid":
                return ct.Ellipsoid(ELLIPSOID_RADIUS)
        return ct.Box(self.ranges())

    # The result.

    def keywords(self):
        """The arguments that every kind of result shares."""
        keywords = {"side": self.side, "tol": TOL}
        keywords |= {
            "new case": {"future": 1},
            "three cases": {"future": 3},
            # This critical value is in the quantity's units, so any first estimate will do.
            "constant width": {"shape": "constant", "tol": 1e9},
            "pointwise": {"simultaneous": False},
        }.get(self.claim, {})
        if self.average:
            keywords["average"] = self.average
        if self.is_about_cases and self.model == "weights":
            keywords["weight"] = "w" if self.domain == "points" else 2
        return keywords | self.options

    @property
    def is_about_cases(self):
        return self.claim in ("new case", "three cases", "percentile", "tolerance")

    def result(self, table=None, fit=None):
        table = self.table() if table is None else table
        keywords = self.keywords()
        if self.quantity == "compare apart":
            return ct.compare(self.formula, table, "g", self.over(), **keywords, **self.fit_options)
        fit = fit or self.fit(table)
        if self.quantity == "contrasts":
            return fit.contrasts(**keywords)
        if self.quantity == "compare":
            return fit.compare("g", self.over(), **keywords)
        if self.quantity == "slope":
            return fit.slope("x", self.over(), **keywords)
        if self.claim == "percentile":
            return fit.percentile(0.9, self.over(), **keywords)
        if self.claim == "tolerance":
            return fit.tolerance(self.over(), **keywords)
        return fit.band(self.over(), **keywords)

    def limits(self, result, points):
        """The source of truth."""
        if self.quantity == "contrasts":
            return result.to_frame()
        if self.quantity.startswith("compare"):
            return result.at(points)
        return result.at(points, scale=self.scale)


def draw(seed):
    """Most combinations are sensible. One choice in ten is left to chance, to try the refusals."""
    rng = np.random.default_rng([seed, 0])

    def pick(everything, sensible=None):
        choices = list(sensible if sensible and rng.random() < 0.9 else everything)
        return choices[rng.integers(len(choices))]

    model = pick(["least squares"] * 3 + [*NORMAL_MODELS, *COUNT_MODELS])
    if model in COUNT_MODELS:
        responses = ("dead" if model == "binomial" else "count",)
    else:
        responses = (pick(RESPONSES), "v") if rng.random() < 0.25 else (pick(RESPONSES),)
    is_single = len(responses) == 1

    curve = pick(CURVES)
    axis = "plain" if curve in CURVES_OF_POSITIVE_X else pick(AXES)
    quantity = pick(["mean"] * 4 + ["slope"] * 2 + ["compare"] * 2 + ["compare apart", "contrasts"])
    extras = {
        "compare": [extra for extra in EXTRAS if "g" in extra],
        "compare apart": [extra for extra in EXTRAS if "g" not in extra],
    }
    extra = pick(extras.get(quantity, EXTRAS))

    claims = ["confidence"] * 3 + ["constant width", "pointwise"]
    sensible_claims = list(claims)
    if quantity in ("mean", "contrasts"):
        claims += ["new case", "three cases"]
    if quantity == "mean":
        claims += ["percentile", "tolerance"]
        if model in ("least squares", "weights"):
            sensible_claims = [*claims, "percentile"] if is_single else claims[:-2]
    claim = pick(claims, sensible_claims)

    bounded = ["observed", "narrow", "wide", "points", "ellipsoid"]
    domains = [*bounded, "everywhere", "free", "ray"]
    domain = pick(domains, bounded if claim == "constant width" else None)
    if domain == "ellipsoid" and curve == "spline" and "z" in extra:
        curve = "square"  # A spline's tables in polar coordinates take a minute.

    averaged = [name for name in "zg" if name in extra.replace("(", " ").split()]
    if quantity == "compare":
        averaged = [name for name in averaged if name != "g"] + ["x"]
    can_average = averaged and quantity != "contrasts" and claim in claims[:5]
    average = pick(averaged) if can_average and rng.random() < 0.3 else None

    sides = ["both", "both", "lower", "upper"]
    side = pick(sides, None if is_single else ["both"])
    scales = [None, "formula", "original", "original"]
    scale = pick(scales, None if quantity == "mean" and claim != "three cases" else [None])
    if quantity not in ("mean", "slope"):
        scale = None
    return Combination(
        seed, model, responses, axis, curve, extra, quantity, average, domain, claim, side, scale
    )
