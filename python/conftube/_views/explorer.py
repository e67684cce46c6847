"""Tables from which a page can draw a band along any covariate, with the others moved."""

import math
from typing import Any

import numpy as np

from conftube._bands.limits import Limits
from conftube._quantities.quantity import Joined, Quantity
from conftube._support.checks import Array
from conftube._views import slices
from conftube._views.band import View

_MOST_CELLS = 150_000


def explorer(limits: Limits, curves: list[str] | None = None) -> dict[str, Any] | None:
    """None where there is nothing to move, or the tables would be too large."""
    family, estimate, domain = limits.family, limits.family.estimate, limits.family.domain
    view = View(limits, "formula")
    names, titles = [*domain.moving, *view.factors], (curves or [""])[:15]
    if (
        domain.points is not None
        or not domain.moving
        or len(names) < 2
        or estimate.whiteners[0].size > _MOST_CELLS
    ):
        return None
    quantity: Quantity = Joined(family.quantity, family.noise)
    quantity = quantity if family.offset is None else Joined(quantity, family.offset)
    uses = [tuple(name for name in names if name in (used or ())) for used in quantity.uses]
    for side in (61, 21, 9, 0):
        sizes = {
            name: len(domain.levels[name]) if name in domain.levels else side for name in names
        }
        if (
            sum(math.prod(sizes[name] for name in used) for used in uses) * len(titles)
            <= _MOST_CELLS
        ):
            break
    if not side:
        return None
    nodes = {
        name: np.array(domain.levels[name]) if name in domain.levels else _nodes(view, name, side)
        for name in names
    }
    sample = domain.grid(2000)
    shown = [
        np.array(limits.shown(sample.values, sample.count, i, view.scales))
        for i in range(len(titles))
    ]
    return {
        "variables": [_variable(view, name, nodes[name]) for name in names],
        "curves": [_columns(view, quantity, i, uses, nodes) for i in range(len(titles))],
        "whiteners": [each.T.tolist() for each in estimate.whiteners],
        "views": [
            {
                "name": f"{title}: {axis.label}" if title else axis.label,
                "curve": i,
                "part": 0 if estimate.is_tube else j,
                "coefficients": estimate.coefficients[:, j].tolist(),
                "spread": float(estimate.spreads[j]),
                "range": [
                    float(f(shown[i][..., j][np.isfinite(shown[i][..., j])]))
                    for f in (np.min, np.max)
                ],
            }
            for i, title in enumerate(titles)
            for j, axis in enumerate(view.axes)
        ],
        "zero": not family.has_offsets,
        "ball": domain.ball
        and {
            "uses": list(range(len(domain.moving))),
            "center": domain.ball.center.tolist(),
            "inverse": np.linalg.inv(domain.ball.axes.T).tolist(),
        },
        "cells": domain.cells
        and [
            ",".join(str(domain.levels[n].index(c[n])) for n in view.factors)
            for c in domain.combinations()
        ],
        **_limits(view),
    }


def _nodes(view: View, name: str, side: int) -> Array:
    nodes = slices.spaced(view.domain, name, side)
    if 0 < (nearest := np.abs(nodes - view.held.numbers[name]).argmin()) < side - 1:
        nodes[nearest] = view.held.numbers[name]
    return nodes


def _variable(view: View, name: str, nodes: Array) -> dict[str, Any]:
    variable = view.domain.design.variables[name]
    if variable.levels is not None:
        start = nodes.tolist().index(view.held.codes[name])
        return {
            "name": name,
            "labels": [str(variable.levels[code]) for code in nodes],
            "start": start,
        }
    start = int(np.abs(nodes - view.held.numbers[name]).argmin())
    return {
        "name": name,
        "values": nodes.tolist(),
        "labels": [variable.text(x, 3) for x in nodes],
        "start": start,
    }


def _columns(
    view: View, quantity: Quantity, curve: int, uses: list[tuple[str, ...]], nodes: dict[str, Array]
) -> list[dict[str, Any]]:
    """Each over just the covariates that it depends on."""
    domain, tables = view.domain, {}
    for used in set(uses):
        grid = dict(
            zip(
                used,
                (each.ravel() for each in np.meshgrid(*(nodes[n] for n in used), indexing="ij")),
                strict=True,
            )
        )
        count = math.prod(len(nodes[name]) for name in used)
        codes = view.held.codes | {n: v for n, v in grid.items() if n in domain.levels}
        tables[used] = quantity.rows(
            domain.values(count, codes, view.held.numbers | grid), count, curve
        )
    return [
        {
            "uses": [list(nodes).index(name) for name in used],
            "table": [x if math.isfinite(x) else None for x in tables[used][:, j].tolist()],
        }
        for j, used in enumerate(uses)
    ]


def _limits(view: View) -> dict[str, Any]:
    """The claim as a table, by the ratio of the fit's error to a case's; and the link."""
    claim, link = view.family.claim, view.scales[0]
    ratios = np.append(0, np.geomspace(1e-4, 1e3, 800)) if claim.is_about_cases else np.arange(2.0)
    offsets = claim.offsets(
        ratios, np.ones(len(ratios)), view.family.estimate.df, view.limits.critical
    )
    inner = np.linspace(-30, 30, 6001)
    return {
        "ratios": ratios.tolist(),
        "constant": claim.shape == "constant",
        "offsets": [
            None if claim.side == side else each.tolist()
            for each, side in zip(offsets, ("", "upper", "lower"), strict=True)
        ],
        "link": link
        and [inner.tolist(), [float(f"{x:.6g}") for x in link.back(inner).clip(-1e300, 1e300)]],
    }
