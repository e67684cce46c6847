"""Forest plots, for limits at separate points, where there is no curve to draw."""

import numpy as np
import pandas as pd

from conftube._plots.picture import MOST_RESPONSES, Axis, Forest, Picture, limits_in
from conftube._views.view import View

# A forest grows taller with each row, and with this many it fills a page.
_MOST_ROWS = 40


def forests(view: View) -> list[Forest]:
    """A forest for each response, with a row for each estimable point of the domain."""
    points = view.domain.grid()
    rows = view.family.quantity.gradient(points.values, points.count, view.curve)
    estimable = np.flatnonzero(view.family.model.estimable(rows))
    shown = estimable[:_MOST_ROWS]
    title = ""
    if len(estimable) > _MOST_ROWS:
        title = f"the first {_MOST_ROWS} of {len(estimable):,} points"

    estimate, lower, upper = view.values(points)[:, shown]
    labels = [points.text(i) for i in shown]
    return [
        Forest(
            axis,
            labels,
            estimate[:, j],
            lower[:, j],
            upper[:, j],
            limits=f"{view.claim_name()} limits",
            title=title,
            levels=view.levels(j),
        )
        for j, axis in enumerate(view.axes)
    ]


def points_picture(table: pd.DataFrame, caption: str, cautions: list[str]) -> Picture:
    """The picture of a table of limits, whose columns before "response" are the covariates."""
    columns = list(table.columns)
    covariates = columns[: columns.index("response")]
    panels = []
    for response, rows in table.groupby("response", sort=False):
        shown = rows[:_MOST_ROWS]
        labels = [
            ", ".join(f"{name} = {row[name]}" for name in covariates)
            for row in shown.to_dict("records")
        ]
        panels.append(Forest(Axis(str(response)), labels, *limits_in(shown), limits="limits"))
    return Picture("Predictions", caption, panels[:MOST_RESPONSES], cautions=cautions)
