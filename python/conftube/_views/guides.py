"""Thin lines that put a confidence band in context.

One pair shows the narrower pointwise intervals. Another shows the wider band that would hold at
every value of the covariates, and so what was gained by restricting the domain.
"""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from conftube._bands.critical_value import find_critical_value
from conftube._bands.limits import Limits
from conftube._claims.critical import Critical, CriticalOptions, pointwise_critical
from conftube._domains.reading import read_domain
from conftube._errors import UnsupportedError
from conftube._estimates.model import Ability
from conftube._plots.picture import Guide, Panel
from conftube._views import wording
from conftube._views.slices import Slice

if TYPE_CHECKING:
    from conftube._views.view import View

# A critical value given by the user can imply any level, and guides are drawn only between these.
# A one-sided pointwise critical value falls to zero at a level of a half, and none is finite at 1.
_LOWEST_LEVEL = 0.51
_HIGHEST_LEVEL = 1 - 1e-12

# If a guide's critical value has to be simulated, this accuracy is enough for the eye.
_TOLERANCE = 0.01

_DOTTED = ":"
_DASHED = "--"


def add_guides(view: View, panels: list[Panel], slice_: Slice) -> None:
    """Adds the guides to each response's panel, if this is a simultaneous confidence band."""
    family = view.family
    critical = view.limits.critical
    if not family.model.can(Ability.STANDARD_ERRORS) or not family.claim.bounds_the_error:
        return
    if not family.claim.simultaneous or not _LOWEST_LEVEL < critical.level < _HIGHEST_LEVEL:
        return

    options = CriticalOptions(
        level=critical.level, given=None, method="auto", tol=_TOLERANCE, seed=0, threads=0
    )
    pointwise = pointwise_critical(options, 1, family.model.df, family.claim.side)
    _add_edges(view, panels, slice_, pointwise, "pointwise interval", _DOTTED)

    is_plain_mean = family.quantity.is_mean and not family.averaging.names
    if is_plain_mean and not view.domain.everywhere and critical.method != "bootstrap":
        name = f"unrestricted {wording.noun(view.limits)}"
        with contextlib.suppress(UnsupportedError):  # Few clusters may not allow such a band.
            _add_edges(view, panels, slice_, _unrestricted_critical(view, options), name, _DASHED)


def _unrestricted_critical(view: View, options: CriticalOptions) -> Critical:
    family = view.family
    claim = replace(family.claim, shape="hyperbolic", weight=1.0)
    unrestricted = replace(family, domain=read_domain(view.data, None), claim=claim)
    critical, _ = find_critical_value(unrestricted, options)
    return critical


def _add_edges(
    view: View, panels: list[Panel], slice_: Slice, critical: Critical, name: str, line_style: str
) -> None:
    """Adds the finite edges of the band of hyperbolic shape that has this critical value."""
    family = replace(view.family, claim=replace(view.family.claim, shape="hyperbolic"))
    _, lower, upper = Limits(family, critical).shown(
        slice_.points.values, len(slice_.x), view.curve, view.scales
    )
    for j, panel in enumerate(panels):
        for edge in (lower[:, j], upper[:, j]):
            if np.isfinite(edge).any():
                heights = np.where(slice_.usable, edge, np.nan)
                panel.guides.append(Guide(slice_.x, heights, name, line_style))
