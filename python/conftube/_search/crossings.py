"""Where, along one covariate, a function of a quantity's rows is positive."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from conftube import _core
from conftube._domains.domain import Domain
from conftube._errors import InputError
from conftube._model.variables import Values
from conftube._quantities.quantity import Quantity
from conftube._search.curved_domain import Pieces, make_curved_domain
from conftube._support.checks import Array
from conftube._support.text import listed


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
        if not domain.is_line:
            loose = domain.moving + [
                name for name, codes in domain.levels.items() if len(codes) > 1
            ]
            raise InputError(
                "Intervals run along exactly one numeric covariate, but this domain leaves "
                f"{listed(loose) or 'none'} open. Pin the others in the Box, or with "
                f"at={{name: value}}."
            )
        (name,) = domain.moving
        self.variable, self.partial = domain.design.variables[name], False
        for ends in dict.fromkeys([domain.ranges[name], *[domain.view(name)] * lenient]):
            self.domain = replace(domain, ranges={**domain.ranges, name: ends})
            self._pieces = Pieces(quantity, self.domain)
            try:
                mesh, joined = _core.trace(make_curved_domain(self._pieces, whitener, data, True))
            except _core.TooIntricate:
                self.partial = True
                continue
            self.mesh, self.joined = np.array(mesh), np.array(joined)
            self._lengths = np.linalg.norm(self.rows(self.mesh[[0, -1]]) @ whitener, axis=1)
            return
        raise InputError(
            f"The formula turns or jumps too often over this range of '{name}' for its intervals "
            "to be listed, as a periodic one does without end. Give it a finite, narrower range."
        )

    def values(self, at: Array) -> Values:
        return self._pieces.values(at[:, None], np.zeros(len(at), dtype=int))

    def rows(self, at: Array) -> Array:
        return self._pieces.rows(np.column_stack([at, np.zeros(len(at))]))

    def positive(self, function: Callable[[Values, int], Array]) -> list[tuple[float, float]]:
        """Closed intervals: the function is positive at each end, if that is on the line."""
        with np.errstate(all="ignore"):
            found = _core.positive_intervals(
                self.mesh.tolist(), lambda at: function(self.values(at), len(at))
            )
        for side, end in zip((0, -1), self.domain.ranges[self.variable.name], strict=True):
            # Short of this, the mesh of an open range ends because the formula does.
            far = abs(self.mesh[side] - self.variable.mean) > 1e3 * self.variable.spread
            reached = found and found[side][side] == self.mesh[side]
            if reached and (math.isfinite(end) or far or self._lengths[side] > 1e50):
                found[side][side] = end
        return [(low, high) for low, high in found]
