"""The largest value over a domain of a function of the design's row."""

import math
from collections.abc import Callable

import numpy as np

from conftube._bands import mesh
from conftube._bands.scope import Scope
from conftube._support.checks import Array


def largest(scope: Scope, function: Callable[[Array], Array]) -> float:
    """For a convex function, such as a band's limit: a grid with every corner, then a polish."""
    from scipy.optimize import minimize

    grid = scope.grid(4096)
    heights = function(grid.rows())
    if scope.points is not None or not scope.moving:
        return float(heights.max())
    names, ball = scope.moving, scope.ball
    origin = np.array([scope.middle(name) for name in names]) if ball is None else ball.center
    axes = np.diag([np.diff(scope.view(name))[0] for name in names]) if ball is None else ball.axes
    ends = np.array([scope.ranges[name] for name in names])
    bounds = np.clip((ends - origin[:, None]) / np.diag(axes)[:, None], -mesh.FAR, mesh.FAR)

    best = float(heights.max())
    for i in np.argsort(heights)[-4:]:
        codes = {name: grid.values[name].codes[i] for name in scope.levels}

        def height(t: Array, codes: dict[str, int] = codes) -> float:
            point = origin + (t if ball is None else t / max(1.0, float(np.linalg.norm(t)))) @ axes
            rows = scope.design.rows(
                scope.values(1, codes, dict(zip(names, point, strict=True))), 1
            )
            with np.errstate(all="ignore"):
                return float(function(rows)[0])

        start = np.linalg.solve(axes.T, np.array([grid.values[name][i] for name in names]) - origin)
        for j, side in np.argwhere(np.isinf(ends)):  # does it still grow far out?
            far, farther = (
                height(np.where(np.arange(len(names)) == j, bounds[j, side] * share, start))
                for share in (1e-3, 1)
            )
            if farther > far * (1 + 1e-4) or math.isinf(farther):
                return math.inf
            best = max(best, np.nan_to_num(farther))
        found = minimize(
            lambda t, f=height, scale=best: -np.nan_to_num(f(t)) / scale,
            start,
            method="L-BFGS-B",
            bounds=bounds if ball is None else None,
            tol=1e-13,
        )
        best = max(best, -found.fun * best)
    return float(best)
