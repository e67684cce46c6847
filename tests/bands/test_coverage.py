"""Coverage in whole data sets, simulated and fitted by NumPy alone."""

import numpy as np
import pandas as pd
import pytest

import conftube as ct
import oracles
from helpers import assert_rate, correlated

RNG = np.random.default_rng(3)
TABLE = pd.DataFrame(correlated(RNG, (18, 5)), columns=["x", "z", "a", "b", "c"]).assign(
    g=[0, 1, 2] * 6
)
LINE = pd.DataFrame({"x": np.linspace(-1, 1.5, 150)})
PLANE = (
    LINE[::-1]
    .iloc[np.linspace(0, 149, 22).astype(int)]
    .merge(pd.DataFrame({"z": np.linspace(-1, 1, 22)}), how="cross")
)
BOX = ct.Box({"x": (-1, 1.5), "z": (-1, 1)})
POLAR = np.array(
    [
        (r * np.cos(a), r * np.sin(a))
        for r in np.linspace(0.1, 1.1, 8)
        for a in np.linspace(0, 6.28, 70)
    ]
)
DISC = (
    pd.DataFrame(POLAR @ np.linalg.cholesky(TABLE[["x", "z"]].cov(ddof=0)).T, columns=["x", "z"])
    + TABLE[["x", "z"]].mean()
)
SPOTS = pd.DataFrame({"x": [-1, 0, 2, 2], "z": [0, 1, -1, 1]})

DOMAINS = {
    "interval": ("x", lambda t: [t.x**0, t.x], {"x": (-1, 1.5)}, LINE),
    "half line": (
        "x",
        lambda t: [t.x**0, t.x],
        {"x": (0, None)},
        pd.DataFrame({"x": np.tan(np.linspace(0, 1.5707, 150))}),
    ),
    "box": ("x + z", lambda t: [t.x**0, t.x, t.z], BOX, PLANE),
    "no intercept": (
        "0 + x + z",
        lambda t: [t.x, t.z],
        {"x": (1, 3.5), "z": (-1, 1)},
        PLANE + np.array([2, 0]),
    ),
    "ellipsoid": ("x + z", lambda t: [t.x**0, t.x, t.z], ct.Ellipsoid(1.1), DISC),
    "points": ("x + z", lambda t: [t.x**0, t.x, t.z], ct.Points(SPOTS), SPOTS),
    "levels": (
        "x * C(g)",
        lambda t: [(t.g == g) * t.x**d for g in range(3) for d in (0, 1)],
        {"x": (-1, 1.5), "g": [0, 2]},
        LINE.merge(pd.DataFrame({"g": [0, 2]}), how="cross"),
    ),
    "curve": ("poly(x, 3)", lambda t: [t.x**d for d in range(4)], {"x": (-1, 1.5)}, LINE),
    "whole curve": (
        "x + I(x^2)",
        lambda t: [t.x**d for d in range(3)],
        {},
        pd.DataFrame({"x": np.tan(np.linspace(-1.5707, 1.5707, 300))}),
    ),
    "surface": ("x * z", lambda t: [t.x**0, t.x, t.z, t.x * t.z], BOX, PLANE),
}
KINDS = [
    (1, {}),
    (1, {"side": "lower"}),
    (1, {"side": "upper", "future": 1}),
    (1, {"shape": "constant", "side": "upper"}),
    (2, {}),
    (3, {"future": 4}),
    (2, {"shape": "constant"}),
]
CASES = [
    (name, *kind)
    for name in DOMAINS
    for kind in KINDS
    if not ("shape" in kind[1] and name in ("half line", "whole curve"))
]


@pytest.mark.parametrize(("name", "responses", "options"), CASES, ids=str)
def test_each_kind_of_band_covers_at_its_level(name, responses, options):
    right, columns, over, grid = DOMAINS[name]
    band = ct.fit(f"{' + '.join('abc'[:responses])} ~ {right}", TABLE).band(
        over, 0.9, tol=4e-3, **options
    )
    x, rows = (np.column_stack(columns(each)) for each in (TABLE, grid))
    suprema = oracles.whole_data_suprema(
        x, rows, responses, 15_000, own_batches=name == "points", **options
    )
    assert_rate(suprema <= band.critical.value, 0.9)


@pytest.mark.long
def test_the_tube_contains_the_true_coefficients_in_95_percent_of_20000_data_sets():
    rng = np.random.default_rng(0)
    x, true = rng.normal(size=12), np.array([[1.0, -2], [0.5, 3]])
    mean = true[0] + x[:, None] * true[1]
    assert_rate(
        [
            ct.fit_arrays(x, mean + errors).band().contains(true)
            for errors in correlated(rng, (20_000, 12, 2))
        ],
        0.95,
        3,
    )


def test_a_weighted_band_covers_a_future_case_of_a_stated_weight():
    weights = np.linspace(0.2, 5, 18)
    band = ct.fit("a + b ~ x", TABLE, weights=weights).band(
        {"x": (-1, 1.5)}, 0.9, future=1, weight=3
    )
    x, rows = (np.column_stack([each.x**0, each.x]) for each in (TABLE, LINE))
    assert_rate(
        oracles.whole_data_suprema(x * np.sqrt(weights)[:, None], rows, 2, 20_000, future=3)
        <= band.critical.value,
        0.9,
    )
