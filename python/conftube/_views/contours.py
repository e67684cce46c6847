"""Contour maps of the estimate over two covariates, with the others held."""

import numpy as np

from conftube._bands.limits import Limits
from conftube._domains.domain import Domain
from conftube._model.points import NewPoints
from conftube._plots.picture import ContourMap, Dots
from conftube._support.checks import Array
from conftube._views import slices
from conftube._views.slices import Held
from conftube._views.view import View

# A map is evaluated at this many values of each covariate, which is enough for smooth contours.
_GRID_SIDE = 121

# Only the first so many cases are drawn on a map, since more would hide its contours.
_MOST_DESIGN_POINTS = 500


def contour_maps(view: View, pair: tuple[str, str]) -> list[ContourMap]:
    """A map for each response, which is blank outside the domain."""
    points, grid, inside = plane(view.domain, view.held, pair)
    estimate, _, _ = view.values(points)
    heights = np.where(inside[:, None], estimate, np.nan)
    x_axis, y_axis = (slices.axis_of(view.domain, name) for name in pair)
    return [
        ContourMap(
            x_axis,
            y_axis,
            title=f"estimate of {response_axis.label}",
            grid=grid,
            heights=heights[:, j].reshape(grid[0].shape),
            dots=design_points(view.limits, pair),
        )
        for j, response_axis in enumerate(view.axes)
    ]


def plane(
    domain: Domain, held: Held, pair: tuple[str, str], side: int = _GRID_SIDE
) -> tuple[NewPoints, tuple[Array, Array], Array]:
    """A square grid over two covariates: its points, its x and y, and which are in the domain."""
    x_name, y_name = pair
    x, y = np.meshgrid(slices.spaced(domain, x_name, side), slices.spaced(domain, y_name, side))
    numbers = held.numbers | {x_name: x.ravel(), y_name: y.ravel()}
    values = domain.values(x.size, held.codes, numbers)
    points = NewPoints(domain.design, values, x.size, domain.variables)
    return points, (x, y), domain.holds(points)


def design_points(limits: Limits, pair: tuple[str, str]) -> Dots:
    """The data's values of the two covariates, where they fall on the map."""
    family = limits.family
    x, y = (family.model.data.values[name][:_MOST_DESIGN_POINTS] for name in pair)
    left, right = family.domain.view(pair[0])
    bottom, top = family.domain.view(pair[1])
    on_map = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
    return Dots(x[on_map], y[on_map], "design points")
