"""The supremum in each draw is the global one."""

import numpy as np
import pandas as pd
import pytest

import conftube as ct
import oracles
from conftube import _core
from conftube._bands import extremes
from conftube._search.directions import BoxSet, Directions
from helpers import correlated

pytestmark = pytest.mark.usefixtures("every_path")


@pytest.mark.parametrize(
    ("sides", "dimension", "responses", "one_sided"),
    [
        (2, 3, 1, True),
        (3, 4, 1, False),
        (5, 6, 1, False),
        (6, 7, 1, False),
        (6, 7, 1, True),
        (6, 6, 1, False),
        (6, 5, 1, True),
        (2, 3, 2, False),
        (3, 4, 3, False),
        (4, 5, 2, False),
        (3, 4, 7, False),
        (3, 3, 2, False),
        (2, 6, 4, False),
    ],
)
def test_a_box_matches_the_enumeration_of_every_face(sides, dimension, responses, one_sided):
    rng = np.random.default_rng(sides * responses)
    apex, generators = 3 * rng.normal(size=dimension), correlated(rng, (sides, dimension)) / 2
    lower, upper = -rng.random(sides), rng.random(sides)
    errors = rng.normal(size=(4 if sides > 4 else 40, dimension, responses))
    directions = Directions(
        np.empty((0, dimension)), [BoxSet(apex, generators, lower, upper)], one_sided=one_sided
    )
    wanted = [oracles.over_every_face(apex, generators, lower, upper, y, one_sided) for y in errors]
    wanted = np.clip(wanted, 0 if sides > 5 else -np.inf, None)  # a projection stops at zero
    np.testing.assert_allclose(_core.suprema(directions, errors, 0), wanted, atol=1e-8)


@pytest.mark.parametrize(
    ("sides", "responses", "one_sided"), [(3, 1, True), (3, 3, False), (9, 1, False), (9, 1, True)]
)
def test_infinite_ranges_are_the_limit_of_long_ones(sides, responses, one_sided):
    rng = np.random.default_rng(0)
    rows, errors = (
        rng.normal(size=(sides + 1, sides + 1)),
        rng.normal(size=(200, sides + 1, responses)),
    )

    def suprema(far):
        box = BoxSet(
            rows[0],
            rows[1:],
            np.resize([0, -far, -far, -1], sides),
            np.resize([far, 1, far, 1], sides),
        )
        return _core.suprema(Directions(rows[:0], [box], one_sided=one_sided), errors, 0)

    np.testing.assert_allclose(suprema(np.inf), suprema(1e6), atol=1e-3)


def dense(ranges, side):
    axes = np.meshgrid(*(np.linspace(*ends, side) for ends in ranges.values()))
    return pd.DataFrame({name: axis.ravel() for name, axis in zip(ranges, axes, strict=True)})


LINE, PLANE = {"wt": (1.6, 5)}, {"wt": (2, 4.5), "hp": (80, 250)}
SPACE = {**PLANE, "drat": (3, 4.5)}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"side": "lower"},
        {"future": 2},
        {"shape": "constant"},
        {"left": "mpg + qsec + disp"},
        {"left": "mpg + qsec", "shape": "constant"},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    ("right", "ranges", "radius"),
    [
        ("wt + hp", PLANE, None),
        ("0 + wt + hp", PLANE, 1.2),
        ("wt + hp", PLANE, 1.2),
        ("poly(wt, 4)", LINE, None),
        ("bs(wt, df=6)", LINE, None),
        ("wt + I(wt > 3.3)", LINE, None),
        ("wt * hp", PLANE, None),
        ("wt * hp + I(wt^2) + I(hp^2)", PLANE, None),
        ("log(wt) + I(wt * hp) + log(hp + 20 * wt)", PLANE, None),
        ("ns(wt, 3) + hp + I(hp > 150)", PLANE, None),
        ("wt * hp + I(wt^2)", PLANE, 1.2),
        ("(wt + hp + drat)^2 + I(wt^2)", SPACE, None),
    ],
)
def test_a_dense_grid_never_exceeds_it_and_comes_close(cars, right, ranges, radius, options):
    options = dict(options)
    fit = ct.fit(
        f"{options.pop('left', 'mpg')} ~ {right}", cars, weights="gear" if radius else None
    )
    band = fit.band(ct.Ellipsoid(radius) if radius else ct.Box(ranges), tol=10, weight=1, **options)
    target, grid = band._inner.family, dense(ranges, (0, 20001, 161, 31)[len(ranges)])
    if radius:
        polar, ball = dense({"r": (0, 1), "a": (0, 2 * np.pi)}, 201), target.domain.ball
        grid = pd.DataFrame(
            ball.center
            + (polar["r"].to_numpy() * [np.cos(polar["a"]), np.sin(polar["a"])]).T @ ball.axes,
            columns=list(ranges),
        )
    rows = target.domain.design.rows({name: grid[name].to_numpy() for name in grid}, len(grid))
    on_grid = np.column_stack(
        [
            rows @ fit._inner.covariance.whiteners[0],
            np.full((len(rows), int("future" in options)), 0.5**0.5),
        ]
    ) / target.claim.widths(fit._inner.covariance.lengths(rows)[:, :1], 1.0, fit.df)
    errors = np.random.default_rng(0).normal(
        size=(48, on_grid.shape[1], len(fit._inner.covariance.root))
    )
    values = on_grid @ errors
    wanted = (values[..., 0] if "side" in options else np.linalg.norm(values, axis=2)).max(axis=1)

    def height(error):
        return lambda x: (
            np.linalg.norm(x @ target.searched.columns(target.quantity, 0)[1] @ error, axis=1)
            / extremes._widths(target, x, 0)
        )

    directions = target.directions()
    if directions.balls:  # its search stops at zero
        wanted = wanted.clip(0)
    if len(ranges) == 1 and "future" not in options:  # as for one data set, to the last digits
        found = np.array(
            [extremes.supremum(target, [each @ fit._inner.covariance.root]) for each in errors]
        )
    elif len(ranges) == 1:
        found = np.array(
            [target.searched.geometries(0)[0].largest(0, height(each), each) for each in errors]
        )
    else:
        found = _core.suprema(directions, errors, 0)
    slack = 1e-9 if right.endswith("wt + hp") else 1e-7 if len(ranges) == 1 else 1e-4
    assert (wanted <= found + slack * np.maximum(found, 1)).all()
    assert (wanted >= found - 0.04 * np.maximum(found, 1)).all()
