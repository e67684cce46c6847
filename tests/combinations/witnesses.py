"""Points of a combination's domain, which are chosen without any help from conftube."""

import itertools

import numpy as np
import pandas as pd

from combinations.drawn import ELLIPSOID_RADIUS, GROUPS

FARTHEST_POWER = 13  # beyond the 1e9 ranges of the data that a search might stop at
FARTHEST_DATE_POWER = 4  # which is some 80 years
_SPHERE_POINTS = 90


def witnesses(combination):
    """Returns a table of points, whose column u has the value of x on its plain scale."""
    if combination.domain == "points":
        return combination.listed_points()
    if combination.domain == "ellipsoid":
        numbers = _in_ellipsoid(combination)
    else:
        pairs = itertools.product(along_x(combination), _along_z(combination))
        numbers = pd.DataFrame(pairs, columns=["u", "z"])
    groups = pd.DataFrame({"g": GROUPS if "g" in combination.free else GROUPS[:1]})
    points = numbers.merge(groups, how="cross")
    return points.assign(x=combination.x_of(points["u"]), k=3.0)


def along_x(combination):
    """Values near the data, at every distance from them, and close to a step or a pole."""
    if combination.average == "x":
        return np.array([5.0])
    power = FARTHEST_DATE_POWER if combination.axis == "dates" else FARTHEST_POWER
    distances = np.geomspace(5, 10**power, 8 * power)
    gaps = np.geomspace(1e-4, 1, 17)
    u = [np.linspace(-5, 16, 127), 5.5 + distances, 5.5 - distances, 5.4 + gaps, 5.4 - gaps]
    if combination.curve in ("log", "pole"):
        u += [np.geomspace(1e-40, 1, 60), -np.geomspace(1e-40, 1, 60)]
    if combination.curve == "saturating":
        u += [-2 + gaps, -2 - gaps]
    low, high = combination.u_range
    u = np.unique(np.concatenate([*u, [low, high]]))
    is_defined = {"log": u > 0, "pole": u != 0, "saturating": u != -2}.get(combination.curve, True)
    return u[np.isfinite(u) & (u >= low) & (u <= high) & is_defined]


def _along_z(combination):
    if "z" not in combination.free:
        return [0.0]
    if combination.domain == "observed":
        z = combination.table()["z"]
        return np.linspace(z.min(), z.max(), 9)
    if "z" in combination.ranges():
        return np.linspace(-1, 2, 9)
    distances = np.geomspace(0.3, 1e3, 12)
    return [0, *distances, *-distances]


def _in_ellipsoid(combination):
    """The radius is Mahalanobis's, for the covariance with the divisor n and the fit's weights."""
    table = combination.table()
    u = np.tile(np.linspace(1, 10, len(table) // 3), 3)
    numbers = np.column_stack([u, table["z"]])
    weights = table["w"] if combination.model == "weights" else None
    centre = np.average(numbers, axis=0, weights=weights)
    root = np.linalg.cholesky(np.cov(numbers.T, ddof=0, aweights=weights))
    angles = np.linspace(0, 2 * np.pi, _SPHERE_POINTS, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    disc = np.vstack([share * circle for share in np.linspace(0.1, 1 - 1e-4, 8)])
    return pd.DataFrame(centre + ELLIPSOID_RADIUS * disc @ root.T, columns=["u", "z"])
