"""The data from which a report's page draws a band along any covariate, as its sliders move.

The page cannot evaluate a formula, and a table of limits at every combination of the sliders would
be far too large. But each column of the model matrix depends on only a few covariates. So each
column is tabulated over just those, at the *nodes* where the sliders can stand, and
`_report/explorer.js` puts a row together and works out the limits. The keys here are its input.
"""

import math
from typing import Any

import numpy as np

from conftube._bands.limits import Limits
from conftube._domains.domain import Domain
from conftube._estimates.degrees import same_tail
from conftube._model.scales import Scale
from conftube._quantities.columns import Joined
from conftube._quantities.quantity import Quantity
from conftube._support.checks import Array
from conftube._views import slices
from conftube._views.view import View

# The most numbers in the columns' tables, or in a whitener. This keeps the page to some megabytes.
_MOST_CELLS = 150_000
# The nodes for each numeric covariate: the first of these counts with which the tables fit.
_NODE_COUNTS = (61, 21, 9)
# The most curves on offer, which is every pair of six groups.
_MOST_CURVES = 15

# The vertical axis stays still as the sliders move. Its range is found from about so many points.
_RANGE_POINTS = 2000

# The limits for new cases are tabulated by the ratio of the fit's standard error to a case's: at 0,
# and then in equal factors between these ends. The page interpolates.
_SMALLEST_RATIO = 1e-4
_LARGEST_RATIO = 1e3
_RATIO_COUNT = 800

# The inverse link is tabulated this far to each side of 0, in steps of 0.01. By then an inverse
# logit is within 1e-13 of its limit. JSON has no infinity, so the values are clipped.
_LINK_REACH = 30
_LINK_POINTS = 6001
_LARGEST_VALUE = 1e300

# The logarithm of the widening is nearly linear in the reciprocal of the degrees of freedom, so it
# is tabulated at so many equal steps of that. Interpolation then keeps about seven digits.
_DF_COUNT = 2500

_LABEL_DIGITS = 3

# For each column of the model matrix, the covariates on which it depends.
_Uses = list[tuple[str, ...]]


def explorer(limits: Limits, curves: list[str] | None = None) -> dict[str, Any] | None:
    """The data for the band, whose `curves` have these names if it has several.

    The answer is None if there is nothing for a slider to move, or the tables would be too large.
    It is also None for limits that the page cannot work out from a gradient.
    """
    family = limits.family
    if not family.quantity.is_linear:
        return None
    domain = family.domain
    view = View(limits.on("formula"))
    names = [*domain.moving, *view.factors]
    titles = (curves or [""])[:_MOST_CURVES]
    if slices.is_separate_points(domain) or len(names) < 2:
        return None
    if family.model.covariance.whiteners[0].size > _MOST_CELLS:
        return None

    # The page expects the coefficients' columns, then a case's noise, and then any offsets.
    quantity: Quantity = Joined(family.quantity, family.noise)
    if family.quantity.offset is not None:
        quantity = Joined(quantity, family.quantity.offset)
    uses = [tuple(name for name in names if name in (used or ())) for used in quantity.uses]
    node_count = _affordable_node_count(domain, uses, len(titles))
    if node_count is None:
        return None
    nodes = {name: _nodes(view, name, node_count) for name in names}
    widening = None if family.model.has_one_df else _widening(limits)
    if widening is None and not family.model.has_one_df:
        return None

    return {
        "variables": [_slider(view, name, nodes[name]) for name in names],
        "curves": [_columns(view, quantity, i, uses, nodes) for i in range(len(titles))],
        "whiteners": [whitener.T.tolist() for whitener in family.model.covariance.whiteners],
        "views": _menu(view, titles),
        "zero": not family.quantity.is_mean,  # A slope or a difference gets a line at zero.
        "ball": _ellipsoid(domain),
        "cells": _allowed_cells(domain, view.factors),
        **_claim_table(view),
        "widening": widening,
        "link": _inverse_link_table(view.scales[0]),
    }


def _affordable_node_count(domain: Domain, uses: _Uses, curves: int) -> int | None:
    def table_size(covariates: tuple[str, ...], node_count: int) -> int:
        return math.prod(
            len(domain.levels[name]) if name in domain.levels else node_count for name in covariates
        )

    for node_count in _NODE_COUNTS:
        cells_per_curve = sum(table_size(covariates, node_count) for covariates in uses)
        if cells_per_curve * curves <= _MOST_CELLS:
            return node_count
    return None


def _nodes(view: View, name: str, count: int) -> Array:
    """A factor's codes, or values across a covariate's range."""
    if name in view.domain.levels:
        return np.array(view.domain.levels[name])
    nodes = slices.spaced(view.domain, name, count)
    # An inner node moves to the held value, so that the page opens on the printed picture's slice.
    held = view.held.numbers[name]
    nearest = np.abs(nodes - held).argmin()
    if 0 < nearest < count - 1:
        nodes[nearest] = held
    return nodes


def _slider(view: View, name: str, nodes: Array) -> dict[str, Any]:
    """A covariate's control, with the node at which it starts. A factor has no "values"."""
    variable = view.domain.design.variables[name]
    if variable.levels is not None:
        return {
            "name": name,
            "labels": [str(variable.levels[code]) for code in nodes],
            "start": nodes.tolist().index(view.held.codes[name]),
        }
    return {
        "name": name,
        "values": nodes.tolist(),
        "labels": [variable.text(node, _LABEL_DIGITS) for node in nodes],
        "start": int(np.abs(nodes - view.held.numbers[name]).argmin()),
    }


def _columns(
    view: View, quantity: Quantity, curve: int, uses: _Uses, nodes: dict[str, Array]
) -> list[dict[str, Any]]:
    """For each column, the numbers of its covariates and its table, with None where undefined."""
    rows_by_covariates = {
        covariates: _rows_on_grid(view, quantity, curve, {name: nodes[name] for name in covariates})
        for covariates in set(uses)
    }
    names = list(nodes)
    columns = []
    for j, covariates in enumerate(uses):
        entries = rows_by_covariates[covariates][:, j].tolist()
        columns.append(
            {
                "uses": [names.index(name) for name in covariates],
                "table": [entry if math.isfinite(entry) else None for entry in entries],
            }
        )
    return columns


def _rows_on_grid(view: View, quantity: Quantity, curve: int, nodes: dict[str, Array]) -> Array:
    """The quantity's rows at each combination of these nodes, with the last varying fastest."""
    coordinates = np.meshgrid(*nodes.values(), indexing="ij")
    grid = {name: values.ravel() for name, values in zip(nodes, coordinates, strict=True)}
    grid_codes = {name: values for name, values in grid.items() if name in view.domain.levels}
    count = math.prod(map(len, nodes.values()))
    values = view.domain.values(count, view.held.codes | grid_codes, view.held.numbers | grid)
    return quantity.gradient(values, count, curve)


def _menu(view: View, titles: list[str]) -> list[dict[str, Any]]:
    """What the page can show: an entry for each curve and response."""
    model = view.family.model
    sample = view.family.domain.grid(_RANGE_POINTS)
    entries = []
    for curve, title in enumerate(titles):
        shown = np.array(view.limits.shown(sample.values, sample.count, curve, view.scales))
        for j, axis in enumerate(view.axes):
            heights = shown[..., j]
            finite = heights[np.isfinite(heights)]
            entries.append(
                {
                    "name": f"{title}: {axis.label}" if title else axis.label,
                    "curve": curve,
                    "part": model.covariance.part_of(j),  # which whitener
                    "coefficients": model.coefficients[:, j].tolist(),
                    "spread": float(model.covariance.spreads[j]),
                    "range": [float(finite.min()), float(finite.max())],
                }
            )
    return entries


def _ellipsoid(domain: Domain) -> dict[str, Any] | None:
    """A point x is in the domain if inverse (x - center) has a length of at most 1."""
    if domain.ball is None:
        return None
    return {
        "uses": list(range(len(domain.moving))),
        "center": domain.ball.center.tolist(),
        "inverse": np.linalg.inv(domain.ball.axes.T).tolist(),
    }


def _allowed_cells(domain: Domain, factors: list[str]) -> list[str] | None:
    """Each combination of levels in the domain, as nodes such as "0,2". None if all are in it."""
    if domain.cells is None:
        return None
    return [
        ",".join(str(domain.levels[name].index(codes[name])) for name in factors)
        for codes in domain.combinations()
    ]


def _claim_table(view: View) -> dict[str, Any]:
    """The offsets of the centre and of each limit from the fit. An open side has None."""
    claim = view.family.claim
    if claim.is_about_cases:
        ratios = np.append(0, np.geomspace(_SMALLEST_RATIO, _LARGEST_RATIO, _RATIO_COUNT))
    else:
        ratios = np.array([0.0, 1.0])  # The offsets are linear in the ratio, so two points do.
    centre, lower, upper = claim.offsets(
        ratios, np.ones(len(ratios)), view.family.model.df, view.limits.critical
    )
    return {
        "ratios": ratios.tolist(),
        "constant": claim.shape == "constant",
        "offsets": [
            centre.tolist(),
            None if claim.side == "upper" else lower.tolist(),
            None if claim.side == "lower" else upper.tolist(),
        ],
    }


def _widening(limits: Limits) -> dict[str, Any] | None:
    """How the page finds each point's degrees of freedom, and the factor by which they widen it.

    The degrees of freedom come from a `DfPolynomial`, which a band of many dimensions lacks.
    """
    family = limits.family
    model = family.model
    sample = family.domain.grid(_RANGE_POINTS)
    curves = range(min(family.quantity.curves, _MOST_CURVES))
    gradient = np.vstack([family.quantity.gradient(sample.values, sample.count, i) for i in curves])
    polynomial = None if model.df_rule is None else model.df_rule.polynomial(gradient)
    critical_value = limits.critical.value
    if polynomial is None or critical_value == 0:
        return None
    reciprocals = np.linspace(1 / model.df, 1, _DF_COUNT)
    factors = same_tail(critical_value, model.df, 1 / reciprocals) / critical_value
    return {
        "coordinates": polynomial.to_coordinates.T.tolist(),
        "terms": polynomial.terms.tolist(),
        "multipliers": polynomial.multipliers.tolist(),
        "reciprocals": reciprocals.tolist(),
        "logFactors": np.log(factors).clip(max=math.log(_LARGEST_VALUE)).tolist(),
    }


def _inverse_link_table(link: Scale | None) -> list[list[float]] | None:
    """Values of the linear predictor, and the means at them, rounded to keep the page small."""
    if link is None:
        return None
    predictor = np.linspace(-_LINK_REACH, _LINK_REACH, _LINK_POINTS)
    means = link.back(predictor).clip(-_LARGEST_VALUE, _LARGEST_VALUE)
    return [predictor.tolist(), [float(f"{mean:.6g}") for mean in means]]
