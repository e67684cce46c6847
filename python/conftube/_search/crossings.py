"""Where, along one covariate, a function of a quantity's rows is positive."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from conftube import _core
from conftube._domains.domain import Domain, read_levels, read_range
from conftube._errors import InputError
from conftube._model.variables import Values
from conftube._quantities.quantity import Quantity
from conftube._search.chart import Pieces, make_chart
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import listed


def can_search(domain: Domain) -> bool:
    return (
        domain.points is None
        and len(domain.moving) == 1
        and all(len(c) == 1 for c in domain.levels.values())
    )


def narrowed(domain: Domain, at: dict[str, Any]) -> Domain:
    if domain.points is not None or domain.ball is not None:
        raise InputError(
            "Intervals need a Box for their domain. At listed points, read .at() instead."
        )
    ranges, levels = dict(domain.ranges), dict(domain.levels)
    for name, value in at.items():
        if name not in domain.design.variables:
            raise checks.unknown("covariate", name, domain.design.variables)
        if name in ranges:
            ranges[name] = read_range(domain.design.variables[name], value)
            inside = (
                domain.ranges[name][0] <= ranges[name][0]
                and ranges[name][1] <= domain.ranges[name][1]
            )
        else:
            levels[name] = read_levels(domain.design.variables[name], value)
            inside = set(levels[name]) <= set(domain.levels[name])
        if not inside:
            raise InputError(
                f"{name} = {value} is outside the domain: the band holds only {domain.text()}."
            )
    return Domain(domain.design, ranges, levels)


class Line:
    """The domain as a line: one covariate moves, and the others stand still.

    `mesh` follows the rows, and `joined` says where they run on to the next value without a jump.
    If they never stop turning, a `lenient` line keeps to the range of the data, and is `partial`.
    """

    def __init__(
        self,
        quantity: Quantity,
        domain: Domain,
        whitener: Array,
        data: Values,
        lenient: bool = False,
    ) -> None:
        if not can_search(domain):
            loose = domain.moving + [
                name for name, codes in domain.levels.items() if len(codes) > 1
            ]
            raise InputError(
                "Intervals run along exactly one numeric covariate, but this domain leaves "
                f"{listed(loose) or 'none'} open. Pin the others in the Box, or with "
                f"at={{name: value}}."
            )
        (name,) = domain.moving
        self.variable, self._whitener, self.partial = domain.design.variables[name], whitener, False
        for ends in dict.fromkeys([domain.ranges[name], *[domain.view(name)] * lenient]):
            self.domain = Domain(domain.design, {**domain.ranges, name: ends}, domain.levels)
            self._pieces = Pieces(quantity, self.domain)
            try:
                mesh, joined = _core.trace(make_chart(self._pieces, whitener, data, True))
            except _core.TooIntricate:
                self.partial = True
                continue
            self.mesh, self.joined = np.array(mesh), np.array(joined)
            return
        raise InputError(
            f"The formula turns or jumps too often over this range of '{name}' for its intervals "
            "to be listed, as a periodic one does without end. Give it a finite, narrower range."
        )

    def values(self, at: Array) -> Values:
        return self._pieces.values(at[:, None], np.zeros(len(at), dtype=int))

    def rows(self, at: Array, curve: int = 0) -> Array:
        return self._pieces.rows(np.column_stack([at, np.full(len(at), curve)]))

    def positive(
        self, function: Callable[[Array], Array], curve: int = 0
    ) -> list[tuple[float, float]]:
        """Closed intervals: the function is positive at each end, if that is on the line."""
        with np.errstate(all="ignore"):
            found = _core.positive_intervals(
                self.mesh.tolist(), lambda at: function(self.rows(at, curve))
            )
            lengths = np.linalg.norm(self.rows(self.mesh[[0, -1]], curve) @ self._whitener, axis=1)
        for side, end in zip((0, -1), self.domain.ranges[self.variable.name], strict=True):
            # Short of this, the mesh of an open range ends because the formula does.
            far = abs(self.mesh[side] - self.variable.mean) > 1e3 * self.variable.spread
            reached = found and found[side][side] == self.mesh[side]
            if reached and (math.isfinite(end) or far or lengths[side] > 1e50):
                found[side][side] = end
        return [(low, high) for low, high in found]
