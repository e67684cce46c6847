"""Compares our numbers with values printed in the literature.

docs/papers.md describes the sources. The critical values here depend on the data only through their
sizes or their design, so the responses are arbitrary numbers.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from conftube._distributions import largest_root
from conftube._domains.stated import Ellipsoid
from conftube._fitting.entry import fit_arrays
from conftube._fitting.fit import Fit
from conftube._inference.regions import pointwise_critical_value
from conftube._typing import Side


class _PublishedValue(NamedTuple):
    case: str
    printed: float
    # How far ours may be from it. That is half a unit in the last printed place, or more if the
    # authors found their value by simulation.
    allowed: float
    compute: Callable[[], float]


def _arbitrary_fit(rows: int, covariates: int) -> Fit:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, covariates))
    y = rng.normal(size=rows)
    return fit_arrays(x, y)


def _liu_lin_level() -> float:
    """The level of an upper band with critical value 3, for 4 coefficients and 20 error df."""
    model = _arbitrary_fit(rows=24, covariates=3)
    return model.band(Ellipsoid(1.5), side="upper", critical=3).level


def _liu_lin_critical_value(side: Side) -> float:
    """The critical value of a 90% band, for a design of the size of their acetylene data."""
    model = _arbitrary_fit(rows=16, covariates=2)
    return model.band(Ellipsoid(1.9), level=0.9, side=side).critical.value


def _belov_critical_value() -> float:
    """The critical value for a line over [1, 10], with 20 cases at each whole number."""
    x = np.repeat(np.arange(1.0, 11), 20)
    y = np.sin(np.arange(200))
    return fit_arrays(x, y).band("observed").critical.value


_PUBLISHED_VALUES = [
    _PublishedValue(
        "95% largest root, p = 2, m = 2, n = 50",
        printed=0.1897,
        allowed=5e-5,
        compute=lambda: largest_root(2, 2, 50).ppf(0.95),
    ),
    _PublishedValue(
        "P(root <= 0.1899), the same sizes",
        printed=0.9502,
        allowed=5e-5,
        compute=lambda: largest_root(2, 2, 50).cdf(0.1899),
    ),
    _PublishedValue(
        "95% largest root, p = 3 (printed from simulation)",
        printed=0.2453,
        allowed=3e-4,
        compute=lambda: largest_root(3, 2, 50).ppf(0.95),
    ),
    _PublishedValue(
        "Liu and Lin: one-sided level, k = 4, df 20",
        printed=0.95620,
        allowed=5e-6,
        compute=_liu_lin_level,
    ),
    _PublishedValue(
        "Liu and Lin: two-sided constant",
        printed=2.7229,
        allowed=5e-5,
        compute=lambda: _liu_lin_critical_value("both"),
    ),
    _PublishedValue(
        "Liu and Lin: one-sided constant",
        printed=2.3697,
        allowed=5e-5,
        compute=lambda: _liu_lin_critical_value("upper"),
    ),
    _PublishedValue(
        "Belov: interval (printed from simulation, +- 0.0114)",
        printed=2.4155,
        allowed=0.0228,
        compute=_belov_critical_value,
    ),
    _PublishedValue(
        "Student's t, 97.5%, 10 df",
        printed=2.228,
        allowed=5e-4,
        compute=lambda: pointwise_critical_value(0.95, 1, 10),
    ),
]


def check_published_values() -> pd.DataFrame:
    """Return a row for each published value, with ours beside it."""
    rows = []
    for published in _PUBLISHED_VALUES:
        ours = float(published.compute())
        rows.append(
            {
                "case": published.case,
                "published": published.printed,
                "ours": ours,
                "allowed": published.allowed,
                "passed": abs(ours - published.printed) <= published.allowed,
            }
        )
    return pd.DataFrame(rows)
