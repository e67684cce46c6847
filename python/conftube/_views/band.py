"""Chooses and arranges the panels in the picture of a band.

A domain of separate points gives a forest for each response. Any other gives a grid with a row for
each response and a column for each covariate, and contour maps for some pairs of covariates.
"""

import itertools
from typing import Any

from conftube._bands.limits import Limits
from conftube._errors import InputError
from conftube._plots.picture import (
    MOST_COLUMNS,
    MOST_PANELS,
    MOST_RESPONSES,
    ContourMap,
    Panel,
    Picture,
)
from conftube._views import slices, wording
from conftube._views.cautions import cautions_about
from conftube._views.contours import contour_maps
from conftube._views.forests import forests
from conftube._views.view import Mark, View, zero_marks

# Maps are an extra, so they are left out where they would crowd the picture: each response gets at
# most so many, and none if there are more responses than this.
_MOST_MAPS = 3
_MOST_RESPONSES_WITH_MAPS = 4


def band_picture(
    limits: Limits,
    along: str | None = None,
    marks: list[Mark] | None = None,
) -> Picture:
    """The picture of a band, along one covariate or by default along each."""
    family = limits.family
    is_slope = family.quantity.along is not None
    if is_slope and not marks:
        marks = zero_marks(len(family.model.responses))
    view = View(limits, marks or [])
    slices.require_moving(view.domain, along)

    # The caption speaks of the response as the axes show it.
    as_drawn = limits.on("original") if all(axis.log for axis in view.axes) else limits
    picture = Picture(
        title=f"{view.name}: {view.data.design.formula.title}",
        caption=wording.guarantee(as_drawn),
        panels=[],
        cautions=cautions_about(limits),
    )
    if slices.is_separate_points(view.domain):
        picture.panels = forests(view)[:MOST_RESPONSES]
    else:
        _add_grid(picture, view, along)
    return picture


def _add_grid(picture: Picture, view: View, along: str | None) -> None:
    responses = len(view.axes)
    names = [along] if along else _covariates_on_axes(view)
    alone = len(names) == 1
    columns = [view.panels(name, guides=alone) for name in names]
    maps = [] if along else [contour_maps(view, pair) for pair in _mapped_pairs(view, len(names))]

    rows = _arrange([panels for panels, _ in columns], maps, min(responses, MOST_RESPONSES))
    picture.panels = [panel for row in rows for panel in row]
    if 1 < len(rows[0]) <= MOST_COLUMNS:
        picture.columns = len(rows[0])
    _, picture.tubes = columns[0]
    picture.beside = responses == 2 and alone and len(picture.tubes) == 1

    picture.caption += view.held_text(names)
    omits_covariates = along is None and len(names) < len(view.domain.moving)
    if responses > MOST_RESPONSES or omits_covariates:
        picture.caption += " Only the first panels are shown."
    if not picture.panels[0].curves:
        raise InputError("No line through this domain is estimable, so there is nothing to draw.")


def _covariates_on_axes(view: View) -> list[str]:
    """The moving covariates, and then the factors that have no colours, while there is room."""
    uncoloured = [name for name in view.factors if name not in view.coloured]
    room = max(MOST_PANELS // len(view.axes), 1)
    return [*view.domain.moving, *uncoloured][:room]


def _mapped_pairs(view: View, columns: int) -> list[tuple[str, str]]:
    """The only two moving covariates, or else the first pairs that share a term of the model."""
    if len(view.axes) > _MOST_RESPONSES_WITH_MAPS:
        return []
    moving = view.domain.moving
    pairs = list(itertools.combinations(moving, 2))
    if len(moving) > 2:
        terms = [covariates for covariates in view.family.quantity.uses if covariates]
        pairs = [pair for pair in pairs if any(set(pair) <= term for term in terms)]
    return pairs[: min(_MOST_MAPS, columns)]


def _arrange(
    panels: list[list[Panel]], maps: list[list[ContourMap]], responses: int
) -> list[list[Any]]:
    """The rows of the grid, from a list of each covariate's panels and one of each pair's maps.

    A response's maps follow its panels. They get a row of their own if only the panels fit in one.
    """
    maps_go_below = len(panels) <= MOST_COLUMNS < len(panels) + len(maps)
    rows: list[list[Any]] = []
    for j in range(responses):
        response_panels = [covariate_panels[j] for covariate_panels in panels]
        response_maps = [pair_maps[j] for pair_maps in maps]
        if maps_go_below:
            gaps = [None] * (len(panels) - len(maps))
            rows.append(response_panels)
            rows.append([*response_maps, *gaps])
        else:
            rows.append([*response_panels, *response_maps])
    return rows
