"""Derivatives in a covariate, for a function that can only be evaluated.

The derivative at x is that of the polynomial through the function's values at five Chebyshev nodes
of a *window* that holds x. No one width suits every function: a dose-response curve changes a
million times faster near zero than at its top dose. So the window is narrowed, point by point,
until a narrower one gives the same answer.

A window never reaches beyond both the data's range and its own point, since the function may be
undefined there, as an interpolated one is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from conftube._model.variables import Values, Variable
from conftube._support.checks import Array

# From the covariates' values at some points, and their count, to a row of numbers for each point.
PointFunction = Callable[[Values, int], Array]

# A function's value is taken to be off by this share of its size: a few roundings.
ROUNDING = 1e-15

_NODES = chebyshev.chebpts1(5)
# Column i holds the coefficients of the derivative of the polynomial that is 1 at node i alone.
_CARDINAL_SLOPES = chebyshev.chebder(np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1)))

# The first window is this share of the data's range. The error falls as the fourth power of the
# width, so it is already about 1e-7 for a feature that is five times as wide as the window.
_FIRST_WIDTH = 0.01
_NARROWING = 8
_MOST_WINDOWS = 14  # the last is 2e-14 of the range
_FEWEST_NUMBERS = 1000  # A window must span so many doubles, or its nodes are not where they seem.

# Two windows agree if they differ by this share of the slope, apart from rounding error. It is a
# tenth of what the mesh of a domain allows, so that a change of window does not look like a jump.
_AGREEMENT = 1e-7
# If no two agree, the closest pair will do if it differs by no more than this share of the slope,
# plus the same share of the function's size over the range. Otherwise there is no slope.
_ROUGH_AGREEMENT = 1e-4


@dataclass
class Windows:
    """A window for each of some points, in which a function is differentiated."""

    values: Values  # the covariates at the points
    variable: Variable  # the covariate that moves
    widths: Array  # NaN where the function has no slope

    def narrower(self) -> "Windows":
        return Windows(self.values, self.variable, self.widths / _NARROWING)

    def at(self, points: Array) -> "Windows":
        values = {name: column[points] for name, column in self.values.items()}
        return Windows(values, self.variable, self.widths[points])

    def nodes_and_weights(self) -> tuple[Values, Array]:
        """Returns the covariates at one node of all points after another's, and nodes by points of
        weights."""
        variable = self.variable
        x = self.values[variable.name]
        # A point without a slope still gets nodes, so that the function meets no NaN.
        widths = np.where(np.isnan(self.widths), _FIRST_WIDTH * variable.spread, self.widths)
        lowest = np.minimum(x, variable.low)
        highest = np.maximum(np.maximum(x, variable.high), lowest + widths)
        half_widths = widths / 2
        middles = np.clip(x, lowest + half_widths, highest - half_widths)
        weights = chebyshev.chebval((x - middles) / half_widths, _CARDINAL_SLOPES) / (
            self.widths / 2
        )

        order = np.tile(np.arange(len(x)), len(_NODES))
        nodes = {name: column[order] for name, column in self.values.items()}
        nodes[variable.name] = (middles + half_widths * _NODES[:, None]).ravel()
        return nodes, weights

    def slopes(self, function: PointFunction) -> tuple[Array, Array]:
        """Returns the function's derivatives, and how far rounding may have moved them."""
        nodes, weights = self.nodes_and_weights()
        heights = _by_node(function(nodes, weights.size), weights)
        with np.errstate(all="ignore"):
            # The weights add up to zero, so this gives a constant a slope of exactly zero.
            slopes = (weights[:, :, None] * (heights - heights[0])).sum(axis=0)
            x_sizes = np.abs(self.values[self.variable.name])[:, None]
            # A node is itself rounded, which moves the height by the slope times that rounding.
            height_errors = ROUNDING * (np.abs(heights).max(axis=0) + x_sizes * np.abs(slopes))
            return slopes, self.amplification()[:, None] * height_errors

    def amplification(self) -> Array:
        """Returns by how much each slope can change if every height is off by 1."""
        return np.abs(self.nodes_and_weights()[1]).sum(axis=0)


def _by_node(heights: Array, weights: Array) -> Array:
    """Arranges a function's values as nodes by points by columns."""
    columns = heights.shape[1] if heights.ndim == 2 else 1
    return heights.reshape(*weights.shape, columns)


def choose_windows(
    function: PointFunction, values: Values, variable: Variable, noise: float = 0.0
) -> Windows:
    """Returns the widest windows in which a function's slopes have settled.

    `noise` is how far the function's values may be off, beyond rounding.
    """
    x = values[variable.name]
    distances = np.maximum(variable.low - x, x - variable.high)
    trial = Windows(values, variable, _FIRST_WIDTH * np.maximum(variable.spread, distances))
    sizes = _sizes_over_range(function, values, variable)
    height_noise = noise + ROUNDING * sizes

    chosen = Windows(values, variable, np.full(len(x), np.nan))
    least_gaps = np.ones(len(x))  # between two windows so far, as a share of the rough allowance
    unsettled = np.arange(len(x))
    slopes, _ = trial.slopes(function)
    for _ in range(_MOST_WINDOWS):
        narrower = trial.narrower()
        narrower_slopes, rounding = narrower.slopes(function)
        with np.errstate(all="ignore"):
            gaps = np.abs(narrower_slopes - slopes).max(axis=1)
            steepness = np.abs(narrower_slopes).max(axis=1)
            errors = rounding.max(axis=1) + height_noise[unsettled] * narrower.amplification()
            is_settled = gaps <= _AGREEMENT * steepness + errors
            shares = gaps / (_ROUGH_AGREEMENT * (steepness + sizes[unsettled] / variable.spread))
        is_best = is_settled | (shares < least_gaps[unsettled])
        chosen.widths[unsettled[is_best]] = trial.widths[is_best]
        least_gaps[unsettled[is_best]] = shares[is_best]

        has_room = narrower.widths > _FEWEST_NUMBERS * np.spacing(np.abs(x[unsettled]))
        going_on = np.flatnonzero(~is_settled & has_room)
        if going_on.size == 0:
            break
        unsettled = unsettled[going_on]
        trial = narrower.at(going_on)
        slopes = narrower_slopes[going_on]
    return chosen


def _sizes_over_range(function: PointFunction, values: Values, variable: Variable) -> Array:
    """Returns the function's largest size at the ends and the mean of the data's range.

    A value near zero is often a difference of numbers of that size, and has their rounding error.
    """
    count = len(values[variable.name])
    places = np.array([variable.low, variable.mean, variable.high])
    order = np.tile(np.arange(count), len(places))
    moved = {name: column[order] for name, column in values.items()}
    moved[variable.name] = places.repeat(count)
    heights = _by_node(function(moved, len(order)), np.empty((len(places), count)))
    return np.where(np.isfinite(heights), np.abs(heights), 0).max(axis=(0, 2))
