"""Places the data in a panel that shows the fit along one covariate.

The panel's curve holds the other covariates fixed, while the data do not. So each case is drawn as
a *partial residual*: the curve's height at the case's own x, plus the case's residual. Where the
model has no other covariates, that is simply the observed response.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from conftube._model.variables import Values
from conftube._support.checks import Array
from conftube._views import slices
from conftube._views.slices import Held

if TYPE_CHECKING:
    from conftube._views.view import View

# More cases than this are thinned evenly. They would take time and add nothing that can be seen.
_MOST_CASES = 20_000

# A factor's levels are one unit apart. Its cases are spread this far to each side, so that they
# do not hide each other.
_JITTER = 0.12


def observations_name(view: View) -> str:
    """What the legend calls the dots."""
    covariates = len(view.domain.moving) + len(view.factors)
    covariates_shown = 1 + len(view.coloured)
    is_less_offsets = view.data.row_offsets is not None and view.family.model.meaning.link is None
    if covariates > covariates_shown or view.family.averaging.names or is_less_offsets:
        return "partial residuals"
    if view.family.model.meaning.is_rate:
        return "data per unit of exposure"
    return "data"


def observations(view: View, held: Held, name: str) -> tuple[Array, Array]:
    """The cases of one group: their places along `name`, and their heights for each response."""
    rows = _rows_of_group(view, held, name)
    residuals = slices.residuals(view.limits)
    if len(rows) == 0 or (residuals is None and not _can_show_responses(view, name)):
        return np.empty(0), np.empty((0, len(view.axes)))

    x, points = _places_on_slice(view, held, name, rows)
    if residuals is None:
        return x, _responses(view, rows)

    heights = view.family.quantity.evaluate(points, len(rows)).value + residuals[rows]
    for j, scale in enumerate(view.scales):
        if scale is not None:
            heights[:, j] = scale.back(heights[:, j])
    return x, heights


def _rows_of_group(view: View, held: Held, name: str) -> Array:
    """The rows whose levels are in the domain and, along a number, in the group of `held`."""
    if not view.family.quantity.is_mean:  # No case observes a slope or a difference.
        return np.empty(0, dtype=int)
    along_factor = name in view.domain.levels
    selected = np.ones(len(view.data), dtype=bool)
    for factor, codes in view.domain.levels.items():
        picks_group = factor in view.coloured and not along_factor
        wanted = [held.codes[factor]] if picks_group else codes
        selected &= np.isin(view.data.values[factor].codes, wanted)
    rows = np.flatnonzero(selected)
    return rows[:: len(rows) // _MOST_CASES + 1]


def _places_on_slice(view: View, held: Held, name: str, rows: Array) -> tuple[Array, Values]:
    """Where the rows are drawn on the axis, and the points of the slice that match them."""
    domain = view.domain
    if name not in domain.levels:
        x = view.data.values[name][rows]
        return x, domain.values(len(rows), held.codes, held.numbers | {name: x})

    codes = view.data.values[name].codes[rows]
    # The seed is fixed, so that the same band always gives the same picture.
    jitter = np.random.default_rng(0).uniform(-_JITTER, _JITTER, len(rows))
    x = np.searchsorted(domain.levels[name], codes) + jitter
    return x, domain.values(len(rows), held.codes | {name: codes}, held.numbers)


def _can_show_responses(view: View, name: str) -> bool:
    """Without residuals, the raw responses serve if no covariate outside the panel affects them."""
    if view.data.row_offsets is not None and not view.family.model.meaning.is_rate:
        return False
    accounted_for = {name, *view.coloured, *view.domain.held}
    return set(view.data.design.variables) <= accounted_for and view.data.has_responses


def _responses(view: View, rows: Array) -> Array:
    """The observed responses, per unit of exposure if the band is for a rate."""
    offsets = view.data.offsets()
    responses = (view.data.y + offsets)[rows]  # `y` is stored with the offsets subtracted.
    if view.domain.held or view.family.model.meaning.is_rate:
        return responses / np.exp(offsets[rows])  # The offset is the logarithm of the exposure.
    return responses
